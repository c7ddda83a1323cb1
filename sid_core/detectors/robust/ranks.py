"""Normal scores, and regression by ranks. Arrays are (targets, steps)."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from sid_core.numerics.compilation import compiled
from sid_core.numerics.regression import ratio

_MOST_RANK_STEPS = 12
# A fit by ranks is done when the terms explain this much of the scores, whose variance is 1.
_RANK_TOLERANCE = 0.5
_LEVELS = np.linspace(0.05, 0.95, 7)
_SCORE_WIDTHS = np.diff(ndtri(_LEVELS))


def normal_scores(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Each row's usable values replaced by the normal quantiles of their ranks."""
    known = np.where(usable, values, np.inf).astype(float, copy=False)
    counts, order, scores = usable.sum(axis=1), known.argsort(axis=1), np.zeros(values.shape)
    for count in set(counts.tolist()):
        _place_quantiles(known, order, np.flatnonzero(counts == count), _quantiles(count), scores)
    return scores


@lru_cache(maxsize=256)
def _quantiles(count: int) -> np.ndarray:
    """At the ranks 1, 1.5, 2, ..., `count`: tied values share their mean rank."""
    return ndtri(np.arange(2, 2 * count + 1) / 2 / (count + 1))


def refitted_by_ranks(residual: np.ndarray, basis: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """From least squares down Jaeckel's dispersion, so that a flood spreads to no other step.

    Least squares passes an outlier on through the target's own curves. Ranks would bend what it
    passed on, and neighbours with like amounts would fit the bend.
    """
    residual, scores = residual.copy(), normal_scores(residual, usable)
    length, rows = np.ones(len(residual)), np.flatnonzero(residual.any(axis=1))
    for _ in range(_MOST_RANK_STEPS):
        pull = (scores[rows, None] @ basis[rows].mT @ basis[rows])[:, 0]
        is_far = np.vecdot(pull, pull) > _RANK_TOLERANCE
        if not (rows := rows[is_far]).size:
            break
        step = length[rows] * score_scale(residual[rows], usable[rows])
        tried = residual[rows] - step[:, None] * pull[is_far]
        ranked = normal_scores(tried, usable[rows])
        is_better = np.vecdot(tried, ranked) < np.vecdot(residual[rows], scores[rows])
        residual[rows[is_better]], scores[rows[is_better]] = tried[is_better], ranked[is_better]
        length[rows[~is_better]] /= 2
    return residual


def score_scale(residual: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """One over the mean slope of score against residual."""
    ascending = np.sort(np.where(usable, residual, np.inf), axis=1)
    places = (usable.sum(axis=1, keepdims=True) * _LEVELS).astype(int)
    widths = np.diff(np.take_along_axis(ascending, places, axis=1), axis=1)
    return ratio(1.0, ratio(_SCORE_WIDTHS, widths).mean(axis=1))


@compiled
def _place_quantiles(
    values: np.ndarray,
    order: np.ndarray,
    rows: np.ndarray,
    quantiles: np.ndarray,
    scores: np.ndarray,
) -> None:
    count = (len(quantiles) + 1) // 2
    for row in rows:
        first = 0
        for last in range(count):
            if (
                last + 1 == count
                or values[row, order[row, last + 1]] != values[row, order[row, last]]
            ):
                for tied in range(first, last + 1):
                    scores[row, order[row, tied]] = quantiles[first + last]
                first = last + 1
