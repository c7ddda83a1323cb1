"""Warn of the pattern that a badly measured dose leaves.

Neighbours' treatments then carry news of the target's true dose. That looks like an effect of the
nearest sources, with the sign of the direct effect, and alike upwind and downwind.
"""

import numpy as np

from sid_core.numerics.regression import orthonormal, without
from sid_core.results import Caveat
from sid_core.spread.layout import Layout, evenly
from sid_core.spread.regression import Estimates
from sid_core.spread.result import WindContrast

_SAMPLED_TARGETS = 24
# A further source that keeps less than this share of a nearest one's effect adds nothing new.
_FAINT = 1 / 3


def leak_caveats(
    layout: Layout, bands: Estimates, nearest_km: float, wind: WindContrast | None, alpha: float
) -> tuple[Caveat, ...]:
    sign = np.sign(bands.values[0])
    size, least = sign * bands.values, sign * bands.values - bands.margins(alpha)
    is_carried = wind is not None and wind.p_value <= alpha and wind.sign == sign
    goes_further = (least[1:] > _FAINT * size[0]).any()
    if not least[0] > 0 or is_carried or goes_further or sign != _direct_sign(layout):
        return ()
    advice = (
        "Give `wind`: an effect that is carried is larger upwind than downwind, and such a leak "
        "is not."
        if wind is None
        else "Upwind sources count no more than downwind ones "
        f"(p = {wind.p_value:.2g}), which also fits a leak."
    )
    message = (
        f"The broad effect sits in the nearest band, within {nearest_km:,g} km, and has the sign "
        "of the direct effect. A short plume looks so, but so does a badly measured treatment: "
        f"neighbours then stand in for a unit's own true dose. {advice}"
    )
    return (Caveat("dose_leak", message),)


def _direct_sign(layout: Layout) -> float:
    """Of the outcomes' slope on their own treatments, over the lags. 0 if they have none."""
    observations = layout.observations
    targets = observations.places.in_order(
        np.flatnonzero(observations.is_target & observations.is_source)
    )
    if not targets.size:
        return 0.0
    design = layout.adjustment.design(observations, evenly(targets, _SAMPLED_TARGETS))
    own = without(orthonormal(design.background), design.own)
    return float(np.sign((own * design.outcome).sum()))
