"""Tell whether series keep a weekly rhythm, as traffic, industry and hospital visits do."""

import numpy as np
from scipy.special import betainc

# Adjusting for a week that is not there costs only six degrees of freedom.
_LEVEL = 0.01
_LEAST_STEPS = 28


def weekdays(time: np.ndarray) -> np.ndarray:
    """(days of the week that occur, steps): which steps fall on each."""
    day = time.astype("datetime64[D]").astype(np.int64) % 7
    return np.unique(day)[:, None] == day


def follows_week(values: np.ndarray, known: np.ndarray, time: np.ndarray) -> bool:
    """Whether any row, or the rows' mean, differs by weekday. `values` is 0 where not `known`."""
    days = weekdays(time)
    is_coarse = np.median(np.diff(time)) >= np.timedelta64(7, "D")
    if is_coarse or len(days) < 2 or len(time) < _LEAST_STEPS:
        return False
    counts = known.sum(axis=0, keepdims=True)
    mean = values.sum(axis=0, keepdims=True) / np.maximum(counts, 1)
    return bool(
        _p_values(mean, counts > 0, days)[0] < _LEVEL
        or _p_values(values, known, days).min() < _LEVEL / len(values)
    )


def _p_values(values: np.ndarray, known: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Each row's one-way analysis of variance by weekday."""
    sums = np.stack([values[:, day].sum(axis=1) for day in days])
    counts = np.stack([known[:, day].sum(axis=1) for day in days])
    steps, groups = counts.sum(axis=0), (counts > 0).sum(axis=0)
    squares = np.einsum("ct,ct->c", values, values)
    level = sums.sum(axis=0) ** 2 / np.maximum(steps, 1)
    between = (sums**2 / np.maximum(counts, 1)).sum(axis=0) - level
    total = squares - level
    varies = (total > 1e-12 * squares) & (groups > 1) & (steps > groups)
    within = (1 - between[varies] / total[varies]).clip(0, 1)
    p_values = np.ones(len(values))
    p_values[varies] = betainc((steps - groups)[varies] / 2, (groups - 1)[varies] / 2, within)
    return p_values
