"""Delimited text, in any encoding and however it is packed."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO

import pandas as pd

from catalogs.formats.files import DamageError, Member, open_bytes
from catalogs.sheets.encodings import find_encoding
from catalogs.sheets.headers import tidy
from catalogs.sheets.shape import SPACES, Row, find_delimiter, split_lines
from catalogs.sheets.sheet import BLOCK_CELLS, HEAD_ROWS, Block, Sheet, Wanted, as_block, top_of
from sid_core.errors import InputError

_HEAD_CHARACTERS, _FEWEST_HEAD_LINES = 2**16, 10
# pandas spends a fixed time on each column, which in a wide table is most of the work.
_MOST_COLUMNS_FOR_PANDAS = 100


@dataclass(frozen=True, eq=False)
class TextSheet(Sheet):
    encoding: str
    delimiter: str

    def rows(self) -> Iterator[Row]:
        with self._body() as text:
            yield from split_lines(text, self.delimiter)

    def blocks(
        self, labels: Sequence[int], values: Sequence[int], wanted: Wanted | None = None
    ) -> Iterator[Block]:
        width = len(self.header)
        with self._body() as text:
            if width > _MOST_COLUMNS_FOR_PANDAS or self.delimiter == SPACES:
                lines = self._lines(text, wanted)
                yield from self._blocks_of(split_lines(lines, self.delimiter), labels, values)
                return
            # A column beyond the header's catches the rows that are too long.
            names = self.delimiter.join(map(str, range(width + 1))) + "\n"
            chosen = [str(n) for n in (*labels, *values)]
            try:
                for frame in pd.read_csv(
                    _Headed(names, text),
                    sep=self.delimiter,
                    usecols=[*{*chosen, str(width)}],
                    dtype=object,
                    na_filter=False,
                    index_col=False,
                    skipinitialspace=True,
                    chunksize=BLOCK_CELLS // (len(chosen) + 1),
                ):
                    if any(map(tidy, frame[str(width)].unique())):
                        raise self.too_long()
                    yield as_block(frame[chosen].to_numpy(object), len(labels))
            except pd.errors.ParserError:
                raise self.too_long() from None

    def _lines(self, text: IO[str], wanted: Wanted | None) -> Iterator[str]:
        """Without the lines that are not wanted, for as long as no quote complicates that."""
        if wanted and self.delimiter != SPACES:
            column, test = wanted
            for line in text:
                if '"' in line:
                    yield line
                    break
                cells = line.split(self.delimiter, column + 1)
                if len(cells) > column and test(cells[column]):
                    yield line
        yield from text

    @contextmanager
    def _body(self) -> Iterator[IO[str]]:
        with _decoding(self.member, self.encoding) as text:
            for _ in islice(split_lines(iter(text.readline, ""), self.delimiter), self.skip):
                pass
            yield text


class _Headed(io.TextIOBase):
    """A stream with another first line."""

    def __init__(self, line: str, rest: IO[str]) -> None:
        self.line, self.rest = line, rest

    def read(self, size: int | None = -1) -> str:
        line, self.line = self.line, ""
        return line or self.rest.read(size or -1)


def open_text(member: Member, encoding: str | None) -> TextSheet:
    with open_bytes(member) as (stream, _):
        encoding, guessed = find_encoding(stream, encoding)
    with _decoding(member, encoding) as text:
        lines = text.readlines(_HEAD_CHARACTERS)[:HEAD_ROWS]
        lines += islice(text, max(_FEWEST_HEAD_LINES - len(lines), 0))
        if lines and lines[0].lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
            raise DamageError("it is a web page, so its download failed. Download it again.")
        delimiter = find_delimiter(lines)
        top = top_of(list(split_lines(lines, delimiter)))
    notes = (
        f"{member.name} is not UTF-8, and is read as {encoding}. If its names come out wrong, "
        "give `encoding` or save it as UTF-8.",
    )
    return TextSheet(member, "", *top, notes if guessed else (), encoding, delimiter)


@contextmanager
def _decoding(member: Member, encoding: str) -> Iterator[IO[str]]:
    try:
        with open_bytes(member) as (stream, _):
            yield io.TextIOWrapper(stream, encoding)
    except UnicodeError:
        raise InputError(
            f"{member} is not all in {encoding}. Save it as UTF-8, or name its encoding, as in "
            "`encoding: gbk`."
        ) from None
    except csv.Error:
        raise InputError(f"{member} has a quote that is never closed. Correct it.") from None
