"""An input as one series in time: its files in order, with their step, clock and units."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAILY, DAY, MINUTE, STANDARD, Step
from catalogs.common.dates import parse_offset
from catalogs.common.gathering import is_amount
from catalogs.common.problems import counted, listed
from catalogs.plan.amounts import Amount, settle_amounts
from catalogs.plan.dating import dated
from catalogs.plan.intervals import centred, share_starts, starts_of, with_sound_bounds
from catalogs.plan.survey import Holding, issues_of, open_holding
from catalogs.sources.fields import Field, Times
from catalogs.sources.time_axis import NO_DAY
from catalogs.space.grids import Grid, mosaic
from catalogs.study.schema import Input, Period
from sid_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Stretch:
    """Steps that one file holds, or that two do: a vector's components, or two running totals."""

    holdings: tuple[Holding, ...]
    positions: tuple[np.ndarray, ...]  # in each holding's file
    instants: np.ndarray  # inside the interval that each value covers, on the study's clock

    @property
    def is_difference(self) -> bool:
        return self.holdings[0].less is not None

    @property
    def variables(self) -> list[str]:
        return [holding.variable for holding in self.holdings[: 1 if self.is_difference else 2]]


@dataclass(frozen=True, eq=False)
class Series:
    spec: Input
    stretches: tuple[Stretch, ...]
    step: Step
    calendar: str
    utc_offset: int | None  # minutes, of the clock that its days follow, where known
    phase: int  # the start of one of its steps
    notes: tuple[str, ...]
    amount: Amount | None = None

    @property
    def label(self) -> str:
        names = list(self.spec.variable) or self.stretches[0].variables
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
        opened = open_holding(self._first(start).holdings[0], self.spec, glance=True).opened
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
    components = [_on_real_days(dated(holdings, spec, notes), notes) for holdings in components]
    components = [_one_product(with_sound_bounds(one, notes), period, notes) for one in components]
    notes += _file_notes([holding for holdings in components for holding in holdings], spec)
    every = [holding.dated for holdings in components for holding in holdings]
    found = sorted({times.calendar for times in every})
    if found[1:]:
        raise InputError(f"its files mix the calendars {' and '.join(found)}. Name those of one.")
    step, amount = _step(components[0], spec, period), None
    native = step
    if components[1:]:
        _check_vector(components, spec)
    else:
        components[0], step, amount = settle_amounts(components[0], step, spec, period, notes)
    starts = np.concatenate([starts_of(holding) for holding in components[0]])
    components = [centred(holdings, step, notes) for holdings in components]
    clock = parse_offset(period.utc_offset or "0")

    def own_clock(times: Times) -> int | None:
        if spec.utc_offset and step == native:  # daily totals have been put on a clock already
            return parse_offset(spec.utc_offset)
        return times.utc_offset

    def place(times: Times) -> np.ndarray:
        if not step.within_day:
            return times.instants // DAY * DAY + DAY // 2
        back = step.seconds // 2 if times.stamp == "end" else 0
        return times.instants - back + (clock - (own_clock(times) or 0)) * MINUTE

    parts = [_best(one, [place(h.dated) for h in one], step, notes) for one in components]
    stretches = sorted(_paired(*parts) if parts[1:] else parts[0], key=lambda s: s.instants.min())
    first = stretches[0].holdings[0].dated
    phase = int(stretches[0].instants.min())
    if step.within_day:
        phase -= 0 if first.stamp == "instant" else step.seconds // 2
    elif step.restart or (first.bounds is not None and step.length > DAY and not step.months):
        phase = int(starts.min()) // DAY * DAY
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
    return Series(spec, tuple(stretches), step, found[0], days, phase, tuple(notes), amount)


def _on_real_days(holdings: list[Holding], notes: list[str]) -> list[Holding]:
    for holding in holdings:
        notes += [f"{holding.member.name} {note}" for note in holding.dated.notes if note == NO_DAY]
    if not any(holding.dated.instants.size for holding in holdings):
        raise InputError(f"{holdings[0].member} {NO_DAY} Add files for other dates.")
    return [holding for holding in holdings if holding.dated.instants.size]


