"""The data that the methods are calibrated on, each with its truth."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr

from sid_core.simulation.designs import Sample, paper_design
from sid_core.simulation.weather import DEPARTURES, weather_design

YEAR = 365


@dataclass(frozen=True)
class Case:
    arrays: dict
    edges: set  # (source, target)
    ate: float | None


def paper(rng, **options):
    return _synthetic(paper_design(rng, **options), with_dose=False)


def weather(rng, departures=DEPARTURES, **options):
    sample = weather_design(rng, departures=departures, **options)
    case = _synthetic(sample, with_dose="dose" in departures)
    return replace(case, ate=None) if "dose" in departures else case


def real(rng, path, threshold=3.5, local=0.0, planted=0, effect=0.25, steps=YEAR, slip=30):
    """Next-day PM10 against the wind of another year, give or take `slip` days.

    `local` adds an effect of the cell's own wind speed, in outcome sd for each sd of wind.
    `planted` edges each add `effect` outcome sd while their source is treated.
    """
    time, pm10, states, wind = caqra_record(path)
    start = rng.integers(len(time) - steps - 1)
    days = start + np.arange(steps)
    shift = YEAR * rng.integers(1, len(time) // YEAR) + rng.integers(-slip, slip + 1)
    dose = np.stack([wind[(days + shift + lag) % len(time)] for lag in (0, 1)], axis=-1)
    treated = dose[..., 0] > threshold
    outcome = pm10[days + 1]
    spread, cells = outcome.std(axis=0), outcome[0].size
    speed = dose.mean(axis=-1)
    outcome = outcome - local * spread * (speed - speed.mean(axis=0)) / speed.std(axis=0)

    target, offset = np.divmod(rng.choice(cells * (cells - 1), planted, replace=False), cells - 1)
    source = offset + (offset >= target)
    effects = np.zeros((cells, cells))
    effects[source, target] = effect * spread.ravel()[target]
    outcome += (treated.reshape(steps, cells) @ effects).reshape(outcome.shape)
    arrays = {
        "outcome": outcome,
        "treatment": treated,
        "covariates": states[days + 1],
        "time": time[days],
        "dose": dose,
    }
    edges = set(zip(source.tolist(), target.tolist(), strict=True))
    return Case(arrays, edges, None if local else effects.sum() / cells)


def with_gaps(rng, case, share=0.2):
    outcome = case.arrays["outcome"]
    gappy = np.where(rng.random(outcome.shape) < share, np.nan, outcome)
    return replace(case, arrays=case.arrays | {"outcome": gappy})


def without_covariates(rng, case):
    return replace(case, arrays=case.arrays | {"covariates": None})


def with_scaling_wind(rng, case):
    """Each m/s of the cell's own wind, on either day, removes 22% of the outcome."""
    outcome = case.arrays["outcome"] * np.exp(-0.25 * case.arrays["dose"].sum(axis=-1))
    return replace(case, arrays=case.arrays | {"outcome": outcome}, ate=None)


def with_shared_rhythm(rng, rhythm, steps=YEAR, side=6):
    """No interference, but treatments and outcomes all follow one function of time, by 0.5 sd."""
    day = np.arange(steps)
    course = {
        "weekends": day % 7 >= 5,
        "trend": day,
        "level shift": day >= rng.integers(steps // 4, 3 * steps // 4),
    }[rhythm].astype(float)
    course = 0.5 * ((course - course.mean()) / course.std())[:, None, None]
    shape = (steps, side, side)
    arrays = {
        "outcome": course + rng.standard_normal(shape),
        "treatment": course + rng.standard_normal(shape) > 0.5,
        "time": np.datetime64("2018-01-01") + day,
    }
    return Case(arrays, set(), 0.0)


def logged(rng, case):
    return replace(case, arrays=case.arrays | {"outcome": np.log(case.arrays["outcome"])}, ate=None)


def _synthetic(sample: Sample, with_dose):
    arrays = {
        "outcome": sample.outcome,
        "treatment": sample.treatment,
        "covariates": sample.covariates,
        "time": sample.time,
        "dose": sample.dose if with_dose else None,
    }
    target, source = sample.interference.nonzero()
    return Case(arrays, set(zip(source.tolist(), target.tolist(), strict=True)), sample.ate)


@cache
def caqra_record(path):
    with xr.open_dataset(path) as record:
        states = np.stack([record["TEMP"].values, record["RH"].values], axis=-1)
        pm10, wind = (record[name].values.astype(float) for name in ("PM10", "wind_speed"))
        return record["time"].values, pm10, states.astype(float), wind
