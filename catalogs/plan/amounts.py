"""Decide, once for a whole series, whether its values are amounts or running totals, and of what.

The study's word comes first, then intervals that share a start, then the values, then the product.
"""

from dataclasses import dataclass, replace

import numpy as np

from catalogs.common import calendars, quantities
from catalogs.common.calendars import DAILY, DAY, HOUR, MINUTE, STANDARD, Step
from catalogs.common.dates import parse_offset
from catalogs.common.gathering import Pattern, is_signed
from catalogs.formats.raw import UNNAMED
from catalogs.plan.intervals import share_starts
from catalogs.plan.probing import Probe, probe
from catalogs.plan.survey import Holding, issues_of
from catalogs.plan.totals import Totals
from catalogs.sources.fields import Field, Gathering
from catalogs.study.schema import Input, Period
from sid_core.errors import InputError

# What a day can bring, as a mean over an area and several months: of rain, and of radiation.
_MOST_IN_A_DAY = {"m": 0.03, "J m**-2": 5e7, "J m-2": 5e7}
_OF_LAND = (
    "{} was added up or averaged on ERA5-Land's grid, whose hourly values are running totals. That "
    "is right only if their differences were taken first, which `accumulated: none` confirms. "
    "Otherwise name the hourly files."
)


@dataclass(frozen=True)
class Amount:
    covers: Step  # the time over which each value gathered
    words: str
    differenced: bool = False
    assumed: bool = False  # whether only the spacing of the stamps gives `covers`


@dataclass(frozen=True)
class _Case:
    holdings: list[Holding]
    step: Step
    spec: Input
    period: Period
    notes: list[str]

    @property
    def field(self) -> Field:
        return self.holdings[0].opened

    @property
    def label(self) -> str:
        return self.spec.name or (self.spec.variable or (self.field.name,))[0]

    @property
    def units(self) -> str:
        return self.spec.file_units or self.field.units

    @property
    def stamps(self) -> np.ndarray:
        return np.concatenate([holding.dated.instants for holding in self.holdings])

    @property
    def leads(self) -> list[int]:
        """In seconds, where all are forecasts."""
        issued = issues_of(self.holdings)
        return [] if issued is None else np.unique(self.stamps - issued).tolist()

    def rate(self, over: Step) -> str:
        """The key that says that each value gathered over that time."""
        time = {"1D": "day", "1M": "month", "1Y": "year"}.get(str(over), str(over).lower())
        return f"`file_units: {self.units or 'm'}/{'month' if over.months % 12 else time}`"

    def width(self) -> Step | None:
        """Of the time bounds, where all have them."""
        bounds = [holding.dated.bounds for holding in self.holdings]
        widths = [np.diff(one).ravel() for one in bounds if one is not None]
        if len(widths) < len(bounds):
            return None
        width = int(np.median(np.concatenate(widths)))
        return self.step if 0.5 < width / self.step.length < 1.5 else Step(width)


def settle_amounts(
    holdings: list[Holding], step: Step, spec: Input, period: Period, notes: list[str]
) -> tuple[list[Holding], Step, Amount | None]:
    """Running totals come back as pairs to subtract, and perhaps at a longer step."""
    if any(holding.field is None for holding in holdings):  # products whose values are means
        if spec.accumulated in ("daily", "run"):
            raise InputError("its product has no running totals. Remove accumulated.")
        return holdings, step, None
    case = _Case(holdings, step, spec, period, notes)
    gathering = _gathering(case)
    if gathering and spec.accumulated != "none" and share_starts(holdings):
        return _differenced(case, None)
    found = Probe(None, 0, False)
    unnamed = case.field.layout.array == UNNAMED or not case.units
    unnamed |= quantities.is_total(case.units)
    if spec.accumulated != "none" and (gathering or (unnamed and step.within_day)):
        thorough = bool(gathering) and step.within_day
        found = probe(holdings, step, spec, thorough)
    if pattern := _running(case, gathering, found):
        return _differenced(
            case, pattern, found.starts_empty or bool(gathering and gathering.at_end)
        )
    if gathering is None:
        return holdings, step, None
    return _plain(case, gathering, found)


