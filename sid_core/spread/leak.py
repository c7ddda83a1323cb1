"""Warn of the pattern that a badly measured dose leaves.

Neighbours' treatments then carry news of the target's true dose. That looks like an effect of the
nearest sources, with the sign of the direct effect, and alike upwind and downwind.
"""

import numpy as np

from sid_core.data.observations import Observations
from sid_core.numerics.regression import centred, coefficient_weights, orthonormal, ratio, without
from sid_core.numerics.sampling import evenly
from sid_core.results import Caveat
from sid_core.spread.layout import Layout
from sid_core.spread.regression import Estimates
from sid_core.spread.result import WindContrast

_SAMPLED_TARGETS = 32
_NEIGHBOURS = 8
# A further source that keeps less than this share of a nearest one's effect adds nothing new.
_FAINT = 1 / 3
# Errors, in the measured dose's sd: one that good data may have, and one that leaves mostly noise.
_COMMON_ERROR, _LARGEST_ERROR = 0.45, 0.75


def leak_caveats(
    layout: Layout, bands: Estimates, nearest_km: float, wind: WindContrast | None, alpha: float
) -> tuple[Caveat, ...]:
    sign = np.sign(bands.values[0])
    size, least = sign * bands.values, sign * bands.values - bands.margins(alpha)
    is_carried = wind is not None and wind.p_value <= alpha and wind.sign == sign
    goes_further = (least[1:] > _FAINT * size[0]).any()
    if not least[0] > 0 or is_carried or goes_further:
        return ()
    error, at_most = error_needed(layout, sign)
    if not error <= _LARGEST_ERROR:
        return ()
    advice = (
        "If the air could carry the effect, add the wind to the study: it would then be larger "
        "upwind than downwind, and such a leak is not."
        if wind is None
        else f"Upwind sources do not clearly count for more than downwind ones "
        f"(p = {wind.p_value:.2g})."
    )
    message = (
        f"The broad effect sits in the nearest band, within {nearest_km:,g} km, and has the sign "
        "of the direct effect. A short plume looks so, but so does a badly measured treatment: "
        "neighbours then stand in for a unit's own true dose. An error of about "
        f"{max(error**2, 0.01):.0%} of the dose's variance would be enough. {advice}"
    )
    return (Caveat("dose_leak", message, serious=at_most <= _COMMON_ERROR),)


def error_needed(layout: Layout, sign: float) -> tuple[float, float]:
    """The error in the dose, over the dose's sd, that would explain all the neighbours' effect.

    A dose is what its neighbours foretell, plus a surprise. If a share of the surprise is error,
    the outcome follows the surprise less than the rest by that share, though only the true dose
    acts. Returns the estimate and an upper limit; NaN unless both effects have this sign.
    """
    observations = layout.observations
    units = observations.places.in_order(
        np.flatnonzero(observations.is_target & observations.is_source)
    )
    if not units.size:
        return np.nan, np.nan
    targets = evenly(units, _SAMPLED_TARGETS)
    near = observations.places.nearest(_NEIGHBOURS, observations.is_source)[targets]
    design = layout.adjustment.design(observations, targets)
    basis, usable = orthonormal(design.background), observations.usable[targets]

    def adjusted(doses: np.ndarray) -> np.ndarray:
        return without(basis, design.filter.apply(centred(doses, usable)))

    outcome, own = without(basis, design.outcome), _doses(observations, targets)
    outcome = ratio(outcome, np.linalg.norm(outcome, axis=2, keepdims=True))
    # The doses of several steps become the one mix that the outcomes follow.
    mix = coefficient_weights(np.hstack(list(adjusted(own)))[None])[0] @ outcome.ravel()
    mix *= np.sign(mix.sum())
    dose = adjusted((mix @ own)[:, None])
    others = [mix @ _doses(observations, column) * (column >= 0)[:, None] for column in near.T]
    around = orthonormal(adjusted(np.stack(others, axis=1)))
    surprise = without(around, dose)
    on_surprise, on_rest = (
        sign * float(ratio(np.vdot(part, outcome), np.vdot(part, part)))
        for part in (surprise, dose - surprise)
    )
    if not 0 < on_surprise < on_rest:
        return np.nan, np.nan
    # The rest is regional, as is most of the noise, so its slope is by far the less certain.
    rest = dose - surprise
    misses = (rest * (outcome - sign * on_rest * rest)).sum(axis=(0, 1)) / np.vdot(rest, rest)
    margin = 2 * np.linalg.norm(np.add.reduceat(misses, layout.periods[:-1]))
    shares = 1 - on_surprise / np.array([on_rest, on_rest + margin])
    error, at_most = np.sqrt(shares * np.vdot(surprise, surprise) / np.vdot(dose, dose))
    return float(error), float(at_most)


def _doses(observations: Observations, units: np.ndarray) -> np.ndarray:
    """(units, steps adjusted for, n). A treatment with no dose behind it is its own."""
    has_dose = observations.continuous or observations.dose.shape[1]
    return observations.own_doses(units) if has_dose else observations.own_treatment(units)
