"""Points and polygons: made sound, and carried between coordinate systems."""

import numpy as np
import shapely
from pyproj import Transformer

from sid_core.errors import InputError
from sid_core.space.crs import WGS84, crs_of, near, same_system, transform, unwrap

# A side this short stays straight, to a few metres, in another projection.
_STRAIGHT_DEGREES, _STRAIGHT_METRES = 0.05, 5000.0


def is_point(shapes: np.ndarray) -> np.ndarray:
    return shapely.get_dimensions(shapes) == 0


def sound(shapes: np.ndarray) -> np.ndarray:
    """Each as one flat point or a valid area; empty where nothing is left of it."""
    shapes = shapely.force_2d(shapes)
    points, broken = is_point(shapes), ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    shapes[points] = shapely.centroid(shapes[points])
    for n in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[n]))
        shapes[n] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    return shapes


def densified(shapes: np.ndarray, crs: str) -> np.ndarray:
    axis = crs_of(crs).axis_info[0].unit_conversion_factor
    longest = _STRAIGHT_DEGREES if crs_of(crs).is_geographic else _STRAIGHT_METRES / axis
    return shapely.segmentize(shapes, longest)


def reproject(shapes: np.ndarray, source: str, target: str) -> np.ndarray:
    """Empty where the target has no place for a shape."""
    if same_system(source, target):
        return shapes
    shapes = densified(shapes, source)
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    x, y = transform(coordinates[:, 0], coordinates[:, 1], source, target)
    if crs_of(target).is_geographic:  # an outline must not jump where longitudes start again
        x = near(x, x[np.searchsorted(owner, owner)])
    moved = shapely.set_coordinates(shapes.copy(), np.nan_to_num(np.column_stack([x, y])))
    moved[np.unique(owner[np.isnan(x)])] = shapely.Polygon()
    if crs_of(target).is_geographic and (_widths(moved) > 300).any():
        raise InputError(
            "a polygon goes round a pole, and so has no outline in longitude and latitude. Cut it "
            "in parts in a GIS."
        )
    return sound(moved)


def on_wgs84(shapes: np.ndarray, crs: str) -> np.ndarray:
    """From longitudes and latitudes on another datum: Tokyo's lie 450 m off."""
    if crs_of(crs).equals(crs_of(WGS84), ignore_axis_order=True):
        return shapes
    move = Transformer.from_crs(crs_of(crs), crs_of(WGS84), always_xy=True).transform
    return shapely.transform(shapes, move, interleaved=False)


def without_jumps(shapes: np.ndarray) -> np.ndarray:
    """Polygons whose sides go the short way from 179° to -179°, and not round the Earth."""
    shapes = shapes.copy()
    for n in np.flatnonzero((_widths(shapes) > 180) & (shapely.get_dimensions(shapes) == 2)):
        corners = shapely.get_coordinates(shapes[n])
        rings = shapely.get_rings(shapely.get_parts(shapes[n]))
        sides = np.abs([d for ring in rings for d in np.diff(shapely.get_coordinates(ring)[:, 0])])
        # A side of a whole turn closes a cap round a pole.
        if (sides > 180).any() and not (sides >= 360).any():
            corners[:, 0] = unwrap(corners[:, 0])
            shapes[n] = shapely.set_coordinates(shapes[n : n + 1].copy(), corners)[0]
    return shapes


def unbroken(shapes: np.ndarray) -> np.ndarray:
    """Polygons that were cut at the antimeridian, with their parts side by side again."""
    shapes = shapes.copy()
    for n in np.flatnonzero((_widths(shapes) > 180) & (shapely.get_num_geometries(shapes) > 1)):
        parts = shapely.get_parts(shapes[n])
        middles = shapely.bounds(parts)[:, ::2].mean(axis=1)
        turns = 360 * np.round((unwrap(middles) - middles) / 360)
        shapes[n] = shapely.union_all([shifted(*one) for one in zip(parts, turns, strict=True)])
    return shapes


def shifted(shapes: np.ndarray, east: float) -> np.ndarray:
    return shapely.transform(shapes, lambda coordinates: coordinates + np.array([east, 0]))


def _widths(shapes: np.ndarray) -> np.ndarray:
    return np.ptp(shapely.bounds(shapes)[:, ::2], axis=1)
