"""One attempt to bring a folder up to date with the simulation study. Needs no Prefect."""

from pathlib import Path

from catalogs.examples.paper_covariates import Covariates, plan_covariates
from sid_core import InputError
from sid_core.settings import Settings
from sid_core.simulation.plan import chunks, plan_study
from tasks.simulation.chunks import Chunks
from tasks.storage.results_folder import ResultsFolder

SUMMARY = "simulation.json"


class Simulation:
    """What the tasks share. Making one checks every argument, and writes nothing."""

    def __init__(
        self, out: Path, replications: int | None, full: bool, cmfd: Path | None, seed: int
    ) -> None:
        self.seed = Settings(seed=seed).seed
        self.chunks = chunks(plan_study(full, replications))
        self.settings = {"full": full, "replications": replications, "seed": seed}
        self.folder = ResultsFolder(out)
        self.folder.check()
        newest = self.folder.newest()
        if newest and SUMMARY not in newest.files:
            raise InputError(
                f"--out is {out}, which holds a study's results; a simulation would take their "
                "place as the latest. Choose another --out."
            )
        self.cmfd = None if cmfd is None else plan_covariates(cmfd)
        self.covariates = Covariates({}, "synthetic", [])

    def store(self) -> Chunks:
        return Chunks(self.folder.cache, self.seed, self.covariates.records)