def _gathering(case: _Case) -> Gathering | None:
    """None for a state, such as a temperature, and for a rate."""
    found, own = case.field.gathering, case.field.units
    if case.spec.accumulated in ("daily", "run"):
        return found or Gathering()
    if found is None:
        amount = case.spec.accumulated or case.spec.aggregate == "sum"
        return Gathering() if amount and quantities.is_total(case.units) else None
    if found != Gathering() and not quantities.total_of(own):
        return found
    return found if not case.units or quantities.is_total(case.units) else None


def _running(case: _Case, gathering: Gathering | None, found: Probe) -> Pattern | None:
    stated, pattern, step = case.spec.accumulated, found.pattern, case.step
    if stated:
        if stated == "daily" and step.length > DAY:
            raise InputError(
                f"accumulated is daily, but {case.label} has a value only every {step}. Use none "
                "or run."
            )
        return None if stated == "none" else pattern or Pattern(stated)
    if gathering is None:  # snow and lakes also deepen for days on end
        pattern = pattern if pattern and pattern.kind == "daily" else None
    as_written = gathering and gathering.at_end and not (gathering.summed or gathering.averaged)
    presumed = gathering.presumed if gathering and as_written else "none"
    if presumed == "run" and is_signed(case.field.about) and pattern == Pattern("none"):
        pattern = None  # gains and losses may cancel over a day
    leads = case.leads if as_written and step == DAILY and presumed == "none" else []
    if leads == [DAY] or (DAY in leads and not pattern):
        presumed, pattern = "run", None
    whole_days = presumed == "daily" and step == DAILY and (not pattern or pattern.kind == "none")
    if pattern and pattern.kind == "none" and not whole_days:
        return None
    if pattern and pattern.kind != "none":
        kind = "daily" if pattern.kind == "either" and presumed == "daily" else pattern.kind
        pattern, why = replace(pattern, kind=kind.replace("either", "run")), "its values show"
    elif presumed == "run":
        pattern, why = Pattern("run"), "its model writes it"
    elif presumed == "daily" and step.length <= DAY and not (case.stamps % HOUR).any():
        pattern, why = Pattern("daily"), "ERA5-Land does, whose grid it has; its values cannot tell"
    else:
        return None
    how = "through the day" if pattern.kind == "daily" else "from the start of its run"
    how = how if pattern.cycle == DAY else f"over each {Step(pattern.cycle)}"
    reading = (
        "so 00:00 is read as the day before's total" if whole_days else "so differences are used"
    )
    case.notes.append(
        f"{case.label} is taken to accumulate {how}, as {why}, {reading}. Confirm that with "
        f"`accumulated: {pattern.kind}`; if each value is its own step's amount, set "
        "`accumulated: none`."
    )
    return pattern


