"""NOAA's Integrated Surface Database, which packs tenths and their quality codes into one cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from catalogs.sheets.shape import Row
from catalogs.sheets.sheet import Sheet

_KEPT = ("STATION", "DATE", "LATITUDE", "LONGITUDE", "NAME", "REPORT_TYPE")
_PASSED_OVER = re.compile(r"SOURCE|ELEVATION|CALL_SIGN|QUALITY_CONTROL|[A-Z]{2}[A-Z\d]")
# Each column's cell, the place in it of the value and of its quality code, and its scale.
_UNPACKED = {
    "wind_direction (degrees)": ("WND", 0, 1, 1),
    "wind_speed (m/s)": ("WND", 3, 4, 10),
    "TMP (degC)": ("TMP", 0, 1, 10),
    "DEW (degC)": ("DEW", 0, 1, 10),
    "SLP (hPa)": ("SLP", 0, 1, 10),
    "VIS (m)": ("VIS", 0, 1, 1),
}
_SUSPECT_OR_WRONG = ("2", "3", "6", "7")


@dataclass(frozen=True, eq=False)
class UnpackedSheet(Sheet):
    packed: Sheet

    def rows(self) -> Iterator[Row]:
        return (_unpacked(self.packed, row) for row in self.packed.rows())


def unpacked(sheet: Sheet) -> Sheet:
    """Any other table is returned as it is, and so is one of these that somebody has worked on."""
    if not {"STATION", "DATE", "REPORT_TYPE", "WND"} <= sheet.position.keys():
        return sheet
    packed = (sheet.position[name] for name, *_ in _UNPACKED.values() if name in sheet.position)
    if not all(name in _KEPT or _PASSED_OVER.fullmatch(name) for name in sheet.header) or not all(
        "," in cell for n in packed for cell in sheet.first_cells(n)
    ):
        return sheet
    header = (*(f"{name} (UTC)" if name == "DATE" else name for name in _KEPT), *_UNPACKED)
    head = [_unpacked(sheet, row) for row in sheet.head]
    return UnpackedSheet(
        sheet.member, "", header, ("",) * len(header), head, [], sheet.skip, sheet.notes, sheet
    )


def _unpacked(sheet: Sheet, row: Row) -> Row:
    cells = dict(zip(sheet.header, row, strict=False))
    values = []
    for name, at, quality, scale in _UNPACKED.values():
        parts = cells.get(name, "").split(",") + [""] * 5
        digits = parts[at].lstrip("+-")
        known = digits.isdecimal() and digits.strip("9") and parts[quality] not in _SUSPECT_OR_WRONG
        values.append(str(int(parts[at]) / scale) if known else "")
    return [*(cells.get(name, "") for name in _KEPT), *values]
