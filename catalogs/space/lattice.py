"""The study's lattice, completed from the treatment's grid where the study leaves it open."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from catalogs.common.limits import MAX_CELLS
from catalogs.space.grids import Grid
from catalogs.study.schema import LatticeSpec
from sid_core.errors import InputError
from sid_core.space import Lattice
from sid_core.space.crs import WGS84, crs_of, is_lonlat, near, same_system, transform, unwrap


@dataclass(frozen=True)
class Cells:
    """A lattice by its outermost centres, and how rasters are brought onto it."""

    west: float
    east: float
    south: float
    north: float
    step_x: float
    step_y: float
    crs: str = WGS84
    resampling: str = "average"
    min_coverage: float = 0.5

    noun, section = "cell", "lattice"

    @property
    def key(self) -> str:
        return repr(asdict(self))

    @property
    def shape(self) -> tuple[int, int]:
        rows = round((self.north - self.south) / self.step_y) + 1
        return rows, round((self.east - self.west) / self.step_x) + 1

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def geographic(self) -> bool:
        return crs_of(self.crs).is_geographic

    @property
    def x(self) -> np.ndarray:
        return np.linspace(self.west, self.east, self.shape[1]).round(10)

    @property
    def y(self) -> np.ndarray:
        return np.linspace(self.north, self.south, self.shape[0]).round(10)

    @cached_property
    def places(self) -> Lattice:
        return Lattice.regular(self.x, self.y, (self.step_x, self.step_y), self.crs)

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Between the columns from west to east, and between the rows from south to north."""
        x = np.linspace(self.west - self.step_x / 2, self.east + self.step_x / 2, self.shape[1] + 1)
        y = np.linspace(
            self.south - self.step_y / 2, self.north + self.step_y / 2, self.shape[0] + 1
        )
        return x, y.clip(-90, 90) if self.geographic else y

    def spec(self) -> LatticeSpec:
        keys = ("west", "east", "south", "north", "crs", "resampling", "min_coverage")
        return LatticeSpec(step=(self.step_x, self.step_y), **{k: getattr(self, k) for k in keys})

    def __str__(self) -> str:
        return (
            f"west {self.west:.10g}, east {self.east:.10g}, south {self.south:.10g}, "
            f"north {self.north:.10g}"
        )


def resolve_lattice(spec: LatticeSpec, grid: Grid, limited: bool = True) -> Cells:
    placed = any(edge is not None for edge in (spec.west, spec.east, spec.south, spec.north))
    native = WGS84 if is_lonlat(grid.crs) else grid.crs
    crs = spec.crs or (WGS84 if placed else native)
    geographic = crs_of(crs).is_geographic
    (west, east, own_x), (south, north, own_y) = _axes(grid, crs)
    step_x, step_y = spec.step or (own_x, own_y)
    first, last = spec.west, spec.east
    if geographic and first is not None and last is not None and first > last:
        crosses = (last < 0 < first or last < 180 < first) and last + 360 - first <= 180
        last += 360 * crosses
    if geographic and (known := first if first is not None else last) is not None:
        turn = float(near(np.array((west + east) / 2), known)) - (west + east) / 2
        west, east = west + turn, east + turn
    stated = spec.step is not None
    west, east = _span(("west", "east"), (first, last), (west, east), step_x, own_x, stated)
    south, north = _span(
        ("south", "north"), (spec.south, spec.north), (south, north), step_y, own_y, stated
    )
    if geographic and (max(-south, north) > 90 or east - west >= 360 or max(-west, east) > 720):
        raise InputError(
            f"west {west:g}, east {east:g}, south {south:g}, north {north:g} are not longitudes "
            f"and latitudes. For projected coordinates add crs. The data span {grid.extent()}."
        )
    if geographic and west >= 180:
        west, east = round(west - 360, 10), round(east - 360, 10)
    resampling = spec.resampling or ("nearest" if _scattered(grid) else "average")
    lattice = Cells(west, east, south, north, step_x, step_y, crs, resampling, spec.min_coverage)
    if limited and lattice.size > MAX_CELLS:
        raise InputError(
            f"it has {lattice.shape[0]:,} x {lattice.shape[1]:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Give a larger step or a smaller area; the data span {grid.extent()}."
        )
    return lattice


