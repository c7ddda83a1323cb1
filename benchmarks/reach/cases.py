"""Broad spill-over planted on real PM10, and the traps that can pass for it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr
from pyproj import Geod

from benchmarks.calibration.cases import YEAR, Case
from sid_core.simulation import smoke as smoke_model
from sid_core.spread.result import CONTRAST, FROM


@dataclass(frozen=True)
class Record:
    """Three years of daily CAQRA data on 8 x 8 cells."""

    time: np.ndarray
    pm10: np.ndarray
    states: np.ndarray
    speed: np.ndarray
    east: np.ndarray
    north: np.ndarray
    centres: tuple

    def windows(self, rng, steps=YEAR, slip=30):
        """Some days, and those of another year, give or take `slip`."""
        days = rng.integers(len(self.time) - steps - 1) + np.arange(steps)
        shift = YEAR * rng.integers(1, len(self.time) // YEAR) + rng.integers(-slip, slip + 1)
        return days, (days + shift) % len(self.time)


@cache
def record(path):
    with xr.open_dataset(path) as data:
        pm10, temperature, humidity, speed, east, north = (
            data[name].values.astype(float)
            for name in ("PM10", "TEMP", "RH", "wind_speed", "U", "V")
        )
        centres = tuple(np.meshgrid(data["lon"].values, data["lat"].values))
        states = np.stack([temperature, humidity], axis=-1)
        return Record(data["time"].values, pm10, states, speed, east, north, centres)


def smoke(rng, path, share=0.12, with_wind=False, lag=0, lags=(0,)):
    """Smoke on real winds, added to another year's PM10 until it is `share` of the mean.

    The outcome's rows are `lag` days after the fires'.
    """
    data = record(path)
    days, others = data.windows(rng, YEAR + lag)
    east, north = data.east[others], data.north[others]
    burning, load = smoke_model.smoke(rng, east, north, *data.centres)
    outcome = data.pm10[days] + share * data.pm10[days].mean() * load
    arrays = {
        "outcome": outcome[lag:],
        "treatment": burning[:YEAR],
        "covariates": data.states[days[lag:]],
        "time": data.time[days[:YEAR]],
        "centres": data.centres,
        "lags": lags,
        "wind": (east[lag:], north[lag:]) if with_wind else None,
    }
    return Case(arrays, set(), None)


def placebo(rng, path, local=0.0, dose_noise=0.0, wind=None, threshold=3.5):
    """Next-day PM10 against another year's wind speed, which acts at most in its own cell.

    `dose_noise` is the error of the measured speed, in its sd. `wind` names the year whose
    directions are given: the "treatment"'s or the "outcome"'s.
    """
    data = record(path)
    days, others = data.windows(rng)
    after = (others + 1) % len(data.time)
    true = np.stack([data.speed[others], data.speed[after]], axis=-1)
    outcome, speed = data.pm10[days + 1], true.mean(axis=-1)
    outcome = outcome - local * outcome.std(0) * (speed - speed.mean(0)) / speed.std(0)
    measured = data.speed + dose_noise * true[..., 0].std(0) * rng.standard_normal(data.speed.shape)
    blown = after if wind == "treatment" else days + 1
    # A wind that told the true speed would mend the dose, so it takes the same error.
    error = np.abs(measured / data.speed)[blown] if wind == "treatment" else 1
    arrays = {
        "outcome": outcome,
        "treatment": measured[others] > threshold,
        "covariates": data.states[days + 1],
        "time": data.time[days],
        "dose": np.stack([measured[others], measured[after]], axis=-1),
        "centres": data.centres,
        "wind": (data.east[blown] * error, data.north[blown] * error) if wind else None,
    }
    return Case(arrays, set(), None)


def located(make, path, rng):
    """A case of the other benchmarks, on the real record's cells or else on cells of 0.5°."""
    case = make(rng)
    rows, columns = case.arrays["outcome"].shape[1:]
    made_up = np.meshgrid(107 + 0.5 * np.arange(columns), 40 - 0.5 * np.arange(rows))
    centres = record(path).centres if path else tuple(made_up)
    return Case(case.arrays | {"centres": centres}, set(), None)


def geometry(centres):
    """[target, source]: kilometres, and the bearing of the source from the target."""
    longitude, latitude = (np.ravel(axis) for axis in centres)
    ends = np.broadcast_arrays(longitude[:, None], latitude[:, None], longitude, latitude)
    bearing, _, metres = Geod(ellps="WGS84").inv(*ends)
    return metres / 1000, bearing % 360


def planted(
    rng, path, total=0.5, km=250, lopsided=0.8, scaled=False, amounts=False, lags=(0,), **given
):
    """A placebo with an effect that fades smoothly with distance, and is larger from one side.

    An average cell receives `total` sd of PM10; with `scaled`, each in its own sd. The case's
    `edges` are the effects, [lag, target, source].
    """
    arrays = placebo(rng, path, **given).arrays
    if amounts:
        speed = arrays["dose"][..., 0]
        arrays |= {"treatment": speed / speed.std(), "dose": None, "continuous": True}
    distance, bearing = geometry(arrays["centres"])
    side = 1 + lopsided * np.cos(np.radians(bearing) - rng.uniform(0, 2 * np.pi))
    spread = arrays["outcome"].std(axis=0).ravel()
    shape = np.exp(-distance / km) * side * (distance > 0) * (spread[:, None] if scaled else 1)
    effects = np.array([shape / 2**lag for lag in lags])
    effects *= total * spread.mean() * len(spread) / effects.sum()
    treated = arrays["treatment"].reshape(YEAR, -1)
    added = sum(
        np.roll(treated, lag, axis=0) @ part.T for lag, part in zip(lags, effects, strict=True)
    )
    arrays |= {"outcome": arrays["outcome"] + added.reshape(arrays["outcome"].shape), "lags": lags}
    return Case(arrays, effects, effects.sum() / len(spread))


def true_profile(profile, effects, centres, lags):
    """The mean planted effect of each row's pairs. The wind changes none of them."""
    distance, bearing = geometry(centres)
    sector = np.array(FROM)[np.rint(bearing / 45).astype(int) % 8]
    truth = []
    for row in profile.itertuples():
        end = np.inf if row.to_km == profile["to_km"].max() else row.to_km
        start = 0 if row.from_km == profile["from_km"].min() else row.from_km
        pairs = (distance > 0) & (distance >= start) & (distance < end)
        if row.direction in FROM:
            pairs &= sector == row.direction
        truth.append(effects[lags.index(row.lag)][pairs].mean() * (row.direction != CONTRAST))
    return np.array(truth)
