"""Dates and clocks as tables write them. All of an input's dates together decide their order."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from catalogs.common.calendars import DAY, HOUR, MINUTE, MONTHLY, YEARLY, Step
from catalogs.common.date_order import settled_order
from catalogs.common.dates import parse_offset
from catalogs.sheets.numerals import CellError
from sid_core.errors import InputError

# The texts of a row's date and of its clock, which may be empty or be part of the date.
Stamp = tuple[str, str]

_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|abr|avr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aou",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|\b((mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|de|of)\b"
)
_CLOCK = re.compile(
    r"(\d\d?)(?:(?:[:h时時]|(?=\d\d\s*(?:z|utc)))(\d\d)?分?(?::(\d\d)(?:[.,]\d+)?)?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?\s*([a-z]{3,4})?",
    re.IGNORECASE,
)
_BEFORE_CLOCK = re.compile(
    r"(.{6,}?)(?:[T_]|,?\s+|(?<=日)|(?<=\d{4}):)(\d\d?(?:[:h时].*|\s*[ap]m|z))", re.IGNORECASE
)
_BEFORE_DIGITS = re.compile(r"(\d+[-/.]\d+[-/.]\d+|\d{8})[T _](\d{1,6}|\d\d?\.\d\d)(Z?)")
_WEEK = re.compile(r"^(\d{4})[-_ ]?([WwU])(\d\d?)$")  # U, as in strftime, from Sunday
_UNTIL = re.compile(r"\s+(?:-|–|to)\s+(?=\d)")
_ZONES = {
    name: round(60 * hours)
    for hours, names in {
        -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "mdt", -5: "est cdt", -4: "edt",
        -3: "brt", 0: "wet", 1: "cet mez west", 2: "cest mesz eet", 3: "eest", 9: "jst kst",
        10: "aest", 11: "aedt", 12: "nzst", 13: "nzdt",
    }.items()
    for name in names.split()
}  # fmt: skip
# Names that several countries use, with those beside which they can mean just one.
_SHARED_ZONES = {"cst": (-360, {"cdt", "est", "edt", "mst", "mdt"}), "bst": (60, {"gmt"})}
_EPOCH, _EXCEL_EPOCH = date(1970, 1, 1).toordinal(), date(1899, 12, 30).toordinal()
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, eq=False)
class Moments:
    seconds: np.ndarray  # since 1970, as the clock reads; NaN where the text is no time
    offsets: np.ndarray  # minutes ahead of UTC, where the text says; else NaN
    step: Step | None  # where the dates name years, months or weeks
    timed: bool  # whether there are clocks
    closing: bool  # whether the hours run from 1 to 24, so that each names the end of its span
    at_24: np.ndarray  # true at 24:00, which as the stamp of a day is still of that day
    order: str  # of day and month, where the dates had to show it


def read_stamps(
    stamps: Sequence[Stamp], needed: np.ndarray, order: str | None, sunday: bool = False
) -> Moments:
    """Only a stamp that is `needed` must be a time, but all help to show the order.

    With `sunday`, numbered weeks are the epidemiologists' and not ISO's.
    """
    parted = {text: _part(text) for text in dict.fromkeys(text for text, _ in stamps)}
    texts = [parted[text][0] for text, _ in stamps]
    texts = [_WEEK.sub(r"\1-U\3", text) for text in texts] if sunday else texts
    days, step, order = _days({t for t, n in zip(texts, needed, strict=True) if n}, texts, order)
    hands = [clock or parted[text][1] for text, clock in stamps]
    clocks = _clocks(set(hands))
    readings = np.array([clocks[hand] for hand in hands], np.float64).reshape(-1, 2)
    seconds = np.array([days[text] for text in texts], np.float64) * DAY + readings[:, 0]
    if (bad := np.flatnonzero(np.isnan(seconds) & needed)).size:
        text, clock = stamps[bad[0]]
        if week := _WEEK.fullmatch(text):
            raise CellError(
                f"{week[1]} has no week {week[3]} if weeks start on "
                f"{'Sunday' if sunday else 'Monday'}. Correct it, or give `week_start: "
                f"{'monday' if sunday else 'sunday'}`.",
                text,
            )
        raise CellError(
            f"'{f'{text} {clock}'.strip()}' is not a time. Write it like 2018-01-31 or "
            "2018-01-31 06:00; or, if the time is in other columns, name them under `time`.",
            clock if clock and not np.isnan(days[texts[bad[0]]]) else text,
        )
    within = readings[~np.isnan(seconds), 0]
    closing = bool((within == DAY).any() and not (within == 0).any())
    # A day that is stamped at 23:59:59 keeps its date.
    seconds = np.where(seconds % DAY == DAY - 1, seconds - 59, np.rint(seconds / MINUTE) * MINUTE)
    at_24 = readings[:, 0] == DAY
    return Moments(seconds, readings[:, 1], step, bool(within.any()), closing, at_24, order)


def is_date(text: str, digits: bool = False) -> bool:
    """In some order. With `digits`, so is 20180131, which could be a number."""
    day = _part(text)[0]
    if not digits and re.fullmatch(r"[-+]?[\d]*[.,]?\d*", text):
        return False
    return any(not np.isnan(_day(day, order)[0]) for order in ORDERS)


def month_number(word: str) -> int:
    """0 for any other word."""
    found = (n for n, names in enumerate(_MONTHS, 1) if re.match(names, word.lower()))
    return next(found, 0) if word.isalpha() else 0


def has_clock(text: str) -> bool:
    clock = _part(text)[1]
    return bool(clock.strip("0:Z"))


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(_UNTIL.split(text)[0]) or re.fullmatch(r"[\d.,]{1,18}", text))


def _part(written: str) -> Stamp:
    text = unicodedata.normalize("NFKC", _UNTIL.split(written)[0]).strip("'")
    if match := _BEFORE_DIGITS.fullmatch(text):
        digits = match[2].replace(".", "")
        digits = digits.zfill(len(digits) + len(digits) % 2).ljust(4, "0")
        return match[1], f"{digits[:2]}:{digits[2:4]}{match[3]}"
    if match := _BEFORE_CLOCK.fullmatch(text):
        return match[1], match[2]
    if match := re.fullmatch(r"((?:19|20)\d{6})(\d\d)(?:(\d\d)(?:\d\d)?)?", text):
        return match[1], f"{match[2]}:{match[3] or '00'}"
    if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{12,13}", text):  # seconds or milliseconds since 1970
        moment = int(float(text)) // (1000 if float(text) > 1e11 else 1)
        return tuple((str(np.datetime64(moment, "s")) + "Z").split("T"))  # type: ignore[return-value]
    if match := re.fullmatch(r"([2-6]\d{4})[.,](\d+)", text):  # Excel's days
        minutes = round(float(f"0.{match[2]}") * 1440)
        return str(int(match[1]) + minutes // 1440), "{}:{:02}".format(*divmod(minutes % 1440, 60))
    return text, ""


def _days(
    needed: set[str], texts: Sequence[str], stated: str | None
) -> tuple[dict[str, float], Step | None, str]:
    """Days since 1970 for each text, under the one order that suits them all."""
    distinct = list(dict.fromkeys(texts))
    unordered = [text for text in distinct if not re.match(r"\d{4}\D", text)]
    tried = {o: {text: _day(text, o)[0] for text in unordered} for o in ORDERS}
    open_ = [t for t in unordered if len({str(days[t]) for days in tried.values()}) > 1]
    order = stated or (_order(open_, tried, needed) if open_ else "")
    found = {text: _day(text, order or "ymd") for text in distinct}
    if stated and (bad := [t for t in open_ if t in needed and np.isnan(found[t][0])]):
        raise CellError(f"'{bad[0]}' is no date with date_order: {stated}. Correct one.", bad[0])
    _check_not_half_converted(open_, [text for text in distinct if re.match(r"\d{4}-", text)])
    steps = {step: text for text, (day, step) in found.items() if text in needed and day == day}
    if len(steps) > 1:
        first, second = list(steps.values())[:2]
        raise CellError(
            f"'{first}' and '{second}' name spans of different lengths. Keep the rows of one.",
            second,
        )
    days = {text: day for text, (day, _) in found.items()}
    numeric = any(not re.search(r"[^\W\d]", text) for text in open_)
    return days, next(iter(steps), None), order if numeric else ""


def _order(texts: list[str], tried: dict[str, dict[str, float]], needed: set[str]) -> str:
    days = {order: np.array([found[t] for t in texts]) for order, found in tried.items()}
    fitting = [order for order in days if not np.isnan(days[order]).any()]
    if not fitting:
        only = [[t for t in texts if np.isnan(tried[order][t])] for order in ("mdy", "dmy")]
        dmy, mdy = ([t for t in only[n] if t not in only[1 - n]] for n in (0, 1))
        if dmy and mdy and {dmy[0], mdy[0]} & needed:
            raise CellError(
                f"its dates mix two orders: '{dmy[0]}' has the day first, and '{mdy[0]}' the "
                "month. Write them all like 2018-01-31.",
                min(dmy, mdy, key=len)[0],
            )
        return min(days, key=lambda order: np.isnan(days[order]).sum())
    if "ymd" in fitting and fitting[1:]:
        # 01/02/20 to 28/02/20 are a month of days, and not a day in each of 28 years.
        first, other = np.ptp(days["ymd"]), max(np.ptp(days[order]) for order in fitting[:-1])
        if first > 3 * other:
            fitting.pop()
        elif 3 * first < min(np.ptp(days[order]) for order in fitting[:-1]):
            fitting = ["ymd"]
    if fitting == ["dmy", "mdy"]:
        both = (
            [date.fromordinal(int(day) + _EPOCH).timetuple()[:3] for day in days[o]]
            for o in fitting
        )
        if shown := settled_order(*both):
            return shown
    for other in fitting[1:]:
        if (differ := np.flatnonzero(days[fitting[0]] != days[other])).size:
            text = texts[differ[0]]
            choices = [f"`date_order: {order}` ({ORDERS[order]})" for order in fitting]
            meanings = (str(np.datetime64(int(tried[order][text]), "D")) for order in fitting)
            raise CellError(
                f"'{text}' is ambiguous: it could be {' or '.join(dict.fromkeys(meanings))}, and "
                f"no other date shows which. Give {' or '.join(choices)}.",
                text,
            )
    return fitting[0]


def _check_not_half_converted(written: list[str], converted: list[str]) -> None:
    """Excel turns 01/02/2018 into a date in its own order, and leaves 13/02/2018 as text."""
    if len(converted) < 3 or not written:
        return
    numbers = [[int(n) for n in re.findall(r"\d+", text)] for text in (*converted, *written)]
    late = [max(found[:2], default=0) > 12 for found in numbers[len(converted) :]]
    early = [found[2] <= 12 for found in numbers[: len(converted)] if found[2:]]
    if all(late) and early and all(early):
        raise CellError(
            f"a spreadsheet has converted only the dates that it could read its own way, such as "
            f"'{converted[0]}', and may have swapped their day and month; '{written[0]}' it left. "
            "Use the file as it was downloaded.",
            written[0],
        )


def _day(text: str, order: str) -> tuple[float, Step | None]:
    try:
        if match := _WEEK.fullmatch(text):  # the first week is that of 4 January
            fourth = date(int(match[1]), 1, 4)
            start = fourth.toordinal() - (fourth.weekday() + (match[2] == "U")) % 7
            start += 7 * (int(match[3]) - 1)
            held = date.fromordinal(start + 3).year == fourth.year
            return (start - _EPOCH if held else np.nan), Step(7 * DAY)
        if re.fullmatch(r"[2-6]\d{4}", text):
            return int(text) + _EXCEL_EPOCH - _EPOCH, None
        if match := re.fullmatch(r"((?:19|20)\d\d)[-.]?(\d{3})", text):
            day = date.fromordinal(date(int(match[1]), 1, 1).toordinal() + int(match[2]) - 1)
            return (day.toordinal() - _EPOCH if day.year == int(match[1]) else np.nan), None
        fields = _fields(text, order)
        if not fields or not 1600 <= fields[0] <= 2400:
            return np.nan, None
        step = {1: YEARLY, 2: MONTHLY}.get(len(fields))
        return date(*(*fields, 1, 1)[:3]).toordinal() - _EPOCH, step
    except ValueError:
        return np.nan, None


def _fields(text: str, order: str) -> tuple[int, ...]:
    """(year, month, day), cut short where the text stops; () where it is no date."""
    if match := re.fullmatch(r"((?:1[89]|2[012])\d\d)([01]\d)(\d\d)?", text):
        return tuple(int(part) for part in match.groups() if part)
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:2]}/{text[2:4]}/{text[4:]}"
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "replace").decode()
    plain = _FILLER.sub("", re.sub(r"(?<=[a-z])\?", "", plain))
    numbers, words = re.findall(r"\d+", plain), re.findall(r"[a-z]+", plain)
    if not numbers or len(numbers) + len(words) > 3 or words[1:] or text.startswith("-"):
        return ()
    if words:
        month = month_number(words[0])
        if len(numbers[0]) < 4 and (order != "ymd" or len(numbers[-1]) == 4):
            numbers.reverse()
        if not month or (len(numbers[0]) != 4 and not numbers[1:]):  # Jan-20 is a day or a month
            return ()
        return (_year(numbers[0]), month, *map(int, numbers[1:]))
    if len(numbers[0]) == 4:
        return tuple(map(int, numbers))
    if len(numbers) < 3:
        return (int(numbers[1]), int(numbers[0])) if len(numbers[-1]) == 4 else ()
    named = dict(zip(order, numbers, strict=True))
    return _year(named["y"]), int(named["m"]), int(named["d"])


def _year(text: str) -> int:
    return int(text) + (len(text) == 2) * (2000 if int(text) < 50 else 1900)


def _clocks(texts: set[str]) -> dict[str, tuple[float, float]]:
    """Seconds of the day and the offset of each. Bare numbers are hours, unless one is over 24."""
    bare = {t: float(t.replace(",", ".")) for t in texts if re.fullmatch(r"\d+([.,]\d+)?", t)}
    most = max(bare.values(), default=0)
    packed = most >= 100 or any(len(text) == 4 and text.isdigit() for text in bare)
    words = {text[-3:].lower() for text in texts}
    zones = _ZONES | {name: own for name, (own, beside) in _SHARED_ZONES.items() if beside & words}
    clocks = {text: _clock(text, zones) for text in texts - bare.keys()}
    for text, number in bare.items():
        seconds = number * (DAY if 0 < most < 1 else HOUR)
        if packed:
            hours, minutes = divmod(number // (100 if most >= 10000 else 1), 100)
            seconds = hours * HOUR + minutes * MINUTE if minutes < 60 else np.nan
        clocks[text] = (seconds if seconds <= DAY else np.nan, np.nan)
    return clocks


def _clock(text: str, zones: dict[str, int]) -> tuple[float, float]:
    if not text:
        return 0, np.nan
    if not (match := _CLOCK.fullmatch(_UNTIL.split(text)[0])):
        return np.nan, np.nan
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    seconds, offset = hour * HOUR + minute * MINUTE + second, np.nan
    try:
        if match[5]:
            offset = parse_offset(match[5].upper().replace("Z", "UTC"))
        elif match[6]:
            offset = zones.get(match[6].lower(), np.nan)
    except InputError:
        return np.nan, np.nan
    return (seconds if seconds <= DAY and max(minute, second) < 61 else np.nan), offset
