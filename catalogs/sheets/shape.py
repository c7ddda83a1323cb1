"""Find, in a table's first rows, what parts its cells and which row is its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise, zip_longest

from catalogs.sheets.headers import names_time, roles, tidy
from catalogs.sheets.numerals import is_gap, is_number
from sid_core.errors import InputError

Row = list[str]
SPACES = " "  # as a delimiter: any run of them
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
FORMAT_CELL = re.compile(r"\d+[sdn]")
DIGIT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
_DATED = re.compile(r"\d{1,4}[-/.年]\d{1,2}[-/.月]\d")
_WORDS = ("word", "word with digits")

csv.field_size_limit(max(csv.field_size_limit(), 2**26))  # a cell may hold a county's outline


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
    named = (n for n in named if not starts_with_data(rows[n:]))  # MO is a state, and Mon a day
    first = next(named, next((n for n in full if not rows[n][0].startswith("#")), full[0]))
    if not any(map(names_time, rows[first][:40])):  # a table or a row of the places may come first
        for n in (n for n in full if n > first and any(map(names_time, rows[n][:40]))):
            under = n == first + 1 and _stutters(rows[first])
            titled = len(filled[first]) == 2 and _heads_times(rows[n], rows[n + 1 : n + 4])
            if (n - 1 not in filled or under or titled) and not starts_with_data(rows[n:]):
                return n
    return first


def _heads_times(row: Row, below: list[Row]) -> bool:
    under = (cell for own in below for a, cell in zip(row, own, strict=False) if names_time(a))
    return set(map(_kind, row)) <= {"", *_WORDS} and any(re.search(r"\d", cell) for cell in under)


def starts_with_data(rows: list[Row]) -> bool:
    """Whether the first row has dates, numbers and words just where the next rows have them."""
    first, *below = [[*map(_kind, row[:40])] for row in rows[:40] if any(map(tidy, row))]
    if len(first) < 2 or not first[0]:
        return False
    below = below or [first]
    columns = [{row[n] for row in below if row[n:]} - {""} for n in range(len(first))]
    pairs = list(zip(first, columns, strict=True))
    if pairs[0] == ("date", {"date"}):
        return True
    if any(kind in _WORDS and own and not own & {kind, "word"} for kind, own in pairs):
        return False
    dated = ("date", {"date"}) in pairs
    numbered = first[0] == "whole" and columns[0] == {"whole"}
    return dated or (("fraction" in first or numbered) and not _has_known_name(rows[0]))


def _kind(cell: str) -> str:
    if is_gap(cell := tidy(cell)):
        return ""
    if _DATED.match(cell) or DIGIT_DATE.fullmatch(cell):
        return "date"
    if is_number(cell):
        return "whole" if cell.lstrip("-").isdigit() else "fraction"
    return "word with digits" if re.search(r"\d", cell) else "word"


def whole_header(rows: list[Row], at: int) -> tuple[Row, int]:
    """With the rows around it that tell its repeated names apart; and the last of its rows."""
    names, last = rows[at], at
    while _stutters(names) and (row := rows[last + 1] if rows[last + 1 :] else None):
        if tidy(row[0]) or any(map(is_number, row)):
            break
        names = [" ".join(pair).strip() for pair in zip_longest(names, row, fillvalue="")]
        last += 1
    of_places = (row for row in rows[:at] if row and "id" in roles(tidy(row[0])))
    for upper in (*of_places, *rows[:at][-1:]):
        if joined := _two_levels(upper, names):
            return joined, last
    if rows[last + 1 :] and (joined := _two_levels(names, rows[last + 1])):
        return joined, last + 1
    return names, last


def _stutters(row: Row) -> bool:
    return any(one == other and one.strip() for one, other in pairwise(row))


def _two_levels(upper: Row, lower: Row) -> Row | None:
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
    if joined.count(joined[0]) > 1 or len(set(groups)) in (1, len(groups)):
        return None
    named = list(filter(None, joined))
    if any(map(is_number, lower)) and (
        any(map(is_number, (*groups, *lower[:start]))) or len(set(named)) < len(named)
    ):
        return None  # a row of data, under a header that has a name twice
    return [b or a for a, b in zip(upper[:start], lower, strict=False)] + joined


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
    if cells[0].endswith((":", "：")) or (
        cells[1:] and _DATED.match(cells[1]) and (len(cells) == 2 or names_time(cells[0]))
    ):
        return False
    if unnamed and len(cells) > 2 and not tidy(row[0]):
        return not any(map(is_number, cells)) or len(set(cells)) == len(cells)
    return _has_known_name(row)


def _has_known_name(row: Row) -> bool:
    cells = [tidy(cell) for cell in row[:40]]
    shortest = 2 if any(map(is_number, cells)) else 1  # X is also a flag, and Y is yes
    return any(roles(cell.lstrip("# ")) for cell in cells if len(cell.encode()) >= shortest)
