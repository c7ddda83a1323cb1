"""Find what tells apart the rows that share a time and a place."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from catalogs.common.problems import listed
from catalogs.sheets.headers import tidy
from catalogs.sheets.numerals import is_number
from catalogs.tables.layout import Layout
from sid_core.errors import InputError

_TOTAL = re.compile(r"(?i)(totale?|all|both|overall|gesamt|insgesamt)\b.*|合计|总计")
_MOST_ROWS = 50_000


def how_rows_differ(layout: Layout) -> str:
    """A sentence, or nothing where the first table does not show it."""
    columns = [f"{name} ({a}, {b})" for name, (a, b) in _telling_columns(layout).items()]
    text = f" They differ in {listed(columns, 4)}." if columns else ""
    if layout.by_name:
        text += " No column is known to name a place, so a file is one: give `place` if it is not."
    return text


def total_notes(layout: Layout, label: str) -> Iterator[str]:
    """A table of counts by group often has their total as one more group."""
    for n in layout.labels:
        name, cells = layout.sheet.header[n], layout.sheet.first_cells(n)
        if cells[1:] and (total := next(filter(_TOTAL.fullmatch, cells), None)):
            yield (
                f"{label} is summed over every {name}, of which '{total}' may hold the others. If "
                f"so, keep it alone: `select: {{{name}: {total}}}`."
            )


def _telling_columns(layout: Layout) -> dict[str, tuple[str, str]]:
    """Of the first two such rows, the cells that differ and are not measurements."""
    header = layout.sheet.header
    keys = [*layout.time.columns.values(), *(layout.place or layout.position)]
    seen: dict[tuple[str, ...], list[str]] = {}
    with suppress(InputError):
        for row in islice(layout.sheet.rows(), _MOST_ROWS * 20 // max(len(header), 20)):
            if len(row) < len(header) or not all(
                any(chosen.test(row[n]) for n in chosen.columns) for chosen in layout.filters
            ):
                continue
            first = seen.setdefault(tuple(row[n] for n in keys), row)
            pairs = {
                n: (tidy(first[n]), tidy(row[n])) for n in range(len(header)) if first[n] != row[n]
            }
            if any(n in pairs for n in layout.values):
                return {
                    header[n]: pair
                    for n, pair in pairs.items()
                    if n not in layout.values and header[n] and _is_label(layout, n, pair)
                }
    return {}


def _is_label(layout: Layout, column: int, pair: tuple[str, str]) -> bool:
    if not any(map(is_number, pair)):
        return True
    cells = layout.sheet.first_cells(column)
    return all(cell.lstrip("-").isdigit() for cell in pair) and len(cells) <= 24
