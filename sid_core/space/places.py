"""Scattered places, and the lattice as the kind that also has rows and columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pyproj import Geod
from scipy import sparse
from scipy.spatial import KDTree

from sid_core.space.crs import WGS84, crs_of, near, transform

GLOBE = Geod(ellps="WGS84")


@dataclass(frozen=True, eq=False)
class Places:
    """Points or polygons. Arrays run over unit ids, which count from 0."""

    x: np.ndarray  # centres, in `crs`
    y: np.ndarray
    crs: str = WGS84
    ids: np.ndarray | None = None  # the user's, as text
    outlines: np.ndarray | None = None  # hexadecimal WKB, where any place is a polygon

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
        return np.argsort(np.lexsort((self.lonlat[:, 0], -self.lonlat[:, 1])))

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
        units = np.arange(self.size)
        order = np.empty((self.size, self.size - 1), dtype=np.int32)
        for unit in units:
            distances = np.where(units == unit, -1, self.separation(np.asarray(unit), units))
            order[unit] = np.lexsort((self.position, distances))[1:]
        return order

    def nearest(self, count: int) -> np.ndarray:
        """Each unit's nearest others: (p, count), or fewer columns if there are no more."""
        from sklearn.neighbors import NearestNeighbors

        in_order = np.argsort(self.position)
        search = NearestNeighbors(n_neighbors=min(count, self.size - 1), algorithm="kd_tree")
        found = search.fit(self.cartesian[in_order]).kneighbors(return_distance=False)
        return in_order[found][self.position]

    def within(self, km: float) -> sparse.csr_array:
        """The [target, source] pairs whose centres are at most this far apart."""
        first, second = KDTree(self.cartesian).query_pairs(km * 1000, output_type="ndarray").T
        # A chord is shorter than its geodesic, so the tree's pairs hold all that are wanted.
        close = self.geodesics(first, second)[0] <= km
        half = sparse.coo_array(
            (np.ones(close.sum(), bool), (first[close], second[close])), shape=(self.size,) * 2
        )
        return sparse.csr_array(half + half.T)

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
        across, down = self.step[0] / 2, self.step[1] / 2
        return shapely.box(self.x - across, self.y - down, self.x + across, self.y + down)

    @cached_property
    def position(self) -> np.ndarray:
        return np.arange(self.size)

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
