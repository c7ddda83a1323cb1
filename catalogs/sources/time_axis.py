"""Find a variable's time axis and decode it."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cftime
import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, HOUR, MINUTE, STANDARD, Step
from catalogs.common.dates import date_in_name, is_no_day, parse_date, parse_offset
from catalogs.common.naming import Dated
from catalogs.formats.raw import Array, Raw
from catalogs.sources.fields import Times
from sid_core.errors import InputError

_NAMES = ("valid_time", "time", "t", "date", "dates", "times", "datetime", "day", "year", "时间",
          "日期")  # fmt: skip
_UNITS = {"n": 1e-9, "micro": 1e-6, "us": 1e-6, "milli": 1e-3, "ms": 1e-3, "s": 1, "min": MINUTE}
_UNITS |= {"h": HOUR, "d": DAY, "w": 7 * DAY}
_SINCE = re.compile(
    r"(\w+) +(?:since|after|from) +"
    r"(\d{1,4}[-/.]\d\d?(?:[-/.]\d{1,4})?|\d{8}|\d\d?[- ][a-z]{3,9}[- ]\d{4})(?!\d)"
    r"(?:[T _,]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?(?![\d:]))?"
    r" *(?:\(?(?:Z|UTC|GMT)\)?)? *([+-]?[\d:]+)?",
    re.IGNORECASE,
)
_COUNTS_FROM = re.compile(r" (since|after|from) +\S", re.IGNORECASE)
_ISSUED = re.compile(r"reference|^ref_?time|^init|^issue|^base_?time|^run$")
_LEADS = re.compile(
    r"step|(forecast|fcst|f)_?(period|hour|hr|step)s?|lead_?(time)?_?(hour|day)?s?"
    r"|prediction_timedelta|horizon"
)
_BOUNDS = r"_?(bnds?|bounds?)"
NO_DAY = "has a day 366 in a year of 365 days, which is left out."
_GRAINS = tuple(minutes * MINUTE for minutes in (1, 5, 15, 30, 60))


def find_time(raw: Raw, array: Array, horizontal: set[str]) -> Array | None:
    def rank(other: Array) -> tuple[int, ...]:
        name, standard = other.name.lower(), other.text("standard_name")
        issued = _is_issue(other)
        dated = other.dtype.kind not in "iuf" or _COUNTS_FROM.search(other.text("units"))
        order = _NAMES.index(name) if name in _NAMES else len(_NAMES)
        return name != "valid_time", not other.dims, issued, not dated, standard != "time", order

    along = set(array.dims) - horizontal
    found = [
        other
        for other in raw.arrays.values()
        if other is not array and set(other.dims) <= along and _is_time(other)
    ]
    return min(found, key=rank, default=None)


def _is_time(array: Array) -> bool:
    marked = array.name.lower() in _NAMES or array.text("axis") == "T"
    return is_dated(array) or (marked and not _is_lead(array))


def is_dated(array: Array) -> bool:
    return array.dtype.kind == "M" or bool(_COUNTS_FROM.search(array.text("units")))


def _is_issue(array: Array) -> bool:
    named = _ISSUED.search(array.name.lower()) or "reference" in array.text("standard_name")
    return bool(named) and array.name != "valid_time"  # as a sum, it may keep a run's attributes


def _is_lead(array: Array) -> bool:
    return _is_named_lead(array) and bool(array.dtype.kind == "m" or _lead_unit(array))


def _is_named_lead(array: Array) -> bool:
    named = _LEADS.fullmatch(array.name.lower()) or array.text("standard_name") == "forecast_period"
    return bool(named) and not is_dated(array)


def _lead_unit(lead: Array) -> float | None:
    """In seconds, by its units, or else by a name such as forecast_hour."""
    named = re.search(r"(hour|hr|day)s?$", lead.name.lower())
    return _seconds_in(lead.text("units") or (named[1] if named else ""))


def _is_bare_unit(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(second|minute|hour|day)s?", text))


def _seconds_in(unit: str) -> float | None:
    return next((size for start, size in _UNITS.items() if unit.lower().startswith(start)), None)


def _beside(raw: Raw, array: Array, test: Callable[[Array], bool]) -> Array | None:
    along = set(array.dims)
    return next((a for a in raw.arrays.values() if set(a.dims) <= along and test(a)), None)


def find_lead(raw: Raw, array: Array, axis: Array) -> Array | None:
    """The lead times to add to an axis that gives only the start of each forecast."""
    lead = _beside(raw, array, _is_lead)
    apart = lead and lead.dims and axis.name != "valid_time" and not {*lead.dims} & {*axis.dims}
    return lead if _is_issue(axis) or (apart and axis.text("standard_name") != "time") else None


def read_steps(
    raw: Raw, array: Array, axis: Array, fixed: dict[str, int], along: dict[str, int]
) -> Times | None:
    """When each value holds, over no dimension, one, or a forecast's two, the last the fastest."""

    def spread(values: np.ndarray, owner: Array) -> np.ndarray:
        dims = [dim for dim in owner.dims if dim in along]
        values = values.reshape([along[dim] for dim in dims])
        values = values.transpose([dims.index(dim) for dim in along if dim in dims])
        shape = [size if dim in dims else 1 for dim, size in along.items()]
        return np.broadcast_to(values.reshape(shape), list(along.values())).ravel()

    def seconds(lead: Array) -> np.ndarray:
        values = lead.values(fixed)
        if values.dtype.kind == "m":
            return spread(values.astype("m8[s]").astype(np.int64), lead)
        minutes = values.astype(np.float64) * (_lead_unit(lead) or 0) / MINUTE
        return spread(np.rint(minutes).astype(np.int64) * MINUTE, lead)

    def is_usable(other: Array) -> bool:
        return other is not axis and set(other.dims) <= {*along, *fixed}

    times = read_times(raw, axis, fixed)
    if times is None or times.notes == (NO_DAY,):
        return times
    instants, issued = spread(times.instants, axis), None
    if lead := find_lead(raw, array, axis):
        instants, issued = instants + seconds(lead), instants
    elif start := _beside(raw, array, lambda a: is_usable(a) and is_dated(a) and _is_issue(a)):
        with suppress(InputError):  # the values keep their own dates without it
            issued = spread((read_times(raw, start, fixed) or times).instants, start)
    elif period := _beside(raw, array, lambda a: is_usable(a) and _is_lead(a)):
        issued = instants - seconds(period)
    elif axis.name != "valid_time" and (
        bare := _beside(
            raw, array, lambda a: a.name != "step" and is_usable(a) and _is_named_lead(a)
        )
    ):
        note = (
            f"has lead times with no units ({bare.name}), so each value is dated by {axis.name} "
            "alone. If that is the start of its run, give them units such as hours."
        )
        times = replace(times, notes=(*times.notes, note))
    bounds = times.bounds if lead is None and len(along) < 2 else None
    steps = np.arange(instants.size)
    return replace(times, instants=instants, positions=steps, bounds=bounds, issued=issued)


