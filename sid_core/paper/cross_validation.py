"""The nuclear penalty by 5-fold cross-validation over contiguous stretches of time."""

from itertools import pairwise

import numpy as np

from sid_core.paper.profiling import Profile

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
    """Walks the grid each way from the best penalty so far, until two in a row do no better."""

    def __init__(self, grid: np.ndarray) -> None:
        self._grid, self._best = grid, _FIRST
        self._fits: dict[int, np.ndarray] = {}

    def run(self, profile: Profile) -> tuple[float, np.ndarray]:
        """The penalty with the least held-out loss, and each fold's direct effects under it."""
        first = self._best
        least = self._loss(profile, first, profile.start)
        for direction in (1, -1):
            index = first + direction
            while 0 <= index < len(self._grid) and abs(index - self._best) <= _PATIENCE:
                loss = self._loss(profile, index, self._fits[index - direction])
                if loss < least - 1e-12 * abs(least):
                    self._best, least = index, loss
                index += direction
        return float(self._grid[self._best]), self._fits[self._best]

    def _loss(self, profile: Profile, index: int, start: np.ndarray) -> float:
        start = self._fits.get(index, start)
        self._fits[index] = profile.minimise(self._grid[index], start, _TOLERANCE).direct
        return profile.held_out_loss(self._fits[index])
