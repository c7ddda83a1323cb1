"""What the rows above a header say of the one station that a table is about."""

import re
from dataclasses import dataclass

from catalogs.sheets.headers import coordinate_columns, names_area, tidy, with_role
from catalogs.sheets.numerals import is_number
from catalogs.sheets.shape import Row

POSITION = ("longitude", "latitude")
# Nothing may follow that could change its sign, or show that the row lists several stations.
_DEGREES = (
    r"(?: ?\((?:dd|deg|°|decimal degrees)\))?[\s:=]*([+-]?\d+[.,]\d+)\s*°?\s*"
    r"(?:([NSEW])(?:orth|outh|ast|est)?\b)?(?=[\s,;]*(?:$|lon|lat|elev|alt))"
)


@dataclass(frozen=True)
class Station:
    names: tuple[str, ...] = ()  # that the title calls ids, the surest first
    words: tuple[str, ...] = ()  # its other cells
    position: tuple[str, ...] = ()  # the texts of x and y, or neither


def station_in(title: list[Row]) -> Station:
    rows = [cells for row in title if (cells := [*filter(None, map(tidy, row[:60]))])]
    if len(rows) == 2 and coordinate_columns(rows[0]):  # a table of one row
        rows = [list(pair) for pair in zip(*rows, strict=False)]
    lines = [" ".join(row).lstrip("# ") for row in rows]
    pairs = (row if row[1:] else re.split("[:：]", row[0], maxsplit=1) for row in rows)
    facts = {pair[0].rstrip(":："): pair[1].strip() for pair in pairs if len(pair) == 2}
    x, y = (
        {"".join(found) for line in lines for found in re.findall(rf"(?i)\b{axis}{_DEGREES}", line)}
        for axis in ("long?(?:itude)?", "lat(?:itude)?")
    )
    return Station(
        tuple(facts[key] for key in with_role(facts, "id") if facts[key] and not names_area(key)),
        tuple(dict.fromkeys(cell for row in rows for cell in row if not is_number(cell))),
        (x.pop().upper(), y.pop().upper()) if len(x) == len(y) == 1 else (),
    )
