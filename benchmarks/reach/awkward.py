"""Placebos on data that are few, gappy, short, persistent or heavy-tailed."""

from functools import partial

import numpy as np

from benchmarks.calibration import amounts
from benchmarks.calibration.cases import Case
from benchmarks.reach import cases
from sid_core.simulation.fields import gaussian_field

_BY_PLACE = ("outcome", "treatment", "covariates", "dose")


def rows(caqra, rivers):
    real = partial(cases.placebo, path=caqra, local=0.5)
    makers = {
        "Hourly, 30 days, synthetic": partial(series, steps=720, unit="h", memory=0.95, cycle=24),
        "Monthly, 8 years, synthetic": partial(series, steps=96, unit="M", memory=0.3, cycle=12),
    }
    if caqra:
        fires = partial(amounts.case, make=partial(amounts.fires_and_pm10, caqra=caqra), local=1)
        speed = partial(amounts.case, make=partial(amounts.wind_and_pm10, caqra=caqra), local=1)
        makers |= {
            "3 stations": partial(scattered, make=real, count=3),
            "10 stations": partial(scattered, make=real, count=10),
            "10 stations, `wind`": partial(scattered, make=partial(real, wind="outcome"), count=10),
            "Sources and targets apart": partial(apart, make=real),
            "Outages of months, 35% missing": partial(with_outages, make=real),
            "Two seasons of 60 days": partial(seasons, make=real),
            "70 days": partial(seasons, make=real, starts=(0,), steps=70),
            "Wind speed as an amount, 3 lags": partial(cases.located, speed, caqra),
            "Wind speed as an amount, 8 lags": partial(
                scattered,
                make=partial(cases.located, partial(speed, lags=range(8)), caqra),
                count=20,
            ),
            "Synthetic fires as an amount, 3 lags": partial(cases.located, fires, caqra),
        }
    if rivers:
        flow = partial(amounts.case, make=partial(amounts.rain_and_flow, rivers=rivers), local=1)
        makers["Swiss rain and flow, 3 lags"] = flow
        makers["Swiss rain above 5 mm and flow, 3 lags"] = partial(flow, above=5)
    return makers


def series(rng, steps, unit, memory, cycle, side=5):
    """Skewed and persistent, with a cycle that treatments and outcomes share."""
    shape = (steps, side, side)
    wave = np.cos(2 * np.pi * np.arange(steps) / cycle)[:, None, None]
    wind = gaussian_field(rng, shape, reach=4, memory=memory) + 0.7 * wave
    noise = np.exp(0.6 * gaussian_field(rng, shape, reach=4, memory=memory))
    arrays = {
        "outcome": noise * (1 + 0.3 * wave) + wave - 0.4 * wind,
        "treatment": wind > 0.6,
        "dose": wind[..., None],
        "time": (np.datetime64("2010-01", unit) + np.arange(steps)).astype("datetime64[s]"),
        "centres": np.meshgrid(0.2 * np.arange(side), 50 - 0.2 * np.arange(side)),
    }
    return Case(arrays, set(), None)


def scattered(rng, make, count):
    """Some of the cells, each moved by up to 0.8°."""
    arrays = make(rng).arrays
    kept = np.unravel_index(rng.choice(64, count, replace=False), (8, 8))
    arrays |= {name: arrays[name][:, *kept] for name in _BY_PLACE if name in arrays}
    arrays["centres"] = [axis[kept] + rng.uniform(-0.8, 0.8, count) for axis in arrays["centres"]]
    if arrays.get("wind"):
        arrays["wind"] = [part[:, *kept] for part in arrays["wind"]]
    return Case(arrays, set(), None)


def apart(rng, make):
    """The western places have only a treatment, and the eastern only an outcome."""
    arrays = scattered(rng, partial(make, local=0), 30).arrays
    is_west = arrays["centres"][0] < np.median(arrays["centres"][0])
    arrays["outcome"] = np.where(is_west, np.nan, arrays["outcome"])
    arrays["treatment"] = np.where(is_west, arrays["treatment"], np.nan)
    return Case(arrays | {"dose": None}, set(), None)


def with_outages(rng, make):
    """Each of 30 stations loses its outcome for 90 days, and its treatment for another 45."""
    arrays = scattered(rng, make, 30).arrays
    day = np.arange(len(arrays["time"]))[:, None]
    for name, length in (("outcome", 90), ("treatment", 45)):
        is_out = (day - rng.integers(len(day), size=30)) % len(day) < length
        arrays[name] = np.where(is_out, np.nan, arrays[name])
    return Case(arrays, set(), None)


def seasons(rng, make, starts=(0, 300), steps=60):
    arrays, kept = make(rng).arrays, np.add.outer(starts, np.arange(steps)).ravel()
    return Case(arrays | {name: arrays[name][kept] for name in (*_BY_PLACE, "time")}, set(), None)
