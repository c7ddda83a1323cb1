"""Which edges appeared and vanished since the previous run."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tasks.storage.stores import open_store

_Ends = tuple[float, ...]


def changes_since(previous: Path, results: xr.Dataset) -> dict[str, Any] | None:
    """Edges are matched by coordinates, since unit ids change with the lattice.

    None when the previous run cannot be read, or lies on another coordinate system.
    """
    try:
        earlier = open_store(previous / "results.zarr")
        if earlier.attrs["crs_wkt"] != results.attrs["crs_wkt"]:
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


def _edges(results: xr.Dataset) -> dict[_Ends, dict[str, Any]]:
    if "edge" not in results.dims:
        return {}
    x, y = (np.round(results[axis].to_numpy().astype(float), 6).tolist() for axis in "xy")
    columns = (
        results[f"edge_{name}"].to_numpy().tolist() for name in ("source", "target", "effect")
    )
    edges: dict[_Ends, dict[str, Any]] = {}
    for source, target, effect in zip(*columns, strict=True):
        ends = (x[source % len(x)], y[source // len(x)], x[target % len(x)], y[target // len(x)])
        places = dict(zip(("source_x", "source_y", "target_x", "target_y"), ends, strict=True))
        edges[ends] = {"source": source, "target": target, **places, "effect": effect}
    return edges
