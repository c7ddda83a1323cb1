"""Keep places together that lie on both sides of the antimeridian."""

from dataclasses import replace

import numpy as np
import shapely

from sid_core.space import Lattice, Places
from sid_core.space.crs import crs_of, near, unwrap


def unbroken(places: Places) -> Places:
    """With longitudes that run on over the antimeridian, where that makes the map whole."""
    if isinstance(places, Lattice) or not crs_of(places.crs).is_geographic:
        return places
    x = unwrap(places.x)
    x = x if np.ptp(x) <= 180 else near(x, 0)
    x = places.x + 360 * np.round((x - places.x) / 360)
    if places.outlines is None:
        return replace(places, x=x)
    points, owner = shapely.get_coordinates(places.shapes, return_index=True)
    # A polygon around a pole has every longitude, and no better place.
    moved = np.where(np.abs(points[:, 1]) < 90, near(points[:, 0], x[owner]), np.nan)
    is_polar = np.isin(owner, owner[np.isnan(moved)])
    if np.array_equal(moved := np.where(is_polar, points[:, 0], moved), points[:, 0]):
        return places
    whole = shapely.set_coordinates(places.shapes.copy(), np.column_stack([moved, points[:, 1]]))
    whole = shapely.make_valid(whole, method="structure")
    return replace(places, x=x, outlines=shapely.to_wkb(whole, hex=True))
