"""Where meridians and parallels cross a map, in any projection."""

import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator

from sid_core.space import Places
from sid_core.space.crs import WGS84, is_lonlat, near, transform

_SAMPLES = 60

Marks = list[tuple[float, str]]


def graticule(
    places: Places, bounds: tuple[float, ...], across: float, up: float
) -> tuple[Marks, Marks, list[np.ndarray]]:
    """About `across` marks for the bottom, `up` for the left, and any lines that curve."""
    west, south, east, north = bounds
    if is_lonlat(places.crs):
        bottom = [(x, _longitude(x)) for x in _round_values(west, east, across)]
        parallels = _round_values(max(south, -90), min(north, 90), up)
        return bottom, [(y, latitude_label(y)) for y in parallels], []

    x, y = np.linspace(west, east, _SAMPLES), np.linspace(south, north, _SAMPLES)
    lon, lat = transform(*np.meshgrid(x, y), places.crs, WGS84)
    if not np.isfinite(lat).all():
        return [], [], []
    lon = near(lon, lon[_SAMPLES // 2, _SAMPLES // 2])
    bottom, left, lines = [], [], []
    for level in _round_values(lat.min(), lat.max(), up + 1):
        for line in map(np.asarray, contour_generator(x, y, lat).lines(level)):
            lines.append(line)
            left += [(at, latitude_label(level)) for at in line[np.isclose(line[:, 0], west), 1]]
    for level in _round_values(lon.min(), lon.max(), across + 1):
        # Masked on the far side of a pole, where longitude jumps by 360°.
        turn = np.ma.masked_outside(near(lon - level, 0), -120, 120)
        for line in map(np.asarray, contour_generator(x, y, turn).lines(0)):
            lines.append(line)
            bottom += [(at, _longitude(level)) for at in line[np.isclose(line[:, 1], south), 0]]
    return bottom, left, lines


def spaced(marks: Marks, gap: float) -> Marks:
    """Without those that come nearer than `gap` to the one before."""
    chosen: Marks = []
    for position, label in sorted(marks):
        if not chosen or position - chosen[-1][0] >= gap:
            chosen.append((position, label))
    return chosen


def _round_values(low: float, high: float, about: float) -> np.ndarray:
    steps = [1, 2, 3, 6, 10] if high - low > 150 else [1, 2, 5, 10]
    locator = MaxNLocator(max(round(about), 2), steps=steps, min_n_ticks=1)
    values = np.asarray(locator.tick_values(low, high))
    return values[(values >= low) & (values <= high)]


def _longitude(value: float) -> str:
    value = round(float(near(np.asarray(value), 0)), 6)
    return f"{abs(value):.7g}°" + ("" if abs(value) in (0, 180) else "W" if value < 0 else "E")


def latitude_label(value: float) -> str:
    value = round(float(value), 6)
    return f"{abs(value):.7g}°" + ("" if value == 0 else "S" if value < 0 else "N")
