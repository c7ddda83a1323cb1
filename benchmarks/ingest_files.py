"""Synthetic files of CHAP's and CMFD's full size, for the ingest benchmark."""

import gzip
import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np

from catalogs.examples.product_files import write_chap, write_cmfd

LATTICE = {"west": 107.05, "east": 117.05, "south": 35.05, "north": 40.05, "step": 0.5}
FIRST_DAY = np.datetime64("2018-01-01")


def chap_days(root: Path, days: int) -> Path:
    """One 3,600 x 6,000 file, hard-linked under each date."""
    folder, original = root / f"chap-{days}", root / "chap" / "CHAP_PM10_D1K_20180101_V4.nc"
    if not original.exists():
        latitude, longitude = 53.9947 - 0.01 * np.arange(3600), 73.0072 + 0.01 * np.arange(6000)
        values = 80 * _map(latitude, longitude, 0, 0.005)
        write_chap(original.parent, "PM10", values, FIRST_DAY, latitude, longitude)
    if not folder.exists():
        folder.mkdir()
        for day in FIRST_DAY + np.arange(days):
            os.link(original, folder / original.name.replace("20180101", str(day).replace("-", "")))
    return folder


def cmfd_years(root: Path, kind: str, years: int) -> Path:
    """Files of 365 x 400 x 700: version 1 as "gz" or "plain", or "v2"."""
    folder = root / f"cmfd-{kind}-{years}"
    if folder.exists():
        return folder
    if kind != "plain":
        latitude, longitude = 15.05 + 0.1 * np.arange(400), 70.05 + 0.1 * np.arange(700)
        values = np.stack([3 * _map(latitude, longitude, day, 0.02) for day in range(365)])
        time = FIRST_DAY + np.arange(365)
        write_cmfd(folder, "wind", values, time, latitude, longitude, 1 if kind == "gz" else 2)
        return folder
    (packed,) = cmfd_years(root, "gz", 1).iterdir()
    folder.mkdir()
    for year in range(2018, 2018 - years, -1):
        path = folder / packed.stem.replace("2018", str(year))
        with gzip.open(packed) as source, path.open("wb") as copy:
            shutil.copyfileobj(source, copy)
        with netCDF4.Dataset(path, "a") as file:
            shift = (np.datetime64(f"{year}-01-01") - FIRST_DAY) / np.timedelta64(1, "h")
            file["time"][:] = file["time"][:] + shift
    return folder


def _map(latitude: np.ndarray, longitude: np.ndarray, day: int, noise: float) -> np.ndarray:
    """Smooth and about 1, with noise, inside an oval that covers as much of the grid as China."""
    y, x = latitude[:, None].astype(np.float32), longitude.astype(np.float32)
    values = 1 + 0.4 * np.sin(x / 2 + day) * np.cos(y / 3 - day)
    values += noise * np.random.default_rng(day).standard_normal(values.shape, dtype=np.float32)
    return np.where(((x - 104) / 26) ** 2 + ((y - 36) / 13) ** 2 < 1, values, np.nan)
