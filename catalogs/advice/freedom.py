"""Whether a study's lags and doses leave enough steps to test, as the detector will count them."""

from typing import Any

import numpy as np
import xarray as xr

from catalogs.common import calendars
from catalogs.panel.arrays import panel_arrays
from catalogs.plan.planning import Plan
from catalogs.space.sites import Sites
from sid_core.data.preparation import prepare
from sid_core.detectors.robust.adjustment import Adjustment
from sid_core.errors import InputError
from sid_core.methods import REGISTRY
from sid_core.numerics.regression import orthonormal, rank
from sid_core.space import Places

_TARGETS, _SOURCES = 16, 4
_AMPLE_STEPS_A_TERM = 12  # no curve has as many as half of these terms


def freedom_notes(plan: Plan, panel: xr.Dataset | None) -> list[str]:
    """Without the panel, noise stands in for it at the steps that the files hold."""
    study, method = plan.study, REGISTRY[plan.study.methods[0]]
    arrays = _stand_in(plan) if panel is None else _sample(plan, panel_arrays(panel))
    count, longest = arrays["outcome"].shape[1], max(*study.lags, study.outcome.lag)
    arrays |= {"continuous": study.treatment.continuous, "outcome_lag": study.outcome.lag}
    try:
        seen = prepare(**arrays, lags=study.lags, places=Places(np.arange(count), np.zeros(count)))
    except InputError as error:
        return [f"A run is likely to stop. {error}"]
    targets = np.flatnonzero(seen.is_target)
    steps = seen.usable[targets].sum(axis=1)
    ample = 100 + _AMPLE_STEPS_A_TERM * (longest + 1) + len(study.covariates)
    if method.assumes_independent_noise or np.median(steps) >= ample:
        return []
    terms = rank(orthonormal(Adjustment.estimate(seen).design(seen, targets).nuisance()))
    terms = np.minimum(terms, steps)
    typical = np.argsort(steps - terms)[len(steps) // 2]
    left = steps[typical] - terms[typical]
    if left >= method.spare_steps and (2 * left >= steps[typical] or not longest):
        return []
    own = f" at each step up to a lag of {longest}" * bool(longest)
    remedy = "shorter lags, a longer period.step or " * bool(longest)
    verdict = "Too few steps to test" if left < method.spare_steps else "Few steps are left to test"
    return [
        f"{verdict}: of a typical target's {steps[typical]:,} complete steps, {terms[typical]:,} "
        f"go to the calendar, the covariates and its own treatment and dose{own}. That leaves "
        f"{left:,}, and the {method.label.lower()} method needs at least {method.spare_steps}. "
        f"Use {remedy}a longer period."
    ]


def _sample(plan: Plan, arrays: dict[str, Any]) -> dict[str, Any]:
    """Targets from the most complete to the least, and the sources that change most often."""
    shape = (plan.steps.count, plan.space.size)
    outcome, treatment = (arrays[name].reshape(shape) for name in ("outcome", "treatment"))
    known = ~np.isnan(treatment)
    monitors = ~known.any(axis=0) & isinstance(plan.space, Sites)
    complete = (~np.isnan(outcome) & (known | monitors)).sum(axis=0)
    ranked = np.argsort(-complete, kind="stable")[: max(np.count_nonzero(complete), 1)]
    changes = (np.abs(np.diff(treatment, axis=0)) > 0).sum(axis=0)
    units = np.union1d(
        ranked[np.linspace(0, ranked.size - 1, _TARGETS).round().astype(int)],
        np.argsort(-changes, kind="stable")[:_SOURCES],
    )
    chosen = {
        "time": arrays["time"],
        "outcome": outcome[:, units],
        "treatment": treatment[:, units],
    }
    stacks = (name for name in ("covariates", "dose") if arrays[name] is not None)
    return chosen | {name: arrays[name].reshape(*shape, -1)[:, units] for name in stacks}


def _stand_in(plan: Plan) -> dict[str, Any]:
    steps, study, rng = np.arange(plan.steps.count), plan.study, np.random.default_rng(0)
    layers: dict[str, list[np.ndarray]] = {}
    for variable in plan.variables:
        covered = plan.steps.covered(variable.series.instants, variable.series.step)
        for lag in variable.lags:
            held = np.isin(steps + lag, covered)[:, None]
            noise = np.where(held, rng.normal(size=(steps.size, 2)), np.nan)
            layers.setdefault(variable.key.partition("[")[0], []).append(noise)
    given, timeline = layers["treatment"], plan.steps.timeline
    starts = timeline.origin + np.rint(steps * timeline.step.length)
    return {
        "outcome": layers["outcome"][0],
        "treatment": given[0] if study.treatment.continuous else np.sign(given[0]),
        "covariates": np.stack(layers["covariates"], axis=-1) if study.covariates else None,
        "time": calendars.dates(starts, calendars.STANDARD),
        "dose": np.stack(given, axis=-1) if study.treatment.rules else None,
    }
