"""The nuclear penalty by 5-fold cross-validation over contiguous stretches of time."""

from itertools import pairwise

import numpy as np

from sid_core.detectors.paper.profiling import Profile
from sid_core.execution import Execution

FOLDS = 5
_GRID = 2 ** (np.arange(-16, 17) / 2)  # times the penalty that noise alone would call for
_FIRST = 14
_PATIENCE = 2
_TOLERANCE = 1e-3


def contiguous_folds(steps: int) -> tuple[slice, ...]:
    edges = [steps * fold // FOLDS for fold in range(FOLDS + 1)]
    return tuple(slice(start, stop) for start, stop in pairwise(edges))


def penalty_grid(gradient_noise: np.ndarray) -> np.ndarray:
    """Centred on the operator norm of the gradient's noise, as the paper's Theorem 1 asks."""
    variance = gradient_noise**2
    return _GRID * (np.sqrt(variance.sum(axis=0).max()) + np.sqrt(variance.sum(axis=1).max()))


class PenaltySearch:
    """Walks the grid downhill, until the two penalties on each side of the best do no better."""

    def __init__(self, grid: np.ndarray, execution: Execution) -> None:
        self._grid, self._execution, self._best = grid, execution, _FIRST
        self._fits: dict[int, np.ndarray] = {}

    def run(self, profile: Profile) -> tuple[float, np.ndarray]:
        """The penalty with the least held-out loss, and each fold's direct effects under it."""
        first, tell = self._best, self._execution.meter("cross-validation")
        least, tried = self._loss(profile, first, profile.start), {first}
        while untried := [index for index in self._near_best() if index not in tried]:
            tell(len(tried), len(tried) + len(untried))
            index = min(untried, key=lambda index: (abs(index - self._best), -index))
            loss = self._loss(profile, index, self._fits[index + (1 if index < first else -1)])
            tried.add(index)
            if loss < least - 1e-12 * abs(least):
                self._best, least = index, loss
        tell(len(tried), len(tried))
        return float(self._grid[self._best]), self._fits[self._best]

    def _near_best(self) -> range:
        return range(
            max(self._best - _PATIENCE, 0), min(self._best + _PATIENCE + 1, len(self._grid))
        )

    def _loss(self, profile: Profile, index: int, start: np.ndarray) -> float:
        start = self._fits.get(index, start)
        self._fits[index] = profile.minimise(self._grid[index], start, _TOLERANCE).direct
        return profile.held_out_loss(self._fits[index])
