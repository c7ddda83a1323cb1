"""The pooled test, and the test of upwind against downwind."""

import numpy as np

from sid_core.numerics.regression import ratio
from sid_core.spread import flips
from sid_core.spread.columns import Columns
from sid_core.spread.design import SCORES
from sid_core.spread.pooling import Pooled
from sid_core.spread.regression import Fit

# What a source keeps of its effect from one band to the next, in a short plume and a long one.
_DECAYS = np.array([0.05, 0.3])
_SHRINKAGE = 0.6


def pooled_p_value(pooled: Pooled, columns: Columns, signs: np.ndarray, side: int) -> float:
    """Against an effect of any class or band, one that fades with distance, and a carried one."""
    sums, gram = pooled.products[SCORES], pooled.gram.sum(axis=0)
    bands = columns.classes.sum(axis=2)
    singles = [sums @ _flat(_with_all_lags(mixes)).T for mixes in (columns.classes, bands)]
    families = [np.hstack(singles), _best_sums(sums, gram, bands, _plumes(bands))]
    if columns.sides is not None:
        upwind = columns.sides[0] + columns.side_shares[0, ..., None] * bands
        terms = np.concatenate([bands, *columns.sides], axis=1)
        carried = _best_sums(sums, gram, terms, _plumes(upwind))
        families.append(np.hstack([carried, sums @ _plumes(upwind).sum(axis=0).T]))
    return flips.p_value(families, signs, pooled.kept_share, side)


def wind_test(fit: Fit, columns: Columns, signs: np.ndarray) -> tuple[float, float]:
    """The p-value of upwind minus downwind, whatever the other effects, and its clearest sign."""
    assert columns.sides is not None
    contrast = _with_all_lags(columns.sides[0] - columns.sides[1])
    families = []
    for mixes in (contrast, _plumes(contrast)):
        found = fit.estimate(_flat(mixes), SCORES)
        # Each period's own estimate, as the jackknife gives it.
        deviations = found.deviations - found.deviations.mean(axis=0)
        families.append(deviations + np.nan_to_num(found.values) / len(deviations))
    z = flips.z_scores(np.hstack(families))
    return flips.p_value(families, signs), float(np.sign(z[np.abs(z).argmax()]))


def _plumes(by_band: np.ndarray) -> np.ndarray:
    """(lags, bands, columns) to (lags, decays, columns)."""
    return _DECAYS[:, None] ** np.arange(by_band.shape[1]) @ by_band


def _best_sums(
    sums: np.ndarray, gram: np.ndarray, terms: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """The mix of each lag's terms that would show each shape best, and their sum over the lags.

    Most of the noise is regional and so common to the bands, and the mix cancels it. Its weights
    rest on the periods' squares and products, which no flip changes, so the test keeps its level.
    """
    by_term = sums @ terms.mT
    lengths = np.linalg.norm(by_term, axis=1, keepdims=True)
    unit, count = ratio(by_term, lengths), terms.shape[1]
    shrinkage = min(_SHRINKAGE * count / len(sums), 0.9)
    correlation = (1 - shrinkage) * unit.mT @ unit + shrinkage * np.eye(count)
    best = unit @ np.linalg.solve(correlation, ratio(terms @ gram @ shapes.mT, lengths.mT))
    return np.hstack(list(_with_all_lags(best)))


def _with_all_lags(by_lag: np.ndarray) -> np.ndarray:
    if len(by_lag) == 1:
        return by_lag
    return np.concatenate([by_lag, by_lag.sum(axis=0, keepdims=True)])


def _flat(mixes: np.ndarray) -> np.ndarray:
    return mixes.reshape(-1, mixes.shape[-1])
