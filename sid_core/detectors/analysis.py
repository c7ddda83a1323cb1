"""The work that detectors share, and the entries that `sid_core.methods` registers."""

from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name

from sid_core.data.observations import Observations
from sid_core.detectors import paper, robust
from sid_core.detectors.selection import Selection
from sid_core.execution import Execution
from sid_core.methods import REGISTRY
from sid_core.results import Model
from sid_core.settings import Settings


@dataclass(eq=False)
class Analysis:
    """One set of data and settings. Each costly step is done once, when a detector asks."""

    observations: Observations
    settings: Settings
    execution: Execution
    given_model: Model | None = None
    like: "Analysis | None" = None  # of the same outcome: what that learnt of the noise is reused
    test_only: bool = False  # a detector may then skip its search for edges

    def select(self, method: str) -> Selection:
        return resolve_name(REGISTRY[method].entry)(self)

    @cached_property
    def model(self) -> Model:
        if self.given_model:
            return self.given_model
        penalty = self.like.model.nuclear_penalty if self.like else None
        return paper.fit_model(self.observations, penalty, execution=self.execution)

    @cached_property
    def draws(self) -> paper.Draws:
        return paper.bootstrap(
            self.observations, self.model, self.settings.draws, self.settings.seed, self.execution
        )

    @cached_property
    def adjustment(self) -> robust.Adjustment:
        return self.like.adjustment if self.like else robust.Adjustment.estimate(self.observations)


def robust_search(run: Analysis) -> Selection:
    return robust.select(
        run.observations, run.adjustment, run.settings, run.execution, not run.test_only
    )


def birs(run: Analysis) -> Selection:
    search = paper.without_edges if run.test_only else paper.birs
    return search(run.observations, run.model, run.draws, run.settings)


def stepdown(run: Analysis) -> Selection:
    search = paper.without_edges if run.test_only else paper.stepdown
    return search(run.observations, run.model, run.draws, run.settings)
