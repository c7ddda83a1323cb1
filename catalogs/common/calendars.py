"""Steps and dates. An instant is a count of seconds since 1970-01-01 in a named calendar."""

import re
from dataclasses import dataclass, field
from typing import Any

import cftime
import numpy as np

from sid_core.errors import InputError

MINUTE, HOUR, DAY = 60, 3600, 86400
EPOCH = "seconds since 1970-01-01"
STANDARD = "proleptic_gregorian"
YEAR_DAYS = {STANDARD: 365.2425, "julian": 365.25, "noleap": 365, "all_leap": 366, "360_day": 360}

_SECONDS = {"min|minute|t": MINUTE, "h|hr|hour|hourly": HOUR, "d|dy|day|daily": DAY}
_SECONDS["w|week|weekly"] = 7 * DAY
_MONTHS = {"m|ms|me|mo|mon|month|monthly": 1, "y|ys|ye|yr|year|yearly|annual": 12}


@dataclass(frozen=True)
class Restart:
    """Steps that start again each month, as dekads do, or each year, as MODIS's composites do."""

    months: int
    parts: int  # of which the last takes what is left
    offset: int = 0  # seconds from the start of the month or year to that of its first step


@dataclass(frozen=True)
class Step:
    """A whole number of seconds, or else of calendar months."""

    seconds: int = 0
    months: int = 0
    restart: Restart | None = field(default=None, compare=False)

    @classmethod
    def parse(cls, text: str) -> "Step":
        match = re.fullmatch(r"(\d{0,7})[\s-]*([A-Za-z]+)", text.strip())
        # A lone small m is minutes to some and months to others.
        if match and match[2] != "m" and (count := int(match[1] or 1)):
            for names, seconds in _SECONDS.items():
                if re.fullmatch(f"({names})s?", match[2], re.IGNORECASE):
                    return cls(seconds=count * seconds)
            for names, months in _MONTHS.items():
                if match[2] != "ms" and re.fullmatch(f"({names})s?", match[2], re.IGNORECASE):
                    return cls(months=count * months)
        raise InputError(f"'{text}' is not a length of time. Write it as 30min, 3h, 1D, 1M or 1Y.")

    def __str__(self) -> str:
        if self.months:
            return f"{self.months}M" if self.months % 12 else f"{self.months // 12}Y"
        if self.seconds % DAY == 0:
            return f"{self.seconds // DAY}D"
        return f"{self.seconds // MINUTE}min" if self.seconds % HOUR else f"{self.seconds // HOUR}h"

    @property
    def length(self) -> float:
        """In seconds, with a month at its mean."""
        return self.seconds + self.months * YEAR_DAYS[STANDARD] / 12 * DAY

    @property
    def within_day(self) -> bool:
        return self.length < DAY


DAILY, MONTHLY, YEARLY = Step(seconds=DAY), Step(months=1), Step(months=12)


def calendar_named(name: str) -> str:
    same = {"standard": STANDARD, "gregorian": STANDARD, "365_day": "noleap", "366_day": "all_leap"}
    same |= {"no_leap": "noleap", "360": "360_day"}
    calendar = same.get(name.lower(), name.lower())
    if calendar not in YEAR_DAYS:
        raise InputError(f"its calendar is '{name}'; sid reads {', '.join(YEAR_DAYS)}.")
    return calendar


def instant(fields: tuple[int, ...], calendar: str = STANDARD) -> int:
    """From (year, month, day, hour, minute), of which the last ones may be left out."""
    year, month, day, hour, minute = (*fields, *(1, 1, 1, 0, 0)[len(fields) :])
    try:
        date = cftime.datetime(year, month, day, hour, minute, calendar=calendar)
    except ValueError:
        name = "standard" if calendar == STANDARD else calendar
        raise InputError(
            f"{year:04}-{month:02}-{day:02} is not a date in the {name} calendar."
        ) from None
    since = date - cftime.datetime(1970, 1, 1, calendar=calendar)
    return since.days * DAY + since.seconds


def dates(instants: Any, calendar: str) -> np.ndarray:
    """As datetime64 in the standard calendar, and as cftime objects in the others."""
    if calendar == STANDARD:
        return np.asarray(instants, dtype=np.int64).astype("datetime64[s]")
    return np.asarray(cftime.num2date(instants, EPOCH, calendar))


def month_numbers(instants: np.ndarray, calendar: str) -> np.ndarray:
    """Months since January 1970."""
    if calendar == STANDARD:
        return dates(instants, calendar).astype("datetime64[M]").astype(np.int64)
    numbers = [(date.year - 1970) * 12 + date.month - 1 for date in dates(instants, calendar)]
    return np.array(numbers, dtype=np.int64)


