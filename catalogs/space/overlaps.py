"""The geometry of regridding: how much of each lattice cell lies in each cell of a file."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from catalogs.common.limits import MAX_OVERLAPS
from catalogs.space.grids import Grid
from catalogs.space.lattice import Cells
from sid_core.errors import InputError
from sid_core.space.crs import near, transform

_BATCH = 200_000
_STRAIGHT_DEGREES = 0.25  # a side this short stays straight in another projection
_UP, _RIGHT = np.array([0, 0, 1, 1]), np.array([0, 1, 1, 0])  # a cell's corners, in turn


def axis_weights(
    cells: np.ndarray,
    edges: np.ndarray,
    centres: np.ndarray | None = None,
    turns: tuple[int, ...] = (0,),
    latitude: bool = False,
) -> sparse.csr_array:
    """Shares (lattice, file) along one axis; with `centres`, 1 for the cell that holds each."""
    shape = (edges.size - 1, len(cells))
    low, high = np.concatenate([cells + turn for turn in turns]).T
    # Copies of one grid in float32 and float64 must not leak into each other's neighbours.
    drift = min(4e-7 * max(np.abs(edges).max(), 50), np.median(high - low) / 100)
    if centres is not None:
        cell_of = holder(low, high, centres, drift)
        found = np.flatnonzero(cell_of >= 0)
        return sparse.csr_array((np.ones(found.size), (found, cell_of[found] % len(cells))), shape)
    width = min(np.diff(edges).max(), np.median(high - low))
    drift = np.clip(drift, 5e-5 * width, width / 100)
    first, count = _reach(edges, low, high)
    cell, within = _expand(count)
    target = first[cell] + within
    start, stop = np.maximum(low[cell], edges[target]), np.minimum(high[cell], edges[target + 1])
    kept = stop - start > drift
    if latitude:
        start, stop, edges = (np.sin(np.radians(values)) for values in (start, stop, edges))
    shares = (stop - start)[kept] / np.diff(edges)[target[kept]]
    return sparse.csr_array((shares, (target[kept], cell[kept] % len(cells))), shape)


def cell_weights(grid: Grid, lattice: Cells) -> tuple[np.ndarray, np.ndarray, sparse.csc_array]:
    """The window's rows and columns and the shares (lattice cells, window cells), for any grid."""
    rows, columns = _window(grid, lattice)
    size = rows.size * columns.size
    if size > MAX_OVERLAPS:
        raise InputError(
            f"{size:,} of its cells lie under a lattice in another projection, and the limit is "
            f"{MAX_OVERLAPS:,}. Give the lattice the file's crs, or a smaller area."
        )
    if not size:
        return rows, columns, sparse.csc_array((lattice.size, 0))
    sides = grid.corners() if grid.curvilinear else grid.edges()
    longest = 0.0 if grid.curvilinear else max(np.ptp(v, axis=1).max() for v in sides)
    degrees = longest if grid.geographic else longest / 111e3
    pieces = int(np.clip(np.ceil(degrees / _STRAIGHT_DEGREES), 1, 16))
    parts = []
    for start in range(0, size, _BATCH // pieces):
        row, column = np.divmod(np.arange(start, min(start + _BATCH // pieces, size)), columns.size)
        if grid.curvilinear:
            x, y = (v[rows[row, None] + _UP, columns[column, None] + _RIGHT] for v in sides)
        else:
            x = _cut(sides[0][columns[column]][:, _RIGHT], pieces)
            y = _cut(sides[1][rows[row]][:, _UP], pieces)
        parts.append(_shares(*transform(x, y, grid.crs, lattice.crs), lattice))
    shares = sparse.csc_array(sparse.hstack(parts))
    if lattice.resampling == "nearest":
        shares = _nearest(grid, lattice, rows, columns, shares)
    return rows, columns, shares


def _cut(corners: np.ndarray, pieces: int) -> np.ndarray:
    """One coordinate of some polygons, with their sides cut so that they can bend."""
    along = (np.roll(corners, -1, axis=1) - corners)[..., None] * (np.arange(pieces) / pieces)
    return (corners[..., None] + along).reshape(len(corners), -1)


def _shares(x: np.ndarray, y: np.ndarray, lattice: Cells) -> sparse.csc_array:
    """Of each lattice cell in each polygon (polygons, vertices), given in the lattice's system."""
    x_edges, y_edges = lattice.edges()
    height, width = lattice.shape
    count, polygon = len(x), np.arange(len(x))
    if lattice.geographic:
        x = near(x, near(x[:, :1], (lattice.west + lattice.east) / 2))
        y, y_edges = np.sin(np.radians(y)), np.sin(np.radians(y_edges))  # an equal-area plane
        if x_edges[-1] - x_edges[0] > 300:  # a polygon on the seam belongs to both ends
            x, y = np.concatenate([x - 360, x, x + 360]), np.tile(y, (3, 1))
            polygon = np.tile(polygon, 3)
    # A cell that the projection tears apart would otherwise be smeared across the map.
    spans = np.ptp(x, axis=1) + 0 * np.ptp(y, axis=1)
    whole = spans < (180 if lattice.geographic else 5e6)
    x, y, polygon = x[whole], y[whole], polygon[whole]
    first_column, columns = _reach(x_edges, x.min(axis=1), x.max(axis=1))
    first_row, rows = _reach(y_edges, y.min(axis=1), y.max(axis=1))
    pair, within = _expand(rows * columns)
    row = first_row[pair] + within // columns[pair]
    column = first_column[pair] + within % columns[pair]
    area = np.empty(pair.size)
    for start in range(0, pair.size, _BATCH // 4):
        part = slice(start, start + _BATCH // 4)
        r, c = row[part, None], column[part, None]
        area[part] = _area_in_unit_square(
            (x[pair[part]] - x_edges[c]) / (x_edges[c + 1] - x_edges[c]),
            (y[pair[part]] - y_edges[r]) / (y_edges[r + 1] - y_edges[r]),
        )
    kept = area > 1e-12
    target = (height - 1 - row) * width + column
    return sparse.csc_array(
        (area[kept], (target[kept], polygon[pair[kept]])), (lattice.size, count)
    )


def _area_in_unit_square(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """By Green's theorem, the integral of clip(x) d clip(y) around each polygon."""
    x_next, y_next = np.roll(x, -1, axis=1), np.roll(y, -1, axis=1)
    y_from, y_to = y.clip(0, 1), y_next.clip(0, 1)
    slope = (x_next - x) / np.where(y_from == y_to, 1, y_next - y)
    x_from, x_to = x + slope * (y_from - y), x + slope * (y_to - y)
    low, high = np.minimum(x_from, x_to), np.maximum(x_from, x_to)
    inner_low, inner_high = low.clip(0, 1), high.clip(0, 1)
    integral = (inner_high - inner_low) * (inner_high + inner_low) / 2
    integral += np.maximum(high, 1) - np.maximum(low, 1)
    mean = np.divide(integral, high - low, out=inner_low, where=high - low > 1e-12)
    return np.abs((mean * (y_to - y_from)).sum(axis=1))


def _nearest(
    grid: Grid, lattice: Cells, rows: np.ndarray, columns: np.ndarray, shares: sparse.csc_array
) -> sparse.csc_array:
    x, y = transform(lattice.places.x, lattice.places.y, lattice.crs, grid.crs)
    if grid.curvilinear:
        window = np.ix_(rows, columns)
        known = _points(grid.x[window].ravel(), grid.y[window].ravel(), grid.geographic)
        wanted = _points(x, y, grid.geographic)
        cell_of = KDTree(np.nan_to_num(known, nan=1e12)).query(np.nan_to_num(wanted))[1]
        found = np.flatnonzero(shares.sum(axis=1) >= 0.5)
    else:
        x_edges, y_edges = grid.edges()
        x = near(x, x_edges.mean()) if grid.geographic else x
        column = holder(x_edges[columns, 0], x_edges[columns, 1], x, 0)
        row = holder(y_edges[rows, 0], y_edges[rows, 1], y, 0)
        cell_of, found = row * columns.size + column, np.flatnonzero((row >= 0) & (column >= 0))
    return sparse.csc_array((np.ones(found.size), (found, cell_of[found])), shares.shape)


def _points(x: np.ndarray, y: np.ndarray, geographic: bool) -> np.ndarray:
    if not geographic:
        return np.column_stack([x, y])
    x, y = np.radians(x), np.radians(y)
    return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])


def _window(grid: Grid, lattice: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The file's rows and columns that may reach into the lattice."""
    mesh = np.meshgrid(*(np.linspace(edges[0], edges[-1], 101) for edges in lattice.edges()))
    x, y = transform(mesh[0], mesh[1], lattice.crs, grid.crs)
    if np.isnan(x).all():
        return np.arange(0), np.arange(0)
    middle = x[50, 50] if np.isfinite(x[50, 50]) else 0.0
    x = near(x, middle) if grid.geographic else x
    reached = []
    for axis, values in enumerate((x, y)):
        if grid.curvilinear:
            corners = grid.corners()[axis]
            cells = np.stack(
                [corners[:-1, :-1], corners[:-1, 1:], corners[1:, :-1], corners[1:, 1:]]
            )
        else:
            cells = grid.edges()[axis].T
        if grid.geographic and axis == 0:
            cells = near(cells, near(cells[0], middle))
        low, high = np.nanmin(values), np.nanmax(values)
        margin = (high - low) / 50
        reached.append((cells.max(axis=0) >= low - margin) & (cells.min(axis=0) <= high + margin))
    if grid.curvilinear:
        both = reached[0] & reached[1]
        return np.flatnonzero(both.any(axis=1)), np.flatnonzero(both.any(axis=0))
    return np.flatnonzero(reached[1]), np.flatnonzero(reached[0])


def holder(low: np.ndarray, high: np.ndarray, points: np.ndarray, drift: float) -> np.ndarray:
    """The cell that holds each point, or -1; on an edge, the higher one."""
    order = np.lexsort((high, low))
    order = order[high[order] > low[order]]
    cell_of = order[np.maximum(np.searchsorted(low[order], points + drift, side="right") - 1, 0)]
    return np.where(
        (low[cell_of] <= points + drift) & (points - drift <= high[cell_of]), cell_of, -1
    )


def _reach(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first lattice interval that each (low, high) reaches, and how many it does."""
    first = np.maximum(np.searchsorted(edges, low, side="right") - 1, 0)
    stop = np.minimum(np.searchsorted(edges, high, side="left"), edges.size - 1)
    return first, np.maximum(stop - first, 0)


def _expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each position repeated by its count, and the number of each repeat."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
