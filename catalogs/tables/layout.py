"""What each column of a table means for one variable of an input."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from catalogs.common.problems import listed, suggestion
from catalogs.places.filters import COMPARISON, OPERATORS, TRUTHS
from catalogs.sheets.headers import (
    coordinate_columns,
    find_column,
    find_columns,
    is_coded,
    match_column,
    names_time,
    nested_ids,
    plain,
    roles,
    split_units,
    tidy,
    word_runs,
)
from catalogs.sheets.ids import Ids
from catalogs.sheets.numerals import is_number
from catalogs.sheets.sheet import Sheet
from catalogs.study.schema import Input
from catalogs.tables.compass import is_point
from catalogs.tables.stamps import Stamp, is_date, month_number
from catalogs.tables.time_columns import TimeColumns, find_time
from sid_core.errors import InputError

_DAY = re.compile(r"(?i)(?:x|d|day|value)?[ _]?(0?[1-9]|[12]\d|3[01])日?")
_FLAG = re.compile("q[ac]|(q[ac]|quality|data)?(flag|status)|quality")
_HOUR = re.compile(r"(?i)(?:h|hr|hour|hora)?[ _]?([01]?\d|2[0-4])(?::00(?::00)?|h|时)?")


class LayoutError(InputError):
    """The table is sound, but is not one that the input could mean."""

    choices: list[str] | None = None  # its columns of values, where only the variable is amiss


@dataclass(frozen=True, eq=False)
class Filter:
    """Keeps a row if any of its columns holds a wanted text."""

    key: str  # for messages
    columns: tuple[int, ...]
    wanted: tuple[str, ...]
    test: Callable[[str], bool]


@dataclass(frozen=True, eq=False)
class Layout:
    sheet: Sheet
    time: TimeColumns
    place: tuple[int, ...]  # with none, no position and no `names`, the file's name is the place
    position: tuple[int, ...]  # x and y, or neither
    values: tuple[int, ...]  # none where rows are counted
    filters: tuple[Filter, ...] = ()
    names: tuple[str, ...] = ()  # of the place of each column of values, in a wide table
    stamps: tuple[Stamp, ...] = ()  # of each column of values, where they are dates, days or hours
    units: str = ""
    units_column: int | None = None
    labels: tuple[int, ...] = ()  # the other columns of text, which may tell repeated rows apart
    validity: int | None = None  # a column that marks values as void, if no filter uses it

    @property
    def wide(self) -> bool:
        return bool(self.names)

    @property
    def by_name(self) -> bool:
        return not self.place and not self.position and not self.wide

    def __str__(self) -> str:
        header = self.sheet.header
        time = ", ".join(header[n] or "the first column" for n in self.time.columns.values())
        sources = [time, "the headers" * bool(self.stamps), "the name" * bool(self.time.named)]
        place = "the headers" if self.wide else "the name"
        if columns := self.place or self.position:
            place = " and ".join(header[n] or "the first column" for n in columns)
        return f"time from {' and '.join(filter(None, sources))}; place from {place}"


def find_layout(sheet: Sheet, spec: Input, variable: str, ids: Ids) -> Layout:
    header = sheet.header
    try:
        time, dates = find_time(sheet, spec.time), dates_across(sheet)
        parts = find_columns(header, spec.place) if spec.place else nested_ids(header[:60])
        stated = tuple(sheet.position[name] for name in parts)
        filters = [
            _filter(f"select: {name}", (sheet.position[find_column(header, name)],), wanted)
            for name, wanted in spec.select.items()
        ]
    except InputError as error:
        raise LayoutError(str(error)) from None
    dates = dates or ({} if time and time.columns else _years_across(sheet))
    if dates and not (time and time.columns.keys() & {"date", "year", "week"}):
        time = TimeColumns({})
    else:
        dates = {}
    if time is None:
        raise LayoutError(
            f"none of its columns ({listed(list(filter(None, header)), 12)}) is known to be its "
            "time, and its name has no date. Name them, as in `time: date` or `time: [day, hour]`."
        )
    own_use = (variable.casefold(), *(header[n].casefold() for n in stated))  # y may be the outcome
    names = coordinate_columns(name for name in header if name.casefold() not in own_use) or ()
    position = tuple(sheet.position[name] for name in names)
    taken = {*time.columns.values(), *position, *dates, *(f.columns[0] for f in filters)}
    free = [n for n in range(len(header)) if n not in taken and n not in stated]
    own = match_column([header[n] for n in free], variable) if variable else None
    value = None if own is None else next(n for n in free if header[n] == own)
    free = [n for n in free if n != value]
    place = stated or _place(sheet, free, ids, position) or _unnamed_place(sheet, free, ids, time)
    free = [n for n in free if n not in place and header[n]]
    validity = next((n for n in free[:60] if "validity" in roles(header[n])), None)
    flags = [n for n in free[:60] if _FLAG.fullmatch(plain(header[n]))]
    if validity is None and len(flags) == 1:
        validity = flags[0]
    layout = Layout(sheet, time, place, position, (), tuple(filters), validity=validity)
    layout = _with_values(layout, spec, variable, value, free, dates, ids)
    if time.named and layout.by_name and not time.columns:
        raise LayoutError("it has no column of times and none of places. Give `time` or `place`.")
    return layout


def is_text(sheet: Sheet, column: int) -> bool:
    cells = sheet.first_cells(column)[:20]
    return 2 * sum(map(is_number, cells)) < len(cells)


def _with_values(
    layout: Layout,
    spec: Input,
    variable: str,
    value: int | None,
    free: list[int],
    dates: dict[int, Stamp],
    ids: Ids,
) -> Layout:
    sheet, header = layout.sheet, layout.sheet.header
    known = {n for n in free if header[n] in ids} if not layout.place and value is None else ()
    texts = [n for n in free if n not in known and is_text(sheet, n)]
    of_units = [n for n in texts if "units" in roles(header[n])]
    units = next((n for n in of_units if n > (value or 0)), next(iter(of_units), None))
    labels = tuple(n for n in texts if n not in of_units and not names_time(header[n]))
    numeric = [n for n in free if n in known or not (n in texts or _describes_row(header[n]))]
    layout = replace(layout, labels=labels, units_column=units)
    if value is not None:
        follows = value < (units or 0) < min((n for n in numeric if n > value), default=len(header))
        shared = not numeric[1:] or "value" in roles(header[value]) or follows
        return _single(layout if shared else replace(layout, units_column=None), value)
    parts = {} if known else _parts_across(layout, numeric)
    generic = [n for n in numeric if "value" in roles(header[n])]
    if across := dates or parts:
        layout = replace(layout, values=tuple(across), stamps=tuple(across.values()))
    elif known and not layout.position:
        layout = _wide(layout, {n: header[n] for n in numeric})
    elif layout.by_name and (crossed := _crossed(sheet, numeric, ids)):
        chosen = match_column(crossed, variable) if variable else None
        if chosen is None and (variable or len(crossed) > 1):
            raise _no_column(replace(layout, place=(0,)), variable, list(crossed), ids)
        return _wide(layout, crossed[chosen or next(iter(crossed))])
    elif not variable and spec.aggregate == "count":
        return layout
    elif (generic or len(numeric) == 1) and (labels or not variable or generic):
        layout = _single(layout, (generic or numeric)[0])
    else:
        directions = [n for n in labels if numeric and all(map(is_point, sheet.first_cells(n)[:3]))]
        raise _no_column(layout, variable, [header[n] for n in (*numeric, *directions)], ids)
    if variable and labels:
        kind = _filter("variable", labels, variable, loosely=True)
        return replace(layout, filters=(*layout.filters, kind))
    return layout


def _wide(layout: Layout, names: dict[int, str]) -> Layout:
    sheet = layout.sheet
    bracketed = {n: split_units(sheet.header[n])[1] for n in names if names[n] != sheet.header[n]}
    stated = sorted({sheet.units[n] or bracketed.get(n, "") for n in names} - {""})
    if stated[1:]:
        raise InputError(f"its columns are in {listed(stated)}. Bring them to one unit.")
    return replace(layout, values=tuple(names), names=tuple(names.values()), units="".join(stated))


def _crossed(sheet: Sheet, columns: list[int], ids: Ids) -> dict[str, dict[int, str]]:
    """Of headers such as Dongsi_PM10: for each quantity, the place of each of its columns."""
    found: dict[str, dict[int, str]] = {}
    for n in columns if ids else ():
        runs = [pair for pair in word_runs(split_units(sheet.header[n])[0]) if pair[0] in ids]
        if runs:
            name, quantity = max(runs, key=lambda pair: len(pair[0]))
            found.setdefault(quantity, {})[n] = name
    found = {quantity: names for quantity, names in found.items() if len(names) > 1}
    for n in columns if found else ():  # unknown places are named later
        for run, rest in word_runs(split_units(sheet.header[n])[0]):
            if run in found and not any(n in names for names in found.values()):
                found[run][n] = rest
    return found


def _single(layout: Layout, column: int) -> Layout:
    units = split_units(layout.sheet.header[column])[1] or layout.sheet.units[column]
    return replace(layout, values=(column,), units=units)


def _describes_row(name: str) -> bool:
    return bool(roles(name).keys() - {"value"}) or plain(name) in ("no", "index", "row", "unnamed0")


def _no_column(layout: Layout, variable: str, names: list[str], ids: Ids) -> LayoutError:
    error = LayoutError(_what_is_wanted(layout, variable, names, ids))
    error.choices = names
    return error


def _what_is_wanted(layout: Layout, variable: str, names: list[str], ids: Ids) -> str:
    if not names:
        return "it has no column of numbers. To count its rows, give aggregate: count."
    wide = ""
    if layout.by_name and len(names) > 1:
        wide = " If its columns are places, their headers must be the ids " + (
            f"of the places ({listed(ids.names, 3)})."
            if ids
            else "in a table of positions, which `places` or `stations` names."
        )
    if variable:
        return f"it has no column '{variable}'. {suggestion(variable, names)}{wide}"
    return f"variable is needed, as there are several: {listed(names, 30)}.{wide}"


def _place(sheet: Sheet, free: list[int], ids: Ids, position: tuple[int, ...]) -> tuple[int, ...]:
    """The column whose cells are the known ids, or else the one whose name says so."""
    header = sheet.header
    if sum(header[n] in ids for n in free[:20]) > 1:  # a wide table, unless those are days or hours
        sure = (n for n in free[:20] if roles(header[n]).get("id") == 0 and sheet.first_cells(n))
        return tuple(n for n in sure if sheet.first_cells(n)[0] in ids)[:1]
    free = [n for n in free if header[n] not in ids][:60]
    named = sorted(
        (n for n in free if "id" in roles(header[n])), key=lambda n: roles(header[n])["id"]
    )
    named = [n for n in named if not _counts_rows(sheet, n, position)]
    others = [n for n in free if n not in named and not _describes_row(header[n])]
    # Only a name can tell a column of ids like 1, 2, 3 from one of counts.
    coded = [n for n in others if is_coded(header[n])]
    texts = [n for n in others if n not in coded and is_text(sheet, n)]
    for n in (*named, *coded, *texts) if ids else ():
        cells = sheet.first_cells(n)
        if cells and 3 * sum(cell in ids for cell in cells) >= len(cells):
            return (n,)
    return tuple(named[:1])


def _unnamed_place(sheet: Sheet, free: list[int], ids: Ids, time: TimeColumns) -> tuple[int, ...]:
    """A column of numbers that are all ids, where the rows' times repeat without it."""
    times = {tuple(row[n] for n in time.columns.values()) for row in sheet.head}
    if 3 * len(times) > 2 * len(sheet.head) or any(sheet.header[n] in ids for n in free[:20]):
        return ()
    cells = {n: sheet.first_cells(n) for n in free[:20]}
    return tuple(n for n, own in cells.items() if own[1:] and all(c in ids for c in own))[:1]