def month_starts(numbers: np.ndarray, calendar: str) -> np.ndarray:
    if calendar == STANDARD:
        return numbers.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
    unique, back = np.unique(numbers, return_inverse=True)
    starts = [instant((1970 + n // 12, n % 12 + 1), calendar) for n in unique.tolist()]
    return np.array(starts, dtype=np.int64)[back]


def to_standard(instants: np.ndarray, calendar: str) -> np.ndarray:
    """The same dates in the standard calendar; a day that it lacks becomes its month's last."""
    if calendar == STANDARD:
        return instants
    months = month_numbers(instants, calendar)
    moved = month_starts(months, STANDARD) + instants - month_starts(months, calendar)
    return np.minimum(moved, month_starts(months + 1, STANDARD) - 1)


def infer_step(instants: np.ndarray, calendar: str) -> Step | None:
    """The commonest spacing, which gaps and a drifting hour of the day do not change."""
    unique = np.unique(instants)
    if unique.size < 2:
        return None
    gaps = np.diff(unique)
    if gaps.min() >= 27 * DAY:
        months = np.diff(month_numbers(unique, calendar))
        drift = np.abs(gaps / DAY - months * YEAR_DAYS[calendar] / 12)
        if months.min() > 0 and drift.max() < 4:
            return Step(months=_commonest(months))
    days = np.diff(unique // DAY)
    if days.min() > 0 and gaps.min() > 12 * HOUR:
        return Step(seconds=_commonest(days) * DAY)
    return Step(seconds=_commonest(gaps))


def restarting_step(starts: np.ndarray, calendar: str) -> Step | None:
    """Of steps of several days whose spacing breaks at the turn of each month or year."""
    days = np.unique(starts // DAY)
    lengths, counts = np.unique(np.diff(days), return_counts=True)
    if days.size < 4 or lengths[0] < 2 or not (lengths % lengths[0]).any():
        return None
    months = month_numbers(days * DAY, calendar)
    for length in lengths[np.argsort(-counts, kind="stable")[:2]].tolist():
        for cycle, span in ((1, 30), (12, 365)):
            since = days - month_starts(months - months % cycle, calendar) // DAY
            offset, held = int(since[0] % length), int(since.max() // length) + 1
            if (
                2 * length > span
                or (since % length != offset).any()
                or not (lengths % length).any()
            ):
                continue
            parts = max(round((span - offset * (cycle > 1)) / length), held)
            if (parts - 1) * length + offset < (28 if cycle == 1 else span):
                return Step(length * DAY, restart=Restart(cycle, parts, offset * DAY))
    return None


def _commonest(values: np.ndarray) -> int:
    unique, counts = np.unique(values, return_counts=True)
    # Where many steps are missing, the true spacing need not be the most frequent one.
    return int(unique[counts >= counts.max() / 3][0])


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced steps, numbered from the one that starts at `origin`."""

    origin: int
    step: Step
    calendar: str = STANDARD

    def index(self, instants: Any) -> np.ndarray:
        instants = np.atleast_1d(instants)
        if self.step.months:
            return (month_numbers(instants, self.calendar) - self._month) // self.step.months
        if restart := self.step.restart:
            return self._part(instants, restart) - self._part(np.array([self.origin]), restart)
        return (instants - self.origin) // self.step.seconds

    def starts(self, indices: Any) -> np.ndarray:
        indices = np.atleast_1d(indices).astype(np.int64)
        if self.step.months:
            return month_starts(self._month + indices * self.step.months, self.calendar)
        if restart := self.step.restart:
            first = self._part(np.array([self.origin]), restart)
            cycles, parts = np.divmod(first + indices, restart.parts)
            turns = month_starts(cycles * restart.months, self.calendar)
            return turns + restart.offset + parts * self.step.seconds
        return self.origin + indices * self.step.seconds

    def label(self, index: int, exact: bool = False) -> str:
        text = spell(int(self.starts(index)[0]), self.calendar)
        if self.step.within_day or self.origin % DAY:
            return text
        return text[: -9 if self.step.months and not exact else -6]

    def spans(self, indices: np.ndarray) -> list[str]:
        """Sorted steps as runs, such as '2018-01-03 to 2018-01-09'."""
        runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
        return [
            self.label(run[0]) + (f" to {self.label(run[-1])}" if run.size > 1 else "")
            for run in runs
            if run.size
        ]

    def _part(self, instants: np.ndarray, restart: Restart) -> np.ndarray:
        instants = instants.astype(np.int64) - restart.offset
        cycles = month_numbers(instants, self.calendar) // restart.months
        since = instants - month_starts(cycles * restart.months, self.calendar)
        return cycles * restart.parts + np.minimum(since // self.step.seconds, restart.parts - 1)

    @property
    def _month(self) -> int:
        return int(month_numbers(np.array([self.origin]), self.calendar)[0])


def spell(moment: int, calendar: str) -> str:
    date = dates([moment], calendar)[0]
    text = str(date) if calendar == STANDARD else date.isoformat()
    return text[:-3].replace("T", " ")


def spell_offset(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
