"""The debiased lasso, with Bellec and Zhang's adjustment for degrees of freedom."""

import numpy as np

from sid_core.simulation.designs import Sample
from sid_core.simulation.projection import Projection, by_cell, load
from sid_core.simulation.rivals.lasso import nuisance_terms, scaled_lasso, universal_penalty

# Shares of the universal penalty, from `python -m benchmarks.rivals`. The global test keeps its
# size only with the whole penalty, and the most edges are found with half of it.
TEST_SHARE = 1.0
EDGE_SHARE = 0.5
NODEWISE_SHARE = 1.4


class DebiasedLasso:
    """All that depends on the treatments and covariates alone, for any number of outcomes.

    Every cell regresses on the same treatments, so one set of nodewise lassos serves them all.
    """

    def __init__(self, sample: Sample, nodewise_share: float = NODEWISE_SHARE) -> None:
        design = by_cell(sample.treatment)
        cells, steps = design.shape
        self._own = np.eye(cells, dtype=bool)
        self._universal = universal_penalty(cells, steps)
        centring = Projection.build(design, sample.covariates[..., :0])
        penalty = nodewise_share * self._universal
        self.directions = scaled_lasso(centring, design, self._own, penalty)[1]
        self.projection = Projection.build(design, nuisance_terms(sample))

        # Each target sees a direction less its nuisance. Both tables are [target, source].
        basis, loadings = self.projection.basis, self.projection.loadings
        lost = load(basis, self.directions)
        self._alignment = np.sum(self.directions * design, axis=1) - np.sqrt(steps) * np.einsum(
            "ukj,ukj->uj", lost, loadings
        )
        squares = np.sum(self.directions**2, axis=1) - np.einsum("ukj,ukj->uj", lost, lost)
        self._length = np.sqrt(np.maximum(squares, 0))
        self._untestable = self._own | (self._alignment < 1e-8 * steps)
        self._alignment[self._untestable] = self._length[self._untestable] = 1
        self._freedom = steps - basis.shape[1]

    def estimate(self, outcome: np.ndarray, penalty_share: float) -> tuple[np.ndarray, np.ndarray]:
        """Debiased coefficients and their standard errors, [target, source]; 0 for a cell's own."""
        penalty = penalty_share * self._universal
        lasso, residuals = scaled_lasso(self.projection, by_cell(outcome), self._own, penalty)
        active = np.count_nonzero(lasso, axis=1, keepdims=True)
        adjustment = self._freedom / np.maximum(self._freedom - active, 1)
        debiased = lasso + adjustment * (residuals @ self.directions.T) / self._alignment
        noise = np.sqrt(np.sum(residuals**2, axis=1, keepdims=True) / self._freedom)
        debiased[self._untestable] = 0
        return debiased, adjustment * noise * self._length / self._alignment

    def statistics(self, outcome: np.ndarray, penalty_share: float) -> np.ndarray:
        debiased, std_error = self.estimate(outcome, penalty_share)
        return np.abs(debiased) / std_error
