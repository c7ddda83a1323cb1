"""CMAQ's IOAPI files, whose grid is in their attributes and whose times are in TFLAG."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from pyproj import Proj

from catalogs.common import calendars
from catalogs.common.calendars import DAY, EPOCH, HOUR, MINUTE
from catalogs.formats.files import Member
from catalogs.formats.raw import Array, Raw
from catalogs.sources.cf import Source
from sid_core.errors import InputError
from sid_core.space.crs import WGS84

_GRID = ("GDTYP", "P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT", "XORIG", "YORIG", "XCELL", "YCELL")
_SPHERE = "+R=6370000 +units=m +type=crs"  # the Earth of WRF and CMAQ


class Ioapi(Source):
    name = "ioapi"

    def recognises(self, raw: Raw, member: Member) -> bool:
        return all(map(raw.text, _GRID)) and _size(raw, "COL") > 0 < _size(raw, "ROW")

    def completed(self, raw: Raw) -> Raw:
        if not all(map(raw.text, _GRID)):
            raise InputError("it lacks IOAPI's attributes, such as GDTYP. Remove `source`.")
        kind, *projection, west, south, width, height = (float(raw.text(key)) for key in _GRID)
        crs = _system(int(kind), *projection)
        x = west + (np.arange(_size(raw, "COL")) + 0.5) * width
        y = south + (np.arange(_size(raw, "ROW")) + 0.5) * height
        added = [
            Array.of("x", ("COL",), x, units="degrees" if crs == WGS84 else "m"),
            Array.of("y", ("ROW",), y),
            Array.of("LAY", ("LAY",), np.arange(_size(raw, "LAY")) + 1),
        ]
        if (instants := _instants(raw)) is not None:
            added.append(Array.of("time", ("TSTEP",), instants, units=EPOCH))
        arrays = {array.name: array for array in added}
        return replace(raw, arrays=raw.arrays | arrays, attrs=raw.attrs | {"crs": crs})


def _size(raw: Raw, dim: str) -> int:
    return next((a.shape[a.dims.index(dim)] for a in raw.arrays.values() if dim in a.dims), 0)


@lru_cache(maxsize=8)
def _system(kind: int, alpha: float, beta: float, gamma: float, east: float, north: float) -> str:
    if kind == 1:
        return WGS84
    if kind == 5:
        return f"+proj=utm +zone={abs(alpha):.0f}{' +south' * (alpha < 0)} +datum=WGS84 +type=crs"
    forms = {
        2: f"lcc +lat_1={alpha} +lat_2={beta} +lat_0={north}",
        6: f"stere +lat_0={90 * np.sign(alpha)} +lat_ts={beta}",
        7: f"merc +lat_ts={alpha}",
        9: f"aea +lat_1={alpha} +lat_2={beta} +lat_0={north}",
    }
    if kind not in forms:
        raise InputError(
            f"it is IOAPI on a grid of type GDTYP {kind}; sid reads 1, 2, 5, 6, 7 and 9. Write it "
            "with longitudes and latitudes."
        )
    # Its x and y count from (XCENT, YCENT), which need not be the projection's own origin.
    plain = f"+proj={forms[kind]} +lon_0={gamma}"
    x, y = (round(-value, 3) + 0.0 for value in Proj(f"{plain} {_SPHERE}")(east, north))
    return f"{plain} +x_0={x} +y_0={y} {_SPHERE}"


def _instants(raw: Raw) -> np.ndarray | None:
    """None where the file does not depend on time."""

    def seconds(clock: np.ndarray) -> np.ndarray:  # HHMMSS
        return clock // 10000 * HOUR + clock // 100 % 100 * MINUTE + clock % 100

    first, clock, step = (int(float(raw.text(key) or 0)) for key in ("SDATE", "STIME", "TSTEP"))
    days, clocks = np.array([first]), np.array([clock])
    later = np.arange(_size(raw, "TSTEP")) * seconds(np.array(step))
    if flags := raw.arrays.get("TFLAG"):
        (days, clocks), later = flags.values({flags.dims[1]: 0}).astype(np.int64).T, later * 0
    if not (days > 1000).any():
        return None
    if not (days > 1000).all():
        raise InputError("its TFLAG has steps with no date: the run did not finish. Run it again.")
    years = np.array([calendars.instant((year,)) for year in (days // 1000).tolist()])
    return years + (days % 1000 - 1) * DAY + seconds(clocks) + later
