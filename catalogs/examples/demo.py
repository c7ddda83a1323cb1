"""Synthetic wind and PM10 over the paper's window, with planted edges and a weak plume."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from catalogs.examples.product_files import write_chap, write_cmfd, write_if_changed
from catalogs.examples.stations import write_stations
from sid_core.space import Lattice

ROWS, COLUMNS, DAYS = 11, 21, 365
WEST, NORTH, STEP = 107.05, 40.05, 0.5
THRESHOLD = 3.5
NOISE = 9.0  # µg/m3
# (row, column) of each source, and of each of its targets with the effect in µg/m3.
PLANTED = {
    (2, 3): {(2, 4): 20.0, (3, 4): 18.0, (3, 3): 15.0, (5, 10): 16.0, (8, 8): 14.0},
    (3, 13): {(4, 14): 19.0, (1, 18): 15.0, (6, 19): 17.0},
    (8, 2): {(9, 3): 16.0, (9, 13): 15.0},
    (8, 17): {(7, 16): -16.0, (9, 18): -15.0},
}
# Every windy cell also sends a little dust east: µg/m3 at the source, and km over which it fades.
PLUME, PLUME_KM = 1.2, 70.0
STATIONS_STUDY = Path("stations", "study.yaml")  # beside the first
_STUDY = f"""\
# Synthetic data in the layouts of CMFD and CHAP, written by `sid demo`.
name: synthetic-demo
lattice: {{west: {WEST}, east: 117.05, south: 35.05, north: {NORTH}, step: {STEP}}}
period: {{step: 1D}}
treatment: {{path: cmfd, variable: wind, above: {THRESHOLD} m/s}}
outcome: {{path: chap, variable: PM10, lag: 1}}
covariates:
  - {{path: cmfd, variable: temp, lag: 1, units: degC}}
  - {{path: cmfd, variable: prec, lag: 1}}
"""


@dataclass(frozen=True)
class Demo:
    study: Path
    planted: list[tuple[int, int]]  # (source, target) unit ids
    total: float  # µg/m3 that an average cell receives, by the plume and the edges
    stations_total: float


def write_demo(folder: Path) -> Demo:
    """Write the files and their study. The bytes are the same each time."""
    folder = Path(folder)
    rng = np.random.default_rng(0)
    days = np.datetime64("2018-01-01") + np.arange(DAYS)
    winter = np.cos(2 * np.pi * (np.arange(DAYS) - 15) / 365)[:, None, None]
    north = np.linspace(1, 0, ROWS)[:, None]
    gusts = 0.8 * _weather(rng, 2.0, 0.4) + 0.6 * _weather(rng, 0.4, 0.2)
    wind = np.exp(1.05 + 0.15 * north + 0.06 * winter + 0.36 * gusts)
    temp = 287 - 5 * north - 14 * winter + 3 * _weather(rng, 4.0, 0.7)
    prec = 0.25 * np.maximum(_weather(rng, 3.0, 0.3) - 0.7 - 0.4 * winter, 0)

    # CMFD's own 0.1° cells, five by five to a lattice cell, with latitude ascending.
    latitude = (NORTH - STEP * (ROWS - 1) - 0.2 + 0.1 * np.arange(5 * ROWS)).round(2)
    longitude = (WEST - 0.2 + 0.1 * np.arange(5 * COLUMNS)).round(2)
    stamps = days + np.timedelta64(630, "m")
    for name, values in (("wind", wind), ("temp", temp), ("prec", prec)):
        fine = values[:, ::-1].repeat(5, axis=1).repeat(5, axis=2)
        write_cmfd(folder / "cmfd", name, fine, stamps, latitude, longitude)

    windy = np.roll(wind > THRESHOLD, 1, axis=0)  # yesterday's
    plain = np.exp(-(((np.arange(COLUMNS) - 16) / 6) ** 2)) * (1.2 - north)
    pm10 = 85 + 35 * plain + 22 * winter - 0.4 * (temp - 285 + 14 * winter) - 35 * prec
    pm10 += windy * (7 - 16 * plain)  # wind lifts dust on the plateau and clears the plain
    pm10 += NOISE * (0.5 * _weather(rng, 2.0, 0.3) + 0.87 * _weather(rng, 0.1, 0.1))
    effects = _plume()
    pm10 += (windy.reshape(DAYS, -1) @ effects.T).reshape(pm10.shape)
    planted = []
    for (row, column), targets in PLANTED.items():
        for target, effect in targets.items():
            pm10[:, *target] += effect * windy[:, row, column]
            planted.append((row * COLUMNS + column, target[0] * COLUMNS + target[1]))
            effects[planted[-1][::-1]] += effect

    # Coarser than the real 1 km to stay small, but like it descending and off the lattice's edges.
    latitude = NORTH + 0.2997 - 0.1 * np.arange(5 * ROWS + 2)
    longitude = WEST - 0.3022 + 0.1 * np.arange(5 * COLUMNS + 2)
    rows = np.rint((NORTH - latitude) / STEP).clip(0, ROWS - 1).astype(int)
    columns = np.rint((longitude - WEST) / STEP).clip(0, COLUMNS - 1).astype(int)
    for day, values in zip(days, np.maximum(pm10, 1), strict=True):
        write_chap(folder / "chap", "PM10", values[np.ix_(rows, columns)], day, latitude, longitude)
    write_if_changed(folder / "study.yaml", _STUDY.encode())
    total, stations_total = (
        effects.sum(axis=1).mean(),
        write_stations(folder / STATIONS_STUDY.parent),
    )
    return Demo(folder / "study.yaml", sorted(planted), float(total), stations_total)


def _plume() -> np.ndarray:
    """[target, source]."""
    x, y = WEST + STEP * np.arange(COLUMNS), NORTH - STEP * np.arange(ROWS)
    units = np.arange(ROWS * COLUMNS)
    km, bearing = Lattice.regular(x, y, (STEP, STEP)).geodesics(units, units[:, None])
    eastward = ((1 + np.sin(np.radians(bearing))) / 2) ** 3
    return PLUME * np.exp(-km / PLUME_KM) * eastward * (km > 0)


def _weather(rng: np.random.Generator, reach: float, memory: float) -> np.ndarray:
    """Unit variance, smooth over `reach` cells, with that correlation from day to day."""
    down, across = (
        np.exp(-(((np.arange(n)[:, None] - np.arange(n)) / reach) ** 2) / 2)
        for n in (ROWS, COLUMNS)
    )
    field = down @ rng.standard_normal((DAYS, ROWS, COLUMNS)) @ across
    for day in range(1, DAYS):
        field[day] += memory * field[day - 1]
    return field / field.std(axis=0)
