"""Read the names of files or bands together: one name seldom settles what its numbers mean."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise

from catalogs.common.date_order import Dates, evenness, settled_order
from catalogs.common.dates import Stamp, find_stamp, without, write_date
from catalogs.common.year_parts import merely_counted, numbered_parts
from sid_core.errors import InputError

_YEAR = r"(?P<y>(?:19|20)\d\d)"
# Forms that one name cannot vouch for. The first two are each other's rival.
_ORDERS = {
    "dmy": rf"(?P<d>\d\d?)([-_./])(?P<m>\d\d?)\2{_YEAR}",
    "mdy": rf"(?P<m>\d\d?)([-_./])(?P<d>\d\d?)\2{_YEAR}",
    "dmy, joined": rf"(?P<d>\d\d)(?P<m>\d\d){_YEAR}",
    "mdy, joined": rf"(?P<m>\d\d)(?P<d>\d\d){_YEAR}",
    "ydm": rf"{_YEAR}([-_.]?)(?P<d>\d\d)\2(?P<m>\d\d)",
    "my": rf"(?P<m>\d\d?)[-_.]{_YEAR}",
    "my, joined": rf"(?P<m>\d\d){_YEAR}",
}
_HOUR = r"(?:[-_.T ](?P<h>[01]\d|2[0-3])(?:[-_:]?(?P<n>[0-5]\d))?)?"
_FORMS = {
    order: re.compile(rf"(?<!\d){form}{_HOUR * ('d' in order[:3])}(?!\d)")
    for order, form in _ORDERS.items()
}
_LONG_STAMP = re.compile(r"[-_.]?(?<!\d)(\d{7,}(T\d+Z?)?|\d{4}([-_])\d\d\3\d\d|\d{4}m\d{4}t\d+)")
_HOUR_LAST = re.compile(
    r"(?i)(.*?(?:19|20)\d\d(?:[-_.]?\d\d?){2})[-_. ]+[th]?(\d\d?)[hz]?(?![a-z\d])"
)
_PARTED = (
    "is numbered only up to 2, 3 or 6 in each month, and those are taken to be its halves, dekads "
    "or pentads. If they are days, set `step: 1D` on that input."
)
_NUMBERED = [
    re.compile(r"(?P<number>\d+)[-_. ]+(?P<stem>.+)"),
    re.compile(r"(?P<stem>.+?)[-_. ]+(?P<number>\d+)"),
    re.compile(r"(?P<stem>.*?)(?P<number>\d+)"),
]
_INNER_NUMBER = re.compile(r"(?i)(.+?)[-_. ](?:d|day|doy|t|step)?(\d+)([-_. ]\D+)")
_LEAD = re.compile(r"(?i)[-_.]?(?<![a-z])f(?:hr?)?([0-3]\d\d)(?![a-z\d])")
# The marks of a month's parts, and their days.
_PARTS = (
    (re.compile(r"(?i)[-_.]?(?<![a-z\d])(?:d|dk|dek|dekad)[-_]?0?([1-3])(?![a-z\d])"), 10),
    (re.compile(r"(?i)[-_.]?(?<![a-z\d])(?:pt|pentad)[-_]?0?([1-6])(?![a-z\d])"), 5),
)


@dataclass(frozen=True)
class Dated:
    """What a name says of time. `date` is empty where it says nothing, or has a `fault`."""

    date: tuple[int, ...]
    rest: str  # which names the variable
    months: int = 0  # that a range such as 201801-201812 spans
    fault: str = ""
    doubt: str = ""  # completes a sentence that starts with the file's name


def read_names(
    names: Sequence[str], order: str | None = None, step: str | None = None
) -> list[Dated]:
    """The study's `order`, dmy or mdy, and its `step` settle what the names leave open."""
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[re.sub(r"\d+", lambda run: "#" * max(len(run[0]), 3), name)].append(name)
    read: dict[str, Dated] = {}
    for group in alike.values():
        read |= zip(group, _read_alike(group, order, step), strict=True)
    return [read[name] for name in names]


def _read_alike(names: list[str], order: str | None, step: str | None) -> list[Dated]:
    if counted := merely_counted(names):
        return [Dated((), name) for name in counted]
    readings, doubt = dict(_readings(names)), ""
    if hourly := _with_hours(names):
        readings = {"hourly": hourly}
    elif (parts := numbered_parts(names, step)) and all(
        _lies_within(stamps[0], parts[0][0]) for stamps in readings.values()
    ):
        readings, doubt = {"parts": parts[0]}, parts[1]
    if not readings:
        return [_read_alone(name) for name in names]
    for one, other in (("dmy", "mdy"), ("dmy, joined", "mdy, joined")):
        if one in readings and other in readings:
            kept = _settle_order(readings[one], readings[other], order)
            if kept is None and set(readings) <= {one, other, "my", "year"}:
                return [_ambiguous(name, readings[one], readings[other]) for name in names]
            del readings[other if kept is readings[one] else one]
    best, *rivals = readings.values()
    for rival in rivals:
        best = rival if _is_better(rival, best) else best
    dates: Dates = [stamp.date for stamp in best]
    if step != "1D" and "parts" not in readings and (parted := _parts_of_months(best, names)):
        dates, doubt = parted, "" if step else _PARTED
    rests = [without(name, stamp) for name, stamp in zip(names, best, strict=True)]
    # A second stamp is the end of the step, or when the file was made.
    rests = [_LONG_STAMP.sub("", rest).strip("-_. ") for rest in rests]
    dates, rests = _with_leads(*_with_marked_parts(dates, rests))
    rests = _without_counters(rests, dates)
    spans = _ranges(best)
    return [Dated(*one, doubt=doubt) for one in zip(dates, rests, spans, strict=True)]


