"""From an input's tables to its series."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from catalogs.common import calendars
from catalogs.common.calendars import DAILY, DAY, STANDARD, Step, Timeline, spell_offset
from catalogs.common.dates import parse_date, parse_offset
from catalogs.common.limits import MAX_STEPS
from catalogs.common.problems import counted, listed
from catalogs.formats.files import changed, damage_named, fingerprint
from catalogs.sheets.headers import plain
from catalogs.sheets.ids import Ids
from catalogs.sheets.numerals import CellError, is_number
from catalogs.sheets.opening import open_sheets
from catalogs.study.schema import Input, Period, Wind
from catalogs.tables import timing
from catalogs.tables.choosing import Span, find_files
from catalogs.tables.records import Keys, Records, compact, read_records
from catalogs.tables.repeats import how_rows_differ, total_notes
from catalogs.tables.series import TableSeries
from catalogs.tables.sites import Spots, Stations
from catalogs.tables.stamps import ORDERS, Moments, read_stamps
from catalogs.tables.time_columns import TimeColumns
from catalogs.tables.values import Values, increments, settled, without_codes
from catalogs.tables.vectors import DIRECTION, components
from sid_core.errors import InputError

ALWAYS = (-np.inf, np.inf)
_MOST_MOVES = 8  # of a station; an id with more positions is that of an area


class EventsError(InputError):
    """A list of events was given no `aggregate`."""


def read_series(
    spec: Input, period: Period, ids: Iterable[str] = (), span: Span = ALWAYS
) -> TableSeries:
    """`ids` are those of the study's places. Two variables give their vector's speed."""
    first, *second = read_components(spec, period, ids, span)
    if not second:
        return first
    speed = replace(first.values, value=np.hypot(first.values.value, second[0].values.value))
    return replace(first, values=speed, label=spec.name or f"speed of {first.label}")


def read_components(
    spec: Input, period: Period, ids: Iterable[str] = (), span: Span = ALWAYS
) -> list[TableSeries]:
    """One series; or, for two variables, the eastward and the northward one."""
    if spec.start:
        raise InputError("start dates a raster's bands. To shorten the study, set period.start.")
    notes: list[str] = []
    stations = Stations.read(spec.stations, spec.crs, notes) if spec.stations else None
    known = Ids([*ids, *(stations.ids.to_numpy().ravel() if stations else ())])
    members, keys = find_files(spec, span), Keys()
    prints = {member: fingerprint(member) for member in members}
    vector = len(spec.variable) > 1
    read = [
        read_records(members, _for_part(spec, variable), variable, known, keys, notes, vector)
        for variable in spec.variable or ("",)
    ]
    prints = {member: prints[member] for records in read for member in records.members}
    for member, expected in prints.items():
        if fingerprint(member) != expected:
            raise changed(member)
    if stations:
        prints |= stations.prints
    moments = _moments(keys, read, spec)
    sites, read = _sites(keys, read, spec, known, notes)
    sites = stations.place(sites, notes) if stations else sites
    events = _are_events(spec, read[0], sites, moments, notes)
    step, time = _step(spec, period, moments, read[0], events), read[0].layout.time
    ends = (spec.stamp or ("end" if moments.closing else time.side)) == "end"
    clock = timing.set_clock(moments, step, events, keys.utc, ends, spec, period)
    if step.within_day and period.step and not (spec.step or events):
        step = _coarsest(step, Step.parse(period.step), moments, read[0], notes)
    instants, when = np.unique(clock.instants, return_inverse=True)
    folded = np.isin(instants, clock.instants[clock.folded])
    parts = []
    for one in read:
        at = compact(when)[one.stamp]
        values = Values(one.name, one.units, instants, sites, at, one.site, one.value)
        values = without_codes(values, notes)
        values = settled(
            values, spec.aggregate, events, folded, partial(how_rows_differ, one.layout), notes
        )
        if spec.accumulated in ("daily", "run"):
            values = increments(values, spec.accumulated, step.length, notes)
        parts.append(values)
    if vector:
        spelled, direction = [one.compass for one in read], getattr(spec, "direction", None)
        east, north, names, polar = components(parts[0], parts[1], spelled, direction, notes)
        parts = [east, north]
        if isinstance(spec, Wind):
            direction = (direction or "from") if polar else None
            spec = spec.model_copy(
                update={"variable": names, "direction": direction, "axes": "earth"}
            )
    label = spec.name or " and ".join(one.name for one in read)
    if spec.aggregate == "sum" and parts[0].again is not None:
        notes += total_notes(read[0].layout, label)
    if events and read[0].blanks:
        notes.append(f"{counted(read[0].blanks, 'event')} with no value of {label} left out.")
    covered = instants[np.bincount(parts[0].when, minlength=instants.size) > 0]
    if not covered.size:
        raise InputError(f"no value of {label} is left. {' '.join(notes)}")
    if events:
        covered = _event_span(
            clock.instants[~np.isnan(moments.seconds)], step, period, label, notes
        )
    notes += _span_notes(label, moments, time, step, spec)
    notes += _clock_notes(label, moments, clock, step, period)
    order = f", with the {ORDERS[moments.order]};" if moments.order else ";"
    own = np.full(sites.size, step.seconds) if events else timing.own_steps(parts[0], step)
    days = clock.zone
    if clock.shifted and (days is not None or period.utc_offset):
        days = parse_offset(period.utc_offset or "0")
    reading, phase = str(read[0].layout).replace(";", order, 1), _phase(covered, step)
    return [
        TableSeries(
            spec, label, values, covered, step, phase, own, events, clock, days, reading, prints,
            tuple(dict.fromkeys(notes)),
        )
        for values in parts
    ]  # fmt: skip


def _for_part(spec: Input, variable: str) -> Input:
    """Of a vector, the numbers under `read_as` are those of the direction's sectors."""
    if not spec.variable[1:] or not spec.read_as:
        return spec
    directions = (name for name in spec.variable if DIRECTION.search(plain(name)))
    if variable == next(directions, spec.variable[1]):
        return spec
    words = {word: value for word, value in spec.read_as.items() if not is_number(word)}
    return spec.model_copy(update={"read_as": words})


