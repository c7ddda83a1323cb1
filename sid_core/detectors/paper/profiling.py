"""The two-layer profiling algorithm on working sets, for several folds side by side.

The inner layer minimises over the state coefficients and the interference, exactly, for given
direct effects. The outer layer is FISTA on what remains, with singular-value thresholding.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sid_core.detectors.paper import active_set
from sid_core.detectors.paper.screening import Reduced

MAX_ITERATIONS = 10_000


@dataclass(frozen=True, eq=False)
class Solution:
    direct: np.ndarray  # (folds, p), with unobserved cells filled in
    iterations: int
    converged: bool


class Profile:
    """The objective as a function of the direct effects alone."""

    def __init__(
        self,
        folds: Sequence[Sequence[Reduced]],
        steps: Sequence[int],
        shape: tuple[int, int],
        noise: np.ndarray,
    ) -> None:
        """`folds` has each fold's blocks, and `steps` the n that divides its loss."""
        cells = shape[0] * shape[1]
        parts = [part for blocks in folds for part in blocks]
        self._cells = np.concatenate(
            [part.targets + fold * cells for fold, blocks in enumerate(folds) for part in blocks]
        )
        self._sizes = np.concatenate([part.sets.sizes for part in parts])
        self._lassos = (
            np.concatenate([part.grams for part in parts]),
            self._sizes,
            np.concatenate([part.sets.coefficients[part.sets.occupied] for part in parts]),
            np.concatenate([part.thresholds for part in parts]),
            np.concatenate([part.slacks for part in parts]),
        )
        self._kinds = len(self._lassos[0]) // int(((self._sizes + 2) ** 2).sum())
        self._scratch = active_set.Scratch.of_width(self._sizes.max() + 2)
        self._pieces = np.zeros((8, len(folds), cells))
        self._pieces[active_set.LOW] = np.inf

        self.start, own_squares = np.zeros((2, len(folds), cells))
        self.start.flat[self._cells] = np.concatenate([part.direct for part in parts])
        own_squares.flat[self._cells] = np.concatenate([part.own_squares for part in parts])
        self.observed = own_squares > 0
        to_gradient = 2 / np.array(steps)[:, None]
        # The standard deviation that noise gives each entry of the gradient.
        self.gradient_noise = np.where(self.observed, noise * own_squares**0.5 * to_gradient, 0)
        # The step is 1/η. The paper's η = 2 bounds this curvature, which centring lowers.
        largest = own_squares.max(axis=1, keepdims=True)
        self._pull_to_step = 1 / np.where(largest > 0, largest, 1)
        self._step = self._pull_to_step / to_gradient

        # Rows and columns with no observed cell are 0 at the optimum.
        seen: np.ndarray = np.reshape(self.observed.any(axis=0), shape)
        window = np.arange(cells).reshape(shape)[np.ix_(seen.any(axis=1), seen.any(axis=0))]
        self._window = window if window.shape[0] <= window.shape[1] else window.T

    def minimise(self, penalty: float, start: np.ndarray, tolerance: float) -> Solution:
        """Stop once a subgradient is within `tolerance` of the gradient's noise.

        A step's length over its size bounds the smallest subgradient where it lands, so this is a
        test of optimality, and it needs no division by an estimate that may be 0.
        """
        if not self._window.size:
            return Solution(np.zeros_like(start), 0, True)
        typical = np.median(self.gradient_noise[self.observed])
        allowance = tolerance * self._step * np.where(self.observed, self.gradient_noise, typical)
        allowance += 1e-11 * np.abs(start).max()
        direct, ahead, pace = start, start, np.ones((len(start), 1))
        for iteration in range(1, MAX_ITERATIONS + 1):
            pieces, offset = self._pieces_at(ahead)
            pull = pieces[active_set.PULL] - offset * pieces[active_set.CURVATURE]
            stepped = (ahead + pull * self._pull_to_step)[:, self._window]
            previous, direct = direct, np.zeros_like(direct)
            direct[:, self._window] = soft_threshold(stepped, penalty * self._step)
            step, change = direct - ahead, direct - previous
            excess = step / allowance
            if np.vecdot(excess, excess).max() <= self._window.size:
                return Solution(direct, iteration, True)
            # Momentum restarts when it points uphill (O'Donoghue and Candès, 2015).
            pace[np.vecdot(step, change) < 0] = 1
            next_pace = 0.5 + np.sqrt(0.25 + pace**2)
            ahead, pace = direct + (pace - 1) / next_pace * change, next_pace
        return Solution(direct, MAX_ITERATIONS, False)

    def held_out_loss(self, direct: np.ndarray) -> float:
        pieces, offset = self._pieces_at(direct)
        slope = pieces[active_set.LOSS_SLOPE] + offset * pieces[active_set.LOSS_CURVATURE]
        return float((pieces[active_set.LOSS] + offset * slope).sum())

    def _pieces_at(self, direct: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = self._pieces.reshape(len(self._pieces), -1)
        active_set.refresh_pieces(
            direct.ravel(), self._cells, *self._lassos, self._kinds, table, *self._scratch
        )
        return self._pieces, direct - self._pieces[active_set.ANCHOR]


def soft_threshold(matrices: np.ndarray, shrinkage: np.ndarray) -> np.ndarray:
    """Lower the singular values of (k, R, C), R ≤ C, by (k, 1), stopping at 0."""
    if not shrinkage.any():
        return matrices
    squares = matrices @ matrices.mT
    # The eigenvectors of AA' take under half the time of an SVD, but lose small singular values.
    if (shrinkage[:, 0] ** 2 < 1e-8 * squares.trace(axis1=1, axis2=2)).any():
        left, values, right = np.linalg.svd(matrices, full_matrices=False)
        return (left * np.maximum(values - shrinkage, 0)[:, None]) @ right
    values, left = np.linalg.eigh(squares)
    kept = 1 - shrinkage / np.maximum(np.sqrt(np.abs(values)), shrinkage)
    return (left * kept[:, None]) @ (left.mT @ matrices)
