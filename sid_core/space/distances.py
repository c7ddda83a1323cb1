"""The public helpers for callers who have arrays, and no `Places`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.errors import InputError
from sid_core.space.places import Lattice, Places


def distance_order(rows: int, columns: int) -> np.ndarray:
    """List each cell's others in the paper's order: nearest first, and ties row by row.

    Returns:
        Unit ids, (RC, RC - 1). A unit's id is `row * columns + column`.

    Example:
        >>> distance_order(3, 3)[0].tolist()
        [1, 3, 4, 2, 6, 5, 7, 8]
    """
    for name, count in (("rows", rows), ("columns", columns)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} is {count!r}; it must be a whole number of at least 1.")
    return Lattice.bare(rows, columns).order()


def within_distance(longitude: np.ndarray, latitude: np.ndarray, km: float) -> sparse.csr_array:
    """Find the pairs whose centres, each (R, C) or (p,), are at most `km` apart on WGS 84.

    Returns:
        A boolean [target, source] matrix, to pass as `candidates`.

    Example:
        >>> within_distance([7.0, 7.1, 9.0], [46.0, 46.0, 46.0], km=50).toarray().astype(int)
        array([[0, 1, 0],
               [1, 0, 0],
               [0, 0, 0]])
    """
    if not km > 0:
        raise InputError(f"max_distance_km is {km!r}; it must be above 0, or left out.")
    return Places(*degrees(longitude, latitude)).within(km)


def degrees(longitude: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Checked centres, in the order of the unit ids."""
    if np.shape(longitude) != np.shape(latitude):
        raise InputError(
            f"longitude has shape {np.shape(longitude)} and latitude {np.shape(latitude)}; both "
            "must have the shape of one step. For a lattice, make them with np.meshgrid."
        )
    try:
        east, north = np.ravel(longitude).astype(float), np.ravel(latitude).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"longitude and latitude must be numbers ({error}).") from error
    if not ((np.abs(east) <= 720).all() and (np.abs(north) <= 90).all()):
        raise InputError(
            f"latitude runs from {north.min():g} to {north.max():g}, and longitude from "
            f"{east.min():g} to {east.max():g}; they must be finite degrees, with "
            "latitude from -90 to 90. Pass longitude first."
        )
    return east, north
