"""Excel workbooks and Parquet files, whose cells have types."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from catalogs.formats.files import DamageError, Member, open_bytes
from catalogs.sheets.headers import tidy
from catalogs.sheets.shape import Row
from catalogs.sheets.sheet import BLOCK_CELLS, HEAD_ROWS, Block, Sheet, Wanted, top_of


@dataclass(frozen=True, eq=False)
class HeldSheet(Sheet):
    body: list[Row]

    def rows(self) -> Iterator[Row]:
        return iter(self.body)


@dataclass(frozen=True, eq=False)
class ParquetSheet(Sheet):
    def rows(self) -> Iterator[Row]:
        for labels, _ in self.blocks(range(len(self.header)), ()):
            yield from map(list, zip(*labels, strict=True))

    def blocks(
        self, labels: Sequence[int], values: Sequence[int], wanted: Wanted | None = None
    ) -> Iterator[Block]:
        with _parquet(self.member) as file:
            stored = file.schema_arrow.names
            names = list(dict.fromkeys(stored[n] for n in (*labels, *values)))
            for batch in file.iter_batches(BLOCK_CELLS // len(names) + 1, columns=names):
                frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
                cells = frame[[stored[n] for n in values]]
                decimal = [
                    n for n in cells if str(batch.schema.field(n).type).startswith("decimal")
                ]
                cells = cells.astype(dict.fromkeys(decimal, float))
                if not all(kind.kind in "fiub" for kind in cells.dtypes):
                    cells = cells.apply(texts)
                matrix = cells.to_numpy(object if "O" in [k.kind for k in cells.dtypes] else float)
                yield [texts(frame[stored[n]]) for n in labels], matrix


def open_workbook(member: Member) -> list[Sheet]:
    """Its sheets that are not empty. They have names only where there are several."""
    from python_calamine import CalamineError, CalamineWorkbook

    with open_bytes(member) as (stream, _):
        content = io.BytesIO(stream.read())
    try:
        book = CalamineWorkbook.from_filelike(content)
        every = {name: _cells(book.get_sheet_by_name(name)) for name in book.sheet_names}
    except CalamineError as error:
        raise DamageError(
            f"it cannot be read as a workbook ({error}). Save it again, with no password."
        ) from None
    tables = {name: rows for name, rows in every.items() if any(map(any, rows))}
    if not tables:
        raise DamageError("it is empty. Download it again.")
    sheets: list[Sheet] = []
    for name, rows in tables.items():
        header, units, head, title, skip = top_of(rows[:HEAD_ROWS])
        name = name if len(tables) > 1 else ""
        sheets.append(HeldSheet(member, name, header, units, head, title, skip, (), rows[skip:]))
    return sheets


def _cells(sheet: Any) -> list[Row]:
    """A cell that is merged over several rows counts in each."""
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            row[column : column + 1] = rows[top][column : column + 1]
    return rows


def open_parquet(member: Member) -> Sheet:
    with _parquet(member) as file:
        names = file.schema_arrow.names
        first = next(file.iter_batches(min(HEAD_ROWS, 2**14 // len(names) + 5)), None)
    columns = first.to_pydict().values() if first else ()
    head = [[_text(cell) for cell in row] for row in zip(*columns, strict=True)]
    header = tuple("" if name.startswith("__index_level_") else tidy(name) for name in names)
    return ParquetSheet(member, "", header, ("",) * len(names), head, [], 0, ())


@contextmanager
def _parquet(member: Member) -> Iterator[Any]:
    import pyarrow
    from pyarrow import parquet

    try:
        with open_bytes(member) as (stream, _):
            yield parquet.ParquetFile(stream)
    except pyarrow.ArrowInvalid as error:
        raise OSError(str(error)) from None


def texts(column: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    return np.array([*map(_text, distinct), ""], object)[codes]


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NaT or isinstance(cell, bytes):
        return ""
    if isinstance(cell, float | np.floating):
        text = "" if np.isnan(cell) else str(cell).removesuffix(".0")
        # A fourth decimal shows that the point parts no thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, Decimal):
        return _text(float(cell))
    if isinstance(cell, datetime):
        # Excel keeps times as fractions of a day, which fall just short of the hour.
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell)
