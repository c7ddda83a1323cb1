"""The study's steps, completed from the span that its inputs share."""

from dataclasses import dataclass, replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, MINUTE, STANDARD, Step, Timeline
from catalogs.common.dates import parse_date
from catalogs.common.limits import MAX_STEPS
from catalogs.plan.series import Series
from catalogs.study.schema import Period, Wind
from catalogs.tables.series import TableSeries
from sid_core.errors import InputError

AnySeries = Series | TableSeries


@dataclass(frozen=True)
class Steps:
    timeline: Timeline  # step 0 is the period's first
    count: int
    min_coverage: float

    def needed(self, indices: np.ndarray, native: Step) -> np.ndarray:
        """How many of an input's values each step must have."""
        return np.ceil(self.expected(indices, native) * self.min_coverage - 1e-9)

    def expected(self, indices: np.ndarray, native: Step) -> np.ndarray:
        timeline = self.timeline
        if native.months:
            return np.full(indices.size, max(timeline.step.months // native.months, 1))
        if native.restart and native == timeline.step:
            return np.ones(indices.size, np.int64)
        lengths = timeline.starts(indices + 1) - timeline.starts(indices)
        return np.maximum(lengths // native.seconds, 1)

    def held(self, instants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps in which a series has values, and how many it has in each."""
        return np.unique(self.timeline.index(instants), return_counts=True)

    def covered(self, instants: np.ndarray, native: Step) -> np.ndarray:
        indices, counts = self.held(instants)
        return indices[counts >= self.needed(indices, native)]

    def spec(self, given: Period) -> Period:
        last = self.timeline.label(self.count - 1, exact=True)
        known = {"start": self.timeline.label(0, exact=True), "end": last, "last": None}
        return given.model_copy(update=known | {"step": str(self.timeline.step)})


def one_calendar(inputs: dict[str, AnySeries], period: Period) -> dict[str, AnySeries]:
    """Inputs on different calendars meet by date, in the standard one."""
    if len({series.calendar for series in inputs.values()}) < 2:
        return inputs
    for key, series in inputs.items():
        if series.calendar in ("360_day", "all_leap") and not _step(inputs, period).months:
            raise InputError(
                f"{key} follows the {series.calendar} calendar and other inputs do not, so their "
                "days cannot be matched. Use inputs of one calendar, or a step of 1M."
            )
    return {key: series.in_standard_calendar() for key, series in inputs.items()}


def resolve_steps(inputs: dict[str, AnySeries], period: Period) -> Steps:
    """The wind only describes the steps, so it neither shortens nor coarsens them."""
    every, inputs = inputs, {k: s for k, s in inputs.items() if not isinstance(s.spec, Wind)}
    inputs = inputs or every
    step = _step(inputs, period)
    for key, series in every.items():
        if series.step.length > step.length or (series.step.months and not step.months):
            raise InputError(
                f"step is {step}, but {key} ({series.label}) has a value only every {series.step}. "
                f"Set step: {series.step} or longer, or use finer files."
            )
    calendar = next(iter(inputs.values())).calendar
    steps = Steps(
        Timeline(_origin(inputs, period, step, calendar), step, calendar), 0, period.min_coverage
    )
    covered = [steps.covered(s.instants, s.step) - s.spec.lag for s in inputs.values()]
    extents = "; ".join(dict.fromkeys(series.extent() for series in inputs.values()))
    for (key, series), indices in zip(inputs.items(), covered, strict=True):
        if not indices.size:
            raise InputError(
                f"no step of {step} has {period.min_coverage:.0%} of the {series.step} values of "
                f"{key} ({series.extent()}). Use a shorter step, or lower period.min_coverage."
            )
    shared = covered[0]
    for indices in covered[1:]:
        shared = np.intersect1d(shared, indices)
    if not shared.size:
        raise InputError(f"the inputs share no step once lags are applied: {extents}.")
    first = 0 if period.start else int(shared[0])
    last = int(shared[-1])
    if period.end:
        last = int(steps.timeline.index(_end(period.end, calendar))[0])
    if period.last:
        first = max(first, _first_of_last(steps.timeline, last, Step.parse(period.last)))
    if not ((shared >= first) & (shared <= last)).any():
        raise InputError(
            f"{period.start or 'the start'} to {period.end or 'the end'} is outside the data, "
            f"which share {steps.timeline.label(shared[0])} to {steps.timeline.label(shared[-1])} "
            f"({extents})."
        )
    if last - first >= MAX_STEPS:
        raise InputError(
            f"it has {last - first + 1:,} steps of {step}, and the limit is {MAX_STEPS:,}. Use a "
            f"longer step or a shorter period ({extents})."
        )
    timeline = replace(steps.timeline, origin=int(steps.timeline.starts(first)[0]))
    return Steps(timeline, last - first + 1, period.min_coverage)


def rough_span(period: Period, lag: int) -> tuple[float, float]:
    """Instants outside which no file can matter, whatever the inputs' own steps are."""
    margin = (abs(lag) + 2) * Step.parse(period.step or "1Y").length + 32 * DAY
    start, end = (parse_date(date)[:2] if date else None for date in (period.start, period.end))
    return (
        calendars.instant(start) - margin if start else -np.inf,
        calendars.instant((*end, 12)[:2]) + margin if end else np.inf,
    )


def _step(inputs: dict[str, AnySeries], period: Period) -> Step:
    own = [series.step for series in inputs.values()]
    step = Step.parse(period.step) if period.step else max(own, key=lambda step: step.length)
    return next((other for other in own if other == step and other.restart), step)


def _origin(inputs: dict[str, AnySeries], period: Period, step: Step, calendar: str) -> int:
    """The start of some step: the period's own, or one in phase with the inputs."""
    phase = next((series.phase for series in inputs.values() if series.step == step), None)
    if period.start:
        fields = parse_date(period.start)
        start = calendars.instant(fields[:2] if step.months else fields, calendar)
        in_phase = phase is not None and step.within_day
        return start + ((phase or 0) - start) % step.seconds if in_phase else start
    latest = max(series.phase - int(series.spec.lag * step.length) for series in inputs.values())
    if not step.months:
        return latest // DAY * DAY if phase is None else phase
    month = calendars.month_numbers(np.array([latest if phase is None else phase]), calendar)
    aligned = phase is None or step.months == 12
    return int(calendars.month_starts(month - month % 12 * aligned, calendar)[0])


def _end(written: str, calendar: str = STANDARD) -> int:
    """The last instant of what is written: a day, month or year counts whole."""
    fields = parse_date(written)
    start = calendars.instant(fields, calendar)
    length = {1: Step(months=12), 2: Step(months=1), 3: Step(DAY)}.get(len(fields), Step(MINUTE))
    return int(Timeline(start, length, calendar).starts(1)[0]) - 1


def _first_of_last(timeline: Timeline, last: int, length: Step) -> int:
    stop = int(timeline.starts(last + 1)[0])
    start = stop - length.seconds
    if length.months:
        month = calendars.month_numbers(np.array([stop]), timeline.calendar)
        back = np.append(np.maximum(month - length.months, -1969 * 12), month)
        then, now = calendars.month_starts(back, timeline.calendar)
        start = int(stop - now + then)
    return min(
        int(timeline.index(max(start, calendars.instant((1,), timeline.calendar) + 1) - 1)[0]) + 1,
        last,
    )
