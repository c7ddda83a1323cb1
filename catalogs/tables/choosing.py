"""Find the tables that hold an input's variable, and the place that each one's name gives."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from catalogs.common import calendars
from catalogs.common.dates import date_in_name
from catalogs.common.names import squeezed
from catalogs.common.problems import counted, listed, suggestion
from catalogs.formats.files import Member, damage_named, find_members
from catalogs.sheets.finding import VECTOR_NAME, find_sheets, is_table, may_be_prose, stem
from catalogs.sheets.headers import word_runs
from catalogs.sheets.ids import Ids
from catalogs.sheets.opening import open_sheets
from catalogs.sheets.sheet import Sheet
from catalogs.study.schema import Input
from catalogs.tables.layout import Layout, LayoutError, find_layout
from sid_core.errors import InputError

_RASTER_NAME = re.compile(r"\.(nc4?|cdf|tiff?|gri?b2?|hdf|h5)(\.\w+)?$", re.IGNORECASE)
Span = tuple[float, float]


def holds_tables(spec: Input) -> bool:
    """Where a folder has rasters too, they are meant, unless the input has a table's keys."""
    return not spec.source and any(_has_tables(path, bool(spec.for_tables)) for path in spec.path)


def _has_tables(path: Path, preferred: bool) -> bool:
    if (is_table(path) or VECTOR_NAME.search(path.name)) and not path.is_dir():
        return True
    try:
        tables = [member for member in find_sheets(path) if not _RASTER_NAME.search(member.name)]
        if preferred or not tables:
            return bool(tables)
        named = (is_table(Path(m.name)) or VECTOR_NAME.search(m.name) for m in tables)
        return all(named) and not find_members(path)
    except InputError:
        return False


def find_files(spec: Input, span: Span) -> list[Member]:
    members = list(dict.fromkeys(member for path in spec.path for member in find_sheets(path)))
    members = [member for member in members if member.path != spec.stations] or members
    if not members:
        where = listed([os.fspath(path) for path in spec.path], 3)
        raise InputError(f"{where} holds no CSV, Excel or Parquet file. Check the path.")
    return _near(members, span) if np.isfinite(span).any() else members


def _near(members: list[Member], span: Span) -> list[Member]:
    """Of files that are named for consecutive days, those far outside the period stay closed."""
    try:
        found = {m: date_in_name(stem(m)) for m in members}
        days = {m: calendars.instant(d[0]) for m, d in found.items() if d and len(d[0]) > 2}
    except InputError:
        return members
    gaps = np.diff(np.unique(list(days.values())))
    if gaps.size < 30 or np.median(gaps) > calendars.DAY:
        return members
    return [m for m in members if m not in days or span[0] <= days[m] <= span[1]] or members


def layouts(
    members: Sequence[Member], spec: Input, variable: str, ids: Ids, notes: list[str]
) -> Iterator[Layout]:
    """One at a time, as a workbook is held whole. Tables of other things are left out by name."""
    faults: dict[str, InputError] = {}
    named = [member for member in members if _has_word(stem(member), variable)]
    used, unconfirmed, guesses = False, "", []
    for member in members:
        try:
            sheets = _sheets(member, spec)
        except InputError as error:
            if not may_be_prose(member):
                raise
            faults[member.name] = error
            continue
        titled = [sheet for sheet in sheets if _has_word(sheet.name, variable)]
        for sheet in sheets:
            try:
                with damage_named(sheet):
                    layout = find_layout(sheet, spec, variable, ids)
            except LayoutError as error:
                faults[_short(sheet)] = error
                continue
            # A table that does not say what its numbers are may say so in its name.
            if variable and _anonymous(layout, variable):
                if (named and member not in named) or (titled and sheet not in titled):
                    continue
                if not named and not titled:
                    unconfirmed = unconfirmed or _short(sheet)
            used = True
            guesses.append(sheet.notes)
            yield layout
    if not used:
        telling = sorted(faults.values(), key=lambda error: "to be its time" in str(error))
        raise telling[0] if telling else InputError(f"no table holds {variable}.")
    notes += next(filter(None, guesses), ())
    if unconfirmed:
        notes.append(
            f"{unconfirmed} does not say what its numbers are, and they are taken to be "
            f"{variable}. To confirm that, write name in place of variable."
        )
    if faults:
        notes.append(
            f"{counted(len(faults), 'table')} left out ({listed(list(faults), 4)}). "
            f"{next(iter(faults.values()))}"
        )


def _anonymous(layout: Layout, variable: str) -> bool:
    if any(chosen.key == "variable" for chosen in layout.filters):
        return False
    if any(chosen.test(variable) for chosen in layout.filters):
        return False
    header = layout.sheet.header[layout.values[0]]
    return bool(layout.stamps) or not _has_word(header, variable)


def _short(sheet: Sheet) -> str:
    return f"{sheet.member.name} (sheet {sheet.name})" if sheet.name else sheet.member.name


def _has_word(text: str, word: str) -> bool:
    runs = (run for run, _ in word_runs(text))
    wanted = squeezed(word)
    return bool(wanted) and wanted in {squeezed(text), *map(squeezed, runs)}


def _sheets(member: Member, spec: Input) -> list[Sheet]:
    sheets = open_sheets(member, spec.encoding)
    if not spec.sheet or not sheets[0].name:
        return sheets
    chosen = [sheet for sheet in sheets if sheet.name.strip().lower() == spec.sheet.lower()]
    if not chosen:
        names = [sheet.name for sheet in sheets]
        raise InputError(f"{member} has no sheet '{spec.sheet}'. {suggestion(spec.sheet, names)}")
    return chosen


def place_in_name(sheet: Sheet, ids: Ids) -> str:
    """The id in the title, or in the name of the sheet, the file or its folder."""
    names = [name for name in (sheet.name, stem(sheet.member)) if name]
    undated = (re.sub(r"(?<!\d)(19|20)\d\d[-_.]\d\d([-_.]\d\d)?(?!\d)", " ", n) for n in names)
    partitions = (folder.partition("=")[2] for folder in sheet.member.folders[:3])  # station=007
    if stated := next((part for part in (*sheet.station.names, *partitions) if part in ids), None):
        return stated
    if sheet.own_name in ids:
        return sheet.own_name
    found = (ids.within(name) for name in (*undated, *sheet.member.folders[:1]))
    in_title = [word for word in sheet.station.words if word in ids]
    return next(filter(None, found), in_title[0] if len(in_title) == 1 else sheet.own_name)
