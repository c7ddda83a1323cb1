"""A file's grid: where its cells lie, in the order that the file holds them."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sid_core.space.crs import WGS84, crs_of, is_lonlat, near, same_system, transform, unwrap


@dataclass(frozen=True, eq=False)
class Grid:
    """Centres along each axis; or, for a curvilinear grid, two (rows, columns) arrays."""

    x: np.ndarray
    y: np.ndarray
    crs: str = WGS84
    x_bounds: np.ndarray | None = None
    y_bounds: np.ndarray | None = None

    @property
    def curvilinear(self) -> bool:
        return self.x.ndim == 2

    @property
    def geographic(self) -> bool:
        return crs_of(self.crs).is_geographic

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape if self.curvilinear else (self.y.size, self.x.size)

    @cached_property
    def key(self) -> str:
        digest = hashlib.sha256(f"{self.crs}{self.shape}".encode())
        for values in (self.x, self.y, self.x_bounds, self.y_bounds):
            digest.update(b"" if values is None else values.tobytes())
        return digest.hexdigest()

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.key == other.key

    @cached_property
    def eastings(self) -> np.ndarray:
        return unwrap(self.x) if self.geographic else self.x

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Each column's and each row's (low, high)."""
        x_bounds = self.x_bounds
        if x_bounds is not None and self.geographic:
            x_bounds = near(x_bounds, self.eastings[:, None])
        x = _edges(self.eastings, x_bounds, self.y)
        y = _edges(self.y, self.y_bounds, self.eastings)
        return x, np.clip(y, -90, 90) if self.geographic else y

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Of a curvilinear grid, each (rows + 1, columns + 1)."""
        x, y = (np.pad(v, 1, mode="reflect", reflect_type="odd") for v in (self.eastings, self.y))
        around = (np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, :-1], np.s_[1:, 1:])
        eastings = [near(x[part], x[1:, 1:]) if self.geographic else x[part] for part in around]
        northing = np.mean([y[part] for part in around], axis=0)
        return np.mean(eastings, axis=0), northing.clip(-90, 90) if self.geographic else northing

    def extent(self) -> str:
        x, y = self.eastings, self.y
        text = box_in_words(x, y)
        if is_lonlat(self.crs):
            return text
        if not self.curvilinear:
            x, y = np.meshgrid(*(np.linspace(v.min(), v.max(), 21) for v in (x, y)))
        longitude, latitude = transform(x, y, self.crs, WGS84)
        degrees = box_in_words(unwrap(longitude), latitude)
        return f"{text} in its own projection, which is {degrees}"


def mosaic(tiles: list[Grid]) -> Grid:
    """The grid that the tiles are cut from, or the first where they share none."""
    first = tiles[0]
    if len(tiles) < 2 or any(t.curvilinear or not same_system(t.crs, first.crs) for t in tiles):
        return first
    axes = []
    for name, edges in zip("xy", first.edges(), strict=True):
        width = np.median(np.ptp(edges, axis=1))
        centres = np.unique(np.concatenate([getattr(tile, name) for tile in tiles]))
        centres = centres[np.diff(centres, prepend=-np.inf) > width / 100]
        if (np.diff(centres) < 0.9 * width).any():
            return first
        axes.append(centres)
    return Grid(axes[0], axes[1], first.crs)


def box_in_words(x: np.ndarray, y: np.ndarray) -> str:
    west, east, south, north = (f"{f(v):.7g}" for v in (x, y) for f in (np.nanmin, np.nanmax))
    return f"west {west}, east {east}, south {south}, north {north}"


def _edges(centres: np.ndarray, bounds: np.ndarray | None, other_axis: np.ndarray) -> np.ndarray:
    unique, first = np.unique(centres, return_index=True)
    if bounds is not None:
        low, high = np.sort(bounds, axis=1)[first].T
    elif unique.size == 1:
        half = np.ptp(other_axis) / max(other_axis.size - 1, 1) / 2 or 1e-6
        low, high = unique - half, unique + half
    else:
        gaps = np.diff(unique)
        beside = np.pad(gaps, 1, mode="reflect" if gaps.size > 1 else "edge")
        widest = np.maximum(beside[:-2], beside[2:])
        # In an even grid, a gap of several cells is a hole, and belongs to none of them.
        even = np.isclose(gaps, np.median(gaps), rtol=0.05).mean() > 0.5
        holes = gaps > widest * (1.9 if even else 10)
        halves = np.pad(np.where(holes, widest, gaps) / 2, 1, mode="edge")
        low, high = unique - halves[:-1], unique + halves[1:]
    # A repeated centre, such as both 0 and 360, gets no width the second time.
    edges = np.column_stack([centres, centres])
    edges[first] = np.column_stack([low, high])
    return edges