def read_times(raw: Raw, axis: Array, fixed: dict[str, int]) -> Times | None:
    """In the axis's own order. None where it only counts steps."""
    values = axis.values(fixed).ravel()
    if values.dtype.kind == "M":
        seconds = values.astype("datetime64[s]")
        return _dated(np.where(np.isnat(seconds), np.nan, seconds.astype(np.int64)), axis)
    if values.dtype.kind not in "iuf":
        written = [v.decode() if isinstance(v, bytes) else str(v) for v in values.tolist()]
        return _of_dates([_written_date(text) for text in written], axis)
    units = axis.text("units")
    # CAMS's regional files count hours from a day that only the long name gives.
    if (
        origin := re.search(r"from (\d{4})(\d\d)(\d\d)", axis.text("long_name"))
    ) and units.isalpha():
        units += " since {}-{}-{}".format(*origin.groups())
    if not _COUNTS_FROM.search(units):
        return _digits(values, axis)
    values = _blanked(values)
    return _with_bounds(decode_times(_unpacked(values, axis), units, axis), raw, axis, units, fixed)


def _blanked(values: np.ndarray) -> np.ndarray:
    """With filling off, the times that were never written are zeros after all the others."""
    written = np.trim_zeros(values, "b")
    if written.size in (0, values.size) or (np.diff(written) <= 0).any() or written[0] < 0:
        return values
    unwritten = values.size - written.size > 1 or written[0] > 2 * np.ptp(written) > 0
    return np.where(np.arange(values.size) < written.size, values, np.nan) if unwritten else values


