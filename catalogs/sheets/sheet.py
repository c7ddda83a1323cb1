"""One table of one file: its header, its first rows, and the rest in blocks."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np

from catalogs.formats.files import Member
from catalogs.sheets.finding import stem
from catalogs.sheets.headers import coordinate_columns, tidy
from catalogs.sheets.numerals import CellError, is_gap, usual_mark
from catalogs.sheets.shape import (
    FORMAT_CELL,
    Row,
    find_header,
    is_format_row,
    is_units_row,
    starts_with_data,
    whole_header,
)
from catalogs.sheets.titles import Station, station_in
from sid_core.errors import InputError

HEAD_ROWS = 200
BLOCK_CELLS = 2**20
UNNAMED = "column"  # with its number, in a table that has no header

# The cells of the columns that label rows, each (rows,); and those of the values, (rows, columns).
Block = tuple[list[np.ndarray], np.ndarray]
# A column, and a test of its cells.
Wanted = tuple[int, Callable[[str], bool]]


@dataclass(frozen=True, eq=False)
class Sheet(ABC):
    member: Member
    name: str  # of an Excel sheet
    header: tuple[str, ...]
    units: tuple[str, ...]  # from a row under the header
    head: list[Row]  # the first rows, each as long as the header
    title: list[Row]  # the rows above the header
    skip: int  # rows above the first of the data
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.member} (sheet {self.name})" if self.name else str(self.member)

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """All that are under the header, blank ones too."""

    def blocks(
        self, labels: Sequence[int], values: Sequence[int], wanted: Wanted | None = None
    ) -> Iterator[Block]:
        """Rows that are not `wanted` may be passed over, where that saves time."""
        return self._blocks_of(self.rows(), labels, values)

    @cached_property
    def decimal(self) -> str | None:
        """The mark that its first rows show."""
        cells = {cell for row in self.head for cell in row[:40]}
        return usual_mark(cell for cell in cells if "." in cell or "," in cell)

    @cached_property
    def station(self) -> Station:
        return station_in(self.title)

    @property
    def located(self) -> bool:
        """Whether its rows or its title have coordinates."""
        return bool(coordinate_columns(self.header) or self.station.position)

    @property
    def own_name(self) -> str:
        """Of its station, where no list of places gives one. Next year's file gets the same."""
        dated = r"[\W_]*(?<!\d)(19|20)\d\d([-_.]?[01]\d[-_.]?[0-3]\d)(?!\d)"
        name = self.name or stem(self.member)
        if not self.station.position:
            return name
        return next(iter(self.station.names), re.sub(dated, "", name) or name)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: n for n, name in reversed(list(enumerate(self.header)))}

    def first_cells(self, column: int) -> list[str]:
        """The distinct texts of a column's first rows, but for gaps and its header again."""
        if column not in self._first_cells:
            cells = dict.fromkeys(map(tidy, dict.fromkeys(row[column] for row in self._first_rows)))
            self._first_cells[column] = [
                c for c in cells if c != self.header[column] and not is_gap(c)
            ]
        return self._first_cells[column]

    @cached_property
    def _first_cells(self) -> dict[int, list[str]]:
        return {}

    @cached_property
    def _first_rows(self) -> list[Row]:
        return [row for row in self.head if not (is_remark(row[0]) or self.starts_again(row[0]))]

    def starts_again(self, cell: str) -> bool:
        """Whether a row's first cell is the header's, as where files were put end to end."""
        return cell.lstrip("\ufeff") == self.header[0] != ""

    def with_line(self, error: CellError, columns: Sequence[int]) -> InputError:
        """The error with the line and the column in which its cell first stands."""
        wanted = tidy(error.cell)
        for line, row in enumerate(self.rows(), self.skip + 1):
            for n in columns:
                if n < len(row) and tidy(row[n]) == wanted:
                    return InputError(f"{self}, line {line:,}, column {self.header[n]}: {error}")
        return InputError(f"{self}: {error}")

    def too_long(self) -> InputError:
        width = len(self.header)
        lines = enumerate(self.rows(), self.skip + 1)
        line, row = next(((n, row) for n, row in lines if any(map(tidy, row[width:]))), (0, []))
        if not row:
            return InputError(f"{self} has a quote that is never closed. Correct it.")
        return InputError(
            f"{self}, line {line:,}: it has {len(row)} cells ({', '.join(row)[:80]}), and the "
            f"header has {width}. Put quotes around a name or number that holds the delimiter."
        )

    def _blocks_of(
        self, rows: Iterable[Row], labels: Sequence[int], values: Sequence[int]
    ) -> Iterator[Block]:
        width, chosen = len(self.header), [*labels, *values]
        pick, picked = itemgetter(*chosen, 0), []
        for row in rows:
            if len(row) != width:
                if any(map(tidy, row[width:])):
                    raise self.too_long()
                row = row + [""] * (width - len(row))
            picked.append(pick(row))
            if len(picked) * len(chosen) >= BLOCK_CELLS:
                yield as_block(np.array(picked, object)[:, :-1], len(labels))
                picked = []
        if picked:
            yield as_block(np.array(picked, object)[:, :-1], len(labels))


def is_remark(cell: str) -> bool:
    """Of a row's first cell. #12 may be a station."""
    return bool(re.match(r"#(?!\w|N/A)", cell) or (FORMAT_CELL.fullmatch(cell) and cell[-1] == "s"))


def as_block(cells: np.ndarray, labels: int) -> Block:
    return list(cells[:, :labels].T), cells[:, labels:]


def top_of(rows: list[Row]) -> tuple[tuple[str, ...], tuple[str, ...], list[Row], list[Row], int]:
    """The header, units, head, title and skip of a sheet that starts with these rows."""
    at = find_header(rows)
    if starts_with_data(rows[at:]):
        above = (n for n, row in enumerate(rows[:at]) if any(row) and not is_remark(row[0]))
        first = next(above, at)
        start = first if starts_with_data(rows[first:]) else at
        names = [f"{UNNAMED} {n + 1}" for n in range(max(map(len, rows[start:])))]
        title, at = rows[:start], start - 1
    else:
        title, (names, at) = rows[:at], whole_header(rows, at)
    header = [" ".join(cell.split()) if "\n" in cell else cell for cell in map(tidy, names)]
    header = [re.sub(r"</?su[bp]>", "", name) for name in header]
    header[0] = header[0].removeprefix("#").strip()
    below = rows[at + 1 :]
    if len(below) > 2 and all(
        len(row) == len(header) + 1 and row[0] == str(n) for n, row in enumerate(below[:20], 1)
    ):
        header.insert(0, "")  # R's row names
    units: Row = []
    if below and is_format_row(below[0]):
        # USGS numbers each gauge's series, which would give one quantity a name a gauge.
        bare = [re.sub(r"^\d+_(?=\d{5})", "", name) for name in header]
        header, below, at = bare if len(set(bare)) == len(bare) else header, below[1:], at + 1
    elif below and is_units_row(below[0], below[1:]):
        units = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", tidy(cell)) for cell in below[0]]
        below, at = below[1:], at + 1
    width = len(header)
    head = [(row + [""] * width)[:width] for row in below if any(map(tidy, row))]
    return tuple(header), tuple((units + [""] * width)[:width]), head, title, at + 1
