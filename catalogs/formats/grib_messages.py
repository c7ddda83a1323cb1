"""What each field of a GRIB file holds, and when. GDAL decodes the values but hides half of this.

Positions in a section count from 1, as in the WMO's tables.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any

from catalogs.common import calendars
from catalogs.common.calendars import DAY, HOUR, MINUTE
from sid_core.errors import InputError

ECMWF = 98
_SECONDS = {0: MINUTE, 1: HOUR, 2: DAY, 10: 3 * HOUR, 11: 6 * HOUR, 12: 12 * HOUR, 13: 1}
_SECONDS_1 = _SECONDS | {13: 15 * MINUTE, 14: 30 * MINUTE, 254: 1}
_KINDS_1 = {0: "instant", 1: "instant", 10: "instant", 2: "range", 3: "avg", 4: "accum", 5: "diff"}
_KINDS_1 |= {118: "max", 119: "min", 128: "avgas", 130: "avgad"}
_KINDS_2 = {0: "avg", 1: "accum", 2: "max", 3: "min", 4: "diff", 11: "accum"}
_SURFACES_1 = {105: 103, 109: 105, 111: 106, 112: 106}  # as edition 2 numbers them
_MEMBERED = (1, 15, 16, 26, 30, 36)  # ECMWF's local definitions that number a member
# Of each product template: how far its common part is moved, where it gives its ensemble member,
# and where the end of its interval.
_TEMPLATES = {
    0: (0, 0, 0), 1: (0, 36, 0), 2: (0, 0, 0), 8: (0, 0, 35), 11: (0, 36, 38), 12: (0, 0, 37),
    15: (0, 0, 0), 40: (2, 0, 0), 41: (2, 38, 0), 42: (2, 0, 37), 43: (2, 38, 40), 48: (24, 0, 0),
    44: (13, 0, 0), 45: (13, 49, 0), 46: (13, 0, 48), 49: (24, 60, 0), 50: (13, 0, 0),
    60: (0, 36, 0), 61: (0, 36, 45), 70: (5, 0, 0), 72: (5, 0, 40),
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Message:
    offset: int
    size: int
    band: int  # from 0, where a message has several fields
    bands: int
    centre: int
    parameter: tuple[int, ...]  # (table, number); or (discipline, category, number, ...)
    surface: int
    level: float
    member: int
    kind: str  # instant, accum, avg and so on, in ecCodes' words
    issued: int
    start: int
    end: int
    grid: bytes  # a mark of it; empty where it has no rows and columns
    along_grid: bool  # whether a vector's components follow the grid's axes, and not the Earth's
    gaussian: tuple[int, float] | None  # parallels from pole to equator, and its northernmost
    version: int = 1  # ECMWF's expver


def scan(file: IO[bytes]) -> Iterator[Message]:
    total, offset = file.seek(0, 2), 0
    while (offset := _next_start(file, offset)) >= 0:
        file.seek(offset)
        head = file.read(16)
        if head[7:8] not in (b"\1", b"\2") and len(head) == 16:
            offset += 4
            continue
        size = _size_1(file, offset, head) if head[7:8] == b"\1" else _at(head, 9, 8)
        file.seek(min(offset + max(size, 16), total) - 4)
        if offset + size > total or size < 16 or file.read(4) != b"7777":
            raise EOFError(f"the GRIB message at byte {offset:,} is cut short")
        yield from (_edition_1 if head[7] == 1 else _edition_2)(file, offset, size)
        offset += size


def _next_start(file: IO[bytes], offset: int) -> int:
    file.seek(offset)
    while len(block := file.read(1024)) >= 4:
        if (found := block.find(b"GRIB")) >= 0:
            return offset + found
        offset = file.seek(offset + len(block) - 3)
    return -1


def _at(section: bytes, position: int, width: int = 1) -> int:
    return int.from_bytes(section[position - 1 : position - 1 + width], "big")


def _signed(section: bytes, position: int, width: int) -> int:
    value, sign = _at(section, position, width), 1 << (8 * width - 1)
    return sign - value if value & sign else value


@lru_cache(maxsize=4096)
def _instant(*fields: int) -> int:
    return calendars.instant(fields)


def _mark(grid: bytes) -> bytes:
    return hashlib.blake2s(grid, digest_size=8).digest()


def _size_1(file: IO[bytes], offset: int, head: bytes) -> int:
    size = _at(head, 5, 3)
    file.seek(offset + size - 4)
    if size >= 2**23 and file.read(4) != b"7777":
        raise InputError(
            "it is GRIB 1 with fields of more than 8 MiB, or is cut short. Download a smaller "
            "area, or NetCDF."
        )
    return size


def _edition_1(file: IO[bytes], offset: int, size: int) -> Iterator[Message]:
    def section() -> bytes:
        head = file.read(3)
        return head + file.read(max(_at(head, 1, 3) - 3, 0))

    file.seek(offset + 8)
    product = section()
    if len(product) < 28:
        raise EOFError("a GRIB header is garbled")
    grid = section() if product[7] & 128 else b""
    centre, surface, (unit, first, last, span) = product[4], product[9], product[17:21]
    issued = _instant((product[24] - 1) * 100 + product[12], *product[13:17])
    if span == 130:  # a month's daily totals come from runs that begin the evening before
        issued += -issued % DAY
    if span == 10:
        first = _at(product, 19, 2)
    if span not in (2, 3, 4, 5, 118, 119):
        first = last = first * (span in (0, 10))
    seconds = _SECONDS_1.get(unit, 0)
    if not seconds:  # months and years: the period's first day stands for it
        first = last = 0
    local = centre == ECMWF and len(product) >= 51
    start, end = issued + first * seconds, issued + last * seconds
    if local and product[40] == 16 and _at(product, 56, 4):  # a seasonal forecast's monthly mean
        start = end = _instant(*divmod(_at(product, 56, 4), 100))
    numbered = local and product[40] in _MEMBERED
    member = _at(product, 50, 1 + (product[40] in (15, 16))) if numbered else 0
    gridded = not grid or (_at(grid, 6) < 50 and _at(grid, 7, 2) != 0xFFFF)
    yield Message(
        offset, size, 0, 1, centre, (product[3], product[8]),
        _SURFACES_1.get(surface, surface), _at(product, 11, 2),
        member,
        _KINDS_1.get(span, "avgua"), issued, start, end,
        _mark(grid[5:32] or product[6:7]) if gridded else b"", bool(_at(grid, 17) & 8),
        (_at(grid, 26, 2), max(_signed(grid, 11, 3), _signed(grid, 18, 3)) / 1e3)
        if _at(grid, 6) == 4 else None,
        5 if local and product[45:49] == b"0005" else 1,
    )  # fmt: skip


def _edition_2(file: IO[bytes], offset: int, size: int) -> Iterator[Message]:
    file.seek(offset + 6)
    discipline, at = file.read(1)[0], offset + 16
    sections: dict[int, bytes] = {}
    fields = []
    while at < offset + size - 4:
        file.seek(at)
        head = file.read(5)
        if (length := _at(head, 1, 4)) < 5:
            raise EOFError("a GRIB header is garbled")
        if head[4] <= 4:
            sections[head[4]] = head + file.read(min(length, 256) - 5)
        elif head[4] == 7 and {1, 3, 4} <= sections.keys():
            fields.append(_product(discipline, sections[1], sections[3], sections[4]))
        at += length
    for band, field in enumerate(fields):
        if field:
            yield Message(offset, size, band, len(fields), *field)


def _product(discipline: int, origin: bytes, grid: bytes, product: bytes) -> tuple[Any, ...]:
    """Empty for probabilities, satellite images and the like."""

    def date(section: bytes, position: int) -> int:
        return _instant(_at(section, position, 2), *section[position + 1 : position + 5])

    template = _at(product, 8, 2)
    if template not in _TEMPLATES:
        return ()
    moved, member, interval = _TEMPLATES[template]
    parameter: tuple[int, ...] = (discipline, _at(product, 10), _at(product, 11))
    if 40 <= template <= 50:  # the constituent
        parameter += (_at(product, 12, 2),)
    if (
        44 <= template <= 50
    ):  # an aerosol's size in nanometres, then its other sizes and wavelengths
        sized = product[13] != 255
        parameter += (round(_at(product, 16, 4) * 10.0 ** (9 - product[14])) * sized,)
        parameter += (_at(product, 20, moved - 8),) * bool(
            product[19 : 11 + moved].strip(b"\0\xff")
        )
    if template in (2, 12):  # the ensemble's mean, spread and so on
        parameter += (-1, _at(product, 35))
    issued, surface = date(origin, 13), _at(product, 23 + moved)
    start = issued + _signed(product, 19 + moved, 4) * _SECONDS.get(_at(product, 18 + moved), 0)
    level = 0.0
    if _at(product, 24 + moved) != 255:
        level = _signed(product, 25 + moved, 4) / 10 ** _signed(product, 24 + moved, 1)
    kind = _KINDS_2.get(_at(product, interval + 12), "range") if interval else "instant"
    gridded = _at(grid, 13, 2) < 50 and not _at(grid, 11)
    return (
        _at(origin, 6, 2), parameter, surface, level / (100 if surface == 100 else 1),
        _at(product, member) if member else 0, kind, issued, start,
        date(product, interval) if interval else start, _mark(grid) if gridded else b"",
        bool(_at(grid, 47 if 10 <= _at(grid, 13, 2) < 40 else 55) & 8),
        (_at(grid, 68, 4), max(_signed(grid, 47, 4), _signed(grid, 56, 4)) / 1e6)
        if _at(grid, 13, 2) == 40 else None,
    )  # fmt: skip
