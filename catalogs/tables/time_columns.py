"""Find where a table keeps its time: in one column, in several, or in its name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from catalogs.common.dates import date_in_name, write_date
from catalogs.sheets.finding import stem
from catalogs.sheets.headers import find_column, is_coded, names_time, roles, tidy
from catalogs.sheets.shape import DIGIT_DATE
from catalogs.sheets.sheet import Sheet
from catalogs.tables.stamps import Stamp, has_clock, is_clock, is_date, month_number
from sid_core.errors import InputError

_PARTS = ("year", "month", "day", "clock", "minute")
_UTC = re.compile(r"(?i)(utc|gmt)(?![+\-\d]|\s*[+-])")
_ZONE = "tz_cd"  # the USGS's column
_LOOKED_AT = 60  # columns; a wide table's others are its places
_YEAR_AND_WEEK = re.compile(r"((?:19|20)\d\d)\D{0,7}(\d\d?)|\D{0,5}(\d\d?)\D{1,3}((?:19|20)\d\d)")
_END = re.compile(r"(?i:(?<![a-z])(end(e|ed|ing)?|fin|(bis|to)\W*$)(?![a-z])|weekend(ed|ing))|End")
_START = re.compile(r"(?i)start|begin|commenc|from|d[eé]but|inici")
_NOT_WHEN = re.compile(r"(?i)birth|\bdob\b|nasc|geburt|updat|modif|chang|publi|download")


@dataclass(frozen=True)
class TimeColumns:
    # By role: date, or year, month, day, week, day_of_year; clock, minute, zone.
    columns: dict[str, int]
    named: str = ""  # the date in the name of the file or sheet, where it is needed
    packed: bool = False  # whether the clock's name says that it is like 0130
    # What the columns' names say:
    utc: bool = False
    side: str = ""  # whether a time is the start or the end of its span
    sunday: bool = False  # whether weeks start on it
    rivals: tuple[str, ...] = ()  # other columns of dates, where no name shows which is meant
    months_across: bool = False  # whether a row is a day of each month

    def stamp(self, cells: Sequence[str]) -> Stamp:
        """From a row's cells in these columns. Its date is empty where the row has none."""
        parts = {role: _whole(cell) for role, cell in zip(self.columns, cells, strict=True)}
        clock = parts.get("clock", "")
        if "minute" in parts and clock:
            clock = f"{clock}:{parts['minute'].zfill(2)}"
        elif self.packed and clock.isdigit():
            clock = clock.zfill(4)
        if not all(_has_digit(parts[r]) for r in parts if r not in ("month", "clock", "zone")):
            return "", clock
        if "zone" in parts and is_clock(f"0:00 {parts['zone']}"):
            return f"{parts['date']} {parts['zone']}".strip(), clock
        if both := _YEAR_AND_WEEK.fullmatch(parts.get("week", "")):
            return f"{both[1] or both[4]}-W{both[2] or both[3]}", clock
        if "date" in parts:
            return parts["date"], clock
        if not parts.keys() - {"clock", "minute"}:
            return self.named, clock
        year = parts.get("year") or self.named[:4]
        if len(year) == 2 and year.isdigit():
            year = f"{20 if int(year) < 50 else 19}{year}"
        if "week" in parts:
            return year + re.sub(r"^\D*", "-W", parts["week"]), clock
        if "day_of_year" in parts:
            return f"{year}-{parts['day_of_year'].zfill(3)}", clock
        if self.months_across:
            return f"{year} {parts['day']}", clock
        month = parts.get("month", self.named[5:7])
        return "-".join(filter(None, (year, month, parts.get("day")))), clock


