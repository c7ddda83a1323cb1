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
_WIDEST_LOG_WEIGHT = 1.2


@dataclass(frozen=True)
class Adjustment:
    memory: Memory
    weigh: bool

    @classmethod
    def estimate(cls, observations: Observations) -> "Adjustment":
        targets = observations.sample_of_targets(_SAMPLED_TARGETS)
        memory = Memory.estimate(observations, targets)
        f_ratios = [
            spread_model(observations, batch, memory.design(observations, batch))[1]
            for batch in observations.batches(targets)
        ]
        return cls(memory, bool(np.concatenate(f_ratios).mean() > _CHANGING_SPREAD))

    def design(self, observations: Observations, targets: np.ndarray) -> Design:
        return self.memory.design(observations, targets)

    def weights(
        self, observations: Observations, targets: np.ndarray, design: Design
    ) -> np.ndarray:
        """(targets, steps): less for the noisy steps, and 0 for the unusable ones."""
        weights = observations.usable[targets].astype(float)
        if self.weigh:
            log_spread, _ = spread_model(observations, targets, design)
            weights *= np.exp(-log_spread.clip(-_WIDEST_LOG_WEIGHT, _WIDEST_LOG_WEIGHT))
        return weights

    def scored(self, observations: Observations, targets: np.ndarray) -> list[Scored]:
        design = self.design(observations, targets)
        weights = self.weights(observations, targets, design)
        return score_block(observations, targets, design, weights)
