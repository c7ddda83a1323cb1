"""Model-X knockoffs for the paper's binary designs, with one filter over all cells' statistics.

A treatment is the sign of a Gaussian whose law is known. The sign of that Gaussian's knockoff is
therefore an exact knockoff of the treatment, which no analyst of real data would have.
"""

from functools import cache

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar

from sid_core.simulation.designs import Sample
from sid_core.simulation.projection import Projection, by_cell
from sid_core.simulation.rivals.lasso import nuisance_terms, scaled_lasso, universal_penalty

# Of the universal penalty; `python -m benchmarks.rivals` compares it with others.
PENALTY_SHARE = 0.5


class Knockoffs:
    """One knockoff copy of the treatments, for any number of outcomes."""

    def __init__(self, rng: np.random.Generator, sample: Sample, correlation: float) -> None:
        latent = sample.latent
        if latent is None:
            raise ValueError("Knockoffs need the Gaussians behind the paper's treatments.")
        copy = np.where(gaussian_knockoffs(rng, latent, correlation) > 0, 1.0, -1.0)
        design = np.concatenate([by_cell(sample.treatment), copy.T])
        own = np.eye(latent.shape[1], dtype=bool)
        self._own = np.hstack([own, own])
        self.projection = Projection.build(design, nuisance_terms(sample))

    def statistics(self, outcome: np.ndarray, penalty_share: float = PENALTY_SHARE) -> np.ndarray:
        """Lasso coefficient differences in each target's noise level, [target, source]."""
        penalty = penalty_share * universal_penalty(*self.projection.design.shape)
        coefficients, residuals = scaled_lasso(
            self.projection, by_cell(outcome), self._own, penalty
        )
        real, copy = np.split(np.abs(coefficients), 2, axis=1)
        steps = residuals.shape[1]
        freedom = np.maximum(steps - np.count_nonzero(coefficients, axis=1), 1)
        noise = np.linalg.norm(residuals, axis=1) / freedom
        return (real - copy) / noise[:, None]


def knockoff_filter(statistics: np.ndarray, alpha: float) -> np.ndarray:
    """Knockoff+: all statistics from the lowest bar at which the estimated FDR is within alpha."""
    positive, negative = np.sort(statistics[statistics > 0]), np.sort(-statistics[statistics < 0])
    found = len(positive) - np.searchsorted(positive, positive)
    false = 1 + len(negative) - np.searchsorted(negative, positive)
    return statistics >= positive[false / found <= alpha].min(initial=np.inf)


def gaussian_knockoffs(
    rng: np.random.Generator, latent: np.ndarray, correlation: float
) -> np.ndarray:
    """Knockoffs of rows whose covariance is correlation ** |j - k|."""
    shrink, root = _conditional_law(latent.shape[1], correlation)
    return latent @ shrink + rng.standard_normal(latent.shape) @ root


@cache
def _conditional_law(size: int, correlation: float) -> tuple[np.ndarray, np.ndarray]:
    """The gap s = 1 - corr(variable, knockoff) is one number, chosen for the most entropy.

    The largest feasible gap would make variables and knockoffs collinear, and cost the lasso power.
    """
    values, vectors = np.linalg.eigh(toeplitz(correlation ** np.arange(size)))
    gap = minimize_scalar(
        lambda gap: -np.sum(np.log(gap * (2 * values - gap))),
        bounds=(0, 2 * values[0]),
        method="bounded",
    ).x
    shrink = (vectors * (1 - gap / values)) @ vectors.T
    return shrink, (vectors * np.sqrt(2 * gap - gap**2 / values)) @ vectors.T
