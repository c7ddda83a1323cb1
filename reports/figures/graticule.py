"""Where meridians and parallels cross a map, in any projection."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator

from reports.grid import Grid, wrap

_SAMPLES = 60

Marks = list[tuple[float, str]]


@dataclass(frozen=True, eq=False)
class Graticule:
    """In the lattice's coordinates."""

    bottom: Marks
    left: Marks
    lines: list[np.ndarray]  # none where they would only repeat the cells' own directions


def graticule(grid: Grid, bounds: tuple[float, ...], across: float, up: float) -> Graticule:
    """With about `across` meridians and `up` parallels."""
    west, south, east, north = bounds
    if grid.is_lonlat:
        bottom = [(x, _longitude(x)) for x in _round_values(west, east, across)]
        parallels = _round_values(max(south, -90), min(north, 90), up)
        return Graticule(bottom, [(y, latitude_label(y)) for y in parallels], [])

    x, y = np.linspace(west, east, _SAMPLES), np.linspace(south, north, _SAMPLES)
    lon, lat = grid.to_lonlat(*np.meshgrid(x, y))
    if not np.isfinite(lat).all():
        return Graticule([], [], [])
    lon = wrap(lon, lon[_SAMPLES // 2, _SAMPLES // 2])
    fields = [(lat, _round_values(lat.min(), lat.max(), up + 1))]
    meridians = _round_values(lon.min(), lon.max(), across + 1)
    if np.ptp(lon) < 300:
        fields.append((lon, meridians))
    else:
        # Around a pole longitude jumps by 360°, but a sine is zero along two opposite meridians.
        meridians = np.arange(-720, 720, 30)
        fields += [(np.sin(np.radians(lon - east)), np.zeros(1)) for east in range(0, 180, 30)]
    lines = [
        np.asarray(line)
        for field, levels in fields
        for level_lines in contour_generator(x, y, field).multi_lines(levels)
        for line in level_lines
    ]
    along_bottom = np.unwrap(lon[0], period=360)
    return Graticule(
        [(at, _longitude(value)) for at, value in _crossings(x, along_bottom, meridians)],
        [(at, latitude_label(value)) for at, value in _crossings(y, lat[:, 0], fields[0][1])],
        lines,
    )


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


def _crossings(
    axis: np.ndarray, field: np.ndarray, levels: np.ndarray
) -> list[tuple[float, float]]:
    found = []
    for level in levels:
        for at in np.flatnonzero((field[:-1] <= level) != (field[1:] <= level)):
            share = (level - field[at]) / (field[at + 1] - field[at])
            found.append((float(axis[at] + share * (axis[at + 1] - axis[at])), float(level)))
    return found


def _longitude(value: float) -> str:
    value = round(float(wrap(np.asarray(value))), 6)
    return f"{abs(value):.7g}°" + ("" if abs(value) in (0, 180) else "W" if value < 0 else "E")


def latitude_label(value: float) -> str:
    value = round(float(value), 6)
    return f"{abs(value):.7g}°" + ("" if value == 0 else "S" if value < 0 else "N")
