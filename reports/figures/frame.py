"""One map on a sheet: true aspect, the underlays, shaded units and the graticule."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_rgba_array
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox, TransformedBbox

from reports import palette
from reports.figures.fills import cell_runs, cell_sides
from reports.figures.graticule import graticule, spaced
from reports.figures.material import Material
from reports.figures.outlines import plainer, within
from reports.figures.sheet import Box, Sheet, circles, polylines, rectangles
from reports.gis import shapes
from reports.gis.shapes import Bounds
from reports.palette import Classes
from sid_core.space import Lattice, Places
from sid_core.space.crs import WGS84, crs_of, transform
from sid_core.space.places import GLOBE

# Past this many cells, a shape for each makes the file slow to write and to open.
_MOST_VECTOR_CELLS = 12_000
_LEAST_RULED = 7  # points: smaller cells get no lines between them
_DETAIL = 0.35  # points: smaller bends in an outline are dropped
_MANY_OUTLINES = 60  # so many are drawn faintly, or they would outweigh the results
_MOST_MARKED = 0.2  # the share of a map that its points may cover
_SEE_THROUGH = 0.72
_PLAIN = palette.centred_classes(np.zeros(1))
TICK_ROOM = 34.0
# So that a cell with no estimate does not pass for a grey backdrop.
HATCHED: dict[str, Any] = {"hatch": "//////", "edgecolor": "white", "linewidth": 0}
DOT: dict[str, Any] = {"facecolor": palette.INK, "edgecolor": "white", "linewidth": 0.4}
RING: dict[str, Any] = {"facecolor": palette.PICKED, "edgecolor": palette.INK, "linewidth": 0.45}


def kilometres_per_unit(places: Places, bounds: Bounds) -> tuple[float, float]:
    """Along x and along y, at the middle of `bounds`."""
    x, y = (bounds[0] + bounds[2]) / 2, float(bounds[1] + bounds[3]) / 2
    step = shapes.spacing(places) / 100
    if crs_of(places.crs).is_geographic:
        y = min(max(y, -85), 85)
    lon, lat = transform(np.array([x, x + step, x]), np.array([y, y, y + step]), places.crs, WGS84)
    metres = GLOBE.inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    return metres[0] / step / 1000, metres[1] / step / 1000


def map_size(
    places: Places, width: float, height: float, bounds: Bounds | None = None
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
    lettered: list[Box] = field(default_factory=list)  # what numbers and names already cover
    inked: list[np.ndarray] = field(default_factory=list)  # points (k, 2) of arrows and dots

    @property
    def places(self) -> Places:
        return self.material.findings.places

    @property
    def cell_points(self) -> float:
        """From one unit to the next on the sheet."""
        return float(np.abs(self._scale).min() * shapes.spacing(self.places))

    @cached_property
    def marker(self) -> float:
        """The radius of a place that is a point."""
        largest = min(max(self.box.width, self.box.height) / 50, 5.5)
        wanted = np.clip(0.55 * self.cell_points, min(0.6 * largest, 2.4), largest)
        west, south, east, north = self.bounds
        x, y = self.places.x, self.places.y
        count = int(((x >= west) & (x <= east) & (y >= south) & (y <= north)).sum())
        share = _MOST_MARKED * self.box.width * self.box.height / max(count, 1)
        return float(min(wanted, max(np.sqrt(share / np.pi), 0.8)))

    @property
    def kilometres_per_point(self) -> float:
        return kilometres_per_unit(self.places, self.bounds)[0] / self._scale[0]

    @property
    def _scale(self) -> np.ndarray:
        west, south, east, north = self.bounds
        return np.array([self.box.width / (east - west), self.box.height / (south - north)])

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """From the places' coordinates (..., 2) to the sheet's."""
        corner = np.array([self.bounds[0], self.bounds[3]])
        return (coordinates - corner) * self._scale + [self.box.left, self.box.top]

    def at(self, units: Any) -> np.ndarray:
        return self.points(shapes.centres(self.places)[np.asarray(units, dtype=int)])

    def height_of(self, polygon: int) -> float:
        _, south, _, north = self.material.polygons.boxes[polygon]
        return float((south - north) * self._scale[1])

    def dots(self, units: Any, radius: float = 2.4) -> None:
        """Sources."""
        if shapes.is_point(self.places).any():  # A dot must not hide the colour of its place.
            radius = min(radius, max(0.5 * self.marker, 1.6))
        self.sheet.path(circles(self.at(units), radius), zorder=6, **DOT)
        self.inked.append(self.at(units))

    def rings(self, units: Any) -> None:
        """The other members of a source set."""
        radius = float(np.clip(self.cell_points / 5, 0.7, 2))
        radius = max(0.6 * self.marker, 1.5) if shapes.is_point(self.places).any() else radius
        self.path(circles(self.at(units), radius), zorder=3.5, **RING)

    def path(self, path: Path, **style: Any) -> None:
        """A path in the sheet's points, cut off at the map's sides."""
        patch = PathPatch(path, **{"facecolor": "none", "edgecolor": "none"} | style)
        self.sheet.add(patch)
        sides = Bbox.from_extents(self.box.left, self.box.top, self.box.right, self.box.bottom)
        patch.set_clip_box(TransformedBbox(sides, self.sheet.transform))

    def lines(self, lines: Any, colour: str, width: float, **style: Any) -> None:
        if len(lines):
            self._trace(polylines(lines), edgecolor=colour, linewidth=width, **style)

    def shade(self, values: np.ndarray | None = None, classes: Classes = _PLAIN) -> None:
        """Fill the units, grey where there is no value, with the underlays."""
        underlays = self.material.underlays
        index = classes.index(np.zeros(self.places.size) if values is None else values)
        colours = to_rgba_array([*classes.colours, palette.LEFT_OUT])
        neutral = classes.index(np.zeros(1))[0] if classes.breaks[0] < 0 else None
        fills = colours.copy()
        if underlays.image is not None:
            coarser = 2 if self.box.width < 200 and self.bounds == shapes.bounds(self.places) else 1
            self._image(underlays.image[::coarser, ::coarser], zorder=0)
            fills[:-1, 3] = np.where(np.arange(len(fills) - 1) == neutral, 0, _SEE_THROUGH)
        elif underlays.coasts.grounds:
            self.sheet.fill(self.box, palette.WATER, zorder=0)
            for rings, is_land in underlays.coasts.grounds:
                colour = "white" if is_land else palette.WATER
                seen = plainer(shapely.get_parts(shapely.MultiLineString(rings)), self._detail)
                self.lines(seen, "none", 0, facecolor=colour, zorder=0)
        if isinstance(self.places, Lattice):
            self._fill_cells(self.places, index, fills)
        else:
            self._fill_markers(self._fill_polygons(index, fills), index, colours, neutral)
        # A polygon has its own coast, which a second would blur.
        level = 0.5 if self.places.kind == "polygons" else 2
        thin = 1 if self.box.width > 200 else 0.7
        own = ("#59626d", 0.45) if len(underlays.lines) < _MANY_OUTLINES else (palette.SIDE, 0.25)
        for lines, colour, width, zorder in (
            (underlays.coasts.rivers, palette.RIVER, 0.35 * thin, level),
            (underlays.coasts.lakes, palette.RIVER, 0.4, level),
            (underlays.coasts.shores, palette.SHORE, 0.6, level),
            (underlays.lines, *own, 2),
        ):
            seen = within(shapely.MultiLineString(lines), self.bounds, self._detail)
            self.lines(seen, colour, width * thin, zorder=zorder)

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

    @property
    def _detail(self) -> float:
        return _DETAIL / np.abs(self._scale).max()

    def _trace(self, path: Path, **style: Any) -> None:
        """A path in the places' coordinates."""
        moved = Path(self.points(np.asarray(path.vertices)).round(2), path.codes)
        self.path(moved, joinstyle="round", **style)

    def _fill_cells(self, lattice: Lattice, index: np.ndarray, colours: np.ndarray) -> None:
        west, south, east, north = self.bounds
        if (east - west) * (north - south) > _MOST_VECTOR_CELLS * np.prod(lattice.step):
            self._image((255 * colours[index.reshape(lattice.shape)]).astype(np.uint8), zorder=1)
            return
        box, (corners, kinds) = self.box, cell_runs(lattice, index)
        near, far = self.points(corners).transpose(1, 0, 2)
        seen = ((far > [box.left, box.top]) & (near < [box.right, box.bottom])).all(axis=1)
        corners, kinds = np.hstack([near, far]).round(2)[seen], kinds[seen]
        for kind in np.unique(kinds):
            colour = tuple(colours[kind])
            # A hairline in the same colour closes the seams that viewers leave between shapes.
            style = HATCHED if kind < 0 else {}
            if kind >= 0 and colour[3] == 1 and self.cell_points < _LEAST_RULED:
                style = {"edgecolor": colour, "linewidth": 0.15}
            self.path(rectangles(corners[kinds == kind]), facecolor=colour, zorder=1, **style)
        if self.cell_points >= _LEAST_RULED:
            opacity = 1 if self.material.underlays.image is None else 0.4
            self.lines(cell_sides(lattice), "white", 0.6, alpha=opacity, zorder=1.5)

    def _fill_polygons(self, index: np.ndarray, colours: np.ndarray) -> np.ndarray:
        """Returns the other places on the map: the points, and polygons too small to see."""
        polygons = self.material.polygons
        low, high = polygons.boxes[:, :2], polygons.boxes[:, 2:]
        seen = ((high >= self.bounds[:2]) & (low <= self.bounds[2:])).all(axis=1)
        is_drawn = seen & (polygons.widths > 4 * self._detail)
        units = np.flatnonzero(is_drawn)
        side = {"edgecolor": palette.SIDE, "linewidth": np.clip(self.cell_points / 40, 0.1, 0.4)}
        if 2 * np.sum(index[units] < 0) > len(units):  # Pale ones would be lost among the gaps.
            side = {"edgecolor": palette.MUTED, "linewidth": 0.4}
        groups = np.column_stack([polygons.depth[units], index[units]])
        for depth, kind in np.unique(groups, axis=0):
            path = polygons.path(units[(groups == (depth, kind)).all(axis=1)], self._detail)
            hatched = HATCHED | {"linewidth": 0.6} if kind < 0 else {}
            self._trace(path, facecolor=tuple(colours[kind]), zorder=1, **side | hatched)
        return np.flatnonzero(seen & ~is_drawn)

    def _fill_markers(
        self, units: np.ndarray, index: np.ndarray, colours: np.ndarray, neutral: int | None
    ) -> None:
        """The palest first, and smaller if they hold zero. A square has no value."""
        kinds = np.unique(index[units])
        strength = np.where(kinds < 0, -1, np.abs(kinds - (neutral or 0)))
        for kind in kinds[np.argsort(strength, kind="stable")]:
            at = self.at(units[index[units] == kind])
            radius = self.marker * (0.7 if kind in (neutral, -1) else 1)
            square = np.hstack([at - 0.7 * radius, at + 0.7 * radius]).round(2)
            colour = palette.SIDE if kind in (neutral, -1) or radius < 2.2 else palette.MUTED
            side = {"edgecolor": colour, "linewidth": min(0.4, radius / 9)}
            path = rectangles(square) if kind < 0 else circles(at, radius)
            self.path(path, facecolor=tuple(colours[kind]), zorder=2.5, **side)

    def _image(self, pixels: np.ndarray, zorder: float) -> None:
        """Pixels that span the places, embedded as they are rather than resampled."""
        west, south, east, north = shapes.bounds(self.places)
        axes = self.sheet.axes(self.box)
        axes.imshow(pixels, extent=(west, east, south, north), interpolation="none", aspect="auto")
        axes.set(xlim=self.bounds[::2], ylim=self.bounds[1::2], zorder=zorder)
        axes.set_axis_off()
