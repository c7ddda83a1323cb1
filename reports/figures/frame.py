"""One map on a sheet: true aspect, the underlays, shaded cells and the graticule."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox, TransformedBbox

from reports import palette
from reports.figures.graticule import graticule, spaced
from reports.figures.material import Material
from reports.figures.sheet import Box, Sheet, circles, polylines, rectangles
from reports.gis import shapes
from reports.palette import Classes
from sid_core.space import Lattice
from sid_core.space.crs import WGS84, crs_of, transform
from sid_core.space.places import GLOBE

# Past this many cells, a shape for each makes the file slow to write and to open.
_MOST_VECTOR_CELLS = 12_000
_LEAST_RULED = 7  # points: smaller cells get no lines between them
_SEE_THROUGH = 0.72
_PLAIN = palette.centred_classes(np.zeros(1))
TICK_ROOM = 34.0
# So that a cell with no estimate does not pass for a grey backdrop.
HATCHED: dict[str, Any] = {"hatch": "//////", "edgecolor": "white", "linewidth": 0}
DOT: dict[str, Any] = {"facecolor": palette.INK, "edgecolor": "white", "linewidth": 0.4}
RING: dict[str, Any] = {"facecolor": "white", "edgecolor": palette.INK, "linewidth": 0.45}

Bounds = tuple[float, float, float, float]


def kilometres_per_unit(places: Lattice, bounds: Bounds) -> tuple[float, float]:
    """Along x and along y, at the middle of `bounds`."""
    x, y = (bounds[0] + bounds[2]) / 2, float(bounds[1] + bounds[3]) / 2
    step = min(places.step) / 100
    if crs_of(places.crs).is_geographic:
        y = min(max(y, -85), 85)
    lon, lat = transform(np.array([x, x + step, x]), np.array([y, y, y + step]), places.crs, WGS84)
    metres = GLOBE.inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    return metres[0] / step / 1000, metres[1] / step / 1000


def map_size(
    places: Lattice, width: float, height: float, bounds: Bounds | None = None
) -> tuple[float, float]:
    """The largest size within `width` and `height` at which a kilometre is as long both ways."""
    west, south, east, north = bounds = bounds or shapes.bounds(places)
    along_x, along_y = kilometres_per_unit(places, bounds)
    along_x, along_y = (along_x, along_y) if crs_of(places.crs).is_geographic else (1, 1)
    across, up = (east - west) * along_x, (north - south) * along_y
    scale = min(width / across, height / up)
    return across * scale, up * scale


@dataclass(frozen=True, eq=False)
class MapFrame:
    sheet: Sheet
    material: Material
    box: Box
    bounds: Bounds

    @property
    def places(self) -> Lattice:
        return self.material.findings.places

    @property
    def cell_points(self) -> float:
        """A cell's shorter side on the sheet."""
        return float(np.min(np.abs(self._scale) * self.places.step))

    @property
    def kilometres_per_point(self) -> float:
        return kilometres_per_unit(self.places, self.bounds)[0] / self._scale[0]

    @property
    def _scale(self) -> np.ndarray:
        west, south, east, north = self.bounds
        return np.array([self.box.width / (east - west), self.box.height / (south - north)])

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """From the lattice's coordinates (..., 2) to the sheet's."""
        corner = np.array([self.bounds[0], self.bounds[3]])
        return (coordinates - corner) * self._scale + [self.box.left, self.box.top]

    def at(self, units: Any) -> np.ndarray:
        return self.points(shapes.centres(self.places)[np.asarray(units, dtype=int)])

    def dots(self, units: Any, radius: float = 2.4) -> None:
        """Sources."""
        self.sheet.path(circles(self.at(units), radius), zorder=6, **DOT)

    def rings(self, units: Any) -> None:
        """The other members of a source set."""
        radius = float(np.clip(self.cell_points / 5, 0.7, 2))
        self.path(circles(self.at(units), radius), zorder=3.5, **RING)

    def path(self, path: Path, **style: Any) -> None:
        """A path in the sheet's points, cut off at the map's sides."""
        patch = PathPatch(path, **{"facecolor": "none", "edgecolor": "none"} | style)
        self.sheet.add(patch)
        sides = Bbox.from_extents(self.box.left, self.box.top, self.box.right, self.box.bottom)
        patch.set_clip_box(TransformedBbox(sides, self.sheet.transform))

    def lines(self, lines: Any, colour: str, width: float, **style: Any) -> None:
        if len(lines):
            path = polylines(lines)
            moved = Path(self.points(np.asarray(path.vertices)).round(2), path.codes)
            self.path(moved, edgecolor=colour, linewidth=width, joinstyle="round", **style)

    def shade(self, values: np.ndarray | None = None, classes: Classes = _PLAIN) -> None:
        """Fill the cells, grey where there is no value, over the backdrop if there is one."""
        backdrop = self.material.underlays.image
        values = np.zeros(self.places.size) if values is None else values
        index = classes.index(values).reshape(self.places.shape)
        colours = to_rgba_array([*classes.colours, palette.LEFT_OUT])
        if backdrop is not None:
            coarser = 2 if self.box.width < 200 and self.bounds == shapes.bounds(self.places) else 1
            self._image(backdrop[::coarser, ::coarser], zorder=0)
            colours[:-1, 3] = _SEE_THROUGH
            colours[classes.index(np.zeros(1))[0], 3] *= classes.breaks[0] >= 0
        west, south, east, north = self.bounds
        if (east - west) * (north - south) > _MOST_VECTOR_CELLS * np.prod(self.places.step):
            self._image((255 * colours[index]).astype(np.uint8), zorder=1)
        else:
            self._fill_runs(index, colours)
        self._cell_lines()
        self.lines(self.material.underlays.lines, "#59626d", 0.45, zorder=2)

    def finish(self, *, labelled: bool = True) -> None:
        """The outline and the graticule, with labels to the left and below."""
        box, sheet = self.box, self.sheet
        sheet.fill(box, "none", edgecolor=palette.MUTED, linewidth=0.5, zorder=3)
        if not labelled:
            return
        across, up, lines = graticule(self.places, self.bounds, box.width / 45, box.height / 36)
        self.lines(lines, palette.MUTED, 0.25, alpha=0.55, zorder=2)
        bottom = [(self.points(np.array([x, 0]))[0], label) for x, label in across]
        left = [(self.points(np.array([0, y]))[1], label) for y, label in up]
        ticks = []
        for x, label in spaced(bottom, 36):
            if x < sheet.width - 16:
                ticks.append([(x, box.bottom), (x, box.bottom + 2.5)])
                sheet.text(x, box.bottom + 10.5, label, 7, palette.MUTED, align="centre")
        for y, label in spaced(left, 10):
            ticks.append([(box.left, y), (box.left - 2.5, y)])
            sheet.text(box.left - 4, y + 2.3, label, 7, palette.MUTED, align="right")
        sheet.lines(ticks, palette.MUTED)

    def _fill_runs(self, index: np.ndarray, colours: np.ndarray) -> None:
        """One path a class, with a rectangle for each run of like cells in a row."""
        starts = np.diff(index, axis=1, prepend=-2) != 0
        row, first = np.nonzero(starts)
        length = np.diff(np.flatnonzero(starts), append=index.size)
        west, _, _, north = shapes.bounds(self.places)
        step = np.array([self.places.step[0], -self.places.step[1]])
        near = self.points(np.column_stack([first, row]) * step + [west, north])
        far = self.points(np.column_stack([first + length, row + 1]) * step + [west, north])
        corners, kinds = np.hstack([near, far]).round(2), index[starts]
        box = self.box
        seen = ((far > [box.left, box.top]) & (near < [box.right, box.bottom])).all(axis=1)
        corners, kinds = corners[seen], kinds[seen]
        for kind in np.unique(kinds):
            colour = tuple(colours[kind])
            # A hairline in the same colour closes the seams that viewers leave between shapes.
            style = HATCHED if kind < 0 else {}
            if kind >= 0 and colour[3] == 1 and self.cell_points < _LEAST_RULED:
                style = {"edgecolor": colour, "linewidth": 0.15}
            self.path(rectangles(corners[kinds == kind]), facecolor=colour, zorder=1, **style)

    def _cell_lines(self) -> None:
        if self.cell_points < _LEAST_RULED:
            return
        west, south, east, north = shapes.bounds(self.places)
        lines = [[(x, south), (x, north)] for x in np.linspace(west, east, self.places.columns + 1)]
        lines += [[(west, y), (east, y)] for y in np.linspace(south, north, self.places.rows + 1)]
        opacity = 1 if self.material.underlays.image is None else 0.4
        self.lines(lines, "white", 0.6, alpha=opacity, zorder=1.5)

    def _image(self, pixels: np.ndarray, zorder: float) -> None:
        """Pixels that span the places, embedded as they are rather than resampled."""
        west, south, east, north = shapes.bounds(self.places)
        axes = self.sheet.axes(self.box)
        axes.imshow(pixels, extent=(west, east, south, north), interpolation="none", aspect="auto")
        axes.set(xlim=self.bounds[::2], ylim=self.bounds[1::2], zorder=zorder)
        axes.set_axis_off()
