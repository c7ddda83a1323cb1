"""An input as one series in time: its files in order, with their step, clock and units."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAILY, DAY, MINUTE, STANDARD, Step, Timeline
from catalogs.common.dates import date_in_name, parse_date, parse_offset
from catalogs.common.problems import counted, listed
from catalogs.plan.survey import Holding, open_holding
from catalogs.sources.cf import times_of_dates
from catalogs.sources.fields import Field, Times
from catalogs.space.grids import Grid, mosaic
from catalogs.study.schema import Input, Period
from sid_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Stretch:
    """Steps that one file holds, or that two do for the components of a vector."""

    holdings: tuple[Holding, ...]
    positions: tuple[np.ndarray, ...]  # in each holding's file
    instants: np.ndarray  # inside the interval that each value covers, on the study's clock


@dataclass(frozen=True, eq=False)
class Series:
    spec: Input
    stretches: tuple[Stretch, ...]
    step: Step
    calendar: str
    utc_offset: int | None  # minutes, of the clock that its days follow, where known
    phase: int  # the start of one of its steps
    notes: tuple[str, ...]

    @property
    def label(self) -> str:
        names = [holding.variable for holding in self.stretches[0].holdings]
        names = list(self.spec.variable) or names
        return self.spec.name or (f"speed of {' and '.join(names)}" if names[1:] else names[0])

    @property
    def instants(self) -> np.ndarray:
        return np.unique(np.concatenate([stretch.instants for stretch in self.stretches]))

    @property
    def shifts(self) -> bool:
        """Whether it is brought onto the study's clock."""
        return self.step.within_day

    def extent(self) -> str:
        first, last = (calendars.spell(t, self.calendar)[:10] for t in self.instants[[0, -1]])
        return f"{self.label} runs from {first} to {last}"

    def sample(self, start: float = -np.inf) -> Field:
        """The header of its first file that reaches `start`, on the grid of all of its tiles."""
        opened = _field(open_holding(self._first(start).holdings[0], self.spec, glance=True))
        return replace(opened, grid=mosaic(list(dict.fromkeys([opened.grid, *self.tiles(start)]))))

    def tiles(self, start: float = -np.inf) -> list[Grid]:
        """The grids of the opened files that hold the same step."""
        moment = self._first(start).instants.max()
        fields = (s.holdings[0].field for s in self.stretches if moment in s.instants)
        return list(dict.fromkeys(field.grid for field in fields if field))

    def _first(self, start: float) -> Stretch:
        return next((s for s in self.stretches if s.instants.max() >= start), self.stretches[0])

    def in_standard_calendar(self) -> "Series":
        stretches = tuple(
            replace(stretch, instants=calendars.to_standard(stretch.instants, self.calendar))
            for stretch in self.stretches
        )
        phase = int(calendars.to_standard(np.array([self.phase]), self.calendar)[0])
        return replace(self, stretches=stretches, calendar=STANDARD, phase=phase)


def build_series(
    spec: Input, components: list[list[Holding]], period: Period, notes: list[str]
) -> Series:
    undated = any(holding.times is None for holdings in components for holding in holdings)
    if undated and spec.start and not spec.step:
        spec = spec.model_copy(update={"step": period.step or "1D"})
        if spec.step != "1D":
            notes.append(
                f"Each band of {components[0][0].member.name} is taken to be {spec.step} long, as "
                "period.step is. Set step on that input if it is not."
            )
    components = [
        _one_product(_dated(holdings, spec, notes), period, notes) for holdings in components
    ]
    every = [_times(holding) for holdings in components for holding in holdings]
    found = sorted({times.calendar for times in every})
    if found[1:]:
        raise InputError(f"its files mix the calendars {' and '.join(found)}. Name those of one.")
    step = Step.parse(spec.step) if spec.step else _step(components[0], period)
    clock = parse_offset(period.utc_offset or "0")

    def own_clock(times: Times) -> int | None:
        return parse_offset(spec.utc_offset) if spec.utc_offset else times.utc_offset

    def place(times: Times) -> np.ndarray:
        if not step.within_day:
            return times.instants // DAY * DAY + DAY // 2
        back = step.seconds // 2 if times.stamp == "end" else 0
        return times.instants - back + (clock - (own_clock(times) or 0)) * MINUTE

    parts = [
        _final_first(holdings, [place(_times(h)) for h in holdings]) for holdings in components
    ]
    stretches = sorted(_paired(*parts) if parts[1:] else parts[0], key=lambda s: s.instants.min())
    first = _times(stretches[0].holdings[0])
    phase = int(stretches[0].instants.min())
    if step.within_day:
        phase -= 0 if first.stamp == "instant" else step.seconds // 2
    else:
        middle = int(step.length / 2) - DAY // 2 if first.stamp == "middle" else 0
        phase = (phase - middle + (15 * DAY if middle and step.months else 0)) // DAY * DAY
    hours = np.unique(first.instants % DAY)
    if step == DAILY and first.stamp == "instant" and hours.size == 1 and hours[0] > DAY * 0.53:
        notes.append(
            f"{stretches[0].holdings[0].member.name} stamps its days at "
            f"{calendars.spell(hours[0], STANDARD)[-5:]}, and each is taken to be of that date. If "
            "the stamp is a local midnight, they are of the next date: lower that input's lag by 1."
        )
    days = clock if step.within_day else own_clock(first)
    return Series(spec, tuple(stretches), step, found[0], days, phase, tuple(notes))