def _span(
    names: tuple[str, str],
    given: tuple[float | None, float | None],
    own: tuple[float, float],
    step: float,
    own_step: float,
    step_stated: bool,
) -> tuple[float, float]:
    """The outermost centres along one axis."""
    inset = (step - own_step) / 2  # so that the outer edges of both grids meet
    low = own[0] + inset if given[0] is None else given[0]
    high = max(own[1] - inset, low) if given[1] is None else given[1]
    if low > high and given[0] is None:
        raise InputError(
            f"{names[1]} ({high:g}) is outside the data, which span {names[0]} {own[0]:g} to "
            f"{names[1]} {own[1]:g}."
        )
    if low > high:
        raise InputError(f"{names[0]} ({low:g}) is beyond {names[1]} ({high:g}). Swap them.")
    steps = (high - low) / step
    if steps > MAX_CELLS:
        raise InputError(
            f"a step of {step:g} makes {steps:.3g} cells from {names[0]} to {names[1]}, and the "
            f"limit is {MAX_CELLS:,} in all. Give a larger step, in the units of the lattice's crs."
        )
    if abs(steps - round(steps)) > 0.02:
        whole = int(steps) * step
        if None not in given and step_stated:
            raise InputError(
                f"{names[0]} {low:g} to {names[1]} {high:g} is {steps:.4g} steps of {step:g}. "
                f"These are centres of cells, so it must be whole: try {names[1]}: "
                f"{low + whole:.10g} or {low + whole + step:.10g}."
            )
        if given[0] is None and given[1] is not None:
            low = high - whole
        else:
            high = low + whole
    return round(low, 10), round(high, 10)


def _axes(grid: Grid, crs: str) -> list[tuple[float, float, float]]:
    """The first centre, last centre and spacing of the grid, along x and y of a system."""
    if same_system(grid.crs, crs) and not grid.curvilinear:
        widths = [float(np.ptp(edges, axis=1).max()) for edges in grid.edges()]
        return [_regular(grid.eastings, widths[0]), _regular(grid.y, widths[1])]
    x, y = grid.eastings, grid.y
    if not grid.curvilinear:
        x, y = np.meshgrid(*(np.linspace(v.min(), v.max(), 50) for v in (x, y)))
    x, y = transform(x, y, grid.crs, crs)
    if np.isnan(x).all():
        raise InputError(f"the data ({grid.extent()}) have no place in its crs. Choose another.")
    x = unwrap(x) if crs_of(crs).is_geographic else x
    axes = []
    for values, count in ((x, grid.shape[1]), (y, grid.shape[0])):
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        step = float(f"{(high - low) / max(count - 1, 1) or 1:.2g}")
        low = _tidy(low, step / 4)
        axes.append((low, low + int((high - low) / step) * step, step))
    return axes


def _regular(centres: np.ndarray, width: float) -> tuple[float, float, float]:
    """An even axis through the centres, in round numbers where they differ by float32's drift."""
    unique = np.unique(centres)
    low, high = float(unique[0]), float(unique[-1])
    if unique.size == 1:
        return low, low, width
    gaps = np.diff(unique)
    usual = np.median(gaps)
    multiples = np.rint(gaps / usual)
    holed = np.abs(gaps / usual - multiples).max() < 0.05 and multiples.sum() < 10 * gaps.size
    count = int(multiples.sum()) if holed else gaps.size
    slack = min(3e-7 * max(abs(low), abs(high), np.abs(centres).max(), 50), usual / 200)
    low, high = _tidy(low, slack), _tidy(high, slack)
    return low, high, _tidy((high - low) / count, 1e-9 * usual)


def _tidy(value: float, slack: float) -> float:
    """The number with the fewest decimals within `slack` of the value."""
    rounded = (round(float(value), decimals) for decimals in range(-6, 16))
    return next((short for short in rounded if abs(short - value) <= slack), float(value)) + 0.0


def _scattered(grid: Grid) -> bool:
    """Whether the file's bounds make its cells far-apart samples, which no average can span."""
    if grid.x_bounds is None or grid.y_bounds is None:
        return False
    return any(np.ptp(edges, axis=1).sum() < 0.5 * np.ptp(edges) for edges in grid.edges())
