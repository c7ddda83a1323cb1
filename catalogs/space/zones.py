"""How much of each place lies in each cell of a file: by exact area, or all of it for a point."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely
from scipy import sparse

from catalogs.common.limits import MAX_OVERLAPS
from catalogs.space.grids import Grid
from catalogs.space.overlaps import holder
from catalogs.space.shapes import densified, is_point, reproject
from sid_core.errors import InputError
from sid_core.space import Places
from sid_core.space.crs import WGS84, crs_of, near, transform

_Shares = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # place, row, column, share
_TURNS = (0, -360, 360, -720, 720)
_BATCH = 2**20  # cells under the polygons that are worked on at once
_SLIVER = 1e-7  # of a place; less is the rounding of a side that runs along a cell's


def place_weights(grid: Grid, places: Places) -> tuple[np.ndarray, np.ndarray, sparse.csc_array]:
    """The window's rows and columns, and the shares (places, window cells)."""
    shapes = reproject(places.shapes, places.crs, grid.crs)
    placed, points = ~shapely.is_empty(shapes), is_point(shapes)
    ways = [(placed & points, _points), (placed & ~points, _polygons)]
    if grid.curvilinear:
        ways = [(placed, _on_bent_cells)]
    parts = [(*np.zeros((3, 0), np.int32), np.zeros(0))]
    for chosen, find in ways:
        for place, row, column, share in find(grid, shapes[chosen]) if chosen.any() else ():
            at, kept = np.array([np.flatnonzero(chosen)[place], row, column], np.int32), share > 0
            parts.append((*at[:, kept], share[kept]))
    place, row, column, share = (np.concatenate(one) for one in zip(*parts, strict=True))
    del parts
    (rows, row), (columns, column) = _renumbered(row), _renumbered(column)
    _check_size(rows.size * columns.size)
    entries = share, (place, row * columns.size + column)
    return rows, columns, sparse.csc_array(entries, (places.size, rows.size * columns.size))


