"""The attribute tables of the layers: results joined with where they lie."""

import json

import numpy as np
import pandas as pd

from reports.findings import FORMAT_VERSION, Findings
from reports.gis.checks import edge_columns, record
from reports.text import labels

_ESTIMATES = ["std_error", "effect_low", "effect_high", "p_adjusted", "coefficient"]
_UNIT_EFFECTS = ["direct_effect", "interference_effect", "total_effect", "sent_effect", "influence"]


def edge_table(findings: Findings, method: str | None = None) -> pd.DataFrame:
    """A row an edge, in the detection's order, with every column typed even when there is none."""
    method = method or findings.method
    edges = findings.detections[method].edges
    source, target = (edges[end].to_numpy(dtype=np.int64) for end in ("source", "target"))
    effect = edges["effect"].to_numpy(dtype=float)
    distance, bearing = findings.places.geodesics(source, target)
    lonlat = findings.places.lonlat
    rank = np.empty(len(edges), dtype=np.int64)
    rank[np.argsort(-np.abs(effect), kind="stable")] = np.arange(1, len(edges) + 1)
    sets = edges["source_set"].tolist()
    table = pd.DataFrame(
        {
            "source": source,
            "target": target,
            "effect": effect,
            **{name: edges[name].to_numpy(dtype=float) for name in _ESTIMATES},
            "distance_km": distance,
            "bearing": bearing,
            "source_lon": lonlat[source, 0],
            "source_lat": lonlat[source, 1],
            "target_lon": lonlat[target, 0],
            "target_lat": lonlat[target, 1],
            "effect_rank": rank,
            "source_probability": edges["source_probability"].to_numpy(dtype=float),
            "source_set_size": np.array([len(cells) for cells in sets], dtype=np.int64),
            "source_set": _text([" ".join(map(str, cells)) for cells in sets]),
            "method": _text([method] * len(edges)),
            "effect_units": _text([labels.effect_units(findings)] * len(edges)),
        }
    )
    if findings.is_log:
        table["effect_percent"] = 100 * np.expm1(effect)
    table[["lag", "strength_rank"]] = edges[["lag", "strength_rank"]].to_numpy(dtype=np.int64)
    table["lag_set"] = _text([" ".join(map(str, lags)) for lags in edges["lag_set"]])
    if (ids := findings.places.ids) is not None:
        table.insert(2, "source_place", _text(ids[source].tolist()))
        table.insert(3, "target_place", _text(ids[target].tolist()))
        table["source_set_places"] = _text(["; ".join(ids[list(units)]) for units in sets])
    return table.join(edge_columns(findings)) if method == findings.method else table


def unit_table(findings: Findings) -> pd.DataFrame:
    """A row a unit, in id order, from the main method."""
    units = findings.detection.units.reset_index(drop=True)
    table = units.filter(["unit", "row", "column"]).astype(np.int64)
    if findings.places.ids is not None:
        table.insert(0, "place", _text(findings.places.ids.tolist()))
    table["lon"], table["lat"] = findings.places.lonlat.T
    table[_UNIT_EFFECTS] = units[_UNIT_EFFECTS].astype(float)
    for name in ("influence_rank", "in_degree", "out_degree", "n_steps"):
        table[name] = units[name].astype("Int64")
    for name in ("noise", "treated_share", "detectable_effect"):
        table[name] = units[name].astype(float).replace([np.inf, -np.inf], np.nan)
    table[["is_target", "is_source"]] = units[["is_target", "is_source"]].astype(bool)
    table["left_out"] = _text(units["left_out"].tolist())
    if findings.is_log:
        # Only what lands in one cell can be read as a percentage; sums over targets cannot.
        for name in ("direct", "interference", "total"):
            table[f"{name}_percent"] = 100 * np.expm1(table[f"{name}_effect"])
    table["influence_se"] = units["influence_se"].astype(float)
    table["stands_out"] = units["stands_out"].astype(bool)
    if findings.reach:
        table["received_total"] = findings.reach.received
    return table


def provenance_table(findings: Findings) -> pd.DataFrame:
    """Keys and values, both text. Lists and mappings are JSON."""
    detection = findings.detection
    entries = {
        "format_version": FORMAT_VERSION,
        "name": findings.name,
        "created": findings.created,
        "synthetic": findings.is_synthetic,
        "treatment": labels.treatment_rule(findings),
        "outcome": labels.outcome_name(findings),
        "outcome_transform": "log" if findings.is_log else "none",
        "effect_units": labels.effect_units(findings),
        "effects_are": labels.contrast(findings),
        "lags": list(detection.lags),
        "period": labels.period(findings),
        "method": findings.method,
        "alpha": detection.alpha,
        "error": detection.error,
        "testable": bool(detection.testable),
        "p_value": _finite(detection.p_value),
        "n_edges": len(detection.edges),
        "n_units": int(detection.n_units),
        "n_steps": int(detection.n_steps),
        "ate": _finite(detection.ate),
        "ate_interval": [_finite(end) for end in detection.ate_interval],
        "detectable_effect": _finite(detection.detectable_effect),
        "placebo_rates": findings.placebo.rates if findings.placebo else None,
        **{key: value for key, value in record(findings).items() if key != "checks"},
        "warnings": findings.warnings,
        "study": findings.study,
        "versions": findings.versions,
        "inputs": findings.inputs,
    }
    values = [
        value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
        for value in entries.values()
    ]
    return pd.DataFrame({"key": _text(list(entries)), "value": _text(values)})


def _text(values: list[str]) -> pd.Series:
    # A file name that is not UTF-8 arrives with lone surrogates, which no file format takes.
    return pd.Series(
        [value.encode(errors="backslashreplace").decode() for value in values], dtype=object
    )


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
