"""Move the treatment in time, which breaks any real link, and count the alarms that remain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from sid_core.data.observations import Observations
from sid_core.detectors.analysis import Analysis
from sid_core.detectors.selection import monte_carlo_p_value
from sid_core.errors import InputError
from sid_core.execution import Execution
from sid_core.methods import runnable
from sid_core.results import Caveat, Placebo
from sid_core.settings import Settings

_DAYS_A_YEAR = 365.25
_NEAREST_DAYS = 14
_NEAREST_STEPS = 7
_DRAWS_AT_ONE_IN_TWENTY = 200
# Each run tests at most about this many pairs, so that the check costs less than the study.
_MOST_PAIRS = 250_000
_LEAST_TARGETS = 32
_SPARE_STEPS = 18
_COLUMNS = {"method": "str", "shift": "int64", "p_value": "float64", "alarm": "bool"}


def run_placebo(
    observations: Observations,
    methods: Sequence[str],
    settings: Settings,
    execution: Execution = Execution(),
    shifts: int = 20,
    draws: int | None = None,
) -> Placebo:
    methods = runnable(methods, observations.continuous, observations.lags)
    if not isinstance(shifts, int | np.integer) or shifts < 1:
        raise InputError(f"shifts is {shifts!r}; it must be a whole number of at least 1.")
    sample = _thinned(observations)
    draws = draws or min(settings.draws, round(_DRAWS_AT_ONE_IN_TWENTY * 0.05 / settings.alpha) - 1)
    quiet = replace(execution, progress=None, map_blocks=None)
    planned = choose_shifts(observations, shifts)
    first = None
    rows, tell = [], execution.meter("placebo")
    for index, shift in enumerate(planned):
        moved = shifted(sample, shift)
        if moved.is_target.any():
            fresh = replace(settings, draws=draws, seed=settings.seed + 1 + index)
            analysis = Analysis(moved, fresh, quiet, like=first, test_only=True)
            first = first or analysis
            for name in methods:
                selection = analysis.select(name)
                if selection.testable:
                    p_value = monte_carlo_p_value(selection.statistic, selection.null_maxima)
                    rows.append((name, shift, p_value, p_value <= settings.alpha))
        tell(index + 1, len(planned))
    runs = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    caveats = _caveats(runs, methods, settings.alpha, sample, observations)
    return Placebo(runs, settings.alpha, caveats)


def choose_shifts(observations: Observations, count: int) -> list[int]:
    """In steps, around the circle of the period: whole years first, then weeks off them."""
    span = int(observations.step[-1]) + 1
    nearest, stride, day, years = _NEAREST_STEPS, 1, 1, [0]
    if observations.time is not None:
        days = (observations.time[-1] - observations.time[0]) / np.timedelta64(1, "D") / (span - 1)
        # Whole days keep the hour of the day aligned.
        day = max(round(1 / days), 1)
        stride = max(round(3 / days), 1) if span * days > 90 else day
        nearest = min(max(round(_NEAREST_DAYS / days), 2), max(span // 4 // day * day, nearest))
        year = _DAYS_A_YEAR / days
        years += [round(whole * year / day) * day for whole in range(1, round(span / year))]
    # No lag of the moved treatment may come near any lag of the real one.
    lags = observations.lags
    nearest += -(-(lags[-1] - lags[0]) // day) * day
    offsets = [0] + [sign * (nearest + k * stride) for k in range(count) for sign in (1, -1)]
    chosen: dict[int, int] = {}
    for shift in (start + offset for offset in offsets for start in years):
        if abs(shift) < span and nearest <= shift % span <= span - nearest:
            chosen.setdefault(shift % span, shift)
    return list(chosen.values())[:count]


def shifted(observations: Observations, shift: int) -> Observations:
    """Pair each outcome with the treatment and dose of `shift` steps before, wrapping around."""
    step = observations.step
    wanted = (step - shift) % (step[-1] + 1)
    origin = np.searchsorted(step, wanted)
    exposed = observations.exposed[:, origin] & (step[origin] == wanted)
    treatment, dose = observations.treatment[:, origin], observations.dose[..., origin]
    moved = replace(observations, treatment=treatment, dose=dose, exposed=exposed)
    return moved.restricted(moved.own_shifts.complete(exposed, step), _SPARE_STEPS)


def _thinned(observations: Observations) -> Observations:
    targets = observations.is_target.sum()
    count = max(int(_MOST_PAIRS * targets / max(observations.n_pairs, 1)), _LEAST_TARGETS)
    kept = np.zeros(observations.n_cells, dtype=bool)
    kept[observations.sample_of_targets(count)] = True
    return replace(observations, is_target=kept, usable=observations.usable & kept[:, None])


def _caveats(
    runs: pd.DataFrame,
    methods: Sequence[str],
    alpha: float,
    sample: Observations,
    observations: Observations,
) -> tuple[Caveat, ...]:
    if runs.empty:
        return (Caveat("no_placebo", "The period is too short for a placebo check."),)
    caveats = []
    for name in methods:
        alarms = runs["alarm"][runs["method"] == name]
        if alarms.any() and bdtrc(alarms.sum() - 1, len(alarms), alpha) < 0.02:
            message = (
                f"With the treatment moved in time, so that nothing can be found, {name} still "
                f"raised the alarm in {alarms.sum()} of {len(alarms)} runs, where {alpha:.0%} is "
                f"expected. Do not trust the edges of {name} on these data."
            )
            caveats.append(Caveat(f"placebo_{name}", message, serious=name == methods[0]))
    if (used := sample.is_target.sum()) < observations.is_target.sum():
        message = f"The placebo check used {used:,} evenly spread targets, to bound its cost."
        caveats.append(Caveat("placebo_sample", message))
    return tuple(caveats)
