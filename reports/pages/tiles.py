"""The first page's key figures: the test, two for the description that leads, and the checks."""

from collections import Counter

import numpy as np

from reports.findings import Findings
from reports.text import error_rates, labels, wording
from sid_core.methods import REGISTRY

Tile = tuple[str, str, str]


def key_figures(findings: Findings) -> list[Tile]:
    verdict, ran = findings.verdict, list(wording.tests(findings))
    label = f"p-value of {'both tests' if ran[1:] else ran[0]}"
    test = label, labels.probability(verdict.p_value), f"against chance, at level {verdict.alpha:g}"
    if verdict.leads == "footprints":
        return [test, *_pattern(findings), _checks(findings)]
    return [test, _edges(findings), _size(findings), _checks(findings)]


def _edges(findings: Findings) -> Tile:
    detection = findings.detection
    detail = error_rates.claim(detection).brief
    if findings.verdict.kind == "in_doubt" and REGISTRY[findings.method].keeps_rate:
        detail = "any of them may be false"
    elif findings.verdict.kind == "none" and len(detection.edges):
        detail = "no more than a hint"
    if len(detection.edges) and np.isfinite(share := detection.false_share or np.nan):
        detail = f"about {share:.0%} false, by the controls"
    return "Edges", f"{len(detection.edges):,}", detail


def _size(findings: Findings) -> Tile:
    effects = findings.detection.edges["effect"].to_numpy()
    label = "Median size of an edge"
    if findings.verdict.kind == "no_clear_edge":
        return "Pairs searched", f"{findings.detection.n_pairs:,}", "none is clear by itself"
    if not len(effects):
        label, effects = "Detectable effect", np.array([findings.detection.detectable_effect])
    effects = effects[np.isfinite(effects)]
    if not len(effects):
        return label, labels.MISSING, "no size is ruled out"
    units = labels.effect_units(findings)
    if findings.is_log:  # A fall and a rise of one size in logarithms differ in per cent.
        units += f" ({labels.number(100 * np.median(np.abs(np.expm1(effects))))}%)"
    return label, labels.number(np.median(np.abs(effects))), units


def _pattern(findings: Findings) -> list[Tile]:
    reach, units = findings.reach, labels.effect_units(findings)
    assert reach is not None
    low, high = reach.total_interval
    if low <= 0 <= high:
        units += "; could be zero"
    elif findings.is_log and np.isfinite(reach.total):
        units += f" ({labels.percent_change(reach.total)})"
    extent = "km from a source" if np.isfinite(reach.extent_km) else "no one distance is clear"
    return [
        ("Seen as far as", labels.short_number(reach.extent_km), extent),
        ("Received from all others", labels.number(reach.total, signed=True), units),
    ]


def _checks(findings: Findings) -> Tile:
    verdict = findings.verdict
    if verdict.failed:
        named = ", ".join(check.title.lower() for check in verdict.failed)
        return "Checks", f"{len(verdict.failed)} failed", named
    counts = Counter(check.status for check in verdict.checks)
    rest = (f"{counts[status]} {status}" for status in ("unclear", "not run") if status in counts)
    return "Checks", f"{counts['passed']} passed", ", ".join(rest)