def find_time(sheet: Sheet, stated: Sequence[str]) -> TimeColumns | None:
    columns = _stated(sheet, stated) if stated else _recognised(sheet)
    named, across = "", columns.keys() - {"year"} == {"day"}
    across = across and len(set(map(month_number, sheet.header[:60])) - {0}) == 12
    if not columns.keys() & {"date", "year"} and not _has_years(sheet, columns.get("week")):
        named = _named(sheet)
        of_year = columns.keys() & {"month", "day_of_year", "week"}
        needed = 4 if of_year or across else 7 if "day" in columns else 10
        if len(named) < (needed if columns else 1):
            return None
    names = [sheet.header[n] for n in columns.values()]
    packed = "clock" in columns and re.search(r"(?i)acq|hhmm", sheet.header[columns["clock"]])
    utc = any(_UTC.search(name) or re.search(r"(?i)acq.?time", name) for name in names)
    text, title = " ".join(names), " ".join(sheet.station.words)
    ends = any(map(_END.search, names)) or re.search(r"(?i)hour.ending", title)
    side = "start" if _START.search(text) else "end" if ends else ""
    sunday = "week" in columns and bool(re.search(r"(?i)epi|mmwr|cdc", text))
    rivals: tuple[str, ...] = ()
    if not stated and "date" in columns and not (side or names_time(names[0])):
        own = sheet.first_cells(columns["date"])
        others = (n for n in _of_dates(sheet, _among(sheet)) if sheet.first_cells(n) != own)
        rivals = tuple(sheet.header[n] for n in others if not _is_aside(sheet.header[n]))
    return TimeColumns(columns, named, bool(packed), utc, side, sunday, rivals, across)


def _among(sheet: Sheet) -> list[int]:
    return [n for n, name in enumerate(sheet.header) if n < _LOOKED_AT or names_time(name)]


def _is_aside(name: str) -> int:
    """0 for a name that may be the time's, 1 for the end of its span, and 2 for another date."""
    return 2 if _NOT_WHEN.search(name) else bool(_END.search(name))


def _of_dates(sheet: Sheet, among: Sequence[int]) -> list[int]:
    """Going by their cells. The likeliest to be the time comes first."""

    def in_digits(n: int) -> bool:
        cells = sheet.first_cells(n)
        if not cells or not all(map(DIGIT_DATE.fullmatch, cells)) or is_coded(header[n]):
            return False
        # A day's file lists each station once, and their codes may look like dates.
        runs = 2 * sum(abs(int(a) - int(b)) == 1 for a, b in pairwise(cells)) > len(cells)
        return runs or len(_named(sheet)) < 10

    header = sheet.header
    found = (n for n in among if _dated(sheet, n) or in_digits(n))
    return sorted(found, key=lambda n: (_is_aside(header[n]), not _dated(sheet, n)))


def _is_of_year(sheet: Sheet, dates: int, years: int) -> bool:
    """A date of birth, or a code that looks like a date, is not of its row's year."""
    if _dated(sheet, dates) and _is_aside(sheet.header[dates]) < 2:
        return True
    found = ((re.search(r"(19|20)\d\d", row[years]), row[dates]) for row in sheet.head)
    agree = [year[0] in date for year, date in found if year]
    return bool(sheet.first_cells(dates)[1:]) and sum(agree) > 0.8 * len(agree)


def _has_years(sheet: Sheet, weeks: int | None) -> bool:
    cells = [] if weeks is None else sheet.first_cells(weeks)[:7]
    return bool(cells) and all(_YEAR_AND_WEEK.fullmatch(_whole(cell)) for cell in cells)


@lru_cache(maxsize=2**12)
def _has_digit(cell: str) -> bool:
    return bool(re.search(r"\d", cell))