def _moments(keys: Keys, read: list[Records], spec: Input) -> Moments:
    needed = np.zeros(len(keys.stamps), bool)
    for records in read:
        needed[records.stamp] = True
    sunday = spec.week_start == "sunday" if spec.week_start else read[0].layout.time.sunday
    try:
        return read_stamps(list(keys.stamps), needed, spec.date_order, sunday)
    except CellError as error:
        home = keys.home(error.cell) or read[0].members[0]
        raise open_sheets(home, spec.encoding)[0].with_line(error, range(60)) from None


def _sites(
    keys: Keys, read: list[Records], spec: Input, known: Ids, notes: list[str]
) -> tuple[Spots, list[Records]]:
    """A station is one site though its position is rounded, absent or moved in some rows."""
    try:
        with damage_named(read[0].members[0]):
            sites = Spots.of(list(keys.sites), keys.position, spec.crs)
    except InputError:
        if not all(name in known for name, _, _ in keys.sites):
            raise
        sites = Spots.of(list(keys.sites), (), spec.crs)  # the ids are enough
    sites = _with_one_spelling(sites, read[0], known, notes)
    spots = pd.DataFrame({"id": sites.ids, "x": sites.x, "y": sites.y})
    group = spots.groupby(["id", "x", "y"], dropna=False, sort=False).ngroup().to_numpy()
    by_id = pd.factorize(np.where(sites.ids == "", -1 - group, pd.factorize(sites.ids)[0]))[0]
    if by_id.max() < group.max() and spec.events is not True and spec.aggregate != "count":
        # But the stations of a city, or the fires of a district, are there at the same time.
        first, count = read[0], len(keys.stamps)
        visits = pd.unique(group[first.site] * count + first.stamp)
        owner = np.zeros(group.max() + 1, np.int64)
        owner[group] = by_id
        visits = pd.Series(owner[visits // count] * count + visits % count)
        crowded = (
            visits.duplicated().groupby(visits // count).mean().reindex(by_id).to_numpy() > 0.01
        )
        spots_an_id = np.bincount(owner)[by_id]
        group = pd.factorize(np.where(crowded | (spots_an_id > _MOST_MOVES), -1 - group, by_id))[0]
    if group.max() + 1 == sites.size:
        return sites, read
    spots = spots.groupby(group)
    last = spots.last()
    merged = Spots(
        last["id"].to_numpy(object), last["x"].to_numpy(), last["y"].to_numpy(), sites.crs
    )
    spread = (spots[["x", "y"]].max() - spots[["x", "y"]].min()).max(axis=1).to_numpy()
    if (moved := spread > (0.01 if spec.crs is None else 1000)).any():
        notes.append(
            f"{read[0].name} has several positions for {counted(int(moved.sum()), 'station')} "
            f"({merged.named(moved)}); the last is used."
        )
    return merged, [replace(one, site=compact(group)[one.site]) for one in read]


def _with_one_spelling(sites: Spots, records: Records, known: Ids, notes: list[str]) -> Spots:
    """7 is 007 after all, if they never report together: a spreadsheet saved some of the files."""
    ids, renamed = sites.ids.copy(), []
    for n in np.flatnonzero((known.indices(ids.tolist()) < 0) & (ids != "")):
        if ids[n] in known:
            twin = known.names[known.indices([ids[n]])[0]]
            others = records.stamp[np.isin(records.site, np.flatnonzero(sites.ids == twin))]
            if not np.isin(records.stamp[records.site == n], others).any():
                renamed.append(f"{ids[n]} as {twin}")
                ids[n] = twin
    if renamed:
        notes.append(f"{records.name} spells some ids in two ways; read {listed(renamed, 3)}.")
    return replace(sites, ids=ids)


def _are_events(
    spec: Input, records: Records, sites: Spots, moments: Moments, notes: list[str]
) -> bool:
    """Stations recur, and report zeros and gaps. Events are listed only where they happen."""
    if spec.events and not spec.aggregate:
        raise EventsError("events need aggregate: sum or count.")
    if spec.events is not None or spec.aggregate == "count":
        return spec.events is not False
    rows, stamps = records.value.size, np.unique(moments.seconds).size
    if sites.located.any() and rows < 5 * sites.size and rows < 0.3 * sites.size * stamps:
        if not spec.aggregate:
            raise EventsError(
                f"its {rows:,} rows are at {sites.size:,} positions, so they look like events, not "
                "stations. Say how they add up, with aggregate: sum, count, max or mean."
            )
        return True
    if spec.aggregate != "sum" or records.blanks or (records.value == 0).any():
        return False
    days = moments.seconds[records.stamp] // DAY
    step = timing.event_step(moments, Period())
    cells = (np.ptp(days) * DAY / step.length + 1) * np.unique(records.site).size
    filled = pd.unique((days - days.min()).astype(np.int64) * sites.size + records.site).size
    repeated = rows - pd.unique(records.stamp.astype(np.int64) * sites.size + records.site).size
    events = filled < 0.6 * cells or repeated > 0.1 * rows
    if absent := max(round(cells) - filled, 0):
        fate = (
            "0, as it looks like a list of events; if they are gaps, give events: false"
            if events
            else "gaps; if nothing happened there, give events: true"
        )
        notes.append(
            f"{records.name} has no row for {absent / cells:.0%} of its places and dates. They are "
            f"{fate}."
        )
    return bool(events)


def _step(spec: Input, period: Period, moments: Moments, records: Records, events: bool) -> Step:
    if spec.step:
        return Step.parse(spec.step)
    if events:
        return timing.event_step(moments, period)
    found = timing.measured_step(moments, records.stamp, records.site)
    return found or Step.parse(period.step or "1D")


def _coarsest(
    step: Step, wanted: Step, moments: Moments, records: Records, notes: list[str]
) -> Step:
    """Loggers are reset, and the years before one went from hourly to 15 minutes lack nothing."""
    spell = timing.coarsest_spell(moments, records.stamp, records.site)
    if not step.seconds < spell <= wanted.length:
        return step
    notes.append(
        f"{records.name} has a value every {step} on some days and every {Step(spell)} on others, "
        f"which are taken to be whole. If they have gaps, give `step: {step}`."
    )
    return Step(spell)


def _phase(instants: np.ndarray, step: Step) -> int:
    first = int(instants[0])
    if not step.within_day:
        return first // DAY * DAY
    return first - first % step.seconds if ((instants - first) % step.seconds).any() else first


def _event_span(
    instants: np.ndarray, step: Step, period: Period, label: str, notes: list[str]
) -> np.ndarray:
    """Every step from the first row to the last, or further if the period says so."""
    first, last = int(instants.min()), int(instants.max())
    start = calendars.instant(parse_date(period.start)) if period.start else first
    stop = last
    if period.end:
        fields = parse_date(period.end)
        whole = {1: calendars.YEARLY, 2: calendars.MONTHLY, 3: DAILY}.get(len(fields), Step(1))
        stop = int(Timeline(calendars.instant(fields), whole).starts(1)[0]) - 1
    timeline = Timeline(first // DAY * DAY, step)
    own, wanted = timeline.index([first, last]), timeline.index([start, stop])
    if wanted[0] > own[1] or wanted[1] < own[0]:
        wanted = own
    low, high = min(own[0], wanted[0]), max(own[1], wanted[1])
    dates = [calendars.spell(t, STANDARD)[:10] for t in (first, last)]
    if high - low > 10 * MAX_STEPS:
        raise InputError(f"its events run from {dates[0]} to {dates[1]}: too many steps of {step}.")
    if beyond := int(high - low - np.ptp(own)):
        notes.append(
            f"The events of {label} run from {dates[0]} to {dates[1]}. The period has "
            f"{counted(beyond, 'step')} outside that, which count as having none."
        )
    return timeline.starts(np.arange(low, high + 1)) + (0 if step.within_day else DAY // 2)


def _span_notes(
    label: str, moments: Moments, time: TimeColumns, step: Step, spec: Input
) -> Iterable[str]:
    """What was assumed of the span that a row's time stands for."""
    if time.rivals:
        yield (
            f"{label} also has dates under {listed(time.rivals)}. Set `time` to confirm or correct "
            "the column that is used."
        )
    if moments.step and not moments.step.months and not spec.week_start:
        kind, other = ("Sunday (MMWR)", "monday") if time.sunday else ("Monday (ISO)", "sunday")
        yield f"The weeks of {label} start on {kind}. If not, give `week_start: {other}`."
    if spec.stamp or moments.step:
        return
    days = step.seconds > DAY
    if moments.closing and step.within_day:
        yield f"The hours of {label} run to 24, so each is taken to end the span that it measures."
    elif time.side == "end" and (days or step.within_day):
        yield f"Each time of {label} is taken to end its {step}. If not, give `stamp: start`."
    elif days and not time.side:
        yield (
            f"Each date of {label} is taken to start its {step}. If it is the last day, give "
            "`stamp: end`; if the value is of that day alone, `step: 1D`."
        )


def _clock_notes(
    label: str, moments: Moments, clock: timing.Clock, step: Step, period: Period
) -> Iterable[str]:
    if clock.shifted and clock.zone and not period.utc_offset:
        yield (
            f"The times of {label} are at UTC{spell_offset(clock.zone)}, but the study's days are "
            f"UTC's. For local days, set period.utc_offset: {spell_offset(clock.zone)}."
        )
    hours = np.unique(moments.seconds[~np.isnan(moments.seconds)] % DAY)
    if step == DAILY and not clock.shifted and clock.zone == 0 and hours[0] > 0.53 * DAY:
        yield (
            f"{label} stamps its days at {calendars.spell(int(hours[0]), STANDARD)[-5:]} UTC, and "
            "each is taken to be of that date. If the stamp is a local midnight, they are of the "
            "next date: lower that input's lag by 1."
        )