def _unpacked(values: np.ndarray, array: Array) -> np.ndarray:
    scale, offset = float(array.text("scale_factor") or 1), float(array.text("add_offset") or 0)
    return np.where(values == array.attrs.get("_FillValue"), np.nan, values * scale + offset)


def _unnamed_bounds(raw: Raw, axis: Array, fixed: dict[str, int]) -> Array | None:
    """Tools drop the attribute that points to them. GFDL's models give each end its own array."""
    pattern = re.compile(f"({re.escape(axis.name)}|time){_BOUNDS}", re.IGNORECASE)
    for name, array in raw.arrays.items():
        own = axis.name.lower() == "time" or set(axis.dims) <= set(array.dims)
        if pattern.fullmatch(name) and own and name != axis.text("climatology"):
            return array
    first, last = (raw.arrays.get(f"average_T{n}") for n in (1, 2))
    if not first or not last or not first.dims == last.dims == axis.dims:
        return None
    ends = np.column_stack([_unpacked(end.values(fixed), end).ravel() for end in (first, last)])
    return Array.of("average_T1", ("record", "end"), ends, units=first.text("units"))


def _with_bounds(times: Times, raw: Raw, axis: Array, units: str, fixed: dict[str, int]) -> Times:
    named, count = axis.text("bounds"), times.instants.size
    array = raw.arrays.get(named) or _unnamed_bounds(raw, axis, fixed)
    if array is None:
        if axis.text("climatology"):
            return replace(times, notes=("is a climatology; its stamps are taken as real dates.",))
        if named and not (times.instants % DAY).any():
            note = (
                f"lacks the time bounds that it names, {named}; each stamp is taken to start its "
                "step. If they end them, as CESM's do, raise that input's lag by 1."
            )
            return replace(times, notes=(note,))
        return times
    ends = _unpacked(array.values(fixed), array)
    ends = ends.T if array.dims[-1:] == axis.dims and ends.ndim == 2 else ends
    if ends.size != 2 * count:
        note = f"has time bounds, {array.name}, that are not a pair a step; its stamps are used."
        return replace(times, notes=(note,))
    known = np.abs(ends.reshape(count, 2)) < 1e30
    bounds = np.full((count, 2), np.nan)
    own = array.text("units")
    if not is_dated(array):  # a bare unit counts from the axis's origin
        own = f"{own} {units.partition(' ')[2]}" if _is_bare_unit(own) else units
    if known.any():
        try:
            bounds[known] = decode_times(ends.reshape(count, 2)[known], own, axis).instants
        except InputError:
            note = f"has time bounds, {array.name}, that are not dates; its stamps are used."
            return replace(times, notes=(note,))
    return replace(times, bounds=np.sort(bounds, axis=1))


def decode_times(numbers: np.ndarray, units: str, axis: Array | None = None) -> Times:
    match = _SINCE.fullmatch(units.strip())
    unit = match[1].lower() if match else ""
    seconds = _seconds_in(unit)
    if match is None or not (seconds or unit.startswith(("month", "year"))):
        raise InputError(
            f"its time is in '{units}', which is not like 'days since 2018-01-01'. Correct it."
        )
    written = ((axis and axis.text("calendar")) or "standard").lower()
    calendar = calendars.calendar_named(written)
    if calendar != STANDARD:
        written = calendar
    year, month, day = (*_origin(match[2]), 1)[:3]
    hour, minute = int(match[3] or 0), int(match[4] or 0)
    # float32 holds seconds since 1970 only to two minutes, so whole hours come out beside them.
    blur = np.spacing(np.abs(numbers).max()) * (seconds or 0) if numbers.dtype.kind == "f" else 0
    numbers = numbers.astype(np.float64)
    if seconds is None:
        _dated(numbers * DAY, axis)
        months = np.floor(numbers * (12 if unit.startswith("year") else 1) + 1e-6).astype(np.int64)
        starts = calendars.month_starts(months + (year - 1970) * 12 + month - 1, calendar)
        yearly = unit.startswith("year") and not (np.diff(months) % 12).any()
        step = Step(months=12 if yearly else 1)
        return replace(Times.of(starts, step), calendar=calendar)
    try:
        # The standard calendar is Julian before 1582, which matters for an origin in year 1.
        origin = cftime.datetime(year, month, day, hour, minute, calendar=written)
    except ValueError:
        raise InputError(
            f"its time is in '{units}', whose origin is no date. Correct it."
        ) from None
    since = (origin - cftime.datetime(1970, 1, 1, calendar=written)).total_seconds()
    grain = next((grain for grain in _GRAINS if grain >= blur), HOUR)
    times = _dated(numbers * seconds + since + float(match[5] or 0), axis, grain)
    return replace(times, calendar=calendar, utc_offset=parse_offset(match[6] or "0") or None)


