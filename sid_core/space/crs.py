"""Coordinate systems, and longitudes that go round."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer

WGS84 = "EPSG:4326"


@lru_cache(maxsize=64)
def crs_of(text: str) -> CRS:
    return CRS.from_user_input(text)


@lru_cache(maxsize=64)
def same_system(first: str, second: str) -> bool:
    """Whether coordinates carry over. Plain longitudes and latitudes do, whatever their datum."""
    if first == second or (is_lonlat(first) and is_lonlat(second)):
        return True
    return crs_of(first).equals(crs_of(second), ignore_axis_order=True)


@lru_cache(maxsize=64)
def is_lonlat(text: str) -> bool:
    crs = crs_of(text)
    meridian = crs.prime_meridian
    return crs.is_geographic and not crs.is_derived and not (meridian and meridian.longitude)


def transform(
    x: np.ndarray, y: np.ndarray, source: str, target: str
) -> tuple[np.ndarray, np.ndarray]:
    """Points in another system, NaN where it has no place for them."""
    if same_system(source, target):
        return x, y
    x, y = _transformer(source, target).transform(x, y)
    placed = np.isfinite(x) & np.isfinite(y)
    return np.where(placed, x, np.nan), np.where(placed, y, np.nan)


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(crs_of(source), crs_of(target), always_xy=True)


def near(longitude: np.ndarray, centre: np.ndarray | float) -> np.ndarray:
    """The same meridians, each written within half a turn of `centre`."""
    return longitude - 360 * np.round((longitude - centre) / 360)


def unwrap(longitude: np.ndarray) -> np.ndarray:
    """Longitudes as one unbroken run that starts in [-180, 180)."""
    turned = (longitude + 180) % 360 - 180
    ordered = np.unique(turned[np.isfinite(turned)])
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    west = ordered[gaps.argmax()] if gaps.max() > 1.5 * gaps[0] else ordered[0]
    return np.where(turned < west, turned + 360, turned)
