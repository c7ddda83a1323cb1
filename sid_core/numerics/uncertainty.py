"""Variances and intervals for sums over steps that are correlated in time."""

import numpy as np
from scipy.special import stdtr, stdtrit

from sid_core.numerics.regression import dot


def long_run_variance(parts: np.ndarray, window: int | None = None) -> np.ndarray:
    """Bartlett's estimate of the variance of the sum along the last axis."""
    steps = parts.shape[-1]
    window = window or max(round(0.7 * steps ** (1 / 3)), 1)
    variance = dot(parts, parts)
    for lag in range(1, window):
        variance += 2 * (1 - lag / window) * dot(parts[..., lag:], parts[..., :-lag])
    return variance[..., 0]


def interval(estimate: float, parts: np.ndarray, alpha: float) -> tuple[float, float]:
    """Around an estimate whose error is the sum of these parts, one a step."""
    error, freedom = _error_of_sum(parts)
    margin = float(stdtrit(freedom, 1 - alpha / 2)) * error
    return estimate - margin, estimate + margin


def p_value_above_zero(estimate: float, parts: np.ndarray) -> float:
    """One-sided, for an estimate as `interval` takes it."""
    error, freedom = _error_of_sum(parts)
    return float(stdtr(freedom, -estimate / error)) if error else 1.0


def _error_of_sum(parts: np.ndarray) -> tuple[float, float]:
    steps = len(parts)
    window = max(round(0.75 * steps**0.5), 1)
    # The parts sum to about 0, which shrinks a wide window's estimate, and leaves it few degrees
    # of freedom.
    variance = float(long_run_variance(parts, window)) / (1 - window / steps)
    return variance**0.5, 1.5 * steps / window
