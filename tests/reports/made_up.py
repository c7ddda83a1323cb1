"""Findings put together by hand, so that the outputs can be tested without running a detection."""

import json

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS
from scipy import sparse

from reports.findings import Findings
from sid_core.results import Detection, Model, Placebo
from sid_core.space import Places

STEPS = 60


def panel(x, y, crs="EPSG:4326", units="ug m-3", long_name="PM10", time=None, **attrs):
    rng = np.random.default_rng(0)
    time = pd.date_range("2018-01-01", periods=STEPS) if time is None else time
    shape, dims = (len(time), len(y), len(x)), ("time", "y", "x")
    outcome = rng.normal(80, 20, shape).astype("float32")
    outcome[10:13] = np.nan
    treatment = np.where(rng.random(shape) < 0.3, 1, -1).astype("float32")
    return xr.Dataset(
        {
            "outcome": (dims, outcome, {"units": units, "long_name": long_name}),
            "treatment": (dims, treatment, {"units": "1", "long_name": "wind above 3.5 m/s"}),
        },
        coords={"time": time, "y": np.asarray(y, float), "x": np.asarray(x, float)},
        attrs={
            "format_version": 1,
            "name": "made-up",
            "crs_wkt": CRS.from_user_input(crs).to_wkt(),
            "step_x": float(x[1] - x[0]) if len(x) > 1 else 0.5,
            "step_y": float(y[0] - y[1]) if len(y) > 1 else 0.5,
            "time_step": "1D",
            "outcome_lag": 1,
            "outcome_transform": "none",
            "treatment_rule": "wind above 3.5 m/s",
            "synthetic": 1,
            "warnings": json.dumps([]),
            **attrs,
        },
    )


def north_china(rows=11, columns=21, step=0.5, **options):
    x, y = 107.05 + step * np.arange(columns), 40.05 - step * np.arange(rows)
    return panel(x, y, **options)


def scattered(geometries, ids=None, crs="EPSG:4326", **options):
    """A panel over points or polygons, whose ids are 000, 001 and so on unless given."""
    geometries = np.asarray(geometries)
    x, y = shapely.get_coordinates(shapely.centroid(geometries)).T
    ids = [f"{unit:03}" for unit in range(len(x))] if ids is None else ids
    has_area = shapely.get_dimensions(geometries).any()
    outlines = shapely.to_wkb(geometries, hex=True) if has_area else None
    row = panel(np.arange(len(x)), [0], crs, **options).isel(y=0, drop=True)
    places = Places(x, y, crs, np.array(ids, str), outlines)
    return row.drop_vars("x").rename_dims(x="place").assign_coords(places.coordinates())


def as_amount(data, units="kg m**-2", long_name="rain"):
    amounts = np.random.default_rng(2).exponential(4, data["treatment"].shape).astype("float32")
    treatment = data["treatment"].dims, amounts, {"units": units, "long_name": long_name}
    return data.assign(treatment=treatment).assign_attrs(
        treatment_continuous=1, treatment_rule=long_name
    )


