"""The registry of detectors, and the work that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors import paper, robust
from sid_core.detectors.selection import Selection
from sid_core.edges.effects import plain_design
from sid_core.execution import Execution
from sid_core.numerics.regression import Design
from sid_core.results import Model
from sid_core.settings import Settings


@dataclass(eq=False)
class Analysis:
    """One set of data and settings. Each costly step is done once, when a detector asks."""

    observations: Observations
    settings: Settings
    execution: Execution
    given_model: Model | None = None
    given_adjustment: robust.Adjustment | None = None
    test_only: bool = False  # a detector may then skip its search for edges

    @cached_property
    def model(self) -> Model:
        return self.given_model or paper.fit_model(self.observations, execution=self.execution)

    @cached_property
    def draws(self) -> paper.Draws:
        return paper.bootstrap(
            self.observations, self.model, self.settings.draws, self.settings.seed, self.execution
        )

    @cached_property
    def adjustment(self) -> robust.Adjustment:
        return self.given_adjustment or robust.Adjustment.estimate(self.observations)


@dataclass(frozen=True)
class Method:
    select: Callable[[Analysis], Selection]
    follows_paper: bool  # uses the paper's fit and refit, and assumes its noise

    def design(self, analysis: Analysis) -> Callable[[Observations, np.ndarray], Design]:
        return plain_design if self.follows_paper else analysis.adjustment.design


def _robust(run: Analysis) -> Selection:
    return robust.select(
        run.observations, run.adjustment, run.settings, run.execution, not run.test_only
    )


def _birs(run: Analysis) -> Selection:
    return paper.birs(run.observations, run.model, run.draws, run.settings)


def _stepdown(run: Analysis) -> Selection:
    return paper.stepdown(run.observations, run.model, run.draws, run.settings)


REGISTRY = {
    "robust": Method(_robust, follows_paper=False),
    "birs": Method(_birs, follows_paper=True),
    "stepdown": Method(_stepdown, follows_paper=True),
}
