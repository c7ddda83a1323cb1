"""What the robust method learns of the noise from the whole lattice, before any one target."""

from dataclasses import dataclass

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust.scores import Scored, score_block, spread_model
from sid_core.detectors.robust.whitening import Memory
from sid_core.numerics.regression import Design

_SAMPLED_TARGETS = 64
# The mean F ratio is near 1 for a constant spread; weights are used from well above that.
_CHANGING_SPREAD = 1.6


@dataclass(frozen=True)
class Adjustment:
    memory: Memory
    weigh: bool

    @classmethod
    def estimate(cls, observations: Observations) -> "Adjustment":
        targets = observations.sample_of_targets(_SAMPLED_TARGETS)
        memory = Memory.estimate(observations, targets)
        _, f_ratio = spread_model(observations, targets, memory.design(observations, targets))
        return cls(memory, bool(f_ratio.mean() > _CHANGING_SPREAD))

    def design(self, observations: Observations, targets: np.ndarray) -> Design:
        return self.memory.design(observations, targets)

    def scored(self, observations: Observations, targets: np.ndarray) -> list[Scored]:
        return score_block(observations, targets, self.design(observations, targets), self.weigh)
