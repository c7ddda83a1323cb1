"""What results.zarr holds: the fit, the maps of effects, the edges and the null distributions."""

import numpy as np
import xarray as xr

from catalogs.panel.arrays import covariate_names
from reports.findings import Findings

_COEFFICIENT = "on the paper's scale, half of treated minus untreated"
_EFFECT_MAPS = {
    "direct_effect": "effect of the cell's own treatment, treated minus untreated",
    "interference_effect": "effect received from other cells, treated minus untreated",
    "total_effect": "direct plus received effect",
    "influence": "direct effect plus all that the cell sends",
}


def results_dataset(findings: Findings, distance_order: np.ndarray | None) -> xr.Dataset:
    panel, model = findings.panel, findings.model
    main = findings.detections[findings.method]
    units = panel["outcome"].attrs.get("units", "1")
    if panel.attrs.get("outcome_transform") == "log":
        units = f"log({units})"
    results = xr.Dataset(
        coords={name: panel[name].variable for name in ("y", "x", "spatial_ref")},
        attrs={
            "name": panel.attrs["name"],
            "crs_wkt": panel.attrs["crs_wkt"],
            "method": findings.method,
            "nuclear_penalty": float(model.nuclear_penalty),
            "converged": int(model.converged),
        },
    )

    def add(name: str, dims: tuple[str, ...], values: object, text: str, units: str = "1") -> None:
        array = np.reshape(values, model.direct.shape) if dims == ("y", "x") else values  # type: ignore[call-overload]
        results[name] = (dims, np.asarray(array), {"long_name": text, "units": units})

    grid = ("y", "x")
    for name, text in _EFFECT_MAPS.items():
        add(name, grid, main.units[name].to_numpy(float), f"{findings.method}: {text}", units)
    add("direct_coefficient", grid, model.direct, f"the fit's L, {_COEFFICIENT}", units)
    add("intercept", grid, model.intercept, "the fit's intercept", units)
    add("noise_level", grid, model.noise, "the fit's noise standard deviation", units)
    add("lasso_penalty", grid, model.lasso_penalty, "the fit's lasso penalty", units)
    for index, name in enumerate(covariate_names(panel)):
        short, per = name.removeprefix("covariate_"), panel[name].attrs.get("units", "1")
        text = f"change in the outcome for one unit of {short}"
        add(f"state_coefficient_{short}", grid, model.state[..., index], text, f"{units} / ({per})")

    pairs = model.interference.tocoo()
    counts = np.diff(model.interference.indptr).astype(np.int32)
    add("interference_count", grid, counts, "entries of the fit's S with this cell as the target")
    add("interference_source", ("pair",), pairs.col.astype(np.int32), "unit id")
    add("interference_target", ("pair",), pairs.row.astype(np.int32), "unit id")
    add("interference_coefficient", ("pair",), pairs.data, f"the fit's S, {_COEFFICIENT}", units)
    add("edge_source", ("edge",), main.edges["source"].to_numpy(np.int32), "unit id")
    add("edge_target", ("edge",), main.edges["target"].to_numpy(np.int32), "unit id")
    add("edge_effect", ("edge",), main.edges["effect"], "treated minus untreated", units)
    for method, detection in findings.detections.items():
        suffix = "" if method == findings.method else f"_{method}"
        text = f"{method}: the test statistic without interference"
        add(f"bootstrap_maxima{suffix}", (f"draw{suffix}",), detection.null_maxima, text)
    if distance_order is not None:
        add("distance_order", ("unit", "rank"), distance_order, "other unit ids, nearest first")
    return results
