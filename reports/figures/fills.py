"""The shapes that a map fills: runs of cells, and polygons as plain as it shows them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from matplotlib.path import Path

from reports.gis import shapes
from sid_core.space import Lattice, Places


def cell_runs(lattice: Lattice, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The north-west and south-east corners (m, 2, 2) of each run of like cells, and its class."""
    index = index.reshape(lattice.shape)
    starts = np.diff(index, axis=1, prepend=-2) != 0
    row, first = np.nonzero(starts)
    length = np.diff(np.flatnonzero(starts), append=index.size)
    west, _, _, north = shapes.bounds(lattice)
    corners = np.column_stack([first, row, first + length, row + 1]).reshape(-1, 2, 2)
    return corners * [lattice.step[0], -lattice.step[1]] + [west, north], index[starts]


def cell_sides(lattice: Lattice) -> list[list[tuple[float, float]]]:
    west, south, east, north = shapes.bounds(lattice)
    lines = [[(x, south), (x, north)] for x in np.linspace(west, east, lattice.columns + 1)]
    return lines + [[(west, y), (east, y)] for y in np.linspace(south, north, lattice.rows + 1)]


@dataclass(frozen=True, eq=False)
class Polygons:
    """Arrays run over all the places. A point has no width."""

    places: Places
    _plain: dict[float, np.ndarray] = field(default_factory=dict)

    @cached_property
    def boxes(self) -> np.ndarray:
        return shapely.bounds(self.places.shapes)

    @cached_property
    def widths(self) -> np.ndarray:
        return (self.boxes[:, 2:] - self.boxes[:, :2]).max(axis=1)

    @cached_property
    def depth(self) -> np.ndarray:
        """How many larger polygons lie around each, as catchments do. Those are drawn first."""
        outlines, areas = self.places.shapes, shapely.area(self.places.shapes)
        tree = shapely.STRtree(shapely.point_on_surface(outlines))
        outer, inner = tree.query(outlines, predicate="contains")
        return np.bincount(inner[areas[outer] > areas[inner]], minlength=len(areas))

    def path(self, units: np.ndarray, detail: float) -> Path:
        """These polygons with their holes, in the places' coordinates."""
        detail = 2.0 ** np.floor(np.log2(detail))
        if detail not in self._plain:
            plain = shapely.simplify(self.places.shapes, detail, preserve_topology=False)
            self._plain[detail] = shapely.orient_polygons(plain)
        rings = shapely.get_rings(shapely.get_parts(self._plain[detail][units]))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        return Path(points, np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO))
