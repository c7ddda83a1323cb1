"""Dates as people write them, in a study and in the names of files and bands.

A date is a tuple (year, month, day, hour, minute), cut short where the text stops.
"""

import re
import time
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta

from sid_core.errors import InputError

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:[T\s]+|(?<=日))(\d{1,2}):(\d\d)(?::\d\d(?:\.\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_YEAR, _MONTH, _DAY = r"(?<!\d)((?:1[89]|2[012])\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_DATE = rf"{_YEAR}[-_./]?{_MONTH}[-_./]?{_DAY}"
_TIME = (
    r"(?:[-_.T ]|-S)?([01]\d|2[0-3])(?:[-_:h]?([0-5]\d)(?:[-_:]?\d\d)?)?"
    r"(?:(?=[Ff]\d{3})|(?![A-GI-Ya-gi-y]))"  # 00F024 is a run's hour, and a lead time
)
_UNPADDED = rf"{_YEAR}[-_./年](1[0-2]|0?[1-9])[-_./月]([12]\d|3[01]|0?[1-9])"
_LETTERED = rf"{_YEAR}[-_.]?[mM]{_MONTH}[-_.]?[dD]?{_DAY}"
_IN_NAME = [re.compile(form + r"(?!\d)") for form in (_DATE + _TIME, _DATE, _UNPADDED, _LETTERED)]
_FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|\b(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b"
)
_DAY_OF_YEAR = re.compile(rf"{_YEAR}[-_.]?([0-3]\d\d)(?![\dA-Za-z])")
_WITH_CLOCK = re.compile(rf"{_YEAR}([0-3]\d\d)([01]\d|2[0-3])([0-5]\d)[0-5]\d(?!\d)")
_RANGE = re.compile(rf"{_YEAR}{_MONTH}?(?:[-_–]|_?to_?){_YEAR}(?(2){_MONTH})(?!\d)")
_EPOCH_SECONDS = re.compile(r"valid_time=(-?\d{1,10})(?!\d)")  # as R's terra names a layer
_YEAR_LAST = re.compile(r"(?<!\d)\d\d[-_.]\d\d[-_.](?:19|20)\d\d(?!\d)")
_MONTH_WORD = "|".join(f"{name}|{name[:3]}" for name in _MONTHS.split())
_IN_WORDS = re.compile(
    rf"(?<!\d)\d\d?[-_. ]?({_MONTH_WORD})[-_. ]?(19|20)\d\d(?!\d)"
    rf"|{_YEAR}[-_. ]?({_MONTH_WORD})(?![a-z])([-_. ]?\d\d?(?![\da-z]))?"
    rf"|(?<![a-z])({_MONTH_WORD})[-_. ]?(\d\d?[-_., ]+)?(19|20)\d\d(?!\d)",
    re.IGNORECASE,
)
_COARSE = [
    re.compile(rf"{_YEAR}[-_.年]?{_MONTH}(?!\d|km|deg|(?<=\D10)m(?![a-z]))"),  # not 2018_10km
    re.compile(rf"{_YEAR}[-_年]([1-9])(?:月|(?=(?:\.[A-Za-z]\w*)*$))"),
    re.compile(rf"{_YEAR}(?![\dA-Za-z])"),
]


def parse_date(written: str) -> tuple[int, ...]:
    text = unicodedata.normalize("NFKC", written).strip()
    clock: tuple[int, ...] = ()
    if match := _CLOCK.search(text):
        if match[4] and match[4].upper() not in ("Z", "UTC") and match[4].strip("+-:0"):
            raise InputError(f"'{written}' has a time zone. Put that in period.utc_offset.")
        hour = int(match[1])
        if match[3]:
            hour = hour % 12 + 12 * (match[3].upper() == "PM")
        text, clock = text[: match.start()], (hour, int(match[2]))
    fields = _calendar_fields(text, written)
    limits = zip((*fields, *clock), (9999, 12, 31, 23, 59), strict=False)
    if not fields or 0 in fields or (clock and len(fields) < 3) or any(v > m for v, m in limits):
        raise InputError(f"'{written}' is not a date. Write it as year-month-day, like 2018-01-31.")
    return (*fields, *clock)


def _calendar_fields(text: str, written: str) -> tuple[int, ...]:
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        return tuple(int(part) for part in match.groups() if part)
    text = _FILLER.sub("", text.lower())
    numbers, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    if not numbers or len(numbers) + len(words) > 3 or text.startswith("-"):
        return ()
    if words:
        months = [n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
        numbers.sort(key=len, reverse=True)
        if len(words) > 1 or len(months) != 1 or len(numbers[0]) != 4:
            return ()
        return (int(numbers[0]), months[0], *map(int, numbers[1:]))
    if len(numbers[0]) == 4:
        return tuple(map(int, numbers))
    if len(numbers) < 3:
        return ()
    first, second, year = map(int, numbers)
    if len(numbers[2]) != 4:
        raise InputError(f"'{written}' is ambiguous. Write the year first and in full: 2018-01-31.")
    if first != second and max(first, second) <= 12:
        raise InputError(
            f"'{written}' is ambiguous: it could be {year}-{second:02}-{first:02} or "
            f"{year}-{first:02}-{second:02}. Write the one that you mean."
        )
    return (year, min(first, second), max(first, second))


def write_date(fields: tuple[int, ...]) -> str:
    forms = ("{:04}", "-{:02}", "-{:02}", " {:02}", ":{:02}")
    return "".join(form.format(value) for form, value in zip(forms, fields, strict=False))


@dataclass(frozen=True)
class Stamp:
    """A date in a name, and where it stands."""

    date: tuple[int, ...]
    start: int
    end: int
    form: str = ""
    months: int = 0  # that a range spans


def date_in_name(name: str) -> tuple[tuple[int, ...], str] | None:
    """The date in a file's or band's name, and the rest of the name."""
    stamp = find_stamp(name)
    return (stamp.date, without(name, stamp)) if stamp else None


def find_stamp(name: str, year_last: bool = True) -> Stamp | None:
    """The first of the finest kind."""
    if match := _EPOCH_SECONDS.search(name):
        return Stamp(time.gmtime(int(match[1]))[:5], *match.span())
    span = _range(name)
    if span:  # 201801-201812 is not the evening of 20 January
        name = name[: span.start] + "~" * (span.end - span.start) + name[span.end :]
    matches = [match for pattern in _IN_NAME if (match := pattern.search(name))]
    ordinals = [match for pattern in (_DAY_OF_YEAR, _WITH_CLOCK) if (match := pattern.search(name))]
    matches += [match for match in ordinals if 0 < int(match[2]) <= 366]
    if match := min(matches, key=lambda found: found.start(), default=None):
        fields = tuple(int(part) for part in match.groups() if part)
        if match not in ordinals:
            return Stamp(fields, *match.span())
        own = day_of_year(*fields[:2])
        return Stamp(own + fields[2:], *match.span(), "processing" * bool(fields[2:]))
    if match := (year_last and _YEAR_LAST.search(name)) or _IN_WORDS.search(name):
        return Stamp(parse_date(match[0]), *match.span())
    month, unpadded, year = (pattern.search(name) for pattern in _COARSE)
    if match := month or unpadded or (None if span else year):
        return Stamp(tuple(int(part) for part in match.groups() if part), *match.span())
    return span


def day_of_year(year: int, number: int) -> tuple[int, ...]:
    """Day 366 of a common year comes back as 32 December."""
    day = date(year, 1, 1) + timedelta(number - 1)
    return (day.year, day.month, day.day) if day.year == year else (year, 12, 32)


def _range(name: str) -> Stamp | None:
    match = _RANGE.search(name)
    if match is None:
        return None
    first, last = (int(match[1]), int(match[2] or 1)), (int(match[3]), int(match[4] or 12))
    # In v2020_2021-03-01 the second year begins a date.
    continued = not match[2] and name[match.end(1)] == "_"
    if _IN_NAME[1].search(name, 0, match.start()):  # after a date, 2000-2100 is an hour
        return None
    if last < first or (continued and re.match(r"[-_.]\d", name[match.end() :])):
        return None
    months = (last[0] - first[0]) * 12 + last[1] - first[1] + 1
    return Stamp(first[: 2 if match[2] else 1], *match.span(), "range", months)


def is_no_day(fields: tuple[int, ...]) -> bool:
    return fields[1:3] == (12, 32)


def without(name: str, stamp: Stamp) -> str:
    parts = (name[: stamp.start], name[stamp.end :].removeprefix("日"))
    return "_".join(filter(None, (part.strip("-_. ") for part in parts)))


def parse_offset(written: str) -> int:
    """Minutes ahead of UTC, from 8, +08:00, -3.5, 8h or UTC+8."""
    text = re.sub(r"^(UTC|GMT)\s*", "", written.strip().upper().replace("−", "-")) or "0"
    minutes = None
    if match := re.fullmatch(r"([+-]?)(\d{1,2}):?([0-5]\d)", text):
        minutes = (int(match[2]) * 60 + int(match[3])) * (-1 if match[1] == "-" else 1)
    elif match := re.fullmatch(r"([+-]?\d{1,2}(?:\.\d+)?)\s*(H|HOURS?)?", text):
        minutes = round(float(match[1]) * 60)
    if minutes is None or not -12 * 60 <= minutes <= 14 * 60:
        raise InputError(
            f"'{written}' is not an offset from UTC. Write hours from -12 to +14, such as +08:00."
        )
    return minutes