@lru_cache(maxsize=2**12)
def _whole(cell: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", tidy(cell))


def _named(sheet: Sheet) -> str:
    for name in (sheet.name, stem(sheet.member), "-".join(sheet.member.folders[2::-1])):
        # The names of all the files together show the order of day and month.
        if match := re.search(r"(?<![\d-])\d\d?[-_.]\d\d?[-_.](19|20)\d\d(?!\d)", name):
            return match[0]
        if found := date_in_name(name):
            return write_date(found[0])
    return ""


def _stated(sheet: Sheet, names: Sequence[str]) -> dict[str, int]:
    """Columns go by their names where those are known, and otherwise by their order."""
    if len(names) > len(_PARTS):
        raise InputError(f"time has {len(names)} columns. Give at most: {', '.join(_PARTS)}.")
    at = [sheet.position[find_column(sheet.header, name)] for name in names]
    if len(at) == 1:
        only = roles(sheet.header[at[0]]).keys() - {"date", "year"}
        if "week" in only and _has_years(sheet, at[0]):
            return {"week": at[0]}
        by_name = only and not _dated(sheet, at[0], True) and _named(sheet)
        return {min(only) if by_name else "date": at[0]}
    known = _recognised(sheet, at)
    if len(known) == len(at):
        return known
    cells = sheet.first_cells(at[0])
    years = all(re.fullmatch(r"(\d\d){1,2}", _whole(cell)) for cell in cells)
    return dict(zip(_PARTS if years else ("date", "clock", "minute"), at, strict=False))


def _recognised(sheet: Sheet, among: Sequence[int] = ()) -> dict[str, int]:
    header = sheet.header
    among = among or _among(sheet)

    def having(role: str) -> list[int]:
        found = (n for n in among if role in roles(header[n]))
        return sorted(found, key=lambda n: roles(header[n])[role])

    dated = [n for n in (*having("date"), *having("clock"), *having("day")) if _dated(sheet, n)]
    weeks = [n for n in having("week") if _has_years(sheet, n)]
    among = [n for n in among if n not in weeks]
    dated += [n for n in having("week") if _dated(sheet, n)]
    dated += [n for n in having("date") if _dated(sheet, n, digits=True)]
    dated += [n for n in having("clock") if _dated(sheet, n, digits=True, shortest=8)]
    columns: dict[str, int] = {}
    if not dated and not (having("year") and having("month") and having("day")):
        dated = _of_dates(sheet, among)
        for year in (*having("year"), *weeks)[:1]:
            dated = [n for n in dated if _is_of_year(sheet, n, year)]
        if weeks and not dated:
            return {"week": weeks[0]}
        dated = dated or ([] if having("year") and having("day") else having("date"))
    if dated:
        # Of a local time and UTC, only the local one says both.
        zoned = (n for n in dated if re.search(r":\d\d ?[+-]\d\d:?\d\d$", sheet.first_cells(n)[0]))
        local = (
            (n for n in zoned if "local" in header[n].lower())
            if _dated(sheet, dated[0])
            else iter(())
        )
        columns["date"] = dated[0] = next(local, dated[0])
        if any(map(has_clock, sheet.first_cells(dated[0]))):
            return columns | ({"zone": header.index(_ZONE)} if _ZONE in header else {})
    else:
        parts: tuple[str, ...] = (
            ("month", "day") if having("day") or not having("day_of_year") else ("day_of_year",)
        )
        if having("week") and not having(parts[-1]) and (having("year") or len(_named(sheet)) < 10):
            parts = ("week",)
        columns = {role: having(role)[0] for role in ("year", *parts) if having(role)}
    clocks = [n for n in having("clock") if n not in columns.values() and _timed(sheet, n)]
    if dated:  # Date GMT goes with Time GMT
        clocks.sort(
            key=lambda n: bool(_UTC.search(header[n])) != bool(_UTC.search(header[dated[0]]))
        )
    if clocks:
        columns["clock"] = at = clocks[0]
        after = header[at + 1].lower() if at + 1 in among else ""
        if after in ("min", "mm", "mn") or "minute" in roles(after):
            columns["minute"] = at + 1
    return columns


def _dated(sheet: Sheet, column: int, digits: bool = False, shortest: int = 0) -> bool:
    cells = [_whole(cell) for cell in sheet.first_cells(column)[:7] if re.search(r"\d", cell)]
    return 2 * sum(is_date(cell, digits) and len(cell) >= shortest for cell in cells) > len(cells)


def _timed(sheet: Sheet, column: int) -> bool:
    """HR is also relative humidity, which is no hour."""
    cells = [_whole(cell) for cell in sheet.first_cells(column)]
    if sheet.header[column].lower() == "hr":
        return all(cell.isdigit() and int(cell) <= 24 for cell in cells)
    return 2 * sum(map(is_clock, cells)) > len(cells)
