"""The layers' geometries, in a coordinate system that every GIS reads."""

from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS, Transformer

from reports.grid import Grid, wrap

_POLAR_LATITUDE = 80


def layer_crs(grid: Grid) -> CRS:
    """The lattice's own, unless its pole is rotated: GeoPackage 1.2 has no plain name for that."""
    if not grid.is_rotated:
        return grid.crs
    longitude, latitude = grid.lonlat.T
    centre = _middle_longitude(grid)
    if np.abs(latitude).max() < _POLAR_LATITUDE and np.ptp(wrap(longitude, centre)) < 270:
        return CRS.from_epsg(4326)
    return CRS.from_epsg(3995 if latitude.mean() > 0 else 3031)


def cell_polygons(grid: Grid) -> np.ndarray:
    return _placed(grid, _boxes(grid))


def line_type(grid: Grid) -> str:
    return "MultiLineString" if grid.wraps else "LineString"


def edge_lines(grid: Grid, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    if not len(source):
        return np.empty(0, dtype=object)
    segments, pair = grid.segments(source, target)
    lines = shapely.linestrings(segments)
    return _placed(grid, shapely.multilinestrings(lines, indices=pair) if grid.wraps else lines)


def set_polygons(grid: Grid, sets: Sequence[Sequence[int]]) -> np.ndarray:
    """The union of each set's cells, as a multipolygon."""
    if not len(sets):
        return np.empty(0, dtype=object)
    boxes = _boxes(grid)
    merged = boxes[[cells[0] for cells in sets]]
    sizes = np.array([len(cells) for cells in sets])
    for size in np.unique(sizes[sizes > 1]):
        alike = np.flatnonzero(sizes == size)
        members = np.sort([sets[index] for index in alike.tolist()], axis=1)
        distinct, which = np.unique(members, axis=0, return_inverse=True)
        union = shapely.coverage_union_all(boxes[distinct], axis=1)
        # Cells that meet only at a corner can leave a ring that touches itself.
        invalid = ~shapely.is_valid(union)
        union[invalid] = shapely.union_all(boxes[distinct[invalid]], axis=1)
        merged[alike] = union[which.ravel()]
    parts, owner = shapely.get_parts(merged, return_index=True)
    return _placed(grid, shapely.multipolygons(parts, indices=owner))


def _boxes(grid: Grid) -> np.ndarray:
    # Neighbours take their shared side from one array, so no sliver opens between them.
    west, south, east, north = grid.bounds
    rows, columns = grid.shape
    x, y = np.linspace(west, east, columns + 1), np.linspace(north, south, rows + 1)
    if grid.crs.is_geographic:
        y = y.clip(-90, 90)
    row, column = np.divmod(np.arange(grid.size), columns)
    return shapely.box(x[column], y[row + 1], x[column + 1], y[row])


def _placed(grid: Grid, geometries: np.ndarray) -> np.ndarray:
    """Into `layer_crs`. Longitudes stay continuous, so a map over the antimeridian is whole."""
    if grid.is_lonlat and grid.bounds[0] >= 180:
        return shapely.transform(geometries, lambda points: points - [360, 0])
    if not grid.is_rotated:
        return geometries
    crs = layer_crs(grid)
    transformer = Transformer.from_crs(grid.crs, crs, always_xy=True)

    def move(points: np.ndarray) -> np.ndarray:
        x, y = transformer.transform(*points.T)
        return np.column_stack([wrap(x, _middle_longitude(grid)) if crs.is_geographic else x, y])

    return shapely.transform(geometries, move)


def _middle_longitude(grid: Grid) -> float:
    rows, columns = grid.shape
    return float(grid.lonlat[rows // 2 * columns + columns // 2, 0])
