"""The global test, stepdown and BiRS for statistics that are standard normal under the null.

The Gaussian multiplier bootstrap of a debiased lasso is dense: 65 million numbers a replication
at 16 x 16. Its draws are independent between targets and nearly so within one, so its quantile
over any set of pairs is Šidák's, to within the Monte Carlo error of 1,000 draws. That closed form
stands in for the draws here, and the tests compare the two.
"""

from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtri

from sid_core.space import Lattice


def threshold(pairs: int, alpha: float) -> float:
    """The 1 - alpha quantile of the largest of `pairs` absolute statistics."""
    return float(-ndtri(-np.expm1(np.log1p(-alpha) / max(pairs, 1)) / 2))


def p_value(statistics: np.ndarray) -> float:
    tail = min(2 * np.exp(log_ndtr(-statistics.max())), 1 - 1e-16)
    return float(-np.expm1((statistics.size - len(statistics)) * np.log1p(-tail)))


def stepdown(statistics: np.ndarray, alpha: float) -> np.ndarray:
    """Which [target, source] pairs are rejected."""
    pairs, rejected = statistics.size - len(statistics), 0
    while True:
        found = statistics > threshold(pairs - rejected, alpha)
        if found.sum() == rejected:
            return found
        rejected = int(found.sum())


def birs(statistics: np.ndarray, shape: tuple[int, int], alpha: float, leaves: str) -> np.ndarray:
    """Which [target, source] pairs are found, searching each target's sources nearest first."""
    order, starts = _leaves(shape, leaves)
    strength = np.maximum.reduceat(statistics.ravel()[order], starts)
    sizes = np.diff(starts, append=len(order))
    taken = np.zeros(len(starts), dtype=bool)
    while (new := _search(strength * ~taken, sizes * ~taken, alpha)).size:
        taken[new] = True
    found = np.zeros(statistics.size, dtype=bool)
    found[order] = np.repeat(taken, sizes)
    return found.reshape(statistics.shape)


def _search(strength: np.ndarray, sizes: np.ndarray, alpha: float) -> np.ndarray:
    """One binary search: halve the surviving segments, with one threshold a level."""
    before = np.concatenate([[0], np.cumsum(sizes)])
    padded = np.append(strength, 0)
    start, stop, found = np.array([0]), np.array([len(strength)]), []
    while start.size:
        bar = threshold(int(np.sum(before[stop] - before[start])), alpha)
        bounds = np.column_stack([start, (start + stop) // 2, (start + stop) // 2, stop]).ravel()
        start, stop = bounds[::2], bounds[1::2]
        passes = (np.maximum.reduceat(padded, bounds)[::2] > bar) & (stop > start)
        found.append(start[passes & (stop - start == 1)])
        start, stop = start[passes & (stop - start > 1)], stop[passes & (stop - start > 1)]
    return np.concatenate(found)


@cache
def _leaves(shape: tuple[int, int], leaves: str) -> tuple[np.ndarray, np.ndarray]:
    """The flat index of each pair in search order, and where each leaf starts in that order."""
    sources = Lattice.bare(*shape).order()
    targets = np.arange(len(sources))[:, None]
    is_start = np.diff(Lattice.bare(*shape).separation(targets, sources), axis=1, prepend=0) > 0
    return (targets * len(sources) + sources).ravel(), np.flatnonzero(
        is_start | (leaves == "cells")
    )