def _origin(written: str) -> tuple[int, ...]:
    if re.fullmatch(r"\d{1,4}([-/.]\d\d?){1,2}", written):  # the year may be short: 1-1-1
        return tuple(map(int, re.findall(r"\d+", written)))
    return parse_date(written)


def read_counts(
    numbers: np.ndarray, name: str, step: str | None, notes: list[str]
) -> np.ndarray | None:
    """Of steps with numbers for dates, each one's from 0, so that gaps stay gaps."""
    if numbers.dtype.kind not in "iuf" or numbers.size < 2:
        return None
    values = numbers.astype(np.float64).ravel()
    unique, order = np.unique(values, return_inverse=True)
    if unique.size < values.size or not np.isfinite(values).all():
        notes.append(f"repeats or lacks numbers in its {name}; its steps are taken in its order.")
        return None
    counts = (values - unique[0]) / (spacing := np.diff(unique).min())
    if np.abs(counts - np.rint(counts)).max() < 0.01 and counts.max() < 10 * counts.size:
        if spacing != 1 and not step:
            notes.append(f"counts in {spacing:g}s in its {name}, each taken as one step. Set step.")
        return np.rint(counts).astype(np.int64)
    notes.append(f"has uneven numbers in its {name}; they are taken as steps with no gap between.")
    return order


def _dated(seconds: np.ndarray, axis: Array | None, grain: int = MINUTE) -> Times:
    if not ((seconds > -6.23e10) & (seconds < 2.5e11)).all():
        raise InputError(
            f"its {axis.name if axis else 'time'} has gaps, or dates outside the years 1 to 9999; "
            "it may be only partly written. Download it again."
        )
    # Rounded, so that a fraction of a day stored as a float lands on its hour. But a day that is
    # stamped at 23:59:59 must keep its date.
    closing = (np.abs(seconds % DAY - (DAY - 1)) < 0.01).all() and grain == MINUTE
    return Times.of((np.rint(seconds / grain).astype(np.int64) - closing) * grain)


def _written_date(text: str) -> tuple[int, ...]:
    found = date_in_name(text) if re.match(r"\d{4}", text) else None
    return found[0] if found else parse_date(text)


def _digits(values: np.ndarray, axis: Array) -> Times | None:
    """Times written as 20180131, with a fraction of the day, or 2018013106, 2018031 or 201801."""
    if not values.size or not np.isfinite(values).all() or values.min() < 1800:
        return None
    whole = np.floor(values).astype(np.int64)
    found = [date_in_name(str(number)) for number in whole.tolist()]
    if not all(date and not date[1] for date in found):
        return None
    if whole.max() < 10**6 and (values != whole).any():  # the fraction is not of a day
        return None
    return _of_dates([date[0] for date in found if date], axis, (values - whole) * DAY)


def _of_dates(dates: list[tuple[int, ...]], axis: Array, seconds: Any = 0) -> Times:
    times = times_of_dates(dates, calendars.calendar_named(axis.text("calendar") or STANDARD))
    later = np.broadcast_to(seconds, len(dates))[times.positions]
    return replace(times, instants=_dated(times.instants + later, axis).instants, step=None)


def times_of_names(names: list[Dated]) -> Times:
    times = times_of_dates([name.date for name in names], months=names[0].months)
    return replace(times, notes=(*times.notes, *filter(None, {name.doubt for name in names})))


def times_of_dates(
    dates: list[tuple[int, ...]], calendar: str = STANDARD, months: int = 0
) -> Times:
    kept = [n for n, date in enumerate(dates) if not is_no_day(date)]
    instants = np.array([calendars.instant(dates[n], calendar) for n in kept], dtype=np.int64)
    months = months or {1: 12, 2: 1}.get(len(dates[0]), 0)
    step, notes = Step(months=months) if months else None, (NO_DAY,) * (len(kept) < len(dates))
    return Times(instants, np.array(kept, dtype=np.int64), calendar, step, notes=notes)
