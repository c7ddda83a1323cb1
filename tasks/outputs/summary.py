"""summary.json: a run's answer and provenance, for scripts."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sid_core.results import Detection
from tasks.outputs.freshness import period_of
from tasks.storage.files import FORMAT_VERSION, check_format

if TYPE_CHECKING:
    from reports.findings import Findings
    from sid_core.spread.result import Reach

_ANSWER = (
    "p_value",
    "alpha",
    "error",
    "testable",
    "statistic",
    "critical_value",
    "ate",
    "ate_interval",
    "ate_coefficient",
    "ate_mean_field",
    "ate_no_interference",
    "detectable_effect",
)
_REACH = ("p_value", "testable", "total", "total_interval", "extent_km", "n_units", "n_periods")


def write_summary(
    findings: "Findings", headline: list[str], changes: dict[str, Any] | None, folder: Path
) -> None:
    # Reading a summary needs none of the report.
    from reports.gis.checks import record
    from reports.text.labels import effect_units
    from reports.text.wording import question

    main, outcome = findings.detections[findings.method], findings.panel["outcome"]
    # A script that knows no verdict still stops at a serious warning.
    is_doubted = findings.verdict.kind == "in_doubt"
    doubts = [check.message for check in findings.verdict.failed if is_doubted]
    serious = [caveat.message for caveat in findings.caveats if caveat.serious]
    summary = {
        "format_version": FORMAT_VERSION,
        "name": findings.panel.attrs["name"],
        "created": findings.created,
        "question": question(findings),
        "period": period_of(findings.panel),
        **record(findings),
        "method": findings.method,
        **_answer(main),
        "n_units": main.n_units,
        "n_steps": main.n_steps,
        "n_pairs": main.n_pairs,
        "outcome_units": outcome.attrs.get("units"),
        "effect_units": effect_units(findings),
        "lags": main.lags,
        "outcome_transform": findings.panel.attrs.get("outcome_transform"),
        "synthetic": bool(findings.panel.attrs.get("synthetic")),
        "headline": headline,
        "warnings": list(dict.fromkeys([*doubts, *findings.warnings])),
        "serious_warnings": list(dict.fromkeys([*doubts, *serious])),
        "methods": {
            name: _answer(detection) | {"warnings": [c.message for c in findings.caveats_of(name)]}
            for name, detection in findings.detections.items()
        },
        "reach": findings.reach and _reach(findings.reach),
        "placebo": findings.placebo
        and {"rates": findings.placebo.rates, "runs": findings.placebo.runs.to_dict("records")},
        "diagnostics": main.diagnostics,
        "changes": changes,
        "study": findings.study,
        "versions": findings.versions,
        "inputs": findings.inputs,
    }
    text = json.dumps(strict(summary), indent=2, ensure_ascii=False, allow_nan=False)
    # A file name that is not valid Unicode becomes a JSON escape.
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def read_summary(folder: Path) -> dict[str, Any]:
    summary = json.loads((folder / "summary.json").read_bytes())
    check_format(summary["format_version"], folder / "summary.json")
    return summary


def verdict_in_words(verdict: str | None) -> str:
    return "nothing found" if verdict == "none" else str(verdict).replace("_", " ")


def strict(value: Any) -> Any:
    """Plain Python values, with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _reach(reach: "Reach") -> dict[str, Any]:
    bands = reach.over_lags[reach.over_lags["direction"] == "all"].drop(columns="direction")
    return {
        **{name: getattr(reach, name) for name in _REACH},
        "wind": reach.wind and asdict(reach.wind),
        "bands": bands.to_dict("records"),
        "warnings": reach.warnings,
    }


def _answer(detection: Detection) -> dict[str, Any]:
    return {"n_edges": len(detection.edges), **{name: getattr(detection, name) for name in _ANSWER}}
