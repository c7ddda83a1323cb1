"""Move the treatment in time, which breaks any real link, and count the alarms that remain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from sid_core.data.observations import Observations
from sid_core.detectors.analysis import Analysis
from sid_core.detectors.selection import monte_carlo_p_value
from sid_core.errors import InputError
from sid_core.execution import Execution
from sid_core.methods import REGISTRY, runnable
from sid_core.numerics.sampling import evenly
from sid_core.results import Caveat, Placebo
from sid_core.settings import Settings

SHIFTS = 20
_DAYS_A_YEAR = 365.25
_NEAREST_DAYS = 14
_NEAREST_STEPS = 7
_DRAWS_AT_ONE_IN_TWENTY = 200
# What each run tests, so that the check costs less than a large study.
_MOST_PAIRS = 250_000
_LEAST_TARGETS, _MOST_TARGETS = 32, 320
_PATCHES = 24
_SPARE_STEPS = 18
_COLUMNS = {"method": "str", "shift": "int64", "p_value": "float64", "alarm": "bool"}
_Row = tuple[str, int, float, bool]


def run_placebo(
    observations: Observations,
    methods: Sequence[str],
    settings: Settings,
    execution: Execution = Execution(),
    shifts: int = SHIFTS,
    draws: int | None = None,
) -> Placebo:
    methods = runnable(methods, observations.continuous, observations.lags)
    if not isinstance(shifts, int | np.integer) or shifts < 1:
        raise InputError(f"shifts is {shifts!r}; it must be a whole number of at least 1.")
    sample, planned = _thinned(observations), choose_shifts(observations, shifts)
    settings = replace(settings, draws=draws or placebo_draws(settings.draws, settings.alpha))
    runs = _Runs(sample, methods, settings, planned)
    rows, indices = [], np.arange(len(planned))
    # The first run learns the noise, on every core. The others reuse that, one to a core.
    while runs.first is None and indices.size:
        if first := runs.analysis(indices[0], replace(execution, progress=None, map_blocks=None)):
            rows += runs.tested(first, indices[0])
            runs = replace(runs, first=first)
        indices = indices[1:]
    for more in execution.run("placebo", _run, runs, list(indices[:, None])):
        rows += more
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    caveats = _caveats(table, methods, settings.alpha, sample, observations)
    return Placebo(table, settings.alpha, caveats)


def placebo_draws(draws: int, alpha: float) -> int:
    return min(draws, round(_DRAWS_AT_ONE_IN_TWENTY * 0.05 / alpha) - 1)


def placebo_targets(targets: int, pairs: float) -> int:
    """How many targets each run tests."""
    affordable = int(_MOST_PAIRS * targets / max(pairs, 1))
    return min(max(affordable, _LEAST_TARGETS), _MOST_TARGETS, targets)


@dataclass(frozen=True, eq=False)
class _Runs:
    sample: Observations
    methods: Sequence[str]
    settings: Settings
    shifts: list[int]
    first: Analysis | None = None

    def analysis(self, index: int, execution: Execution) -> Analysis | None:
        moved = shifted(self.sample, self.shifts[index])
        if not moved.is_target.any():
            return None
        fresh = replace(self.settings, seed=self.settings.seed + 1 + int(index))
        return Analysis(moved, fresh, execution, like=self.first, test_only=True)

    def tested(self, analysis: Analysis, index: int) -> list[_Row]:
        rows = []
        for name in self.methods:
            if (selection := analysis.select(name)).testable:
                p_value = monte_carlo_p_value(selection.statistic, selection.null_maxima)
                rows.append((name, self.shifts[index], p_value, p_value <= self.settings.alpha))
        return rows


def _run(runs: _Runs, block: np.ndarray) -> list[_Row]:
    analysis = runs.analysis(block[0], Execution(threads=1))
    return runs.tested(analysis, block[0]) if analysis else []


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
    """Patches of targets, because neighbours share their candidates and the rest can go."""
    is_target, candidates = observations.is_target, observations.candidates
    targets, sources = int(is_target.sum()), int(observations.is_source.sum())
    each = sources - 1 if candidates is None else np.diff(candidates.indptr)[is_target].mean()
    count = placebo_targets(targets, targets * each * len(observations.lags))
    if count == targets:
        return observations
    size = max(count // _PATCHES, 1)
    patches = observations.blocks(size)
    chosen = evenly(np.arange(len(patches)), -(-count // size))
    return observations.narrowed(np.concatenate([patches[index] for index in chosen]))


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
                f"{REGISTRY[name].label} raised the alarm in {alarms.sum()} of {len(alarms)} runs "
                f"with the treatment moved in time, where {100 * alpha:g}% is expected by chance. "
                "Do not trust its edges on these data."
            )
            caveats.append(Caveat(f"placebo_{name}", message, serious=name == methods[0]))
    if (used := sample.is_target.sum()) < observations.is_target.sum():
        message = f"To bound its cost, the placebo check used {used:,} targets from all over."
        caveats.append(Caveat("placebo_sample", message))
    return tuple(caveats)
