"""How far the effect is seen."""

import numpy as np
import pandas as pd

from sid_core.spread.columns import Columns
from sid_core.spread.design import SCORES
from sid_core.spread.regression import Estimates, Fit
from sid_core.spread.result import ALL, stands_out


def band_scores(fit: Fit, columns: Columns) -> list[Estimates]:
    """Each band over the lags, on the test's scores: all its sources, then any upwind ones."""
    shapes = [columns.band_means, *([] if columns.sides is None else columns.by_wind()[:1])]
    return [fit.estimate(shape.sum(axis=0)[columns.pairs.any(axis=1)], SCORES) for shape in shapes]


def extent_km(
    scores: list[Estimates], by_lag: pd.DataFrame, over_lags: pd.DataFrame, alpha: float
) -> float:
    """The end of the farthest band that is clear on its own, or with all the nearer ones; or NaN.

    Tests in a fixed order that stop at the first failure need no allowance for their number.
    """
    ends = [table["to_km"][stands_out(table)].max() for table in (by_lag, over_lags)]
    band_ends = over_lags["to_km"][over_lags["direction"] == ALL].to_numpy()
    for bands in scores:
        is_clear = bands.values * np.sign(bands.values[0]) > bands.margins(alpha / 2 / len(scores))
        ends += list(band_ends[np.logical_and.accumulate(is_clear)])
    return float(np.fmax.reduce(ends))
