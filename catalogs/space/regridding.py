"""Average a file's cells onto the lattice or the places by area, ignoring gaps."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from catalogs.space.grids import Grid
from catalogs.space.lattice import Cells
from catalogs.space.overlaps import axis_weights, cell_weights
from catalogs.space.sites import Sites, Space
from catalogs.space.zones import place_weights
from sid_core.space.crs import same_system


@dataclass(frozen=True, eq=False)
class Regridder:
    """The share of each unit that each cell of a window of the file makes up.

    Where both grids follow the same axes the shares are a product of two small matrices.
    """

    space: Space
    rows: np.ndarray  # the window, as positions in the file
    columns: np.ndarray
    across: sparse.csc_array | None  # (lattice columns, window columns)
    shares: sparse.csc_array  # (lattice rows, window rows), or else (units, window cells)

    def totals(self, values: np.ndarray, band: slice) -> np.ndarray:
        """The weighted sum of the values that exist, and of their weights. It spoils `values`."""
        gaps = np.isnan(values)
        if not gaps.any() and values.shape[1] == self.rows.size:
            return np.stack(np.broadcast_arrays(self.sums(values, band), self.coverage))
        values[gaps] = 0
        total = self.sums(values, band)
        covered = np.logical_not(gaps, out=values)[: None if gaps.any() else 1]
        return np.stack(np.broadcast_arrays(total, self.sums(covered, band)))

    def sums(self, values: np.ndarray, band: slice) -> np.ndarray:
        """Each unit's weighted sum of (steps, rows, columns), a band of the window's rows."""
        steps, rows, columns = values.shape
        shares, each = self.shares, columns if self.across is None else 1
        if rows < self.rows.size:
            shares = shares[:, band.start * each : (band.start + rows) * each]
        if self.across is None:
            return (shares @ values.reshape(steps, -1).T).T.reshape(steps, *self.space.shape)
        height, width = self.space.shape
        by_row = shares @ values.transpose(1, 0, 2).reshape(rows, -1)
        by_cell = (self.across @ by_row.reshape(-1, columns).T).T
        return by_cell.reshape(height, steps, width).transpose(1, 0, 2)

    @property
    def window(self) -> int:
        """The cells that are read from the file at each step."""
        return max(self.rows.size * self.columns.size, 1)

    @cached_property
    def coverage(self) -> np.ndarray:
        """The share of each unit that lies inside the file's grid."""
        if self.across is None:
            return self.shares.sum(axis=1).reshape(self.space.shape)
        return np.outer(self.shares.sum(axis=1), self.across.sum(axis=1))

    def enough(self, coverage: np.ndarray) -> np.ndarray:
        # The allowance keeps a cell that is half covered but for float32's drift.
        return coverage >= self.space.min_coverage * (1 - 1e-3)


@lru_cache(maxsize=4)
def regridder(grid: Grid, space: Space) -> Regridder:
    if isinstance(space, Sites):
        rows, columns, shares = place_weights(grid, space.places)
        return Regridder(space, rows, columns, None, shares)
    return _onto_lattice(grid, space)


def _onto_lattice(grid: Grid, lattice: Cells) -> Regridder:
    if grid.curvilinear or not same_system(grid.crs, lattice.crs):
        rows, columns, shares = cell_weights(grid, lattice)
        return Regridder(lattice, rows, columns, None, shares)
    (file_x, file_y), (x, y) = grid.edges(), lattice.edges()
    on_globe, by_centre = lattice.geographic, lattice.resampling == "nearest"
    across = axis_weights(
        file_x,
        x,
        lattice.x if by_centre else None,
        turns=(-720, -360, 0, 360) if on_globe else (0,),
    )
    down = axis_weights(file_y, y, lattice.y[::-1] if by_centre else None, latitude=on_globe)[::-1]
    rows, columns = np.unique(down.indices), np.unique(across.indices)
    return Regridder(lattice, rows, columns, across[:, columns].tocsc(), down[:, rows].tocsc())
