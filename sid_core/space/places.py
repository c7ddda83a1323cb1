"""Scattered places, and the lattice as the kind that also has rows and columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view
from pyproj import Geod
from scipy import sparse, spatial

from sid_core.space.crs import WGS84, crs_of, near, transform

GLOBE = Geod(ellps="WGS84")
_AT_ONCE = 256  # targets


@dataclass(frozen=True, eq=False)
class Places:
    """Points or polygons. Arrays run over unit ids, which count from 0."""

    x: np.ndarray  # centres, in `crs`
    y: np.ndarray
    crs: str = WGS84
    ids: np.ndarray | None = None  # the user's, as text
    outlines: np.ndarray | None = None  # hexadecimal WKB, where any place is a polygon
    ties: np.ndarray | None = None  # orders places that share a centre, where there are no ids

    @staticmethod
    def of(panel: Any) -> "Places":
        """From a dataset that has `coordinates()`."""
        crs, x, y = panel.attrs["crs_wkt"], panel["x"].to_numpy(), panel["y"].to_numpy()
        if "place" not in panel.dims:
            return Lattice.regular(x, y, (panel.attrs["step_x"], panel.attrs["step_y"]), crs)
        outlines = None
        if "outline_wkb" in panel.coords:
            parts = np.split(panel["outline_wkb"].to_numpy(), panel["outline_end"].to_numpy()[:-1])
            outlines = np.array([part.tobytes().hex() for part in parts], dtype=object)
        return Places(x, y, crs, np.array(panel["place"].to_numpy().tolist(), str), outlines)

    @property
    def size(self) -> int:
        return len(self.x)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one step."""
        return (self.size,)

    @property
    def dims(self) -> tuple[str, ...]:
        return ("place",)

    @property
    def kind(self) -> str:
        return "points" if self.outlines is None else "polygons"

    @property
    def noun(self) -> str:
        return "cell" if self.kind == "lattice" else "place"

    @cached_property
    def names(self) -> np.ndarray:
        return np.arange(self.size).astype(str) if self.ids is None else self.ids

    @cached_property
    def lonlat(self) -> np.ndarray:
        """(p, 2), with longitudes from -180 to 180."""
        longitude, latitude = transform(self.x, self.y, self.crs, WGS84)
        return np.column_stack([near(longitude, 0), latitude])

    @cached_property
    def shapes(self) -> np.ndarray:
        """Shapely geometries, in `crs`."""
        if self.outlines is None:
            return np.asarray(shapely.points(self.x, self.y))
        return shapely.from_wkb(self.outlines)

    @cached_property
    def position(self) -> np.ndarray:
        """Each unit's rank from north to south, then west to east. It breaks ties."""
        last = self.names if self.ties is None else self.ties
        return np.argsort(np.lexsort((last, self.lonlat[:, 0], -self.lonlat[:, 1])))

    def part(self, units: np.ndarray) -> "Places":
        """Some of these, in the same order and as far apart."""
        ids = self.names[units]
        return _Part(self.x[units], self.y[units], self.crs, ids, whole=self, units=units)

    def in_order(self, units: np.ndarray) -> np.ndarray:
        """Sorted by `position`, so that nothing depends on how the places were listed."""
        return units[np.argsort(self.position[units], kind="stable")]

    @property
    def rows_and_columns(self) -> tuple[np.ndarray, np.ndarray]:
        """Of a rough lattice that the places could be laid out on."""
        return self.position // round(self.size**0.5), self.lonlat[:, 0]

    def geodesics(self, source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Kilometres between centres, and the bearing at the source, clockwise from true north."""
        longitude, latitude = self.lonlat.T
        source, target = np.broadcast_arrays(source, target)
        ends = longitude[source], latitude[source], longitude[target], latitude[target]
        azimuth, _, metres = GLOBE.inv(*ends)
        return np.asarray(metres) / 1000, np.round(azimuth, 9) % 360

    def separation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whole numbers that sort pairs by distance, broadcast: here, metres."""
        return np.rint(1000 * self.geodesics(first, second)[0]).astype(np.int64)

    def order(self) -> np.ndarray:
        """For each unit, the others, nearest first: (p, p - 1)."""
        return np.array([self.outward_from(unit)[1:] for unit in range(self.size)], np.int32)

    def outward_from(self, unit: int) -> np.ndarray:
        """All units, this one first and then by distance."""
        units = np.arange(self.size)
        distances = np.where(units == unit, -1, self.separation(np.asarray(unit), units))
        return np.lexsort((self.position, distances)).astype(np.int32)

    def nearest(self, count: int, among: np.ndarray | None = None) -> np.ndarray:
        """Each unit's nearest others: (p, count), or fewer columns if there are no more.

        With a mask to choose `among`, -1 stands where a unit has run out of others.
        """
        units = np.arange(self.size)
        pool = self.in_order(units if among is None else units[among])
        ranks = range(1, min(count + 1, len(pool)) + 1)
        found = pool[spatial.KDTree(self.cartesian[pool]).query(self.cartesian, list(ranks))[1]]
        found[found == units[:, None]] = -1
        found = np.take_along_axis(found, np.argsort(found < 0, axis=1, kind="stable"), axis=1)
        return found[:, : min(count, self.size - 1)]

    def around(self, rings: int, among: np.ndarray) -> np.ndarray:
        """Each unit's neighbours in the mask, padded with -1: 8 for one ring, 24 for two."""
        return self.nearest((2 * rings + 1) ** 2 - 1, among)

    def next_to(self, units: np.ndarray, among: np.ndarray) -> np.ndarray:
        """One neighbour each, from a mask that holds at least two units."""
        return self.nearest(1, among)[units, 0]

    def within(self, km: float) -> sparse.csr_array:
        """The [target, source] pairs whose centres are at most this far apart."""
        # Late, and only here, since it takes half a second to import.
        from sklearn.neighbors import KDTree

        tree, rows = KDTree(self.cartesian), []
        # No geodesic bends more than a meridian at the equator, which settles most chords.
        radius = GLOBE.b**2 / GLOBE.a
        sure = 2 * radius * np.sin(min(km * 1000 / (2 * radius), 1)) - 1e-3
        for units in np.split(np.arange(self.size), range(_AT_ONCE, self.size, _AT_ONCE)):
            # A chord is shorter than its geodesic, so the tree finds all that are wanted.
            found, chords = tree.query_radius(
                self.cartesian[units], km * 1000, return_distance=True
            )
            counts = list(map(len, found))
            target, source = units.repeat(counts), np.concatenate(found, dtype=np.int32)
            close, doubtful = source != target, np.concatenate(chords) > sure
            ends = np.sort([source[doubtful], target[doubtful]], axis=0)  # the same either way
            close[doubtful] &= self.geodesics(*ends)[0] <= km
            starts = np.cumsum([0, *counts], dtype=np.int32)
            rows.append(sparse.csr_array((close, source, starts), shape=(len(units), self.size)))
            rows[-1].eliminate_zeros()
            rows[-1].sort_indices()
        return sparse.vstack(rows, format="csr")

    @cached_property
    def cartesian(self) -> np.ndarray:
        """(p, 3), in metres from the Earth's centre."""
        east, north = np.radians(self.lonlat.T)
        radius = GLOBE.a / np.sqrt(1 - GLOBE.es * np.sin(north) ** 2)
        ring, height = radius * np.cos(north), radius * (1 - GLOBE.es) * np.sin(north)
        return np.column_stack([ring * np.cos(east), ring * np.sin(east), height])

    def coordinates(self) -> dict[str, Any]:
        """For an xarray dataset, whose attributes must give `crs_wkt` (and a lattice's steps)."""
        axes, mapping = self._cf()
        coordinates: dict[str, Any] = {
            "place": ("place", self.names),
            "x": ("place", self.x, axes.get("x", {})),
            "y": ("place", self.y, axes.get("y", {})),
            "spatial_ref": ((), 0, mapping),
        }
        if self.outlines is not None:
            joined = np.frombuffer(bytes.fromhex("".join(self.outlines)), np.uint8)
            ends = np.cumsum([len(outline) // 2 for outline in self.outlines])
            coordinates |= {"outline_wkb": ("outline_byte", joined), "outline_end": ("place", ends)}
        return coordinates

    def _cf(self) -> tuple[dict[str, Any], dict[str, Any]]:
        crs = crs_of(self.crs)
        axes = {axis["axis"].lower(): axis for axis in crs.cs_to_cf() if "axis" in axis}
        mapping = {key: np.asarray(value).tolist() for key, value in crs.to_cf().items()}
        return axes, mapping | {"spatial_ref": crs.to_wkt()}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Part(Places):
    whole: Places
    units: np.ndarray

    @cached_property
    def position(self) -> np.ndarray:
        return np.argsort(np.argsort(self.whole.position[self.units]))

    @property
    def rows_and_columns(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self.whole.rows_and_columns
        return rows[self.units], columns[self.units]

    def separation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.whole.separation(self.units[first], self.units[second])


@dataclass(frozen=True, eq=False, kw_only=True)
class Lattice(Places):
    """Row 0 is north, and a unit's id is `row * columns + column`."""

    rows: int
    columns: int
    step: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def regular(
        cls, x: np.ndarray, y: np.ndarray, step: tuple[float, float], crs: str = WGS84
    ) -> "Lattice":
        """From the columns' and the rows' centres."""
        east, north = (axis.ravel().astype(float) for axis in np.meshgrid(x, y))
        steps = float(step[0]), float(step[1])
        return cls(east, north, crs, rows=len(y), columns=len(x), step=steps)

    @classmethod
    def bare(cls, rows: int, columns: int) -> "Lattice":
        """Rows and columns that lie nowhere on the globe."""
        nowhere = np.full(rows * columns, np.nan)
        return cls(nowhere, nowhere, rows=rows, columns=columns)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows, self.columns

    @property
    def dims(self) -> tuple[str, ...]:
        return "y", "x"

    @property
    def kind(self) -> str:
        return "lattice"

    @cached_property
    def shapes(self) -> np.ndarray:
        # Neighbours take their common side from one number, so that no sliver lies between them.
        x = self.x[0] + self.step[0] * (np.arange(self.columns + 1) - 0.5)
        y = self.y[0] - self.step[1] * (np.arange(self.rows + 1) - 0.5)
        y = y.clip(-90, 90) if crs_of(self.crs).is_geographic else y
        row, column = self.rows_and_columns
        return shapely.box(x[column], y[row + 1], x[column + 1], y[row])

    @cached_property
    def position(self) -> np.ndarray:
        return np.arange(self.size)

    @property
    def rows_and_columns(self) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(self.position, self.columns)

    def around(self, rings: int, among: np.ndarray) -> np.ndarray:
        ids = np.pad(
            np.where(among, self.position, -1).reshape(self.shape), rings, constant_values=-1
        )
        windows = sliding_window_view(ids, (2 * rings + 1,) * 2).reshape(self.size, -1)
        return np.delete(windows, windows.shape[1] // 2, axis=1)

    def next_to(self, units: np.ndarray, among: np.ndarray) -> np.ndarray:
        pool = np.flatnonzero(among)
        return pool[np.searchsorted(pool, units, side="right") % len(pool)]

    def separation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The squared distance in rows and columns."""
        width = self.columns
        return (first // width - second // width) ** 2 + (first % width - second % width) ** 2

    def coordinates(self) -> dict[str, Any]:
        axes, mapping = self._cf()
        across, down = self.step
        affine = (self.x[0] - across / 2, across, 0.0, self.y[0] + down / 2, 0.0, -down)
        return {
            "y": ("y", self.y[:: self.columns], axes.get("y", {})),
            "x": ("x", self.x[: self.columns], axes.get("x", {})),
            "spatial_ref": ((), 0, mapping | {"GeoTransform": " ".join(map(str, affine))}),
        }