def _times(holding: Holding) -> Times:
    assert holding.times is not None
    return holding.times


def _dated_by_folder(holdings: list[Holding]) -> list[Holding] | None:
    """Single maps, each in a folder that is named for its date."""
    found = [date_in_name(holding.member.folders[0]) for holding in holdings]
    dates = [date[0] for date in found if date]
    if len(set(dates)) < max(len(holdings), 2) or any(_field(h).length > 1 for h in holdings):
        return None
    return [replace(h, times=times_of_dates([d])) for h, d in zip(holdings, dates, strict=True)]


def _running_numbers(holdings: list[Holding]) -> list[int] | None:
    """Of single maps named day_1, day_2, day_4, the steps from the first: 0, 1, 3."""
    found = [re.search(r"(\d{1,6})\D*$", h.member.name.rpartition(".")[0]) for h in holdings]
    numbers = np.array([int(match[1]) for match in found if match])
    gaps = np.diff(numbers)
    if numbers.size < len(holdings) or any(_field(h).length > 1 for h in holdings):
        return None
    running = gaps.size and gaps.min() == 1 and np.ptp(numbers) < 2 * numbers.size
    return (numbers - numbers[0]).tolist() if running else None


def _field(holding: Holding) -> Field:
    assert holding.field is not None
    return holding.field


def _dated(holdings: list[Holding], spec: Input, notes: list[str]) -> list[Holding]:
    """Date the steps of files that have no time axis, counting from the input's start."""
    undated = [holding for holding in holdings if holding.times is None]
    if spec.start and not undated:
        first = min(holdings, key=lambda holding: _times(holding).instants.min())
        stated = calendars.instant(parse_date(spec.start), _times(first).calendar)
        if abs(_times(first).instants.min() - stated) >= Step.parse(spec.step or "1D").length:
            day = calendars.spell(_times(first).instants.min(), _times(first).calendar)[:10]
            raise InputError(
                f"start is {spec.start}, but {first.member} dates itself, from {day}. Remove "
                "start; to shorten the study, set period.start."
            )
    if not undated:
        return holdings
    dated = [holding for holding in holdings if holding.times is not None]
    if not spec.start:
        if by_folder := _dated_by_folder(undated):
            return dated + by_folder
        holding = undated[0]
        if holding.field is not None and holding.field.length == 1:
            raise InputError(
                f"{holding.member} is one map with no date, in it or in its name. Put a date such "
                "as 20180131 in each file's name, or give start. A map that never changes is not "
                "needed, as each cell has its own intercept."
            )
        raise InputError(
            f"{holding.member} has {holding.field.length if holding.field else 'its'} steps and no "
            "dates. Give the first one's date on this input, as in `start: 2018-01-01`, and "
            "`step: 1D`; or, if they are not steps, choose one, as in `select: {band: 1}`."
        )
    timeline = Timeline(calendars.instant(parse_date(spec.start)), Step.parse(spec.step or "1D"))
    done, numbers = 0, _running_numbers(undated)
    for n, holding in enumerate(undated):
        field, named = _field(holding), date_in_name(holding.member.name)
        if named and undated[1:]:  # a year a file, where one may be short or absent
            done = max(done, int(timeline.index(calendars.instant(named[0]))[0]))
        counts = np.arange(field.length) if field.counts is None else field.counts
        steps = (numbers[n] if numbers else done) + counts
        dated.append(replace(holding, times=Times.of(timeline.starts(steps), timeline.step)))
        done = int(steps.max()) + 1
    if undated[1:]:
        names = listed([holding.member.name for holding in undated], 3)
        notes.append(f"Files with no dates are taken in the order of their names: {names}.")
    return dated


