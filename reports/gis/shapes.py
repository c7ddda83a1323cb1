"""The places' extent and the layers' geometries, in a coordinate system that every GIS reads."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from sid_core.space import Lattice, Places
from sid_core.space.crs import crs_of, is_lonlat, near, transform

_POLAR_LATITUDE = 80
_POLYGON = shapely.GeometryType.POLYGON
_MARGIN = 0.06  # around scattered places, as a share of their extent
_NARROWEST = 0.4  # a map's shorter side over its longer one

Bounds = tuple[float, float, float, float]


def centres(places: Places) -> np.ndarray:
    return np.column_stack([places.x, places.y])


@lru_cache(maxsize=2)
def bounds(places: Places) -> Bounds:
    """West, south, east and north: a lattice's outer sides, or other places with a margin."""
    if isinstance(places, Lattice):
        (x, y), (across, down) = (places.x, places.y), np.divide(places.step, 2)
        return x[0] - across, y[-1] - down, x[-1] + across, y[0] + down
    low, high = shapely.total_bounds(places.shapes).reshape(2, 2)
    longest = (high - low).max() or spacing(places)
    half = np.maximum(high - low + 2 * _MARGIN * longest, _NARROWEST * longest) / 2
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    if crs_of(places.crs).is_geographic:
        south, north = max(south, -90), min(north, 90)
    return (-180, south, 180, north) if wraps(places) else (west, south, east, north)


@lru_cache(maxsize=2)
def spacing(places: Places) -> float:
    """From a typical centre to the next, in the places' coordinates."""
    if isinstance(places, Lattice):
        return min(places.step)
    apart = np.unique(centres(places), axis=0)
    if len(apart) < 2:
        return 0.01 if crs_of(places.crs).is_geographic else 1000.0
    return float(np.median(KDTree(apart).query(apart, [2])[0]))


def is_rotated(places: Places) -> bool:
    return crs_of(places.crs).is_geographic and crs_of(places.crs).is_derived


def wraps(places: Places) -> bool:
    return bool(crs_of(places.crs).is_geographic and np.ptp(places.x) > 180)


def segments(
    places: Places, source: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Straight lines (m, 2, 2) between centres, and the index of the pair that each serves.

    Where the short way leaves a world-wide map on one side and enters it on the other, a pair has
    two lines, the source's first.
    """
    lines = centres(places)[np.column_stack([source, target])]
    is_cut = wraps(places) & (np.ptp(lines[..., 0], axis=1) > 180)
    pair = np.repeat(np.arange(len(lines)), 1 + is_cut)
    (start, end), lines = lines[is_cut].transpose(1, 0, 2), lines[pair]
    across = near(end[:, 0] - start[:, 0], 0)
    seam = np.mean(bounds(places)[::2]) + 180 * np.sign(across)
    height = start[:, 1] + (seam - start[:, 0]) / across * (end[:, 1] - start[:, 1])
    first = np.searchsorted(pair, np.flatnonzero(is_cut))
    lines[first, 1] = np.column_stack([seam, height])
    lines[first + 1, 0] = np.column_stack([seam - 360 * np.sign(across), height])
    return lines, pair


def layer_crs(places: Places) -> CRS:
    """The places' own, unless its pole is rotated: GeoPackage 1.2 has no plain name for that."""
    if not is_rotated(places):
        return crs_of(places.crs)
    longitude, latitude = places.lonlat.T
    spread = np.ptp(near(longitude, _middle_longitude(places)))
    if np.abs(latitude).max() < _POLAR_LATITUDE and spread < 270:
        return CRS.from_epsg(4326)
    return CRS.from_epsg(3995 if latitude.mean() > 0 else 3031)


def unit_shapes(places: Places) -> np.ndarray:
    outlines = places.shapes
    if places.kind == "polygons":
        outlines, single = outlines.copy(), shapely.get_type_id(outlines) == _POLYGON
        outlines[single] = shapely.multipolygons(outlines[single, None])
    return _placed(places, outlines)


def is_point(places: Places) -> np.ndarray:
    if places.kind == "polygons":
        return shapely.get_dimensions(places.shapes) == 0
    return np.full(places.size, places.kind == "points")


def unit_type(places: Places) -> str:
    """GDAL's name for the type of `unit_shapes`, which is "Unknown" for points with polygons."""
    if is_point(places).any():
        return "Point" if is_point(places).all() else "Unknown"
    return "Polygon" if isinstance(places, Lattice) else "MultiPolygon"


def line_type(places: Places) -> str:
    return "MultiLineString" if wraps(places) else "LineString"


def edge_lines(places: Places, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    if not len(source):
        return np.empty(0, dtype=object)
    ends, pair = segments(places, source, target)
    lines = shapely.linestrings(ends)
    return _placed(
        places, shapely.multilinestrings(lines, indices=pair) if wraps(places) else lines
    )


def set_shapes(
    places: Places, sets: Sequence[Sequence[int]], as_points: bool = False
) -> np.ndarray:
    """The union of each set's units as a multipolygon, or their centres as a multipoint."""
    if not len(sets):
        return np.empty(0, dtype=object)
    if as_points:
        owner = np.repeat(np.arange(len(sets)), [len(units) for units in sets])
        members = centres(places)[np.concatenate(sets)]
        return _placed(places, shapely.multipoints(members, indices=owner))
    union = cache(lambda members: shapely.union_all(places.shapes[sorted(members)]))
    parts, owner = shapely.get_parts([union(frozenset(units)) for units in sets], return_index=True)
    return _placed(places, shapely.multipolygons(parts, indices=owner))


def _placed(places: Places, geometries: np.ndarray) -> np.ndarray:
    """Into `layer_crs`. Longitudes stay continuous, so a map over the antimeridian is whole."""
    if is_lonlat(places.crs) and bounds(places)[0] >= 180:
        return shapely.transform(geometries, lambda points: points - [360, 0])
    if not is_rotated(places):
        return geometries
    crs = layer_crs(places)

    def move(points: np.ndarray) -> np.ndarray:
        x, y = transform(points[:, 0], points[:, 1], places.crs, crs.srs)
        return np.column_stack([near(x, _middle_longitude(places)) if crs.is_geographic else x, y])

    return shapely.transform(geometries, move)


def _middle_longitude(places: Places) -> float:
    offsets = centres(places) - centres(places).mean(axis=0)
    return float(places.lonlat[np.hypot(*offsets.T).argmin(), 0])