def _differenced(
    case: _Case, pattern: Pattern | None, at_end: bool = True
) -> tuple[list[Holding], Step, Amount]:
    step, late = case.step, 0
    if pattern and pattern.phase and (pattern.empty or pattern.phase + step.seconds == DAY):
        # The cycle starts at the next stamp: 00:00 holds nothing yet, or else the hour after it.
        late = step.seconds * (not pattern.empty)
        pattern = replace(pattern, phase=(pattern.phase + step.seconds) % pattern.cycle)
    totals = Totals(case.holdings, pattern, late)
    later, earlier = totals.pairs(step)
    clock = case.holdings[0].dated.utc_offset
    clock = parse_offset(case.spec.utc_offset) if case.spec.utc_offset else clock
    ahead = 0  # of the files' clock
    if step.within_day and totals.starts_known and _by_the_day(case, pattern):
        wanted = parse_offset(case.period.utc_offset or "0")
        offset = (wanted - (clock or 0)) * MINUTE
        # A day's total from two values is exact, whatever is missing between them.
        local, own = (totals.pairs(DAILY, -shift % DAY) for shift in (offset, 0))
        whole = totals.whole_days(later, step, -offset % DAY)
        if local[0].size and np.unique(totals.ends[local[0]]).size >= whole:
            step, (later, earlier), clock, ahead = DAILY, local, wanted, offset
        elif not whole and (own[0].size or pattern == Pattern("daily")):
            step, (later, earlier) = DAILY, own
    if not later.size:
        fault = (
            f"is a running total, and no two of its values are {step} apart in one run. Add those"
        )
        if pattern == Pattern("daily"):
            fault = (
                "accumulates through the day, as in ERA5-Land, and the files lack the 00:00 steps "
                "that hold each day's total. Download those"
            )
        raise InputError(
            f"{case.label} {fault} too; or, if each value is its own step's amount, set "
            "`accumulated: none`."
        )
    if not case.step.within_day and not at_end and pattern == Pattern("run"):
        ahead = round(step.length)  # the sum up to and with each date
    if clock is None and pattern == Pattern("daily") and case.holdings[0].source == "era5":
        clock = 0
    found = [
        holding.with_times(instants=holding.dated.instants + ahead, utc_offset=clock)
        for holding in totals.differences(later, earlier, step)
    ]
    words = f"running totals {_restarts(pattern)}, turned into amounts over {step}"
    return found, step, Amount(step, words, differenced=True)


def _by_the_day(case: _Case, pattern: Pattern | None) -> bool:
    """Whether the study needs nothing finer than daily totals."""
    if case.spec.aggregate not in (None, "sum") or case.spec.step:
        return False
    if case.period.step:
        return not Step.parse(case.period.step).within_day
    return pattern == Pattern("daily")


def _restarts(pattern: Pattern | None) -> str:
    if pattern is None:
        return "since the starts of their time bounds"
    if pattern.kind == "run":
        return "since the start of each run"
    clock = calendars.spell(pattern.phase, STANDARD)[-5:]
    return f"that restart at {clock}" + f" and every {Step(pattern.cycle)}" * (pattern.cycle < DAY)


def _plain(
    case: _Case, gathering: Gathering, found: Probe
) -> tuple[list[Holding], Step, Amount | None]:
    """Amounts that do not add up."""
    holdings, step, width = case.holdings, case.step, case.width()
    published = Step(gathering.covers) if gathering.covers else None
    if published == Step(HOUR) and step.months:
        of_hours = gathering.averaged and gathering.as_published and step.months == 1
        published = published if gathering.stated or of_hours else DAILY
    if width and published and width.length < step.length:
        holdings = [holding.with_times(bounds=None) for holding in holdings]
    elif step.within_day and not width and _stamped_at_end(case, gathering, published):
        holdings = [holding.with_times(stamp="end") for holding in holdings]
    if quantities.total_of(case.units):  # file_units say what each value covers
        return holdings, step, None
    if (
        found.pattern is None
        and found.mean
        and step.within_day
        and not (case.spec.accumulated or gathering.summed or gathering.stated)
    ):
        case.notes.append(
            f"{case.label} is taken to hold each step's own amount; its values are too few or too "
            "still to tell. Confirm that with `accumulated: none`, or set daily or run."
        )
    if gathering.presumed == "daily" and (gathering.summed or gathering.averaged):
        case.notes.extend([_OF_LAND.format(case.label)] * (not case.spec.accumulated))
    covers = _covered(case, gathering, published, found)
    assumed = covers is None and not (
        gathering.summed or case.spec.accumulated or published == step
    )
    covers = covers or step
    if covers != step:
        words = f"amounts over {covers}, " + (
            "as means" if step.months else f"sampled every {step}"
        )
    elif not step.within_day or width:
        words = f"amounts over each {step}"
    else:
        side = "before" if holdings[0].dated.stamp == "end" else "after"
        words = f"amounts over the {step} {side} each stamp"
    return holdings, step, Amount(covers, words, assumed=assumed)


