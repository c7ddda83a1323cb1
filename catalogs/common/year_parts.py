"""Names that number the parts of a year: 2019001 may be its first day, week, dekad or month."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date, timedelta

from catalogs.common.calendars import Step
from catalogs.common.dates import Stamp, day_of_year

_MARKS = {
    "days": "doy|day|d",
    "weeks": "week|wk|w",
    "dekads": "dekad|dek|dk",
    "pentads": "pentad|pt",
    "months": "month|mon|m",
    "quarters": "q",
}
_NUMBERED = re.compile(
    rf"(?i)(?<!\d)((?:19|20)\d\d)[-_.]?({'|'.join(_MARKS.values())})?[-_]?(\d{{1,3}})"
    r"(?![a-z\d]|[-_./]\d\d?(?!\d))"
)
# By the last number of a year, and by the study's word.
_BY_COUNT = {
    12: "months", 23: "16-day periods", 24: "half-months", 36: "dekads", 46: "8-day periods",
    52: "weeks", 53: "weeks", 72: "pentads", 73: "5-day periods",
}  # fmt: skip
_BY_STEP = {
    "1D": "days", "5D": "pentads", "7D": "weeks", "8D": "8-day periods", "10D": "dekads",
    "15D": "half-months", "16D": "16-day periods", "1M": "months",
}  # fmt: skip


def _of_days(length: int) -> Callable[[int, int], tuple[int, ...]]:
    return lambda year, n: day_of_year(year, (n - 1) * length + 1)


def _of_months(parts: int) -> Callable[[int, int], tuple[int, ...]]:
    return lambda year, n: (year, (n - 1) // parts + 1, (n - 1) % parts * 30 // parts + 1)


def _iso_week(year: int, n: int) -> tuple[int, ...]:
    return (date.fromisocalendar(year, 1, 1) + timedelta(weeks=n - 1)).timetuple()[:3]


# The most that a year has of each, and where each starts.
_PARTS: dict[str, tuple[int, Callable[[int, int], tuple[int, ...]]]] = {
    "days": (366, _of_days(1)),
    "5-day periods": (73, _of_days(5)),
    "weeks": (53, _of_days(7)),
    "ISO weeks": (53, _iso_week),
    "8-day periods": (46, _of_days(8)),
    "16-day periods": (23, _of_days(16)),
    "pentads": (72, _of_months(6)),
    "dekads": (36, _of_months(3)),
    "months and their dekads": (123, lambda year, n: (year, n // 10, n % 10 * 10 - 9)),
    "half-months": (24, _of_months(2)),
    "months": (12, lambda year, n: (year, n)),
    "quarters": (4, lambda year, n: (year, 3 * n - 2)),
}


def merely_counted(names: Sequence[str]) -> list[str] | None:
    """Without their year, names that run from pm2018_1 to pm2018_92, as R numbers any stack."""
    matches = [match for name in names if (match := _NUMBERED.search(name)) and not match[2]]
    counted = {match[3] for match in matches} == {str(n + 1) for n in range(len(names))}
    if not (counted and 12 < len(names) < 365 and len({match[1] for match in matches}) == 1):
        return None
    return [name[: m.start()] + name[m.end(1) :] for name, m in zip(names, matches, strict=True)]


def numbered_parts(names: Sequence[str], step: str | None) -> tuple[list[Stamp], str] | None:
    """The dates, and any doubt about them. None where the names are not of this kind."""
    matches = [match for name in names if (match := _NUMBERED.search(name))]
    years: dict[int, set[int]] = defaultdict(set)
    for match in matches:
        years[int(match[1])].add(int(match[3]))
    numbers = set[int]().union(*years.values())
    if len(matches) < len(names) or len(numbers) < 4 or 0 in numbers:
        return None
    mark, last = (matches[0][2] or "").lower(), max(numbers)
    part = next((part for part, marks in _MARKS.items() if re.fullmatch(marks, mark)), None)
    running = any(n + 1 in numbers for n in numbers)  # composites' days are not
    stated = _BY_STEP.get(str(Step.parse(step))) if step and running else None
    ordinal = all(len(match[3]) == 3 for match in matches)  # as days of the year are written
    if stated == "days" and last <= 12 and not ordinal:  # 201801 is a month, whatever the step
        stated = None
    doubt = ""
    if part is None and stated and last <= _PARTS[_fitted(stated, years, mark)][0]:
        part = stated
    elif part is None and (last > 12 or ordinal):
        part, doubt = _judged(years, ordinal, running)
    elif part is None and len(numbers) > 9:
        part = "months"
    if part is None or last > _PARTS[part := _fitted(part, years, mark)][0]:
        return None
    if part.endswith("weeks"):
        since = "from the Monday of the week of 4" if part == "ISO weeks" else "from 1"
        doubt = f"is dated by its week, counted {since} January. {doubt.partition('. ')[2]}".strip()
    start, months = _PARTS[part][1], 3 * (part == "quarters")
    return [Stamp(start(int(m[1]), int(m[3])), *m.span(), part, months) for m in matches], doubt


def _judged(years: dict[int, set[int]], ordinal: bool, running: bool) -> tuple[str | None, str]:
    """Where the numbers start again after 52, they are no days."""
    last = max(map(max, years.values()))
    turns = any(max(held) >= last - 1 and 1 in years.get(y + 1, ()) for y, held in years.items())
    whole = last > 24 and any(len(held) > 0.9 * last for held in years.values())
    part = _BY_COUNT.get(last) if running else None
    if last == 123 and all(
        n > 10 and n % 10 in (1, 2, 3) for n in set[int]().union(*years.values())
    ):
        part, turns = "months and their dekads", True
    if part and (turns or (whole and not ordinal)):
        return part, (
            f"is numbered up to {last} in a year, and those are taken to be {part}. If the numbers "
            "are days of the year, set `step: 1D` on that input."
        )
    if ordinal and running and last <= 73 and (len(years) > 1 or (part and whole)):
        return "days", (
            f"is numbered only up to {last} in a year, and those are taken to be days. If they are "
            "weeks or the like, set step on that input, such as `step: 7D`; 1D confirms the days."
        )
    return "days" if last > 73 and running else None, ""


def _fitted(part: str, years: dict[int, set[int]], mark: str) -> str:
    """Pentads and weeks are each counted in two ways."""
    if part == "pentads" and any(73 in held for held in years.values()):
        return "5-day periods"
    long = [year for year, held in years.items() if 53 in held]
    iso = all(date(year, 12, 28).isocalendar().week == 53 for year in long)
    return "ISO weeks" if part == "weeks" and iso and (long or mark) else part
