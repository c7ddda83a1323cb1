"""What results.zarr holds: the fit, the maps of effects, the edges and the null distributions."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from catalogs.panel.arrays import covariate_names
from reports.findings import Findings
from reports.text import labels
from sid_core.results import Model
from sid_core.space import Places
from sid_core.spread.result import Reach

_COEFFICIENT = "on the paper's scale, half of treated minus untreated"
_EFFECT_MAPS = {
    "direct_effect": "effect of its own treatment",
    "interference_effect": "effect received from the others",
    "total_effect": "direct plus received effect",
    "influence": "direct effect plus all that it sends",
}


def results_dataset(findings: Findings, distance_order: np.ndarray | None) -> xr.Dataset:
    panel, main = findings.panel, findings.detection
    units = panel["outcome"].attrs.get("units", "1")
    units = f"log({units})" if findings.is_log else units
    if findings.is_amount:
        units = f"{units} / ({panel['treatment'].attrs.get('units') or 1})"
    results = xr.Dataset(
        coords={name: value.variable for name, value in panel.coords.items() if name != "time"},
        attrs={
            "name": panel.attrs["name"],
            "crs_wkt": panel.attrs["crs_wkt"],
            "method": findings.method,
        },
    )
    add, contrast = partial(_add, results), labels.contrast(findings)
    for name, text in _EFFECT_MAPS.items():
        values = main.units[name].to_numpy(float).reshape(findings.places.shape)
        add(name, findings.places.dims, values, f"{findings.method}: {text}, {contrast}", units)
    if findings.model:
        _add_fit(results, findings, findings.model, units)
    if findings.reach and findings.reach.footprints:
        _add_footprints(results, findings.places, findings.reach, units)
    add("edge_source", ("edge",), main.edges["source"].to_numpy(np.int32), "unit id")
    add("edge_target", ("edge",), main.edges["target"].to_numpy(np.int32), "unit id")
    add("edge_lag", ("edge",), main.edges["lag"].to_numpy(np.int32), "steps to the outcome")
    add("edge_effect", ("edge",), main.edges["effect"], contrast, units)
    for method, detection in findings.detections.items():
        suffix = "" if method == findings.method else f"_{method}"
        text = f"{method}: the test statistic without interference"
        add(f"bootstrap_maxima{suffix}", (f"draw{suffix}",), detection.null_maxima, text)
    if distance_order is not None:
        add("distance_order", ("unit", "rank"), distance_order, "other unit ids, nearest first")
    return results


def _add_footprints(results: xr.Dataset, places: Places, reach: Reach, units: str) -> None:
    assert reach.footprints is not None
    add, middles = partial(_add, results), reach.footprints.rings.middles
    nodes = reach.footprints.nodes.reshape(*places.shape, len(middles), -1)
    bearings = np.linspace(0, 360, nodes.shape[-1], endpoint=False)
    add("source_km", ("source_km",), middles, "distance from the target", "km")
    add("source_bearing", ("source_bearing",), bearings, "from the target", "degrees")
    dims = (*places.dims, "source_km", "source_bearing")
    add("footprint", dims, nodes, "effect of one source there, summed over the lags", units)
    received = reach.received.reshape(places.shape)
    add("received_total", places.dims, received, "the sum of its footprint", units)


def _add_fit(results: xr.Dataset, findings: Findings, model: Model, units: str) -> None:
    add, grid = partial(_add, results), findings.places.dims
    results.attrs["nuclear_penalty"] = float(model.nuclear_penalty)
    results.attrs["converged"] = int(model.converged)
    add("direct_coefficient", grid, model.direct, f"the fit's L, {_COEFFICIENT}", units)
    add("intercept", grid, model.intercept, "the fit's intercept", units)
    add("noise_level", grid, model.noise, "the fit's noise standard deviation", units)
    add("lasso_penalty", grid, model.lasso_penalty, "the fit's lasso penalty", units)
    for index, name in enumerate(covariate_names(findings.panel)):
        short, per = name.removeprefix("covariate_"), findings.panel[name].attrs.get("units", "1")
        text = f"change in the outcome for one unit of {short}"
        add(f"state_coefficient_{short}", grid, model.state[..., index], text, f"{units} / ({per})")
    pairs = model.interference.tocoo()
    counts = np.diff(model.interference.indptr).astype(np.int32).reshape(findings.places.shape)
    add("interference_count", grid, counts, "entries of the fit's S with this unit as the target")
    add("interference_source", ("pair",), pairs.col.astype(np.int32), "unit id")
    add("interference_target", ("pair",), pairs.row.astype(np.int32), "unit id")
    add("interference_coefficient", ("pair",), pairs.data, f"the fit's S, {_COEFFICIENT}", units)


def _add(
    results: xr.Dataset,
    name: str,
    dims: tuple[str, ...],
    values: ArrayLike,
    text: str,
    units: str = "1",
) -> None:
    results[name] = (dims, np.asarray(values), {"long_name": text, "units": units})
