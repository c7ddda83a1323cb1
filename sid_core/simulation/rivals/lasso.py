"""Scaled lassos of many responses on one shared design, each with its own nuisance terms."""

import numpy as np

from sid_core.detectors.paper.lasso import Lassos
from sid_core.detectors.paper.nuisance import Nuisance
from sid_core.detectors.paper.sources import Sources
from sid_core.simulation.designs import Sample
from sid_core.simulation.projection import Projection

# With more columns than steps a weak penalty can drive the noise level to zero.
_NOISE_FLOOR = 0.02


def scaled_lasso(
    projection: Projection, responses: np.ndarray, excluded: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the coefficients and residuals that minimise RSS/(2nσ) + σ/2 + penalty |b|₁."""
    design, projected = projection.design, projection.project(responses)
    count, steps = projected.shape
    sources = Sources.packed(np.arange(len(design)), design, ~excluded)
    nuisance = Nuisance(projection.basis, np.ones((count, 1, steps)))
    lassos, ratio = Lassos(sources, nuisance, projected, np.zeros(count)), steps * penalty**2
    floors = _NOISE_FLOOR * np.sqrt(ratio) * np.linalg.norm(projected, axis=1)
    lassos.scale_thresholds(np.full(count, ratio), floors)
    if not lassos.solve().converged:
        raise ArithmeticError("A scaled lasso did not converge.")
    coefficients = np.zeros(excluded.shape)
    row, column, values = lassos.sets.non_zeros()
    coefficients[row, column] = values
    return coefficients, lassos.residuals


def nuisance_terms(sample: Sample) -> np.ndarray:
    """The covariates and a cell's own treatment, which are never penalised."""
    return np.concatenate([sample.covariates, sample.treatment[..., None]], axis=-1)


def universal_penalty(columns: int, steps: int) -> float:
    return float(np.sqrt(2 * np.log(columns) / steps))
