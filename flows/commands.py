"""The commands of `sid`. Imports are late: `init` and `check` never load Prefect."""

import sys
from contextlib import ExitStack
from pathlib import Path

from flows.console import print_findings
from flows.processes import child_process
from flows.server import Session, prefect_session
from tasks.runtime.terminal import TERMINAL


def init(paths: list[Path], paper: bool) -> None:
    from catalogs.advice.drafting import draft_study
    from catalogs.examples.bundled import bundled_study

    # As bytes: redirected to a file, a draft is UTF-8 whatever the console's encoding.
    text = bundled_study("paper") if paper else draft_study(paths)
    sys.stdout.buffer.write(text.encode(errors="surrogateescape"))


def check(study: Path) -> None:
    from catalogs.advice.checking import describe_study

    print(describe_study(study))


def run(
    study: Path, out: Path | None, scheduler: str | None, session: Session | None = None
) -> None:
    from tasks.outputs.summary import read_summary
    from tasks.runtime.cluster import check_address
    from tasks.runtime.job import open_job

    with ExitStack() as stack:
        job = stack.enter_context(open_job(study, out))
        before = job.folder.newest()
        if equal := job.equal_run():
            job.settle_on(equal)
        else:
            check_address(scheduler)
            TERMINAL.info("Starting Prefect")
            session = session or stack.enter_context(prefect_session())
            from flows.study import study_flow

            session.connect()
            study_flow(study, job.folder.path, scheduler)
        is_new = job.folder.newest() != before
        summary = read_summary(job.folder.latest)
    print_findings(summary, job.folder.latest, is_new=is_new)


def demo(out: Path) -> None:
    from tasks.storage.results_folder import ResultsFolder

    ResultsFolder(out).create()
    with prefect_session() as session, child_process("flows.warm_up"):
        from flows.demo import count_found, install_demo

        TERMINAL.info("Writing synthetic CMFD and CHAP files with planted sources")
        example = install_demo(out)
        run(example.study, out, None, session)
    print(count_found(example, out))


def serve(
    study: Path,
    out: Path | None,
    scheduler: str | None,
    cron: str | None,
    interval: float | None,
    timezone: str,
    port: int,
) -> None:
    from flows.serving import serve_study

    serve_study(study, out, scheduler, cron, interval, timezone, port)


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
