"""Read tables into records: a stamp, a site and a value each."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from catalogs.common import quantities
from catalogs.common.problems import counted, listed, suggestion
from catalogs.formats.files import Member, damage_named
from catalogs.sheets.headers import join_id, roles, tidy
from catalogs.sheets.ids import Ids
from catalogs.sheets.numerals import CellError, Notation, is_gap, is_number, numbers
from catalogs.sheets.sheet import Sheet, Wanted, is_remark
from catalogs.sheets.titles import POSITION
from catalogs.study.schema import Input
from catalogs.tables.choosing import layouts, place_in_name
from catalogs.tables.compass import degrees, is_point
from catalogs.tables.layout import Filter, Layout
from catalogs.tables.stamps import Stamp
from catalogs.tables.time_columns import TimeColumns
from sid_core.errors import InputError

# The texts of a site's id, x and y. Any may be empty.
Site = tuple[str, str, str]
_MARKS = {"point": ".", "comma": ","}
_MOST_UNDATED = 0.05
_MOST_SEEN = 200


@dataclass(eq=False)
class Keys:
    """The distinct stamps and sites of an input, numbered in the order in which they are met."""

    stamps: dict[Stamp, int] = field(default_factory=dict)
    sites: dict[Site, int] = field(default_factory=dict)
    homes: list[tuple[int, Member]] = field(default_factory=list)  # stamps before each file
    utc: bool = False
    position: tuple[str, ...] = ()  # the names of the columns
    # The files of a network's stations repeat each other's times.
    met: dict[Any, dict[Any, Stamp]] = field(default_factory=lambda: defaultdict(dict))

    def stamps_of(self, time: TimeColumns, rows: list[tuple[str, ...]]) -> list[Stamp]:
        met = self.met[*time.columns, time.named, time.packed]
        met |= {row: time.stamp(row) for row in rows if row not in met}
        return [met[row] for row in rows]

    def home(self, cell: str) -> Member | None:
        """The first file that has this text in a stamp."""
        first = next((n for stamp, n in self.stamps.items() if cell in " ".join(stamp)), -1)
        return next((member for start, member in reversed(self.homes) if start <= first), None)


@dataclass(frozen=True, eq=False)
class Records:
    stamp: np.ndarray  # compact, into `Keys`
    site: np.ndarray
    value: np.ndarray  # float32, never NaN
    blanks: int  # cells with no value
    name: str
    units: str
    layout: Layout  # of the first table
    members: tuple[Member, ...]
    compass: bool


def read_records(
    members: Sequence[Member],
    spec: Input,
    variable: str,
    ids: Ids,
    keys: Keys,
    notes: list[str],
    angles: bool = False,
) -> Records:
    """With `angles`, points of the compass are read as degrees."""
    reader = _Reader(spec, ids, keys, angles)
    for layout in layouts(members, spec, variable, ids, notes):
        with damage_named(layout.sheet.member):
            reader.add(layout)
    return reader.finish(variable, notes)


class _Reader:
    def __init__(self, spec: Input, ids: Ids, keys: Keys, angles: bool) -> None:
        self.spec, self.ids, self.keys, self.angles = spec, ids, keys, angles
        self.parts: tuple[list[np.ndarray], ...] = ([], [], [])
        self.members: dict[Member, None] = {}
        self.first: Layout | None = None
        self.units = spec.file_units or ""
        self.blanks, self.rows, self.void, self.compass = 0, 0, 0, False
        self.sound: dict[str, None] = {}  # the flags of the other values
        self.undated: Counter[str] = Counter()
        self.seen: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
        self.met: set[tuple[str, ...]] = set()

    def add(self, layout: Layout) -> None:
        sheet, keys = layout.sheet, self.keys
        self.first = self.first or layout
        self.members[sheet.member] = None
        keys.homes.append((len(keys.stamps), sheet.member))
        keys.utc |= layout.time.utc
        keys.position = keys.position or tuple(sheet.header[n] for n in layout.position)
        filtered = [n for chosen in layout.filters for n in chosen.columns]
        others = (n for n in (*layout.place, layout.units_column, layout.validity) if n is not None)
        labels = list({0, *layout.time.columns.values(), *layout.position, *filtered, *others})
        if 0 in layout.values and len(labels) > 1:
            labels.remove(0)
        quick = next((_or_header(sheet, f) for f in layout.filters if not f.columns[1:]), None)
        try:
            for columns, cells in sheet.blocks(labels, layout.values, quick):
                if len(cells):
                    self._add_block(layout, dict(zip(labels, columns, strict=True)), cells)
        except CellError as error:
            raise sheet.with_line(error, layout.values) from None
        for chosen in layout.filters:  # the rows that were passed over show the choices too
            name = (chosen.key, *chosen.wanted)
            for n in chosen.columns if name not in self.met else ():
                self.seen[name] |= dict.fromkeys(sheet.first_cells(n))

    def _add_block(self, layout: Layout, columns: dict[int, np.ndarray], cells: np.ndarray) -> None:
        count = len(cells)
        codes, stamps = _distinct([columns[n] for n in layout.time.columns.values()], count)
        stamps = self.keys.stamps_of(layout.time, stamps)
        dated = np.array([bool(day or not layout.time.columns) for day, _ in stamps])[codes]
        kept = np.ones(count, bool)
        if 0 in columns:
            again = _where(columns[0], layout.sheet.starts_again)
            for row in np.flatnonzero(again):
                names = {n: column[row] for n, column in columns.items()}
                _check_header(layout, names | dict(zip(layout.values, cells[row], strict=True)))
            kept = ~(again | _where(columns[0], is_remark))
        for chosen in layout.filters:
            name = (chosen.key, *chosen.wanted)
            found = np.any([_where(columns[n], chosen.test) for n in chosen.columns], axis=0)
            if found.any():
                self.met.add(name)
            elif len(self.seen[name]) < _MOST_SEEN:
                for n in chosen.columns:
                    self.seen[name] |= dict.fromkeys(map(tidy, pd.unique(columns[n])[:_MOST_SEEN]))
            kept &= found
        if (lost := kept & ~dated).any():
            self._count_undated(layout, [column[lost] for column in columns.values()], cells[lost])
        kept &= dated
        if layout.stamps:
            crossed = [(day + d, clock or c) for day, clock in stamps for d, c in layout.stamps]
            stamp = _numbered(self.keys.stamps, crossed).reshape(len(stamps), -1)[codes[kept]]
        else:
            stamp = _numbered(self.keys.stamps, stamps)[codes[kept], None]
        if not kept.any():
            return
        columns = {n: column[kept] for n, column in columns.items()}
        values = self._values(layout, columns, cells if kept.all() else cells[kept])
        known = ~np.isnan(values)
        if layout.validity is not None:
            flags = columns[layout.validity]
            void = _where(flags, partial(is_void, layout.sheet.header[layout.validity]))
            self.void += int(known[void].sum())
            self.sound |= dict.fromkeys(map(tidy, pd.unique(flags[~void])[:_MOST_SEEN]))
        self.rows, self.blanks = self.rows + len(values), self.blanks + int((~known).sum())
        wholes = (stamp, self._sites(layout, columns, len(values)), values.astype(np.float32))
        for part, whole in zip(self.parts, wholes, strict=True):
            part.append(np.broadcast_to(whole, values.shape)[known])

    def _count_undated(self, layout: Layout, labels: list[np.ndarray], cells: np.ndarray) -> None:
        """Rows such as totals have numbers, where empty rows and footnotes have none."""
        for n, row in enumerate(cells.tolist()):
            texts = [tidy(column[n]) for column in labels]
            if any(is_number(str(cell)) for cell in (row if layout.values else texts)):
                self.undated[f"'{texts[0]}' in {layout.sheet.member.name}"] += 1

    def _sites(self, layout: Layout, columns: dict[int, np.ndarray], count: int) -> np.ndarray:
        if layout.wide:
            names = [(name, "", "") for name in layout.names]
            return _numbered(self.keys.sites, names)[None, :]
        if layout.by_name:
            position = layout.sheet.station.position
            self.keys.position = self.keys.position or (POSITION if position else ())
            site = (place_in_name(layout.sheet, self.ids), *(position or ("", "")))
            return _numbered(self.keys.sites, [site])
        codes, rows = _distinct([columns[n] for n in (*layout.place, *layout.position)], count)
        parts, tidied = len(layout.place), (tuple(map(tidy, row)) for row in rows)
        sites = [(join_id(row[:parts]), *(row[parts:] or ("", ""))) for row in tidied]
        return _numbered(self.keys.sites, sites)[codes, None]

    def _values(self, layout: Layout, columns: dict[int, np.ndarray], cells: np.ndarray) -> Any:
        if not layout.values:
            return np.ones((len(cells), 1))
        spec = self.spec
        words = {code: np.nan for code in spec.missing if isinstance(code, str)} | (
            spec.read_as or {}
        )
        notation = Notation(_MARKS.get(spec.decimal or ""), layout.sheet.decimal, words)
        if self.angles and cells.dtype == object:
            cells, spelled = degrees(cells)
            self.compass |= spelled
        try:
            values = numbers(cells, notation)
        except CellError as error:
            if self.angles or not is_point(error.cell):
                raise
            raise CellError(
                f"'{tidy(error.cell)}' is a point of the compass, which has no mean. Give it with "
                "its speed, as in `wind: {path: ..., variable: [speed, direction]}`.",
                error.cell,
            ) from None
        codes = np.array(spec.missing_codes, np.float32)
        with np.errstate(over="ignore"):
            values[np.isin(values.astype(np.float32), codes) | (np.abs(values) > 3e38)] = np.nan
        if spec.file_units:
            return values
        if layout.units_column is None:
            return self._converted(values, layout.units)
        groups, units = pd.factorize(columns[layout.units_column])
        for n, own in enumerate(map(tidy, units)):
            values[groups == n] = self._converted(values[groups == n], _bare_units(own))
        return values

    def _converted(self, values: np.ndarray, units: str) -> np.ndarray:
        """To the first units that were met."""
        self.units = self.units or quantities.stated(units)
        if not quantities.stated(units) or units == self.units:
            return values
        try:
            scale, offset = quantities.conversion(units, self.units)
        except InputError:
            raise InputError(
                f"some of its values are in {units} and some in {self.units}. Choose the rows of "
                "one quantity with `select`, or give file_units if they are the same."
            ) from None
        return values * scale + offset

    def finish(self, variable: str, notes: list[str]) -> Records:
        layout = self.first
        assert layout is not None
        header, sheet = layout.sheet.header, layout.sheet
        for (key, *wanted), seen in self.seen.items():
            if (key, *wanted) not in self.met:
                raise self._unmet(key, wanted, [text for text in seen if text])
        single = len(layout.values) == 1 and not layout.wide
        chosen = [f.wanted[0] for f in layout.filters if not f.wanted[1:]]
        name = variable or (header[layout.values[0]] if single else "rows" * (not layout.values))
        name = name or (
            chosen[0] if chosen else sheet.name or re.sub(r"\..*", "", sheet.member.name)
        )
        if undated := self.undated.total():
            where = f"{counted(undated, 'row')} with no time ({listed(list(self.undated), 3)})"
            if undated > max(_MOST_UNDATED * self.rows, 3 * len(self.members)):
                raise InputError(
                    f"{name} has {where}. Give each row its time, which merged cells do not, or "
                    "name the right columns under `time`."
                )
            notes.append(f"{name} has {where}, left out.")
        if self.void and layout.validity is not None:
            column = header[layout.validity]
            kept = "'>0'" if all(map(is_number, self.sound)) else list(self.sound)
            notes.append(
                f"{name} has {counted(self.void, 'value')} that {column} marks as not valid, which "
                f"are kept. To leave them out, give `select: {{{column}: {kept}}}`."
            )
        if not any(part.size for part in self.parts[0]):
            raise InputError(f"{sheet} has no value of {name}. Check `variable` and `select`.")
        stamp, site, value = (_joined(part) for part in self.parts)
        members = tuple(self.members)
        return Records(
            stamp,
            site,
            value,
            self.blanks,
            name,
            self.units,
            layout,
            members,
            self.compass,
        )

    def _unmet(self, key: str, wanted: list[str], seen: list[str]) -> InputError:
        assert self.first is not None
        sheet, asked = self.first.sheet, " or ".join(wanted)
        if key != "variable":
            offer = suggestion(wanted[0], seen) if seen else "That column is empty."
            return InputError(f"{key}: no row of {sheet} has '{asked}'. {offer}")
        columns = [sheet.header[n] for n in self.first.values[:1] if not self.first.wide]
        return InputError(
            f"variable '{asked}' is neither a column of {sheet} nor named in its rows. "
            f"{suggestion(asked, [*columns, *seen])} For a label of your own, write name."
        )


def _bare_units(cell: str) -> str:
    """Without the method that some networks add, as in 'ugm-3 (BAM)'."""
    return "" if is_gap(cell) else re.sub(r"(?<=m-3) \([A-Z][^()]*\)$", "", cell)


def _or_header(sheet: Sheet, chosen: Filter) -> Wanted:
    name = sheet.header[chosen.columns[0]]
    return chosen.columns[0], lambda cell: cell == name or chosen.test(cell)


def is_void(column: str, cell: str) -> bool:
    """Under any name but Validity, networks differ on what a number or a letter means."""
    cell = tidy(cell)
    denial = "validity" in roles(column) and re.fullmatch(r"(?i)-\d+|0(\.0*)?|f(alse)?|no?", cell)
    return bool(denial or re.match(r"(?i)invalid|not valid|bad|reject|suspect|fail|erro", cell))


def _check_header(layout: Layout, names: dict[int, str]) -> None:
    for n, name in names.items():
        if not tidy(name).endswith(layout.sheet.header[n]):
            raise InputError(
                f"its header comes again with other columns: '{tidy(name)}' stands where "
                f"'{layout.sheet.header[n]}' did. Save each part as a file of its own."
            )


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    whole = np.concatenate(parts)
    parts.clear()
    return whole


def _distinct(columns: list[np.ndarray], count: int) -> tuple[np.ndarray, list[Any]]:
    """The number of each row's cells among the distinct ones, and those."""
    codes = np.zeros(count, np.int64)
    for column in columns:
        own, distinct = pd.factorize(column)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    first = np.unique(codes, return_index=True)[1]
    return codes, list(zip(*(column[first] for column in columns), strict=True)) or [()]


def _numbered(numbering: dict[Any, int], keys: Sequence[Hashable]) -> np.ndarray:
    return compact(np.array([numbering.setdefault(key, len(numbering)) for key in keys], np.int32))


def compact(indices: np.ndarray) -> np.ndarray:
    """Every value has two, so their size sets the memory. Widen them before any arithmetic."""
    return indices.astype(np.int16 if indices.max(initial=0) < 2**15 else np.int32)


def _where(column: np.ndarray, test: Callable[[str], bool]) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    return np.array([test(cell) for cell in distinct], bool)[codes]
