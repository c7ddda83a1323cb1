"""SIGKILL `sid run` at random moments, and check that nothing is lost.

Each trial starts from a results folder with one complete run, and a study that has since gained a
month of data. After the kill, `latest` must be that run byte for byte, or the whole new one. The
next run must then write the same edges as a run that nobody disturbed.
"""

import argparse
import logging
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import psutil

from flows import cli
from tasks.storage.files import checksums
from tasks.storage.runs import MANIFEST, Run
from tests.flows import servers, studies

ANYWHERE = "at a random time of the run"
PUBLISHING = "at a random file operation of publishing and pruning"
EMBEDDED = "at a random time of the whole command, on the embedded server"

_SWAPS = ("os.rename", "os.symlink", "os.remove", "os.rmdir", "os.mkdir")
# Publishing takes a few operations and pruning hundreds, so early ones are drawn more often.
_MOST_OPERATIONS = 120


@dataclass(frozen=True)
class Trial:
    latest: str  # "previous", "new" or "damaged"
    recovered: bool
    orphans: int

    @property
    def passed(self) -> bool:
        return self.latest != "damaged" and self.recovered and not self.orphans


class Bench:
    """Runs are forked from a process that has done the imports, which write nothing."""

    def __init__(self, folder: Path, api: str, with_report: bool = True) -> None:
        self._folder, self._api, self._with_report = folder, api, with_report
        self._forks = multiprocessing.get_context("forkserver")
        self._forks.set_forkserver_preload(["tests.flows.preloaded"])
        studies.write_inputs(folder, months=3)
        stages = {"placebo": with_report, "checks": with_report}
        self._study = studies.write_study(folder, stages, keep=1)
        assert self._run(folder / "previous") == 0
        self._previous = checksums(folder / "previous" / "latest")
        studies.write_month(folder, 4)
        out, started = self._copy(), time.monotonic()
        assert self._run(out) == 0
        self._seconds = time.monotonic() - started
        self._edges = (out / "latest" / "edges.csv").read_bytes()
        assert self._edges != (folder / "previous" / "latest" / "edges.csv").read_bytes()
        self._embedded_seconds = 0.0

    def trial(self, kind: str, draw: random.Random) -> Trial:
        """Draws again when the run ends before its kill."""
        while True:
            out, share, orphans = self._copy(), draw.random(), 0
            if kind == EMBEDDED:
                code, orphans = self._command(out, share)
            elif kind == PUBLISHING:
                code = self._run(out, operation=int(_MOST_OPERATIONS**share) - 1)
            else:
                started = time.monotonic()
                if (code := self._run(out, seconds=share * self._seconds)) == 0:
                    self._seconds = time.monotonic() - started
            if code != 0:
                break
        assert code == -signal.SIGKILL, f"the run failed by itself, with exit code {code}"
        latest = self._state_of(out / "latest")
        code = self._command(out, None)[0] if kind == EMBEDDED else self._run(out)
        return Trial(latest, code == 0 and self._state_of(out / "latest") == "new", orphans)

    def _state_of(self, latest: Path) -> str:
        found, run = checksums(latest), Run.read(latest)
        if found == self._previous:
            return "previous"
        is_whole = run and run.is_intact() and found.keys() >= self._previous.keys()
        return (
            "new" if is_whole and (latest / "edges.csv").read_bytes() == self._edges else "damaged"
        )

    def _copy(self) -> Path:
        shutil.rmtree(self._folder / "out", ignore_errors=True)
        return shutil.copytree(self._folder / "previous", self._folder / "out", symlinks=True)

    def _arguments(self, out: Path) -> list[str]:
        return ["run", str(self._study), "--out", str(out)]

    def _run(self, out: Path, seconds: float | None = None, operation: int | None = None) -> int:
        arguments = (self._arguments(out), self._api, self._with_report, operation)
        process = self._forks.Process(target=_sid, args=arguments)
        process.start()
        process.join(seconds)
        process.kill()
        process.join()
        return int(process.exitcode or 0)

    def _command(self, out: Path, share: float | None) -> tuple[int, int]:
        """The first call is left to finish, and times the command."""
        env = servers.environment(self._folder / "prefect-home")
        command, started = [*servers.SID, *self._arguments(out)], time.monotonic()
        seconds = share * self._embedded_seconds if share and self._embedded_seconds else None
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, env=env, stdout=quiet, stderr=quiet) as process:
            try:
                code = process.wait(seconds)
            except subprocess.TimeoutExpired:
                children = psutil.Process(process.pid).children(recursive=True)
                process.kill()
                psutil.wait_procs(children, timeout=10)
                return process.wait(), len(servers.alive(children))
        if share is not None:
            self._embedded_seconds = time.monotonic() - started
        return code, 0


def _sid(arguments: list[str], api: str, with_report: bool, fatal_operation: int | None) -> None:
    from prefect.settings import temporary_settings

    from tasks import render

    if not with_report:
        render.write_report = studies.blank_report
    operations, is_publishing = count(), False

    def kill_in_time(event: str, details: tuple) -> None:
        nonlocal is_publishing
        if event == "open" and str(details[0]).endswith(f"staging/{MANIFEST}"):
            is_publishing = True
        if is_publishing and event in _SWAPS and next(operations) == fatal_operation:
            signal.raise_signal(signal.SIGKILL)

    if fatal_operation is not None:
        sys.addaudithook(kill_in_time)
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    logging.disable(logging.WARNING)
    os.environ["PREFECT_API_URL"] = api
    with temporary_settings({"PREFECT_API_URL": api}):
        os._exit(cli.main(arguments))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    draw = random.Random(parser.parse_args().seed)
    failures = 0
    print("| Killed | Kills | `latest` was the previous run | The new run | Failures |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = str(home := Path(scratch, "prefect-home"))
        with servers.prefect_server(home) as api:
            bench = Bench(Path(scratch), api)
            for kind, kills in ((ANYWHERE, 33), (PUBLISHING, 12), (EMBEDDED, 5)):
                trials = [bench.trial(kind, draw) for _ in range(kills)]
                latest = Counter(trial.latest for trial in trials)
                failures += (failed := sum(not trial.passed for trial in trials))
                row = (kind, kills, latest["previous"], latest["new"], failed)
                print(f"| {' | '.join(map(str, row))} |", flush=True)
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
