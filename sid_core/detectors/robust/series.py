"""The treatments as the scan and the search read them: centred, in single precision."""

import numpy as np

from sid_core.data.observations import Observations

_CAPPED_STEPS = 16
_MOST_CAPPED_SHARE = 1 / 8


def spreads(observations: Observations) -> np.ndarray:
    """(p,): 1, or each unit's standard deviation where single precision could not hold amounts."""
    if not observations.continuous:
        return np.ones(observations.n_cells)
    return np.where(observations.is_source, observations.treatment.std(axis=1), 1)


def centred_series(observations: Observations) -> np.ndarray:
    """(p, n), over `spreads`. Centring keeps rounding far below `scores.LEAST_LEFT`."""
    treatment = observations.treatment
    if observations.continuous:
        treatment = treatment - treatment.mean(axis=1, keepdims=True)
        treatment /= spreads(observations)[:, None]
    series = treatment.astype(np.float32)
    series -= series.mean(axis=1, keepdims=True)
    return series


def at_every_lag(observations: Observations, series: np.ndarray) -> np.ndarray:
    """A row a term."""
    by_lag = [observations.terms.moved(series, lag) for lag in observations.lags]
    return by_lag[0] if len(by_lag) == 1 else np.concatenate(by_lag)


def capped(series: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Centred again, with each row's few most extreme values at either end cut to the next one.

    A sign-flip z cannot pass the root of the number of steps that carry it. So a source with three
    great fires would never pass the test, however large its effect.
    """
    is_known = is_known | ~is_known.any(axis=1, keepdims=True)
    counts = is_known.sum(axis=1, keepdims=True)
    ascending = np.sort(np.where(is_known, series, np.inf), axis=1)
    median = np.take_along_axis(ascending, counts // 2, axis=1)
    most = np.minimum(_CAPPED_STEPS, (counts * _MOST_CAPPED_SHARE).astype(int))
    # Half of the steps on each side stay as they are, so that what is mostly 0 still varies.
    below, above = (
        np.minimum(most, np.count_nonzero(side & is_known, axis=1, keepdims=True) // 2)
        for side in (series < median, series > median)
    )
    low, high = (np.take_along_axis(ascending, at, axis=1) for at in (below, counts - 1 - above))
    cut = series.clip(low, high)
    cut -= cut.mean(axis=1, where=is_known, keepdims=True)
    return cut * is_known