def _one_product(holdings: list[Holding], period: Period, notes: list[str]) -> list[Holding]:
    """Where a folder has a variable by the hour, day and month, the one that suits the period."""
    by_step: dict[Step | None, list[Holding]] = defaultdict(list)
    for holding in holdings:
        times = _times(holding)
        inferred = times.instants.size > 3 and calendars.infer_step(times.instants, times.calendar)
        by_step[times.step or inferred or None].append(holding)
    if len(short := by_step[None]) > 3:  # files of a step each show their spacing together
        instants = np.concatenate([_times(holding).instants for holding in short])
        if together := calendars.infer_step(instants, _times(short[0]).calendar):
            by_step[together] += by_step.pop(None)
    steps = sorted(filter(None, by_step), key=lambda step: step.length)
    if len(steps) < 2:
        return holdings
    wanted = Step.parse(period.step) if period.step else DAILY
    chosen = max(
        (s for s in steps if s.length <= wanted.length), key=lambda s: s.length, default=steps[0]
    )
    if period.utc_offset and steps[0].within_day:
        chosen = steps[0]
    left = [holding.member.name for step in steps if step != chosen for holding in by_step[step]]
    notes.append(
        f"{holdings[0].variable} comes at steps of {' and '.join(map(str, steps))}. The {chosen} "
        f"files are used, and {counted(len(left), 'other')} left out ({listed(left, 2)})."
    )
    return by_step[chosen] + by_step.get(None, [])


def _step(holdings: list[Holding], period: Period) -> Step:
    every = [_times(holding) for holding in holdings]
    longest = max(every, key=lambda times: times.instants.size)
    instants = np.concatenate([times.instants for times in every])
    declared = next((times.step for times in every if times.step), None)
    found = calendars.infer_step(instants, longest.calendar)
    own = calendars.infer_step(longest.instants, longest.calendar)
    # Files that stamp their days at different hours are still daily.
    if own == DAILY and found and found.within_day:
        found = own
    return declared or found or (Step.parse(period.step) if period.step else DAILY)


def _final_first(holdings: list[Holding], instants: list[np.ndarray]) -> list[Stretch]:
    """A stretch for each holding, without the preliminary steps that final ones replace."""
    early = [_times(holding).preliminary for holding in holdings]
    final = np.concatenate(
        [at if e is None else at[~e] for at, e in zip(instants, early, strict=True)]
    )
    stretches = []
    for holding, at, preliminary in zip(holdings, instants, early, strict=True):
        kept = np.ones(at.size, bool)
        if preliminary is not None and preliminary.any():
            kept = ~(preliminary & np.isin(at, final))
        if kept.any():
            stretches.append(Stretch((holding,), (_times(holding).positions[kept],), at[kept]))
    return stretches


def _paired(eastward: list[Stretch], northward: list[Stretch]) -> list[Stretch]:
    """The steps at which both components exist, from one file where it has both."""
    by_member = {stretch.holdings[0].member: stretch for stretch in northward}
    starts = np.array([stretch.instants.min() for stretch in northward])
    ends = np.array([stretch.instants.max() for stretch in northward])
    pairs = []
    for one in eastward:
        touching = np.flatnonzero((starts <= one.instants.max()) & (ends >= one.instants.min()))
        own = by_member.get(one.holdings[0].member)
        for other in [own] if own else [northward[n] for n in touching]:
            holdings = one.holdings + other.holdings
            if np.array_equal(one.instants, other.instants):
                pairs.append(Stretch(holdings, one.positions + other.positions, one.instants))
                continue
            shared, here, there = np.intersect1d(one.instants, other.instants, return_indices=True)
            if shared.size:
                positions = (one.positions[0][here], other.positions[0][there])
                pairs.append(Stretch(holdings, positions, shared))
    if not pairs:
        raise InputError("the two components share no step. Download both for the same period.")
    return pairs
