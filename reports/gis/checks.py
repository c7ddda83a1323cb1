"""What the checks add to each edge, and to a run's record."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from reports.findings import Findings

_MEASURES = ["found_again", "error_to_explain"]


def edge_columns(findings: Findings) -> pd.DataFrame:
    """A row for each of the main method's edges, in their order."""
    edges, checks = findings.detection.edges, findings.checks
    table = checks.edges if checks else pd.DataFrame(np.nan, range(len(edges)), _MEASURES)
    if controls := findings.detection.controls:
        ranking = controls.ranking.iloc[edges["strength_rank"].to_numpy(dtype=int) - 1]
        table = table.assign(
            false_share=ranking["share"].to_numpy(), false_share_high=ranking["high"].to_numpy()
        )
    return table.assign(verdict=pd.Series([findings.verdict.kind] * len(edges), dtype=object))


def record(findings: Findings) -> dict[str, Any]:
    """The verdict and the checks, for summary.json and the layers' provenance."""
    verdict = findings.verdict
    return {
        "verdict": verdict.kind,
        "verdict_reason": verdict.reason,
        "verdict_p_value": verdict.p_value,
        "verdict_leads": verdict.leads,
        "verdict_checks": [asdict(check) for check in verdict.checks],
        "checks": _figures(findings),
    }


def _figures(findings: Findings) -> dict[str, Any] | None:
    checks, controls = findings.checks, findings.detection.controls
    if checks is None and controls is None:
        return None
    parts = {name: getattr(checks, name, None) for name in ("skill", "track", "wind")}
    return {
        "false_share": findings.detection.false_share,
        "false_share_interval": controls and controls.interval,
        "lead_p_value": checks and checks.lead_p_value,
        "error_to_explain": checks
        and {"edges": checks.edges_error, "footprints": checks.pattern_error},
        **{name: part and asdict(part) for name, part in parts.items()},
    }