def _read_alone(name: str) -> Dated:
    try:
        stamp = find_stamp(name)
    except InputError as error:
        return Dated((), name, fault=str(error))
    if stamp is None:
        return Dated((), name)
    return Dated(stamp.date, _LONG_STAMP.sub("", without(name, stamp)).strip("-_. "))


def _readings(names: list[str]) -> Iterator[tuple[str, list[Stamp]]]:
    """Each way to date all of the names, the usual ones first."""
    masked = names
    for place in ("first", "second", "third"):
        try:
            stamps = [stamp for name in masked if (stamp := find_stamp(name, year_last=False))]
        except InputError:
            break
        if len(stamps) < len(names) or len({(len(s.date), s.form) for s in stamps}) > 1:
            break
        if place == "first" or stamps[0].form != "processing":
            yield "year" if place == "first" and len(stamps[0].date) == 1 else place, stamps
        pairs = zip(masked, stamps, strict=True)
        masked = [name[: s.start] + "~" * (s.end - s.start) + name[s.end :] for name, s in pairs]
    for order, pattern in _FORMS.items():
        matches = [match for name in names if (match := pattern.search(name))]
        stamps = [stamp for match in matches if (stamp := _stamp(match, order))]
        padded = all(len(match["m"]) == 2 for match in matches)
        # Two numbers before a year may be anything: PM_10_2018, or band_1_2018 and band_2_2018.
        months = len({stamp.date[1] for stamp in stamps}) >= (2 if padded else 6)
        telling = months if order.startswith("my") else order in ("dmy", "mdy") or names[2:]
        if len(stamps) == len(names) and telling:
            yield order, stamps


def _stamp(match: re.Match[str], form: str) -> Stamp | None:
    parts = match.groupdict()
    fields = tuple(int(parts[key]) for key in "ymdhn" if parts.get(key))
    try:
        date(*(*fields, 1)[:3])
    except ValueError:
        return None
    return Stamp(fields, match.start(), match.end(), form)


def _evenness(stamps: list[Stamp]) -> float:
    return evenness([stamp.date for stamp in stamps])


def _lies_within(stamp: Stamp, other: Stamp) -> bool:
    return other.start <= stamp.start and stamp.end <= other.end


def _is_better(rival: list[Stamp], best: list[Stamp]) -> bool:
    theirs, ours = (len({stamp.date for stamp in stamps}) for stamps in (rival, best))
    if _lies_within(best[0], rival[0]):
        return len(rival[0].date) > len(best[0].date) == 1
    if theirs > ours:
        return ours == 1 or _evenness(rival) >= 0.75
    return theirs >= 4 and _evenness(best) < 0.5 and _evenness(rival) >= 0.9


def _settle_order(dmy: list[Stamp], mdy: list[Stamp], order: str | None) -> list[Stamp] | None:
    if order not in ("dmy", "mdy"):
        order = settled_order([stamp.date for stamp in dmy], [stamp.date for stamp in mdy])
    return {"dmy": dmy, "mdy": mdy}.get(order or "")


def _ambiguous(name: str, dmy: list[Stamp], mdy: list[Stamp]) -> Dated:
    one, other = next(pair for pair in zip(dmy, mdy, strict=True) if pair[0].date != pair[1].date)
    first, second = ("{}-{:02}-{:02}".format(*stamp.date) for stamp in (one, other))
    fault = (
        f"its date is ambiguous, and no name beside it settles the order: one could be {first} or "
        f"{second}. Set `date_order: dmy` or `date_order: mdy` on this input."
    )
    return Dated((), without(name, one), fault=fault)


def _with_hours(names: list[str]) -> list[Stamp] | None:
    """2018031.03, 20180131_3 and 20180131.t03z end in hours, if those go round the clock."""
    matches = [match for name in names if (match := _HOUR_LAST.match(name))]
    hours = sorted({int(match[2]) for match in matches})
    every = 24 // max(len(hours), 4)
    if len(matches) < len(names) or not every or hours != list(range(0, 24, every)):
        return None
    stamps = []
    for match in matches:
        day = find_stamp(match[1], year_last=False)
        minutes = re.match(r"[-_.:]\d\d(?!\d)", match.string[match.end() :])
        if day is None or len(day.date) != 3 or day.end < match.end(1) or minutes:
            return None
        stamps.append(Stamp((*day.date, int(match[2])), day.start, match.end()))
    return stamps