def random_edges(shape, count, seed=0, scale=8.0):
    """(source, target, effect), mostly near pairs."""
    rng = np.random.default_rng(seed)
    size = shape[0] * shape[1]
    source = rng.integers(size, size=4 * count)
    reach = np.where(rng.random(source.size) < 0.15, 9, 2.5)
    row = (source // shape[1] + rng.normal(0.5, reach)).round().clip(0, shape[0] - 1)
    column = (source % shape[1] + rng.normal(1.5, reach)).round().clip(0, shape[1] - 1)
    target = (row * shape[1] + column).astype(int)
    pairs = list(dict.fromkeys((s, t) for s, t in zip(source, target, strict=True) if s != t))
    sizes = scale * rng.lognormal(0, 0.45, count) * rng.choice([1, 1, -1], count)
    return [(int(s), int(t), size) for (s, t), size in zip(pairs, sizes, strict=False)]


def detection(shape, edges, method="robust", scale=8.0, lags=(1,), **changes):
    """With several `lags`, the edges take them in turn."""
    rng = np.random.default_rng(1)
    size = shape[0] * shape[1]
    ordered = sorted(edges, key=lambda edge: (edge[1], edge[0]))
    source, target = (np.array([edge[end] for edge in ordered], dtype=np.int64) for end in (0, 1))
    effect = np.array([edge[2] for edge in ordered], dtype=float)
    sets = [
        (s, s - 1) if method == "robust" and s % 3 == 0 and s % shape[1] else (s,)
        for s in source.tolist()
    ]
    table = pd.DataFrame(
        {
            "source": source,
            "target": target,
            "effect": effect,
            "std_error": np.full(len(effect), scale / 8),
            "effect_low": effect - scale / 4,
            "effect_high": effect + scale / 4,
            "coefficient": effect / 2,
            "p_adjusted": np.nan if method == "birs" else 0.04 * rng.random(len(effect)) ** 4,
            "source_probability": [1 / len(s) if method == "robust" else np.nan for s in sets],
            "source_set": pd.Series(sets, dtype=object),
            "lag": np.resize(lags, len(effect)).astype(np.int64),
            "strength_rank": np.argsort(np.argsort(-np.abs(effect), kind="stable")) + 1,
        }
    )
    table["lag_set"] = pd.Series([(lag,) for lag in table["lag"]], dtype=object)
    by_lag = table.rename(columns={"lag": "found"}).merge(pd.DataFrame({"lag": lags}), "cross")
    is_other = by_lag["lag"] != by_lag["found"]
    for name in ("effect", "effect_low", "effect_high"):
        by_lag[name] -= is_other * 1.8 * by_lag["coefficient"]
    own = scale / (1 + np.arange(len(lags)))
    row, column = np.divmod(np.arange(size), shape[1])
    is_target = np.arange(size) != size - 1
    direct = np.where(is_target, scale * (np.sin(5 * column / shape[1]) - row / shape[0]), np.nan)
    received = np.where(is_target, np.bincount(target, effect, size), np.nan)
    sent = np.bincount(source, effect, size).astype(float)
    units = pd.DataFrame(
        {
            "unit": np.arange(size),
            "row": row,
            "column": column,
            "in_degree": np.bincount(target, minlength=size),
            "out_degree": np.bincount(source, minlength=size),
            "n_steps": np.where(is_target, STEPS - 3, 0),
            "treated_share": 0.1 + 0.4 * column / shape[1],
            "noise": np.where(is_target, scale * (2 + row / shape[0]), np.nan),
            "direct_effect": direct,
            "interference_effect": received,
            "total_effect": direct + received,
            "sent_effect": sent,
            "influence": direct + sent,
            "influence_rank": pd.Series(-np.abs(direct + sent)).rank(method="first"),
            "detectable_effect": np.where(is_target, scale * (1 + row / shape[0]), np.nan),
            "is_target": is_target,
            "is_source": np.ones(size, dtype=bool),
            "left_out": np.where(is_target, "", "no outcome"),
            "influence_se": np.where(is_target, scale / 2, np.nan),
            "stands_out": np.abs(direct + sent) > 1.5 * scale,
        }
    )
    null = rng.gumbel(3.9, 0.22, 999)
    statistic = 6.5 if edges else 4.0
    ate = float(np.nanmean(direct + received))
    fields = {
        "method": method,
        "alpha": 0.05,
        "error": "fwer" if method == "stepdown" else "fdr",
        "testable": True,
        "p_value": (1 + np.count_nonzero(null >= statistic)) / 1000,
        "statistic": statistic,
        "critical_value": float(np.quantile(null, 0.95)),
        "null_maxima": null,
        "edges": table,
        "units": units,
        "ate": ate,
        "ate_interval": (ate - scale / 4, ate + scale / 4),
        "ate_mean_field": ate + scale / 3,
        "ate_no_interference": float(np.nanmean(direct)),
        "detectable_effect": 1.5 * scale,
        "n_steps": STEPS,
        "n_units": size - 1,
        "n_pairs": (size - 1) ** 2,
        "diagnostics": {},
        "lags": lags,
        "by_lag": by_lag if len(lags) > 1 else by_lag[:0],
        "direct_by_lag": pd.DataFrame(
            {"lag": lags, "effect": own, "effect_low": own - 1, "effect_high": own + 1}
        ),
    }
    return Detection(**fields | changes)


def findings(data=None, edges=(), compare=("birs", "stepdown"), scale=8.0, main=None, **changes):
    """`main` changes fields of the main detection, and `changes` those of the findings."""
    data = north_china() if data is None else data
    step = data["outcome"].shape[1:]
    shape = (1, *step)[-2:]
    size = shape[0] * shape[1]
    main = {"lags": (data.attrs["outcome_lag"],)} | (main or {})
    detections = {"robust": detection(shape, list(edges), scale=scale, **main)}
    for every, method in enumerate(compare, start=2):
        detections[method] = detection(shape, list(edges)[::every], method, scale)
    if "place" in data.dims:
        for found in detections.values():
            del found.units["row"], found.units["column"]
    zeros = np.zeros(step)
    p_values = np.linspace(0.02, 0.98, 20)
    runs = pd.DataFrame(
        {
            "method": ["robust"] * 20 + ["birs"] * 20,
            "shift": [*range(14, 34)] * 2,
            "p_value": [*p_values, *p_values**3],
        }
    )
    fields = {
        "panel": data,
        "study": {
            "name": data.attrs["name"],
            "treatment": {"path": "/data/cmfd", "variable": "wind", "above": "3.5 m/s"},
            "outcome": {"path": "/data/chap", "variable": "PM10", "lag": 1},
            "detect": {"method": "robust", "alpha": 0.05, "draws": 999, "seed": 0},
        },
        "model": Model(
            zeros,
            sparse.csr_array((size, size)),
            zeros[..., None],
            zeros,
            zeros,
            0.1,
            zeros,
            True,
            4,
        ),
        "detections": detections,
        "method": "robust",
        "placebo": Placebo(runs.assign(alarm=runs["p_value"] <= 0.05), 0.05),
        "versions": {"sid": "0.1.0", "numpy": np.__version__},
        "inputs": [{"path": "/data/cmfd/wind.nc", "size": 123456, "fingerprint": "ab12" * 8}],
        "created": "2026-01-02T03:04:05+00:00",
    }
    return Findings(**fields | changes)
