"""Find, in a table's first rows, what parts its cells and which row is its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from catalogs.sheets.headers import names_time, roles, tidy
from catalogs.sheets.numerals import is_gap, is_number
from sid_core.errors import InputError

Row = list[str]
SPACES = " "  # as a delimiter: any run of them
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
FORMAT_CELL = re.compile(r"\d+[sdn]")
_DATED = re.compile(r"\d{1,4}[-/.年]\d{1,2}[-/.月]\d")


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == SPACES:
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_delimiter(lines: list[str]) -> str:
    """The first that most of the lines have. Commas come late: decimals have them."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        return stated[1]
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    body = [re.sub(r'"[^"]*"', "q", line) for line in filled[len(filled) // 2 :]]
    usual = [
        d for d in _DELIMITERS if sum(d in line.strip("\r\n ") for line in body) > len(body) / 2
    ]
    # A column of remarks may have semicolons in every row, but its header has none.
    headed = (d for d in usual if usual[1:] and any(_parts_names(line, d) for line in filled[:30]))
    return next((d for d in headed if d != SPACES), usual[0] if usual else ",")


def find_header(rows: list[Row]) -> int:
    """The first row that names the columns which the rows further down fill."""
    filled = {n: _filled(row) for n, row in enumerate(rows) if any(map(tidy, row))}
    if not filled:
        raise InputError("it is empty. Download it again.")
    lower = list(filled.values())[len(filled) // 2 :][-12:]
    counts = Counter(column for columns in lower for column in columns)
    used = {column for column, count in counts.items() if 2 * count >= len(lower)}
    least = min(max(map(len, filled.values())), 2)
    # The column of a saved index has no name.
    full = [n for n, has in filled.items() if len(has) >= least and len(used - has) <= 1]
    full = full or [max(filled, key=lambda n: len(filled[n]))]
    named = (n for n in full if _names_columns(rows[n], len(used - filled[n])))
    first = next(named, next((n for n in full if not rows[n][0].startswith("#")), full[0]))
    if not any(map(names_time, rows[first][:40])):  # a table about the places may come first
        apart = (n for n in full if n > first and n - 1 not in filled)
        return next((n for n in apart if any(map(names_time, rows[n][:40]))), first)
    return first


def two_levels(upper: Row, lower: Row) -> Row | None:
    """One header of two rows, such as a station's name merged over each of its quantities."""
    upper, lower = ([tidy(cell) for cell in row] for row in (upper + [""] * len(lower), lower))
    counts = Counter(filter(None, lower))
    start = next((n for n, cell in enumerate(lower) if counts[cell] > 1), 0)
    if not start or not upper[start] or any(_DATED.match(cell) for cell in (*upper, *lower)):
        return None
    groups = upper[start : len(lower)]
    for n in range(1, len(groups)):
        groups[n] = groups[n] or groups[n - 1]
    joined = [f"{a} {b}" if b else "" for a, b in zip(groups, lower[start:], strict=True)]
    named = list(filter(None, joined))
    if len(set(named)) < len(named) or len(set(groups)) in (1, len(groups)):
        return None
    if any(map(is_number, groups)) and any(map(is_number, lower)):
        return None
    return [b or a for a, b in zip(upper[:start], lower, strict=False)] + joined


def is_dated(cell: str) -> bool:
    return bool(_DATED.match(cell))


def is_format_row(row: Row) -> bool:
    """Such as '5s 15s 20d 14n', which an RDB file has under its header."""
    return len(row) > 1 and all(FORMAT_CELL.fullmatch(cell.strip()) for cell in row)


def is_units_row(row: Row, below: list[Row]) -> bool:
    """Whether it has only words, and some where the rows below have numbers."""
    cells = [tidy(cell) for cell in row]
    if any(is_number(cell) or _DATED.match(cell) for cell in cells):
        return False
    return any(
        not is_gap(cell) and any(is_number(other[n]) for other in below[:5] if other[n:])
        for n, cell in enumerate(cells)
    )


def _parts_names(line: str, delimiter: str) -> bool:
    cells = line.split(delimiter, 20)[:20]
    return len(cells) > 1 and any(roles(tidy(cell).strip('"')) for cell in cells)


def _filled(row: Row) -> set[int]:
    return {n for n, cell in enumerate(row) if cell.strip()}


def _names_columns(row: Row, unnamed: int) -> bool:
    """A line of a title such as 'Station:, Dongsi' or 'Date, 2020-01-31' does not."""
    cells = [cell for cell in map(tidy, row[:40]) if cell]
    if cells[0].endswith((":", "：")) or (len(cells) == 2 and _DATED.match(cells[1])):
        return False
    if unnamed and len(cells) > 2 and not tidy(row[0]):
        return not any(map(is_number, cells)) or len(set(cells)) == len(cells)
    return any(roles(cell.lstrip("# ")) for cell in cells)
