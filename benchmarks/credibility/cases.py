"""The data that the checks are tried on: `prepare`'s arguments, and the true pairs."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.calibration import cases as calibration
from benchmarks.reach import cases as broad
from sid_core.simulation.fields import gaussian_field
from sid_core.simulation.fronts import moving_field

YEAR = calibration.YEAR
RECORD = "caqra_8x8_2016_2018.nc"


@dataclass(frozen=True)
class Case:
    arrays: dict
    linked: np.ndarray | None  # [target, source]; None where the truth is no list of pairs
    sign: str | None = None

    def given(self, **arrays):
        return replace(self, arrays=self.arrays | arrays)


def with_controls(rng, case, share=0.5):
    """A random share of the pairs that are not linked."""
    chosen = ~case.linked & (rng.random(case.linked.shape) < share)
    return case.given(controls=sparse.csr_array(chosen))


def planted(rng, folder, **options):
    """Edges planted on real PM10, whose sources are the wind of another year."""
    made = calibration.real(rng, folder / RECORD, **({"planted": 20} | options))
    linked = np.zeros((64, 64), dtype=bool)
    for source, target in made.edges:
        linked[target, source] = True
    fixed = {"centres": broad.record(folder / RECORD).centres, "lags": (1,), "outcome_lag": 1}
    return Case(made.arrays | fixed, linked)


def planted_in_wind(rng, folder, is_carried, effect=1.0, edges=20):
    """Edges that act while the real wind blows from source to target, or whatever it does."""
    record, case = broad.record(folder / RECORD), planted(rng, folder, planted=0)
    days = np.searchsorted(record.time, case.arrays["time"]) + 1
    east, north = (part[days].reshape(len(days), -1) for part in (record.east, record.north))
    outcome = case.arrays["outcome"].reshape(len(days), -1).copy()
    treated, spread = case.arrays["treatment"].reshape(outcome.shape), outcome.std(axis=0)
    longitude, latitude = (axis.ravel() for axis in record.centres)
    for source, target in (rng.choice(64, 2, replace=False) for _ in range(edges)):
        across = (longitude[target] - longitude[source]) * np.cos(np.radians(latitude[target]))
        toward = across * east[:, target] + (latitude[target] - latitude[source]) * north[:, target]
        acts = toward > 0 if is_carried else 0.5
        outcome[:, target] += effect * spread[target] * treated[:, source] * acts
        case.linked[target, source] = True
    shape = case.arrays["outcome"].shape
    return case.given(
        outcome=outcome.reshape(shape), wind=(east.reshape(shape), north.reshape(shape))
    )


def smoke(rng, folder, lag=0, **options):
    """Synthetic smoke on real winds, over another year's PM10, `lag` days after the fires."""
    made = broad.smoke(rng, folder / RECORD, lag=lag, lags=(lag,), **options)
    return Case(made.arrays | {"outcome_lag": lag}, None)


def moving_weather(rng, strength=1.0, error=0.5, with_dose=False, delay=0, steps=YEAR, side=8):
    """No interference: one synthetic weather system sets both the treatment and the outcome.

    The treatment is the weather, measured with `error` sd, above a threshold. The outcome, a step
    later, follows the weather of `delay` steps before it, by `strength` sd of its other noise.
    """
    speed, angle = rng.uniform(0.5, 2), rng.uniform(0, 2 * np.pi)
    velocity = speed * np.sin(angle), speed * np.cos(angle)
    weather = moving_field(rng, (steps + 1 + delay, side, side), velocity)
    measured = (weather + error * rng.standard_normal(weather.shape))[delay:]
    noise = gaussian_field(rng, (steps, side, side), reach=2, memory=0.3)
    arrays = {
        "outcome": strength * weather[1 : steps + 1] + noise,
        "treatment": measured[:-1] > 0.5,
        "dose": np.stack([measured[:-1], measured[1:]], axis=-1) if with_dose else None,
        "time": np.datetime64("2018-01-01") + np.arange(steps),
        "centres": np.meshgrid(110 + 0.5 * np.arange(side), 36 - 0.5 * np.arange(side)),
        "lags": (1,),
        "outcome_lag": 1,
    }
    return Case(arrays, np.zeros((side**2, side**2), dtype=bool))


def rivers(folder, years=slice(None), amounts=False):
    """Rain above 5 mm and the next day's flow; or rain as an amount, at lags 0 and 1."""
    gauges, tables, linked = _rivers(folder / "rivers")
    rain, flow, temperature = (table.loc[years].to_numpy() for table in tables)
    flow = np.where(gauges["clean"], flow, np.nan)
    arrays = {
        "outcome": flow[1:],
        "treatment": rain[:-1],
        "covariates": temperature[1:, :, None],
        "time": tables[0].loc[years].index.to_numpy()[:-1],
        "centres": (gauges["lon"].to_numpy(), gauges["lat"].to_numpy()),
        "lags": (0, 1) if amounts else (1,),
        "outcome_lag": 1,
        "continuous": amounts,
    }
    if not amounts:
        arrays["treatment"] = np.where(np.isnan(rain), np.nan, rain > 5)[:-1]
        arrays["dose"] = np.stack([rain[:-1], rain[1:]], axis=-1)
    return Case(arrays, linked, "positive" if amounts else None)


def planted_in_rain(rng, folder, direct=0.0, effect=0.2, edges=10, gauges=40):
    """Edges planted on two years of real flows, whose sources are the rain of other years.

    Effects are in the flow's sd for each sd of rain; `direct` is that of a gauge's own.
    """
    places, (rain, flow, _), _ = _rivers(folder / "rivers")
    is_whole = places["clean"] & rain.notna().all() & flow.notna().all()
    chosen = rng.choice(places.index[is_whole], gauges, replace=False)
    days = rng.integers(len(rain) - 2 * YEAR) + np.arange(2 * YEAR)
    amounts = rain[chosen].to_numpy()[(days + YEAR * rng.integers(2, 9)) % len(rain)]
    linked = np.zeros((gauges, gauges), dtype=bool)
    linked.flat[rng.choice(np.flatnonzero(~np.eye(gauges, dtype=bool)), edges, replace=False)] = (
        True
    )
    outcome = flow[chosen].to_numpy()[days]
    added = amounts / amounts.std(axis=0) @ (effect * linked + direct * np.eye(gauges)).T
    arrays = {
        "outcome": outcome + outcome.std(axis=0) * added,
        "treatment": amounts,
        "time": rain.index.to_numpy()[days],
        "centres": places.loc[chosen, ["lon", "lat"]].to_numpy().T,
        "continuous": True,
    }
    return Case(arrays, linked)


def with_basin_controls(folder, case):
    """The pairs that anyone can rule out: downstream to upstream, and between basins."""
    outlet = _rivers(folder / "rivers")[0]["outlet"].to_numpy()
    impossible = (case.linked.T | (outlet[:, None] != outlet)) & ~case.linked
    return case.given(controls=sparse.csr_array(impossible))


@cache
def _rivers(folder):
    gauges = pd.read_csv(folder / "gauges.csv", index_col="gauge_id")
    tables = [
        pd.read_csv(folder / f"{name}.csv.gz", index_col="date", parse_dates=True)
        .rename(columns=int)
        .reindex(columns=gauges.index)
        for name in ("rain_mm", "flow_m3s", "temperature_c")
    ]
    links = pd.read_csv(folder / "upstream.csv")
    linked = np.zeros((len(gauges),) * 2, dtype=bool)
    linked[tuple(gauges.index.get_indexer(links[end]) for end in ("target", "source"))] = True
    return gauges, tables, linked
