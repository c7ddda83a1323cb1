"""The rows of the calibration tables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import product

from benchmarks.calibration import amounts, cases
from sid_core.simulation.weather import DEPARTURES

ROBUST = ("robust",)


@dataclass(frozen=True)
class Row:
    label: str
    make: Callable
    runs: int
    methods: tuple = ("robust", "birs")
    settings: dict = field(default_factory=dict)


def false_alarms(real_path):
    small = partial(cases.weather, rows=8, columns=8)
    rows = [
        Row("Paper's null, independent treatments", cases.paper, 400, ROBUST),
        Row("Paper's null, correlated", partial(cases.paper, treatments="correlated"), 400, ROBUST),
        *(Row(f"Departure: {name}", partial(small, departures=[name]), 400) for name in DEPARTURES),
        Row("All five", small, 400),
        Row("All five, 11 x 21", cases.weather, 100),
        *_variations("All five", small, 200),
    ]
    for rhythm, steps in product(("weekends", "trend", "level shift"), (365, 1095)):
        shared = partial(cases.with_shared_rhythm, rhythm=rhythm, steps=steps)
        rows.append(Row(f"Shared {rhythm}, {steps:,} days", shared, 200, ROBUST))
    if real_path:
        real = partial(cases.real, path=real_path)
        for speed in (3.5, 6):
            placebo = partial(real, threshold=speed)
            rows.append(Row(f"Real, {speed} m/s", placebo, 250))
            rows.append(Row(f"Real, {speed} m/s, local effect", partial(placebo, local=0.5), 250))
        rows += _variations("Real, 3.5 m/s", real, 150)
        rows.append(Row("Real, exactly whole years apart", partial(real, slip=0), 150, ROBUST))
        scaled = partial(_then, cases.with_scaling_wind, real)
        rows.append(Row("Real, local wind multiplies the outcome", scaled, 100, ROBUST))
        rows.append(Row("The same, logged", partial(_then, cases.logged, scaled), 100, ROBUST))
    return rows


def detection(real_path):
    everything = ("robust", "birs", "stepdown")
    rows = []
    for treatments in ("independent", "correlated"):
        for delta, runs in ((0, 100), (0.002, 100), (0.004, 100), (0.01, 100)):
            design = partial(cases.paper, delta=delta, treatments=treatments)
            methods = everything if delta == 0.002 else ROBUST
            rows.append(Row(f"Paper's, δ = {delta}, {treatments}", design, runs, methods))
    weak, clear = partial(cases.paper, delta=0.002), partial(cases.paper, delta=0.004)
    rows += [
        Row("Paper's, δ = 0.002, `error: fwer`", weak, 100, ROBUST, {"error": "fwer"}),
        Row("Paper's, δ = 0.002, 20% missing", partial(_then, cases.with_gaps, weak), 50, ROBUST),
        Row("Paper's, δ = 0.004, 20% missing", partial(_then, cases.with_gaps, clear), 50, ROBUST),
    ]
    if real_path:
        planted = partial(cases.real, path=real_path, planted=20)
        rows += [
            Row("Real, 0.25 sd", planted, 200, everything),
            Row("Real, 0.5 sd", partial(planted, effect=0.5), 100, everything),
            Row("Real, 0.25 sd, `error: fwer`", planted, 100, ROBUST, {"error": "fwer"}),
            Row("Real, 0.25 sd, 6 m/s", partial(planted, threshold=6), 100, ROBUST),
            *_variations("Real, 0.25 sd", planted, 100),
            Row("Real, 0.5 sd, 100 steps", partial(planted, effect=0.5, steps=100), 100, ROBUST),
        ]
    return rows


def lagged_false_alarms(caqra, rivers):
    wind, flow = (
        partial(amounts.wind_and_pm10, caqra=caqra),
        partial(amounts.rain_and_flow, rivers=rivers),
    )
    designs = {
        "Wind above 3.5 m/s, PM10": {"make": wind, "above": 3.5},
        "Wind speed, PM10": {"make": wind},
        "Rain above 5 mm, flow": {"make": flow, "above": 5},
        "Rain, flow": {"make": flow},
    }
    rows = [
        Row(label + suffix, partial(amounts.case, **design, local=local), runs, ROBUST)
        for label, design in designs.items()
        for suffix, local, runs in (("", 0, 250), (", local effect", 1, 100))
    ]
    rain = partial(amounts.case, make=flow)
    fires = partial(amounts.case, make=partial(amounts.fires_and_pm10, caqra=caqra), local=1)
    return [
        *rows,
        Row("Rain, flow, one lag", partial(rain, lags=(1,)), 100, ROBUST),
        Row("Rain, flow, `sign: positive`", rain, 100, ROBUST, {"sign": "positive"}),
        Row("Rain, flow, three years", partial(rain, make=partial(flow, steps=1095)), 50, ROBUST),
        Row("Synthetic fires, PM10, local effect", fires, 100, ROBUST),
    ]


def lagged_detection(caqra, rivers):
    makers = {
        "Wind speed": partial(amounts.wind_and_pm10, caqra=caqra),
        "Rain": partial(amounts.rain_and_pm10, caqra=caqra, rivers=rivers),
        "Synthetic fires": partial(amounts.fires_and_pm10, caqra=caqra),
    }
    planted = {name: partial(amounts.case, make=make, planted=15) for name, make in makers.items()}
    return [
        *(Row(f"{name}, 0.3 sd", make, 80, ROBUST) for name, make in planted.items()),
        Row("Rain, 0.3 sd, `sign: positive`", planted["Rain"], 30, ROBUST, {"sign": "positive"}),
        Row("Rain, 0.3 sd, `error: fwer`", planted["Rain"], 30, ROBUST, {"error": "fwer"}),
        Row(
            "Rain, 1.5 sd, local effect", partial(planted["Rain"], effect=1.5, local=1), 30, ROBUST
        ),
        Row("Wind above 3.5 m/s, 0.3 sd", partial(planted["Wind speed"], above=3.5), 30, ROBUST),
    ]


def influence(caqra, rivers):
    rain = partial(amounts.case, make=partial(amounts.rain_and_flow, rivers=rivers))
    return [
        Row("Wind above 3.5 m/s, PM10", partial(cases.real, path=caqra), 100, ROBUST),
        Row("Rain, flow, lags 0 to 2", rain, 60, ROBUST),
    ]


def _variations(label, make, runs):
    return [
        Row(f"{label}, 20% missing", partial(_then, cases.with_gaps, make), runs, ROBUST),
        Row(
            f"{label}, no covariates", partial(_then, cases.without_covariates, make), runs, ROBUST
        ),
        Row(f"{label}, 100 steps", partial(make, steps=100), runs, ROBUST),
    ]


def _then(change, make, rng):
    return change(rng, make(rng))
