"""Unit ids, their order by distance, and which cells are near enough to be sources."""

import numpy as np
from pyproj import Geod
from scipy import sparse
from scipy.spatial import KDTree

from sid_core.errors import InputError

_WGS84 = Geod(ellps="WGS84")


def squared_distance(first: np.ndarray, second: np.ndarray, columns: int) -> np.ndarray:
    """Squared lattice distance between unit ids, broadcast against each other."""
    return (first // columns - second // columns) ** 2 + (first % columns - second % columns) ** 2


def distance_order(rows: int, columns: int) -> np.ndarray:
    """For each unit, the other unit ids, nearest first and ties row-major: (RC, RC - 1).

    >>> distance_order(3, 3)[0].tolist()
    [1, 3, 4, 2, 6, 5, 7, 8]
    """
    for name, count in (("rows", rows), ("columns", columns)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} is {count!r}; it must be a whole number of at least 1.")
    units = np.arange(rows * columns)
    order = np.empty((units.size, units.size - 1), dtype=np.int32)
    for unit in units:
        distances = squared_distance(np.asarray(unit), units, columns)
        order[unit] = np.argsort(distances, kind="stable")[1:]
    return order


def within_distance(longitude: np.ndarray, latitude: np.ndarray, km: float) -> sparse.csr_array:
    """The [target, source] pairs whose centres, each (R, C), are at most `km` apart on WGS 84."""
    if not km > 0:
        raise InputError(f"max_distance_km is {km!r}; it must be above 0, or left out.")
    if np.shape(longitude) != np.shape(latitude):
        raise InputError(
            f"longitude has shape {np.shape(longitude)} and latitude {np.shape(latitude)}; both "
            "must be (rows, columns). Make them with np.meshgrid."
        )
    longitude, latitude = np.ravel(longitude).astype(float), np.ravel(latitude).astype(float)
    if not (np.isfinite(longitude).all() and (np.abs(latitude) <= 90).all()):
        raise InputError(
            f"latitude runs from {latitude.min():g} to {latitude.max():g}, and longitude from "
            f"{longitude.min():g} to {longitude.max():g}; they must be finite degrees, with "
            "latitude from -90 to 90. Pass longitude first."
        )
    points = _earth_centred(longitude, latitude)
    first, second = KDTree(points).query_pairs(km * 1000, output_type="ndarray").T
    # A chord is shorter than its geodesic, so the tree's pairs hold all that are wanted.
    metres = _WGS84.inv(longitude[first], latitude[first], longitude[second], latitude[second])[2]
    near = metres <= km * 1000
    half = sparse.coo_array(
        (np.ones(near.sum(), dtype=bool), (first[near], second[near])), shape=(len(points),) * 2
    )
    return sparse.csr_array(half + half.T)


def _earth_centred(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    east, north = np.radians(longitude), np.radians(latitude)
    radius = _WGS84.a / np.sqrt(1 - _WGS84.es * np.sin(north) ** 2)
    ring = radius * np.cos(north)
    height = radius * (1 - _WGS84.es) * np.sin(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), height])