def _renumbered(indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with the inverse, but with no sort."""
    used = np.bincount(indices) > 0
    return np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[indices]


def _check_size(cells: float) -> None:
    if cells > MAX_OVERLAPS:
        raise InputError(
            f"{cells:,.0f} of its cells lie under the places, and the limit is {MAX_OVERLAPS:,}. "
            "Use a coarser raster, or places in a smaller area."
        )


class _Axis:
    """One axis of a grid, cut at every edge, so that holes and uneven cells are intervals too."""

    def __init__(self, cells: np.ndarray, turns: tuple[int, ...] = (0,)) -> None:
        self.count = len(cells)
        self.low, self.high = np.concatenate([cells + turn for turn in turns]).T
        self.width = float(np.median(self.high - self.low))

    def cell(self, values: np.ndarray, drift: float = 0) -> np.ndarray:
        found = holder(self.low, self.high, values, drift)
        return np.where(found < 0, -1, found % self.count)

    def cuts(self, least: float, most: float) -> np.ndarray:
        """From `least` to `most`. Edges that differ by float32's drift count as one."""
        edges = np.unique([self.low, self.high])
        edges = edges[np.diff(edges, prepend=-np.inf) > self.width / 1000]
        return np.concatenate([[least], edges[(edges > least) & (edges < most)], [most]])


def _axes(grid: Grid) -> tuple[_Axis, _Axis]:
    across, down = grid.edges()
    return _Axis(across, _TURNS if grid.geographic else (0,)), _Axis(down)


def _points(grid: Grid, points: np.ndarray) -> Iterator[_Shares]:
    column, row = (
        axis.cell(values, axis.width * 1e-6)
        for axis, values in zip(_axes(grid), shapely.get_coordinates(points).T, strict=True)
    )
    yield np.arange(len(points)), row, column, 1.0 * ((row >= 0) & (column >= 0))


def _polygons(grid: Grid, polygons: np.ndarray) -> Iterator[_Shares]:
    """exactextract takes an even grid, so the plane is stretched until every interval is 1 long."""
    from catalogs.space.covering import covered

    across, down = _axes(grid)
    west, south, east, north = shapely.total_bounds(polygons)
    x, y = across.cuts(west, east), down.cuts(south, north)
    if not grid.geographic:  # so that the map's scale hardly changes within an interval
        x, y = (np.union1d(cuts, np.linspace(cuts[0], cuts[-1], 257)) for cuts in (x, y))
    columns, rows = across.cell((x[1:] + x[:-1]) / 2), down.cell((y[1:] + y[:-1]) / 2)
    bounds = shapely.bounds(polygons)
    wide, high = (np.diff(np.searchsorted(v, bounds[:, n::2])) + 1 for n, v in enumerate((x, y)))
    boxes = np.cumsum(wide * high)
    _check_size(boxes[-1] / 4)
    true_area = None if grid.geographic else _true_area(grid.crs, x, y)
    y = np.sin(np.radians(y)) if grid.geographic else y
    for number in np.unique(boxes // _BATCH):
        batch = np.flatnonzero(boxes // _BATCH == number)
        stretched = _stretched(_equal_area(grid, densified(polygons[batch], grid.crs)), x, y)
        place, row, column, part = covered(stretched, rows.size, columns.size)
        area = part * np.diff(x)[column] * np.diff(y)[row]
        if true_area:
            area *= true_area(((x[column] + x[column + 1]) / 2, (y[row] + y[row + 1]) / 2))
        share = area / np.bincount(place, area)[place]
        kept = (rows[row] >= 0) & (columns[column] >= 0)
        kept &= share > _SLIVER / np.bincount(place)[place]
        yield batch[place], rows[row], columns[column], share * kept


def _stretched(polygons: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """With each cut at its own number. A side gets a corner at every cut, where it will bend."""
    rings, ring_part = shapely.get_rings(shapely.get_parts(polygons), return_index=True)
    part_place = shapely.get_parts(polygons, return_index=True)[1]
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    along = [np.arange(len(corners), dtype=float)]
    for values, cuts in zip(corners.T, (x, y), strict=True):
        passed = np.searchsorted(cuts, values)
        counts = np.abs(np.diff(passed)) * (np.diff(ring) == 0)
        side = np.repeat(np.arange(counts.size), counts)
        nth = np.arange(side.size) - (np.cumsum(counts) - counts)[side]
        cut = cuts[np.minimum(passed[side], passed[side + 1]) + nth]
        along.append(side + (cut - values[side]) / (values[side + 1] - values[side]))
    at = np.unique(np.concatenate(along))
    moved = [
        np.interp(np.interp(at, along[0], values), cuts, np.arange(cuts.size))
        for values, cuts in zip(corners.T, (x, y), strict=True)
    ]
    rings = shapely.linearrings(np.column_stack(moved), indices=ring[at.astype(np.int64)])
    return shapely.multipolygons(shapely.polygons(rings, indices=ring_part), indices=part_place)


def _equal_area(grid: Grid, shapes: np.ndarray) -> np.ndarray:
    if not grid.geographic:
        return shapes
    return shapely.transform(shapes, lambda x, y: (x, np.sin(np.radians(y))), interleaved=False)


def _true_area(crs: str, x: np.ndarray, y: np.ndarray) -> Callable[..., np.ndarray]:
    """Of a unit of the map's area, at any (x, y). Mercator's halves between 45° and 60°."""
    from pyproj import Proj
    from scipy.interpolate import RegularGridInterpolator

    mesh = [np.linspace(cuts[0], cuts[-1], 65) for cuts in (x, y)]
    across, up = np.meshgrid(*mesh, indexing="ij")
    longitude, latitude = np.nan_to_num(transform(across, up, crs, WGS84))
    scale = np.asarray(Proj(crs_of(crs)).get_factors(longitude, latitude).areal_scale)
    scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1)
    return RegularGridInterpolator(mesh, 1 / scale)


def _on_bent_cells(grid: Grid, shapes: np.ndarray) -> Iterator[_Shares]:
    """Of a grid whose cells are any four-sided figures."""
    around = (np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, 1:], np.s_[1:, :-1])
    x, y = (np.stack([v[part].ravel() for part in around], axis=1) for v in grid.corners())
    x = near(x, x[:, :1]) if grid.geographic else x
    shapes = densified(shapes, grid.crs)
    flat = _equal_area(grid, shapes)
    parts = []
    for turn in _TURNS if grid.geographic else (0,):
        west, south, east, north = shapely.total_bounds(shapes) + np.array([turn, 0, turn, 0])
        reached = (x.max(axis=1) >= west) & (x.min(axis=1) <= east)
        cell = np.flatnonzero(reached & (y.max(axis=1) >= south) & (y.min(axis=1) <= north))
        outlines = shapely.polygons(np.stack([x[cell] - turn, y[cell]], axis=-1))
        cells = shapely.make_valid(_equal_area(grid, outlines))
        place, touched = shapely.STRtree(cells).query(flat, "intersects")
        parts.append((place, cell[touched], _areas(flat[place], cells[touched])))
    place, cell, area = (np.concatenate(column) for column in zip(*parts, strict=True))
    points = is_point(shapes)[place]
    share = area / np.where(points, 1, shapely.area(flat)[place])
    first = np.isin(np.arange(place.size), np.unique(place, return_index=True)[1])
    share = np.where(
        points, first, share * (share > _SLIVER / np.bincount(place, minlength=1)[place])
    )
    row, column = np.divmod(cell, grid.shape[1])
    yield place, row, column, share


def _areas(shapes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    shapely.prepare(shapes)
    areas, cut = shapely.area(cells), ~shapely.contains_properly(shapes, cells)
    areas[cut] = shapely.area(shapely.intersection(shapes[cut], cells[cut]))
    return areas
