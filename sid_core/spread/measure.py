"""From the observations to a `Reach`."""

import numpy as np
import pandas as pd

from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.detectors.robust.scan import LEAST_FREEDOM
from sid_core.errors import InputError
from sid_core.execution import Execution, one_blas_thread
from sid_core.results import Caveat
from sid_core.settings import Settings
from sid_core.spread import flips, profile, significance
from sid_core.spread.columns import Columns
from sid_core.spread.extent import band_scores, extent_km
from sid_core.spread.layout import Layout
from sid_core.spread.leak import leak_caveats
from sid_core.spread.pooling import Pooled
from sid_core.spread.regression import Fit
from sid_core.spread.result import PROFILE_COLUMNS, Reach, WindContrast
from sid_core.spread.rings import SECTORS
from sid_core.spread.survey import survey

# An interval's width is a far quantile of the draws, which needs more of them than a p-value.
_LEAST_INTERVAL_DRAWS = 1000


@one_blas_thread()
def measure_reach(
    observations: Observations, settings: Settings, execution: Execution = Execution()
) -> Reach:
    if not np.isfinite(observations.places.x).all():
        raise InputError(
            "centres is missing, and reach needs distances. Pass centres=(longitude, latitude), "
            "each shaped like one step."
        )
    layout = Layout.of(observations, Adjustment.estimate(observations))
    if layout is None:
        why = (
            "no target has a possible source that does not repeat its own treatment. Allow more "
            "pairs, or a greater distance"
        )
        return _untestable(observations, settings, why)
    surveyed = survey(layout, execution)
    pooled, alpha = surveyed.pooled, settings.alpha
    if why := _obstacle(pooled, alpha):
        return _untestable(observations, settings, why)

    pooled = pooled.without_empty_periods()
    columns, fit = Columns.of(layout, pooled), Fit.of(pooled)
    draws = max(settings.draws, _LEAST_INTERVAL_DRAWS)
    signs = flips.draw_signs(draws, len(pooled.gram), settings.seed)
    p_value = significance.pooled_p_value(
        pooled, columns, signs[: settings.draws], settings.direction
    )
    by_lag, over_lags = profile.profiles(layout, pooled, columns, fit, signs, alpha)
    sources = columns.pairs.sum(axis=1) / pooled.targets
    total, interval = profile.total(fit, columns.band_means, sources, alpha)

    wind = None
    if columns.sides is not None:
        wind = WindContrast(
            *significance.wind_test(fit, columns, signs[: settings.draws]),
            *profile.total(
                fit,
                columns.sides[0] - columns.sides[1],
                columns.side_shares.mean(axis=0) * sources,
                alpha,
            ),
        )
    extent, caveats = np.nan, _limits(layout, by_lag, wind)
    if p_value <= alpha:
        scores = band_scores(fit, columns)
        extent = extent_km(scores, by_lag, over_lags, alpha)
        caveats = (*leak_caveats(layout, scores[0], by_lag["to_km"].min(), wind, alpha), *caveats)
    return Reach(
        alpha=alpha,
        testable=True,
        p_value=p_value,
        profile=by_lag,
        over_lags=over_lags,
        total=total,
        total_interval=interval,
        extent_km=extent,
        wind=wind,
        received=surveyed.received,
        footprints=surveyed.footprints,
        n_units=pooled.targets,
        n_periods=len(pooled.gram),
        caveats=caveats,
    )


def _obstacle(pooled: Pooled, alpha: float) -> str:
    if not pooled.targets:
        return (
            f"no target has {LEAST_FREEDOM} steps beyond one for each term that is adjusted for. "
            "Use a longer period or a finer time step"
        )
    periods = pooled.telling_periods
    if not periods:
        return "the sources' treatments only repeat the targets' own. Use coarser units"
    # With fewer, even periods that all agree would do so by chance too often.
    if periods < (least := int(np.ceil(np.log2(4 / alpha)))):
        return (
            f"the treatments vary in only {periods} separate stretches of time, and {least} are "
            "needed. Use a longer period, or a threshold that is passed more often"
        )
    return ""


def _untestable(observations: Observations, settings: Settings, why: str) -> Reach:
    empty = pd.DataFrame(columns=list(PROFILE_COLUMNS)).astype(PROFILE_COLUMNS)
    message = f"Broad spill-over could not be tested: {why}."
    return Reach(
        alpha=settings.alpha,
        testable=False,
        p_value=1.0,
        profile=empty,
        over_lags=empty.drop(columns="lag"),
        total=np.nan,
        total_interval=(np.nan, np.nan),
        extent_km=np.nan,
        wind=None,
        received=np.full(observations.n_cells, np.nan),
        footprints=None,
        n_units=0,
        n_periods=0,
        caveats=(Caveat("reach_untestable", message),),
    )


def _limits(layout: Layout, by_lag: pd.DataFrame, wind: WindContrast | None) -> tuple[Caveat, ...]:
    caveats = []
    if unknown := int(by_lag["effect"].isna().sum()):
        message = (
            f"{unknown:,} of the profile's {len(by_lag):,} effects are left empty, because their "
            "sources are always treated together with others."
        )
        caveats.append(Caveat("reach_collinear", message))
    if layout.rings.directions < SECTORS:
        message = (
            f"With {len(layout.lags)} lags, the profile and the footprints are by distance alone. "
            "Use fewer lags to see directions."
        )
        caveats.append(Caveat("reach_no_directions", message))
    if layout.observations.wind is not None and wind is None:
        message = "The wind is missing, calm or always from one side, so upwind cannot be compared."
        caveats.append(Caveat("reach_no_wind", message))
    return tuple(caveats)
