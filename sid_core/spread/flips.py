"""Tests and simultaneous intervals from flipping the signs of whole periods."""

from collections.abc import Sequence

import numpy as np

from sid_core.numerics.regression import ratio

_DRAWS_AT_ONCE = 2048


def draw_signs(draws: int, periods: int, seed: int) -> np.ndarray:
    # A stream of its own keeps these draws apart from the robust method's.
    return np.random.default_rng([seed, 1]).integers(2, size=(draws, periods)) * 2.0 - 1


def z_scores(sums: np.ndarray) -> np.ndarray:
    """Each column's total over its length, which no flip changes. `sums` is (periods, columns)."""
    return ratio(sums.sum(axis=0), np.linalg.norm(sums, axis=0))


def maxima(sums: np.ndarray, signs: np.ndarray, side: int = 0) -> np.ndarray:
    """(draws,): the largest |z| among the columns; with a side of 1 or -1, the largest that way."""
    unit = ratio(sums, np.linalg.norm(sums, axis=0))
    parts = (part @ unit for part in np.array_split(signs, -(-len(signs) // _DRAWS_AT_ONCE)))
    return np.concatenate([(z * side if side else abs(z)).max(axis=1, initial=0) for z in parts])


def p_value(
    families: Sequence[np.ndarray], signs: np.ndarray, kept_share: float = 1.0, side: int = 0
) -> float:
    """One test of several families of sums, each with an equal chance however many it holds."""
    signs = np.vstack([np.full(signs.shape[1], kept_share**0.5), signs])
    largest = np.array([maxima(sums, signs, side) for sums in families]).round(9)
    ranks = np.array([len(z) - np.searchsorted(np.sort(z), z) for z in largest])
    # Each family has a draw of every rank, so ties are many; the larger z wins them.
    surprise = (largest / (1 + largest) - ranks).max(axis=0)
    return float(np.mean(surprise >= surprise[0]))


def critical_t(deviations: np.ndarray, signs: np.ndarray, alpha: float) -> float:
    """The t that all the columns' estimates stay within, but for a chance of alpha."""
    periods = len(deviations)
    z = np.quantile(maxima(deviations, signs), 1 - alpha, method="higher")
    return float(z * np.sqrt((periods - 1) / max(periods - z**2, 1e-6)))
