"""Find a variable's time axis and decode it."""

import re
from dataclasses import replace

import cftime
import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, HOUR, MINUTE, STANDARD, Step
from catalogs.common.dates import date_in_name, parse_date, parse_offset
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
_GRAINS = tuple(minutes * MINUTE for minutes in (1, 5, 15, 30, 60))


def find_time(raw: Raw, array: Array, horizontal: set[str]) -> Array | None:
    def rank(other: Array) -> tuple[int, ...]:
        name, standard = other.name.lower(), other.text("standard_name")
        issued = "reference" in name + standard or name == "reftime"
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
    return marked or array.dtype.kind == "M" or bool(_COUNTS_FROM.search(array.text("units")))


def read_times(raw: Raw, axis: Array, fixed: dict[str, int]) -> Times | None:
    """None where the axis only counts steps."""
    values = np.atleast_1d(axis.values(fixed))
    if values.dtype.kind == "M":
        seconds = values.astype("datetime64[s]")
        return _dated(np.where(np.isnat(seconds), np.nan, seconds.astype(np.int64)), axis)
    if values.dtype.kind not in "iuf":
        written = [v.decode() if isinstance(v, bytes) else str(v) for v in values.tolist()]
        return Times.of([calendars.instant(_written_date(text)) for text in written])
    units = axis.text("units")
    # CAMS's regional files count hours from a day that only the long name gives.
    if (
        origin := re.search(r"from (\d{4})(\d\d)(\d\d)", axis.text("long_name"))
    ) and units.isalpha():
        units += " since {}-{}-{}".format(*origin.groups())
    if not _COUNTS_FROM.search(units):
        return _digits(values, axis)
    bounds = raw.arrays.get(axis.text("bounds"))
    numbers = values * float(axis.text("scale_factor") or 1) + float(axis.text("add_offset") or 0)
    numbers = np.where(values == axis.attrs.get("_FillValue"), np.nan, numbers)
    times = decode_times(numbers, units, axis)
    if bounds is None or bounds.shape != (values.size, 2):
        return times
    ends = bounds.values().astype(np.float64)
    if not ((ends.min(axis=1) <= numbers) & (numbers <= ends.max(axis=1))).all():
        return times
    start, stop = (decode_times(end, units, axis).instants for end in np.sort(ends, axis=1).T)
    if (start == stop).any():
        return times
    step = None
    if values.size == 1:
        step = calendars.infer_step(np.append(start, stop), times.calendar)
    return replace(times, instants=(start + stop) // 2, stamp="middle", step=step)


def decode_times(numbers: np.ndarray, units: str, axis: Array | None = None) -> Times:
    match = _SINCE.fullmatch(units.strip())
    unit = match[1].lower() if match else ""
    seconds = next((size for start, size in _UNITS.items() if unit.startswith(start)), None)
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
        step = Step(months=12 if unit.startswith("year") else 1)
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


def read_counts(axis: Array | None, fixed: dict[str, int]) -> np.ndarray | None:
    """Of an axis with no dates, the number of each step from 0, so that gaps stay gaps."""
    if axis is None or axis.dtype.kind not in "iuf":
        return None
    values = np.atleast_1d(axis.values(fixed)).astype(np.float64)
    unique, order = np.unique(values, return_inverse=True)
    if unique.size < max(values.size, 2) or not np.isfinite(values).all():
        return None
    counts = (values - unique[0]) / np.diff(unique).min()
    even = np.abs(counts - np.rint(counts)).max() < 0.01 and counts.max() < 10 * counts.size
    return np.rint(counts).astype(np.int64) if even else order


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
    written = axis.text("calendar") or STANDARD
    calendar = calendars.calendar_named(written)
    starts = np.array([calendars.instant(date[0], calendar) for date in found if date])
    return replace(_dated(starts + (values - whole) * DAY, axis), calendar=calendar)
