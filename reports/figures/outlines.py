"""Lines from anywhere on the globe, brought into the coordinates of the places."""

import numpy as np
import shapely
from pyproj import CRS

from reports.gis import shapes
from sid_core.space import Places
from sid_core.space.crs import crs_of, near, transform

_SAMPLES = 41


def on_map(places: Places, geometries: np.ndarray, crs: CRS) -> list[np.ndarray]:
    """Their outlines in the places' coordinates, cut to the map and no finer than it shows."""
    west, south, east, north = shapes.bounds(places)
    parts = shapely.get_parts(shapely.get_parts(geometries))
    outlines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    # The rest of the world goes first, since the places' projection may fold it onto the map.
    cuts = [shapely.clip_by_rect(outlines, *box) for box in surroundings(places, crs)]
    outlines = shapely.get_parts(np.concatenate([outlines[:0], *cuts]))
    outlines = shapely.segmentize(outlines, 0.25) if crs.is_geographic else outlines
    points, owner = shapely.get_coordinates(outlines, return_index=True)
    x, y = transform(points[:, 0], points[:, 1], crs.srs, places.crs)
    x, y, owner = (values[np.isfinite(x)] for values in (x, y, owner))
    starts = np.diff(owner, prepend=-1) != 0
    if crs_of(places.crs).is_geographic:
        x = near(x, (west + east) / 2)
        starts[1:] |= np.abs(np.diff(x)) > 180
    runs = np.split(np.column_stack([x, y]), np.flatnonzero(starts))
    moved = shapely.MultiLineString([run for run in runs if len(run) > 1])
    return within(moved, (west, south, east, north), max(east - west, north - south) / 4000)


def within(lines: shapely.Geometry, bounds: shapes.Bounds, detail: float) -> list[np.ndarray]:
    return plainer(shapely.get_parts(shapely.clip_by_rect(lines, *bounds)), detail)


def plainer(lines: np.ndarray, detail: float) -> list[np.ndarray]:
    """Without the bends, and the whole lines, that are too small to see."""
    plain = shapely.simplify(lines, detail, preserve_topology=False)
    points, owner = shapely.get_coordinates(
        plain[shapely.length(plain) > 14 * detail], return_index=True
    )
    return np.split(points, np.flatnonzero(np.diff(owner)) + 1) if len(points) else []


def surroundings(places: Places, crs: CRS) -> list[shapes.Bounds]:
    """Boxes in `crs` that hold the map with a margin; in degrees, a turn either way too."""
    sides = np.reshape(shapes.bounds(places), (2, 2))
    x, y = np.meshgrid(*np.linspace(sides[0], sides[1], _SAMPLES).T)
    x, y = transform(x, y, places.crs, crs.srs)
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    if not x.size:
        return []
    shifts = [0]
    if crs.is_geographic:
        x, shifts = near(x, x[x.size // 2]), [-360, 0, 360]
    margin = max(np.ptp(x), np.ptp(y)) / 10
    west, east = x.min() - margin, x.max() + margin
    if crs.is_geographic and east - west >= 360:
        west, east, shifts = -540, 540, [0]
    return [(west + by, y.min() - margin, east + by, y.max() + margin) for by in shifts]
