"""Noise levels by the scaled lasso (Sun and Zhang, 2012), corrected for degrees of freedom."""

import numpy as np
from numpy.linalg import norm

from sid_core.detectors.paper.lasso import Lassos
from sid_core.detectors.paper.nuisance import Nuisance
from sid_core.detectors.paper.sources import Sources


def scaled_lasso(
    sources: Sources, nuisance: Nuisance, outcome: np.ndarray, log_p: np.ndarray
) -> tuple[np.ndarray, Lassos]:
    """Each target's noise level at λ₀ = √(2 log p / n), and the lassos behind it."""
    steps = nuisance.fitted.sum(axis=1)
    responses = nuisance.removed_from(outcome) * nuisance.fitted
    # An outcome with no noise at all still needs a level that stands clear of rounding error.
    least = np.maximum(1e-7 * norm(responses, axis=1), 1e-11 * norm(outcome, axis=1))
    lassos = Lassos(sources, nuisance, responses, np.zeros(len(outcome)))
    lassos.scale_thresholds(2 * log_p, np.sqrt(2 * log_p) * least)
    lassos.solve()
    non_zeros = np.bincount(lassos.sets.non_zeros()[0], minlength=len(outcome))
    freedom = np.maximum(steps - nuisance.independent.sum(axis=1) - non_zeros, 1)
    return np.maximum(norm(lassos.residuals, axis=1), least) / np.sqrt(freedom), lassos
