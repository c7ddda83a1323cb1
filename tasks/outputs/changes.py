"""Which edges appeared and vanished since the previous run."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tasks.storage.stores import open_store

_Ends = tuple[object, ...]
_ENDS = "source", "target"


def changes_since(previous: Path, results: xr.Dataset) -> dict[str, Any] | None:
    """Pairs are matched by the places' ids or the cells' coordinates, since unit ids can change.

    A pair that only moves to another lag is no news. None when the previous run cannot be read, or
    has units of another kind or cells in another coordinate system.
    """
    try:
        earlier = open_store(previous / "results.zarr")
        if _naming(earlier) != _naming(results):
            return None
        before = _edges(earlier)
    except Exception:  # Whatever became of an old run, it must not stop a new one.
        return None
    now = _edges(results)
    return {
        "previous": previous.name,
        "appeared": [edge for ends, edge in now.items() if ends not in before],
        "vanished": [edge for ends, edge in before.items() if ends not in now],
    }


def describe_changes(changes: dict[str, Any]) -> str:
    return (
        f"Edges since the run {changes['previous']}: {len(changes['appeared']):,} appeared, "
        f"{len(changes['vanished']):,} vanished."
    )


def _naming(results: xr.Dataset) -> str:
    return "ids" if "place" in results.dims else results.attrs["crs_wkt"]


def _edges(results: xr.Dataset) -> dict[_Ends, dict[str, Any]]:
    """Each pair once, at the lag of its largest effect."""
    if "edge" not in results.dims:
        return {}
    x, y = (np.round(results[axis].to_numpy().astype(float), 6) for axis in "xy")
    if "place" in results.dims:
        where, by = {"place": results["place"].to_numpy(), "x": x, "y": y}, ["place"]
    else:
        where, by = {"x": np.tile(x, len(y)), "y": np.repeat(y, len(x))}, ["x", "y"]
    columns = {end: results[f"edge_{end}"].to_numpy() for end in _ENDS}
    columns |= {f"{end}_{name}": where[name][columns[end]] for end in _ENDS for name in where}
    for name in ("effect", "lag"):
        if f"edge_{name}" in results:  # The first release stored no lag.
            columns[name] = results[f"edge_{name}"].to_numpy()
    edges: dict[_Ends, dict[str, Any]] = {}
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        edge = dict(zip(columns, row, strict=True))
        ends = tuple(edge[f"{end}_{name}"] for end in _ENDS for name in by)
        if ends not in edges or abs(edge["effect"]) > abs(edges[ends]["effect"]):
            edges[ends] = edge
    return edges
