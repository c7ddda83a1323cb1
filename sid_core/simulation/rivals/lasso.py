"""Scaled lassos of many responses on one shared design, each with its own nuisance terms."""

import numpy as np

from sid_core.numerics.compilation import compiled
from sid_core.simulation.designs import Sample
from sid_core.simulation.projection import Projection

_TOLERANCE = 1e-4  # of a sweep's largest step, in noise levels
_MAX_SWEEPS = 20_000
# With more columns than steps a weak penalty can drive the noise level to zero.
_NOISE_FLOOR = 0.02


def scaled_lasso(
    projection: Projection, responses: np.ndarray, excluded: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the coefficients and residuals that minimise RSS/(2nσ) + σ/2 + penalty |b|₁."""
    projected = projection.project(responses)
    scores, energy = projection.scores(projected), np.mean(projected**2, axis=1)
    coefficients, converged = _descend(
        projection.gram, projection.loadings, scores, energy, excluded, penalty
    )
    if not converged:
        raise ArithmeticError(f"A scaled lasso did not converge in {_MAX_SWEEPS:,} sweeps.")
    return coefficients, projected - projection.project(coefficients @ projection.design)


def nuisance_terms(sample: Sample) -> np.ndarray:
    """The covariates and a cell's own treatment, which are never penalised."""
    return np.concatenate([sample.covariates, sample.treatment[..., None]], axis=-1)


def universal_penalty(columns: int, steps: int) -> float:
    return float(np.sqrt(2 * np.log(columns) / steps))


@compiled
def _descend(
    gram: np.ndarray,
    loadings: np.ndarray,
    scores: np.ndarray,
    energy: np.ndarray,
    excluded: np.ndarray,
    penalty: float,
) -> tuple[np.ndarray, bool]:
    """Coordinate descent on the coefficients and σ. A Gram row is projected when first needed."""
    responses, size = scores.shape
    coefficients = np.zeros((responses, size))
    rows = np.empty((size, size))
    for response in range(responses):
        beta, gradient = coefficients[response], scores[response].copy()
        known = np.zeros(size, dtype=np.bool_)
        noise = np.sqrt(energy[response])
        floor = _NOISE_FLOOR * noise
        for sweep in range(_MAX_SWEEPS + 1):
            if sweep == _MAX_SWEEPS:
                return coefficients, False
            bar, largest = penalty * noise, 0.0
            for j in range(size):
                if (beta[j] == 0 and abs(gradient[j]) <= bar) or excluded[response, j]:
                    continue
                if not known[j]:
                    known[j] = True
                    for other in range(size):
                        rows[j, other] = gram[j, other]
                    for term in loadings[response]:
                        for other in range(size):
                            rows[j, other] -= term[j] * term[other]
                pull = gradient[j] + rows[j, j] * beta[j]
                updated = np.sign(pull) * max(abs(pull) - bar, 0.0) / rows[j, j]
                step, beta[j] = updated - beta[j], updated
                for other in range(size):
                    gradient[other] -= step * rows[j, other]
                largest = max(largest, abs(step))
            left = energy[response]
            for j in range(size):
                left -= beta[j] * (scores[response, j] + gradient[j])
            noise = max(np.sqrt(max(left, 0.0)), floor)
            if largest <= _TOLERANCE * noise:
                break
    return coefficients, True
