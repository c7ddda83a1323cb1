"""Four months of synthetic weather over Hebei, in CMFD's layout."""

import numpy as np

from catalogs.examples.product_files import write_cmfd

DAYS = 122


def weather(latitude, longitude):
    """Every variable differs by day, latitude and longitude, so a mirrored read shows."""
    swings = np.random.default_rng(0).uniform(-1, 1, (4, DAYS, 1, 1))
    place = (latitude[:, None] - 39) + 0.3 * (longitude - 116)
    return {
        "temp": 285 + 15 * swings[0] - 2 * place,
        "pres": 99_000 + 900 * swings[1] - 700 * place,
        "shum": 0.008 + 0.004 * swings[2] - 0.001 * place,
        "wind": 4 + 2 * swings[3] + 0.5 * place,
    }


def write_weather(folder, version=2, start="2018-03-01", gaps=0):
    latitude, longitude = 37.25 + 0.1 * np.arange(36), 114.25 + 0.1 * np.arange(36)
    time = np.datetime64(start) + np.arange(DAYS)
    for name, values in weather(latitude, longitude).items():
        values[:gaps, 2, 2] = np.nan
        write_cmfd(folder, name, values, time, latitude, longitude, version)
