"""The effect by distance, direction and lag, with intervals that hold all at once."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sid_core.numerics.regression import ratio
from sid_core.spread import flips
from sid_core.spread.columns import Columns
from sid_core.spread.design import PLAIN
from sid_core.spread.layout import Layout
from sid_core.spread.pooling import Pooled
from sid_core.spread.regression import Fit
from sid_core.spread.result import ACROSS, ALL, CONTRAST, DOWNWIND, FROM, UPWIND
from sid_core.spread.rings import SECTORS


def profiles(
    layout: Layout, pooled: Pooled, columns: Columns, fit: Fit, signs: np.ndarray, alpha: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By lag, and summed over the lags."""
    names, mixes, pairs, km = _directions(columns)
    lags = len(layout.lags)
    # One more lag stands for their sum.
    mixes = np.concatenate([mixes, mixes.sum(axis=0, keepdims=True)])
    pairs = np.concatenate([pairs, pairs.mean(axis=0, keepdims=True)])
    direction, lag, band = np.nonzero(np.moveaxis(pairs, 2, 0))
    found = fit.estimate(mixes[lag, band, direction], PLAIN)

    # The few rows by distance matter most, so they keep half of alpha to themselves.
    is_detail = np.isin(names, FROM)[direction]
    families = [rows for rows in (~is_detail, is_detail) if rows.any()]
    tail = np.empty(len(band))
    for rows in families:
        critical = flips.critical_t(found.deviations[:, rows], signs, alpha / len(families))
        # Few periods allow few flips, which can ask for more than Bonferroni does.
        least = alpha / len(families) / 2 / rows.sum()
        tail[rows] = np.clip(stdtr(len(found.deviations) - 1, -critical), least, alpha / 2)
    margin = found.margins(tail)

    per_km = 10 ** np.clip(1 - np.floor(np.log10(pooled.farthest or 1)), 0, 6)
    first, last = np.floor(pooled.nearest * per_km), np.ceil(pooled.farthest * per_km)
    edges = np.array([first / per_km, *layout.rings.edges, last / per_km])
    table = {
        "from_km": edges[band],
        "to_km": edges[band + 1],
        "distance_km": km[band, direction],
        "direction": np.array(names)[direction],
        "lag": np.array([*layout.lags, 0])[lag],
        "sources": pairs[lag, band, direction] / pooled.targets,
        "effect": found.values,
        "std_error": found.errors,
        "effect_low": found.values - margin,
        "effect_high": found.values + margin,
    }
    by_lag = {name: values[lag < lags] for name, values in table.items()}
    summed = {name: values[lag == lags] for name, values in table.items() if name != "lag"}
    return pd.DataFrame(by_lag), pd.DataFrame(summed)


def total(
    fit: Fit, by_band: np.ndarray, sources: np.ndarray, alpha: float
) -> tuple[float, tuple[float, float]]:
    """The effects (lags, bands, columns) of so many sources each, added up, with an interval."""
    found = fit.estimate((by_band * sources[..., None]).sum(axis=(0, 1))[None], PLAIN)
    value, margin = float(found.values[0]), float(found.margins(alpha / 2)[0])
    return value, (value - margin, value + margin)


def _directions(columns: Columns) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """Names; weights and pairs over (lags, bands, names); and mean km over (bands, names)."""
    in_band = columns.pairs.sum(axis=1)
    band_km = ratio(columns.km.sum(axis=1), in_band)
    rows = [(ALL, columns.band_means, in_band, band_km)]
    if columns.sides is not None:
        upwind, across, downwind = columns.by_wind()
        up, down = columns.side_shares * in_band
        rows += [
            (UPWIND, upwind, up, band_km),
            (ACROSS, across, np.maximum(in_band - up - down, 0), band_km),
            (DOWNWIND, downwind, down, band_km),
            (CONTRAST, upwind - downwind, (up + down) / 2, band_km),
        ]
    if columns.pairs.shape[1] == SECTORS:
        by_sector = np.moveaxis(columns.means, 2, 0), columns.pairs.T
        rows += zip(FROM, *by_sector, ratio(columns.km, columns.pairs).T, strict=True)
    names, mixes, pairs, km = zip(*rows, strict=True)
    counts = [np.broadcast_to(count, columns.classes.shape[:2]) for count in pairs]
    return list(names), np.stack(mixes, axis=2), np.stack(counts, axis=2), np.stack(km, axis=1)
