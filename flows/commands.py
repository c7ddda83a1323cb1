"""The commands of `sid`. Imports are late: `init` and `check` never load Prefect."""

import os
import sys
from pathlib import Path

from flows.imports import importing
from flows.processes import child_process
from flows.server import prefect_session
from tasks.runtime.terminal import TERMINAL


def init(paths: list[Path], paper: bool) -> None:
    from catalogs.advice.drafting import draft_study
    from catalogs.examples.bundled import bundled_study

    # As bytes: redirected to a file, a draft is UTF-8 whatever the console's encoding.
    text = bundled_study("paper") if paper else draft_study(paths)
    sys.stdout.buffer.write(text.encode(errors="surrogateescape"))


def check(study: Path, overrides: list[str] | None) -> None:
    from catalogs.advice.checking import describe_study

    print(describe_study(study, overrides))


def run(
    study: Path,
    out: Path | None,
    scheduler: str | None,
    overrides: list[str] | None,
    notify: list[str] | None,
) -> None:
    with prefect_session() as session:  # First, so that it starts while the study is checked.
        with importing():
            from flows.running import run_study
            from tasks.runtime.trials import Request

        if notify:  # A fault in SID_NOTIFY alone is a failed notice, which never fails a run.
            _set_addresses(notify)
        run_study(Request(study, out, overrides), scheduler, session)


def demo(out: Path) -> None:
    from tasks.storage.results_folder import ResultsFolder

    ResultsFolder(out).create()
    with prefect_session() as session, child_process("flows.warm_up"):
        with importing():
            from flows.demo import count_found, install_demo
            from flows.running import run_study
            from tasks.outputs.audiences import ADDRESSES
            from tasks.runtime.trials import Request

        os.environ.pop(ADDRESSES, None)  # Planted edges are nobody's news.
        TERMINAL.info("Writing synthetic CMFD and CHAP files with planted sources")
        example = install_demo(out)
        run_study(Request(example.study, out), None, session)
    print(count_found(example, out))


def serve(
    study: Path,
    out: Path | None,
    scheduler: str | None,
    overrides: list[str] | None,
    notify: list[str] | None,
    cron: str | None,
    interval: float | None,
    timezone: str,
    port: int,
) -> None:
    from flows.serving import serve_study
    from tasks.runtime.trials import Request

    _set_addresses(notify)
    serve_study(Request(study, out, overrides), scheduler, cron, interval, timezone, port)


def simulate(
    out: Path,
    replications: int | None,
    full: bool,
    scheduler: str | None,
    cmfd: Path | None,
    seed: int,
) -> None:
    from flows.simulation import simulate_command

    simulate_command(out, replications, full, scheduler, cmfd, seed)


def _set_addresses(notify: list[str] | None) -> None:
    from tasks.outputs.audiences import ADDRESSES, people

    if notify:
        os.environ[ADDRESSES] = " ".join(notify)
    for audience in people():
        audience.check()
