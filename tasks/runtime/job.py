"""One attempt to bring a results folder up to date with a study. Needs no Prefect."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path

from catalogs import load_study
from catalogs.places.layers import with_sidecars
from catalogs.plan.planning import Plan, plan_ingest
from sid_core.data.observations import Observations
from sid_core.settings import Settings
from tasks.runtime.cluster import Cluster
from tasks.runtime.retries import retried
from tasks.runtime.trials import Request
from tasks.runtime.versions import code_version
from tasks.runtime.waiting import waiting
from tasks.storage.cache import Stored
from tasks.storage.files import checksum_of, key_of
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.runs import Run

_NO_RESULT = ("keep", "stale_after")  # Study keys that change no result.


class Job:
    """What every task of a run shares. Not a dataclass, so that Prefect does not search it."""

    def __init__(self, plan: Plan, home: ResultsFolder, request: Request, is_trial: bool) -> None:
        self.plan = plan
        self.study = study = plan.study
        self.request, self.is_trial = request, is_trial
        self.home = home  # whose newest run this one is compared with
        self.folder = home.trials() if is_trial else home
        self.created = datetime.now(UTC)
        self.cluster: Cluster | None = None
        self.observations: Observations | None = None  # held from one stage to the next
        self.panel_key = key_of(plan.key, code_version("catalogs", "tasks"))
        detect = self.study.detect
        self.methods = study.methods
        self.settings = Settings(
            detect.alpha, detect.draws, detect.seed, detect.error, detect.leaves, detect.sign
        )
        underlays = filter(None, (study.boundaries, study.backdrop))
        self._underlays = [checksum_of(file) for path in underlays for file in with_sidecars(path)]

    def run_key(self, panel: Stored) -> str:
        study = {key: value for key, value in self.plan.resolved.items() if key not in _NO_RESULT}
        return key_of(panel.checksum, study, self.plan.pairs_key, self._underlays, code_version())

    def equal_run(self, panel: Stored | None = None) -> Run | None:
        """The newest run, if it is whole and this job would only repeat it."""
        newest = self.folder.newest()
        panel = panel or self.folder.cache.find("panel", self.panel_key)
        if newest and panel and newest.key == self.run_key(panel) and newest.is_intact():
            return newest
        return None

    def settle_on(self, run: Run) -> list[str]:
        """Finish what a kill may have cut short after `run` was written, and prune."""
        self.folder.point_latest_at(run)
        return self.folder.prune(self.study.keep)


_OPEN: ContextVar[Job | None] = ContextVar("job", default=None)


@contextmanager
def open_job(request: Request) -> Iterator[Job]:
    """Check the study and its inputs' headers, then hold the results folder's lock.

    The command opens the job before it starts Prefect, and the flow then finds it open.
    """
    if (current := _OPEN.get()) and current.request == request:
        yield current
        return
    job = planned_job(request)
    with job.folder.locked(waiting) as waited:
        if waited:  # The inputs may have changed meanwhile.
            job = Job(_plan(request), job.home, request, job.is_trial)
        token = _OPEN.set(job)
        try:
            yield job
        finally:
            _OPEN.reset(token)


def planned_job(request: Request, *, may_be_a_trial: bool = True) -> Job:
    plan = _plan(request)
    home = results_folder(plan.study.name, request.out)
    return Job(plan, home, request, may_be_a_trial and request.is_trial(home))


def results_folder(name: str, out: Path | None) -> ResultsFolder:
    return ResultsFolder(out or Path(f"sid-{slug(name)}"))


def _plan(request: Request) -> Plan:
    plan = retried(lambda: plan_ingest(load_study(request.study, request.overrides)))
    if plan.study.boundaries or plan.study.backdrop:
        from reports.figures.underlays import check_underlays

        check_underlays(plan.study.boundaries, plan.study.backdrop)
    return plan


def slug(name: str) -> str:
    """A study's name as part of a folder's or a deployment's name."""
    return re.sub(r"[\W_]+", "-", name)[:60].strip("-") or "study"