def _covered(
    case: _Case, gathering: Gathering, published: Step | None, found: Probe
) -> Step | None:
    """The time over which a value gathered. None where only the spacing of the stamps gives it."""
    step, width = case.step, case.width()
    if width and width.length < step.length:
        case.notes.append(
            f"The values of {case.label} cover only {width} of every {step}, and are taken as a "
            f"sample of it. Download every step; {case.rate(width)} confirms it."
        )
    elif gathering.averaged and published:
        if not gathering.stated:
            case.notes.append(
                f"Each value of {case.label} is a mean over {step} of amounts that are taken to be "
                f"over {published}. Confirm or correct that with a rate, such as "
                f"{case.rate(published)}."
            )
        return published
    if covers := width or (published if gathering.stated else None):
        return covers
    if published and published != step != DAILY:
        return _published_or_summed(case, gathering, published, found)
    if doubt := _doubt(case, gathering, published):
        case.notes.append(f"Each value of {case.label} is taken to be the total over {step}{doubt}")
    return step if doubt else None


def _stamped_at_end(case: _Case, gathering: Gathering, published: Step | None) -> bool:
    """By its product; or else as whole days are that run from 01:00 to 00:00."""
    if published or gathering.at_end:
        return gathering.at_end and published in (None, case.step)
    first, last = case.stamps.min(), case.stamps.max()
    if ending := bool(first % DAY == case.step.seconds and last % DAY == 0):
        case.notes.append(
            f"Each value of {case.label} is taken to be of the {case.step} before its stamp, as "
            "its days then are whole. If it is of the time after, set its utc_offset that much "
            "lower."
        )
    return ending


def _doubt(case: _Case, gathering: Gathering, published: Step | None) -> str:
    """Why an amount may not be that of its step, though nothing says what else it is."""
    if case.spec.accumulated or gathering.summed:
        return ""
    confirm = "`accumulated: none` confirms the total."
    first, *others = case.leads or [0]
    if not others and first > 0 and (first != case.step.seconds or not case.step.within_day):
        return (
            f" from its date on, but all are {Step(first)} into a forecast, whose totals usually "
            f"count from its start. Give all the lead times; {confirm}"
        )
    moved_to_its_day = gathering.presumed == "daily" and not gathering.at_end
    if published and case.step == DAILY != published and not moved_to_its_day:
        return (
            f", but ECMWF publishes amounts over {published}. If it is one of those, or their "
            f"mean, set {case.rate(published)}; if ERA5-Land's at 00:00, "
            f"`accumulated: daily`; {confirm}"
        )
    return ""


def _at_month_ends(case: _Case) -> bool:
    calendar = case.holdings[0].dated.calendar
    today, tomorrow = (calendars.month_numbers(case.stamps + n, calendar) for n in (0, DAY))
    return bool((today != tomorrow).all())


def _published_or_summed(case: _Case, gathering: Gathering, published: Step, found: Probe) -> Step:
    """ECMWF's amounts keep their attributes when they are summed, so the file may be either."""
    step, spec, units = case.step, case.spec, case.units or "m"
    if gathering.summed or not (step.within_day or step.months):
        return step
    summed = spec.accumulated == "none"
    if summed and not gathering.as_published:
        return step
    if step.months:  # ECMWF stamps a month at its start
        summed |= found.mean > _MOST_IN_A_DAY.get(units, np.inf) or _at_month_ends(case)
    summed |= spec.aggregate == "sum" and step.within_day and not gathering.as_published
    sums = f"a total over {step}"
    own = "the month's mean of daily totals" if step.months else f"a sample of {published} amounts"
    rate = case.rate(DAILY if step.months else published)
    case.notes.append(
        f"Each value of {case.label} is taken to be {sums}. If it is {own}, as ECMWF publishes it, "
        f"set {rate}; `accumulated: none` confirms the total."
        if summed
        else f"Each value of {case.label} is taken to be {own}, as ECMWF publishes it. Confirm "
        f"that with {rate}; if it was summed to {sums}, set `accumulated: none`."
    )
    return step if summed else published
