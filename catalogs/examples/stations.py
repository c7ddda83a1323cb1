"""Synthetic stations where fields are burned, and whose smoke the wind carries to the others."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from catalogs.examples.product_files import write_if_changed, write_winds
from sid_core.space import Places

STATIONS, DAYS = 40, 730
WEST, EAST, SOUTH, NORTH = -8.0, -1.0, 38.5, 43.0
_STUDY = """\
# Synthetic stations, written by `sid demo`. Smoke drifts downwind for two days.
name: synthetic-stations
places: {path: stations.csv, id: station}
treatment:
  {path: readings.csv, variable: burned, name: burned area, file_units: ha, continuous: true}
outcome: {path: readings.csv, variable: PM2.5, file_units: ug/m3}
wind: {path: wind.nc, variable: [u10, v10]}
detect: {lags: [0, 1]}
"""


def write_stations(folder: Path) -> float:
    """Write study.yaml and its files. Returns what an average station receives, for each ha."""
    rng = np.random.default_rng(0)
    longitude, latitude = rng.uniform((WEST, SOUTH), (EAST, NORTH), (STATIONS, 2)).round(3).T
    units = np.arange(STATIONS)
    km, bearing = Places(longitude, latitude).geodesics(units, units[:, None])  # [target, source]

    def weather(reach_km: float, memory: float) -> np.ndarray:
        shocks = (
            rng.standard_normal((DAYS, STATIONS)) @ np.linalg.cholesky(np.exp(-km / reach_km)).T
        )
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)

    # One wind a day blows over all, most often from the south-west.
    east, north = lfilter([2.0], [1, -0.6], rng.standard_normal((2, DAYS))) + np.c_[[1.5, 1.0]]
    burned = ((weather(40, 0.3) > 0.8) * rng.lognormal(1.8, 0.4, (DAYS, STATIONS))).round(1)
    aside = np.radians(bearing) - np.arctan2(east, north)[:, None, None]
    downwind = ((1 + np.cos(aside)) / 2) ** 3 * (km > 0)
    plumes = 0.4 * np.exp(-km / 90) * downwind, 0.08 * np.exp(-km / 180) * downwind
    winter = np.cos(2 * np.pi * (np.arange(DAYS) - 15) / 365)[:, None]
    pm25 = 14 * np.exp(0.2 * winter + 0.25 * weather(250, 0.5)) + 0.4 * burned
    for lag, plume in enumerate(plumes):
        pm25 += np.vecdot(plume, np.roll(burned, lag, axis=0)[:, None])
    pm25[rng.random(pm25.shape) < 0.04] = np.nan

    ids, days = [f"S{unit + 1:02}" for unit in units], np.datetime64("2021-01-01") + np.arange(DAYS)
    readings = {"date": days.repeat(STATIONS), "station": ids * DAYS}
    for name, table in {
        "stations.csv": {"station": ids, "lon": longitude, "lat": latitude},
        "readings.csv": readings | {"burned": burned.ravel(), "PM2.5": pm25.ravel().round(1)},
    }.items():
        text = pd.DataFrame(table).to_csv(index=False, lineterminator="\n")
        write_if_changed(folder / name, text.encode())
    grid = np.arange(SOUTH - 0.5, NORTH + 1), np.arange(WEST, EAST + 1)
    write_winds(folder / "wind.nc", east[:, None, None], north[:, None, None], days, *grid)
    write_if_changed(folder / "study.yaml", _STUDY.encode())
    return float(np.sum(plumes, axis=(0, 3)).mean())