def _counts_rows(sheet: Sheet, column: int, position: tuple[int, ...]) -> bool:
    """Whether an `id` numbers the rows, at places that recur."""
    if plain(sheet.header[column]) != "id" or len(sheet.first_cells(column)) < len(sheet.head):
        return False
    return bool(position) and len(sheet.first_cells(position[0])) < 0.6 * len(sheet.head)


def dates_across(sheet: Sheet) -> dict[int, Stamp]:
    def dated(name: str) -> bool:
        return is_date(name, digits=len(name) > 5 and name[:2] in ("19", "20"))

    names = [re.sub(r"^X(?=\d)", "", name) for name in sheet.header]
    if sum(map(dated, names[-8:])) < 2:
        return {}
    return {n: (name, "") for n, name in enumerate(names) if dated(name)}


def _years_across(sheet: Sheet) -> dict[int, Stamp]:
    matches = (re.fullmatch(r"[XY]?((?:19|20)\d\d)", name) for name in sheet.header)
    years = {n: int(match[1]) for n, match in enumerate(matches) if match}
    running = len(years) > 2 and sorted(years.values()) == [
        *range(min(years.values()), max(years.values()) + 1)
    ]
    return {n: (str(year), "") for n, year in years.items() if running}


def _parts_across(layout: Layout, numeric: Sequence[int]) -> dict[int, Stamp]:
    """The months of a row's year or day, the days of its month, or the hours of its day."""
    names, has = [(n, layout.sheet.header[n]) for n in numeric[:60]], layout.time.columns.keys()
    if has == {"year"} or layout.time.months_across:
        whole, found = 12, {n: (f" {name}", "") for n, name in names if month_number(name)}
    elif has == {"year", "month"}:
        whole, found = 31, {n: (f"-{d[1]}", "") for n, name in names if (d := _DAY.fullmatch(name))}
    else:
        hours = ((n, _HOUR.fullmatch(name)) for n, name in names)
        whole, found = 24, {n: ("", f"{hour[1]}:00") for n, hour in hours if hour}
    return found if len(found) == len(set(found.values())) == whole and "clock" not in has else {}


def _filter(
    key: str, columns: tuple[int, ...], given: str | Sequence[str], loosely: bool = False
) -> Filter:
    wanted = (given,) if isinstance(given, str) else tuple(given)
    return Filter(key, columns, wanted, _test(wanted, loosely))


@cache
def _test(wanted: tuple[str, ...], loosely: bool) -> Callable[[str], bool]:
    """Words may differ in case, a variable's name in punctuation, and numbers in their form."""

    def form(text: str) -> float | str:
        text = text if loosely else TRUTHS.get(text.lower(), text)  # NO is a gas
        if re.fullmatch(r"[+-]?\d+([.,]\d*)?", text):
            return float(text.replace(",", "."))
        return (loosely and plain(text)) or text.casefold()

    forms = set(map(form, wanted))
    limits = [match for text in wanted if (match := COMPARISON.fullmatch(text))]

    @lru_cache(maxsize=2**12)
    def test(cell: str) -> bool:
        own = form(tidy(cell))
        passes = (OPERATORS[limit[1]](own, float(limit[2])) for limit in limits)
        return own in forms or (isinstance(own, float) and any(passes))

    return test