def _file_notes(holdings: list[Holding], spec: Input) -> list[str]:
    files: dict[str, dict[str, None]] = defaultdict(dict)
    for holding in holdings:
        for note in (*(holding.field.notes if holding.field else ()), *holding.dated.notes):
            files[note][holding.member.name] = None
    label = spec.name or " and ".join(spec.variable) or holdings[0].variable
    every = {holding.member.name for holding in holdings}
    return [
        f"The file of {label}{'' if every == set(names) else f' ({listed(list(names), 3)})'} {note}"
        for note, names in files.items()
        if note != NO_DAY
    ]


def _check_vector(components: list[list[Holding]], spec: Input) -> None:
    if spec.accumulated in ("daily", "run"):
        raise InputError("accumulated takes one variable, and two mean a vector. Remove one.")
    if all(first.field and is_amount(first.variable) for first, *_ in components):
        raise InputError(
            f"two variables in one input mean a vector's speed, but {' and '.join(spec.variable)} "
            "are amounts. Name one, such as tp; WRF's rains are added up as `variable: RAIN`."
        )


def _one_product(holdings: list[Holding], period: Period, notes: list[str]) -> list[Holding]:
    """Where a folder has a variable by the hour, day and month, the one that suits the period."""
    by_step: dict[Step | None, list[Holding]] = defaultdict(list)
    for holding in holdings:
        times = holding.dated
        inferred = times.instants.size > 3 and calendars.infer_step(times.instants, times.calendar)
        by_step[times.step or inferred or None].append(holding)
    if len(short := by_step[None]) > 3:  # files of a step each show their spacing together
        instants = np.concatenate([holding.dated.instants for holding in short])
        if together := calendars.infer_step(instants, short[0].dated.calendar):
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


def _step(holdings: list[Holding], spec: Input, period: Period) -> Step:
    every = [holding.dated for holding in holdings]
    growing, calendar = share_starts(holdings), every[0].calendar
    starts = [holding.dated.instants if growing else starts_of(holding) for holding in holdings]
    declared = Step.parse(spec.step) if spec.step else next((t.step for t in every if t.step), None)
    restarting = calendars.restarting_step(np.concatenate(starts), calendar)
    if restarting and declared in (None, restarting):
        return restarting
    found = calendars.infer_step(np.concatenate(starts), calendar)
    own = calendars.infer_step(max(starts, key=len), calendar)
    # Files that stamp their days at different hours are still daily.
    if own == DAILY and found and found.within_day:
        found = own
    return declared or found or (Step.parse(period.step) if period.step else DAILY)


def _best(
    holdings: list[Holding], instants: list[np.ndarray], step: Step, notes: list[str]
) -> list[Stretch]:
    """A stretch a holding. Final values replace preliminary ones, and a later run an earlier."""
    every = [holding.dated for holding in holdings]
    moments = np.concatenate(instants)
    kept = np.ones(moments.size, bool)
    if any(times.preliminary is not None for times in every):
        marks = [
            np.zeros(t.instants.size, bool) if t.preliminary is None else t.preliminary
            for t in every
        ]
        early = np.concatenate(marks)
        kept = ~(early & np.isin(moments, moments[~early]))
    if (issued := issues_of(holdings)) is not None:
        unique, which = np.unique(moments, return_inverse=True)
        newest = np.full(unique.size, issued.min())
        np.maximum.at(newest, which[kept], issued[kept])
        if (older := kept & (issued < newest[which])).any():
            notes.append(
                f"Several runs of {holdings[0].variable} cover "
                f"{counted(np.unique(moments[older]).size, 'step')} of {step}. The newest run is "
                "used, which has the shortest lead time."
            )
            kept &= ~older
    stretches = []
    cuts = np.cumsum([at.size for at in instants])[:-1]
    for holding, at, own in zip(holdings, instants, np.split(kept, cuts), strict=True):
        if own.any():
            both = (holding, holding.less) if holding.less else (holding,)
            stretches.append(Stretch(both, tuple(h.dated.positions[own] for h in both), at[own]))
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
