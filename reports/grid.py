"""Where the panel's cells lie, in the lattice's own coordinates and on the globe."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from pyproj import CRS, Geod, Transformer

WGS84 = Geod(ellps="WGS84")


def wrap(longitude: np.ndarray, centre: float | np.ndarray = 0.0) -> np.ndarray:
    """The same longitudes within 180° of `centre`. Those already there keep every bit."""
    return longitude - 360 * np.round((longitude - centre) / 360)


@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays over cells are flat, in the order of unit ids."""

    x: np.ndarray  # (C,), ascending
    y: np.ndarray  # (R,), descending
    step_x: float
    step_y: float
    crs: CRS

    @classmethod
    def of(cls, panel: xr.Dataset) -> "Grid":
        return cls(
            x=panel["x"].to_numpy().astype(float),
            y=panel["y"].to_numpy().astype(float),
            step_x=float(panel.attrs["step_x"]),
            step_y=float(panel.attrs["step_y"]),
            crs=CRS.from_wkt(panel.attrs["crs_wkt"]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return len(self.y) * len(self.x)

    @property
    def is_rotated(self) -> bool:
        return bool(self.crs.is_geographic and self.crs.is_derived)

    @property
    def is_lonlat(self) -> bool:
        return bool(self.crs.is_geographic) and not self.is_rotated

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north of the outermost cells' sides."""
        half_x, half_y = self.step_x / 2, self.step_y / 2
        return self.x[0] - half_x, self.y[-1] - half_y, self.x[-1] + half_x, self.y[0] + half_y

    @property
    def middle(self) -> tuple[float, float]:
        return float(self.x[0] + self.x[-1]) / 2, float(self.y[0] + self.y[-1]) / 2

    @cached_property
    def centres(self) -> np.ndarray:
        """(RC, 2), in the lattice's coordinates."""
        return np.column_stack([axis.ravel() for axis in np.meshgrid(self.x, self.y)])

    @cached_property
    def lonlat(self) -> np.ndarray:
        """(RC, 2), with longitudes from -180 to 180."""
        return np.column_stack(self.to_lonlat(*self.centres.T))

    def to_lonlat(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.is_lonlat:
            x, y = Transformer.from_crs(self.crs, 4326, always_xy=True).transform(x, y)
        return wrap(np.asarray(x)), np.asarray(y)

    def geodesics(self, source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Kilometres between centres, and the bearing at the source, clockwise from true north."""
        azimuth, _, metres = WGS84.inv(*self.lonlat[source].T, *self.lonlat[target].T)
        return np.asarray(metres) / 1000, np.round(azimuth, 9) % 360

    def segments(self, source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Straight lines (m, 2, 2) between centres, and the index of the pair that each serves.

        Where the short way leaves a world-wide lattice on one side and enters it on the other,
        a pair has two lines, the source's first.
        """
        start, end = self.centres[source], self.centres[target]
        pair = np.arange(len(start))
        if not self.wraps:
            return np.stack([start, end], axis=1), pair
        across = wrap(end[:, 0] - start[:, 0])
        cut = np.abs(end[:, 0] - start[:, 0]) > 180
        side = np.sign(across[cut])
        seam = self.middle[0] + 180 * side
        share = (seam - start[cut, 0]) / across[cut]
        height = start[cut, 1] + share * (end[cut, 1] - start[cut, 1])
        first_end = end.copy()
        first_end[cut] = np.column_stack([seam, height])
        second = np.stack([np.column_stack([seam - 360 * side, height]), end[cut]], axis=1)
        lines = np.concatenate([np.stack([start, first_end], axis=1), second])
        pairs = np.concatenate([pair, pair[cut]])
        order = np.argsort(pairs, kind="stable")
        return lines[order], pairs[order]

    @property
    def wraps(self) -> bool:
        return bool(self.crs.is_geographic and self.x[-1] - self.x[0] > 180)