def _parts_of_months(stamps: list[Stamp], names: list[str]) -> Dates | None:
    """2018.01.1 to 2018.01.3, month after month, are dekads; and to 2018.01.6, pentads."""
    dates = [stamp.date for stamp in stamps]
    if len(dates[0]) != 3:
        return None
    last, months = max(day for *_, day in dates), {when[:2] for when in dates}
    padded = names[0][stamps[0].end - 2].isdigit()
    if last not in (2, 3, 6) or len(months) < (6 if padded else 2):
        return None
    if len(set(dates)) < 0.9 * (len(months) - 1) * last or evenness(sorted(months)) < 0.9:
        return None
    return [(year, month, (part - 1) * 30 // last + 1) for year, month, part in dates]


def _with_marked_parts(dates: Dates, rests: list[str]) -> tuple[Dates, list[str]]:
    """2018-01-D2 and 2018_01-dk2 begin on the 11th."""
    for mark, days in _PARTS if len(dates[0]) == 2 else ():
        parts = [int(match[1]) for rest in rests if (match := mark.search(rest))]
        if len(parts) == len(rests) and len(set(parts)) == 30 // days:
            dates = [(*date, (n - 1) * days + 1) for date, n in zip(dates, parts, strict=True)]
            return dates, [mark.sub("", rest, 1).strip("-_. ") for rest in rests]
    return dates, rests


def _with_leads(dates: Dates, rests: list[str]) -> tuple[Dates, list[str]]:
    """2018013100_f024 holds a day after its run. Where runs overlap, each lead is a variable."""
    hours = [int(match[1]) for rest in rests if (match := _LEAD.search(rest))]
    if len(dates[0]) < 4 or len(hours) < len(rests):
        return dates, rests
    try:
        starts = [datetime.fromisoformat(write_date((*date, 0)[:5])) for date in dates]
    except ValueError:  # such a date is named later
        return dates, rests
    valid: Dates = [
        (start + timedelta(hours=n)).timetuple()[:5] for start, n in zip(starts, hours, strict=True)
    ]
    plain = [_LEAD.sub("", rest, 1).strip("-_. ") for rest in rests]
    once = len(set(zip(valid, plain, strict=True))) == len(valid) and len(set(hours)) > 1
    return valid, plain if once else rests


def _without_counters(rests: list[str], dates: Dates) -> list[str]:
    """Drop a number that changes with the date, such as an orbit's; a tile's or level's stays."""
    parts = [re.split(r"(\d+)", rest) for rest in rests]
    if len({len(pieces) for pieces in parts}) > 1:
        return rests
    for place in range(1, len(parts[0]), 2):
        column = [pieces[place] for pieces in parts]
        if len(set(column)) > 2 and len(set(zip(dates, column, strict=True))) == len(set(dates)):
            for pieces in parts:
                pieces[place - 1 : place + 1] = pieces[place - 1].rstrip("-_. "), ""
    return ["".join(pieces).strip("-_. ") for pieces in parts]


def _ranges(stamps: list[Stamp]) -> list[int]:
    """The months that each spans, unless they overlap, as running means do."""
    starts = sorted({(s.date[0] * 12 + (*s.date, 1)[1], s.months) for s in stamps})
    apart = all(a + months <= b for (a, months), (b, _) in pairwise(starts) if a < b)
    return [stamp.months * apart for stamp in stamps]


def running_numbers(names: Sequence[str]) -> list[tuple[str, int | None]]:
    """Of bands named like day_1 or 0_u, each one's variable and number."""
    best: list[tuple[str, int | None]] = [(name, None) for name in names]
    if all(inner := [_INNER_NUMBER.fullmatch(name) for name in names]):  # pm_d1_mean
        names = [f"{match[1]}{match[3]}_{match[2]}" for match in filter(None, inner)]
    for pattern in _NUMBERED:
        matches = [pattern.fullmatch(name) for name in names]
        numbers = defaultdict(list)
        for match in filter(None, matches):
            numbers[match["stem"]].append(int(match["number"]))
        counts = {stem for stem, held in numbers.items() if _is_count(held)}
        split = [
            (match["stem"].strip("-_. "), int(match["number"]))
            if match and match["stem"] in counts
            else (name, 0 if name in counts and min(numbers[name]) == 1 else None)
            for name, match in zip(names, matches, strict=True)
        ]
        # swvl1 to swvl4 beside stl1 to stl4 are layers of soil.
        layers = pattern is _NUMBERED[-1] and len(counts) > 1 and len(names) <= 4 * len(counts)
        if not layers and all(number is not None for _, number in split):
            best = min(best, split, key=lambda pairs: len({stem for stem, _ in pairs}))
    return best


def _is_count(numbers: list[int]) -> bool:
    """Those of pm1, pm10 and pm25 are none, nor are pressure levels."""
    low, high, count = min(numbers), max(numbers), len(set(numbers))
    return count > 2 and (high - low < 2 * count or (count > 6 and low < 2))
