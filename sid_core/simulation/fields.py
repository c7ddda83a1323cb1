"""Gaussian fields with unit variance, correlated in space and in time."""

from functools import cache

import numpy as np
from scipy.signal import lfilter


def gaussian_field(
    rng: np.random.Generator, shape: tuple[int, int, int], reach: float = 0, memory: float = 0
) -> np.ndarray:
    """(steps, rows, columns).

    Along each lattice axis the correlation is exp(-cells / reach); one step apart it is `memory`.
    """
    field = rng.standard_normal(shape)
    if reach:
        field = _mixing(shape[1], reach) @ field @ _mixing(shape[2], reach).T
    return autoregress(field, memory, axis=0) if memory else field


def autoregress(shocks: np.ndarray, correlation: float, axis: int) -> np.ndarray:
    """The stationary AR(1) series with unit variance that unit shocks drive."""
    weight = np.sqrt(1 - correlation**2)
    start = (1 - weight) * np.take(shocks, [0], axis=axis)
    return lfilter([weight], [1, -correlation], shocks, axis=axis, zi=start)[0]


@cache
def _mixing(size: int, reach: float) -> np.ndarray:
    cells = np.arange(size)
    return np.linalg.cholesky(np.exp(-np.abs(cells[:, None] - cells) / reach))
