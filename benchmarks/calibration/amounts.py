"""Several lags, and amounts: real weather of one year against outcomes of another."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.calibration.cases import YEAR, caqra_record

LAGS = (0, 1, 2)
PLACES = 64


@dataclass(frozen=True)
class LaggedCase:
    arrays: dict
    slopes: dict  # (source, target, lag): the effect of one unit more, or of being treated


def wind_and_pm10(rng, caqra, steps=YEAR):
    time, pm10, states, wind = caqra_record(caqra)
    days, other = _two_windows(rng, len(time), steps)
    arrays = {"outcome": pm10[days], "covariates": states[days], "time": time[days]}
    return arrays | {"treatment": wind[other]}


def rain_and_flow(rng, rivers, steps=YEAR):
    """At gauges drawn from those with both."""
    time, flow, rain, temperature, centres = _rivers(rivers)
    days, other = _two_windows(rng, len(time), steps)
    gauges = rng.choice(rain.shape[1], PLACES, replace=False)
    return {
        "outcome": flow[days][:, gauges],
        "treatment": rain[other][:, gauges],
        "covariates": temperature[days][:, gauges, None],
        "time": time[days],
        "centres": centres[:, gauges],
    }


def rain_and_pm10(rng, caqra, rivers, steps=YEAR):
    """Swiss rain, which is 0 on about half the days, laid on the Chinese cells."""
    arrays = wind_and_pm10(rng, caqra, steps)
    rain = rain_and_flow(rng, rivers, steps)["treatment"]
    return arrays | {"treatment": rain.reshape(arrays["outcome"].shape)}


def fires_and_pm10(rng, caqra, steps=YEAR):
    """Synthetic fires: log-normal, on the windiest 15% of another year's days."""
    arrays = wind_and_pm10(rng, caqra, steps)
    wind = arrays["treatment"]
    burns = wind > np.quantile(wind, 0.85, axis=0)
    return arrays | {"treatment": burns * rng.lognormal(0, 1, wind.shape)}


def case(rng, make, above=None, local=0.0, planted=0, effect=0.3, lags=LAGS):
    """Sizes are in the outcome's sd for one sd of the amount, or for being `above` a threshold.

    `local` adds an effect of a place's own amount on three days. It rises as the square root, and
    varies from day to day by half of itself.
    """
    arrays = make(rng)
    shape = arrays["outcome"].shape
    outcome, amount = (arrays[name].reshape(shape[0], -1) for name in ("outcome", "treatment"))
    spread, units = np.nanstd(outcome, axis=0), outcome.shape[1]
    if local:
        own = sum(np.roll(np.sqrt(amount.clip(0)), lag, axis=0) / (1 + lag) for lag in LAGS)
        own = (own - own.min(axis=0)) / own.std(axis=0) * rng.normal(1, 0.5, own.shape)
        outcome = outcome + local * spread * own
    treatment = amount if above is None else 1.0 * (amount > above)
    target, offset = np.divmod(rng.choice(units * (units - 1), planted, replace=False), units - 1)
    slopes, outcome = {}, outcome.copy()
    for source, to in zip((offset + (offset >= target)).tolist(), target.tolist(), strict=True):
        lag = int(rng.choice(lags))
        slope = effect * spread[to] / (amount[:, source].std() if above is None else 1)
        outcome[:, to] += slope * np.roll(treatment[:, source], lag)
        slopes[source, to, lag] = slope
    arrays |= {"outcome": outcome.reshape(shape), "treatment": treatment.reshape(shape)}
    arrays |= {"continuous": True} if above is None else {"dose": amount.reshape(*shape, 1)}
    return LaggedCase(arrays | {"lags": lags}, slopes)


def score(case, found):
    """An edge is true only with the right source and the right lag."""
    edges = found.edges
    named = zip(edges["source"], edges["target"], edges["lag"], strict=True)
    slopes = np.array([case.slopes.get(edge, np.nan) for edge in named])
    true = edges.assign(slope=slopes).dropna(subset="slope")
    holds = [
        any((s, edge.target, k) in case.slopes for s in edge.source_set for k in edge.lag_set)
        for edge in edges.itertuples()
    ]
    return {
        "TPR": len(true) / len(case.slopes),
        "FDR": (len(edges) - len(true)) / max(len(edges), 1),
        "Sets": np.mean(holds) if holds else np.nan,
        "Slope / truth": (true["effect"] / true["slope"]).mean(),
        "Slope covered": true["slope"].between(true["effect_low"], true["effect_high"]).mean(),
    }


def _two_windows(rng, length, steps, slip=30):
    """Days, and those a whole number of years away, give or take `slip`."""
    days = rng.integers(length - steps) + np.arange(steps)
    shift = YEAR * rng.integers(1, length // YEAR) + rng.integers(-slip, slip + 1)
    return days, (days + shift) % length


@cache
def _rivers(folder):
    flow, rain, temperature = (
        pd.read_csv(folder / f"{name}.csv.gz", index_col="date", parse_dates=True)
        for name in ("flow_m3s", "rain_mm", "temperature_c")
    )
    gauges = pd.read_csv(folder / "gauges.csv", dtype={"gauge_id": str}, index_col="gauge_id")
    kept = flow.columns[(flow.notna().mean() > 0.95) & rain.notna().all()]
    series = (table[kept].to_numpy() for table in (flow, rain, temperature))
    return flow.index.to_numpy(), *series, gauges.loc[kept, ["lon", "lat"]].to_numpy().T
