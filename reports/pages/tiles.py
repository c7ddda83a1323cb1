"""The first page's key figures: the test, two for the description that leads, and the checks."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from reports.findings import Findings
from reports.text import error_rates, labels, pattern, wording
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
    if detection.edges.empty:
        detail = f"among {labels.count(detection.n_pairs, 'pair')} searched"
    elif detection.controls and np.isfinite(detection.controls.interval).all():
        detail = "{:.0%} to {:.0%} false, by the controls".format(*detection.controls.interval)
    return "Edges", f"{len(detection.edges):,}", detail


def _size(findings: Findings) -> Tile:
    effects = findings.detection.edges["effect"].dropna().to_numpy()
    if len(effects):
        return "Median size of an edge", *_sized(findings, effects)
    if findings.has_limit:
        return "Detectable effect", *_sized(findings, [findings.detection.detectable_effect])
    return "Detectable effect", labels.MISSING, "no size is ruled out"


def _pattern(findings: Findings) -> list[Tile]:
    reach, km = findings.reach, pattern.farthest(findings)
    assert reach is not None
    total, units = _sized(findings, [reach.total], signed=True)
    units += "; could be zero" * bool(reach.total_interval[0] <= 0 <= reach.total_interval[1])
    return [
        (
            "Seen as far as",
            km or labels.MISSING,
            "km from a source" if km else "no one distance is clear",
        ),
        ("Received from all others", total, units),
    ]


def _sized(findings: Findings, effects: ArrayLike, *, signed: bool = False) -> tuple[str, str]:
    """The median and its units. Logarithms become per cent first, as a rise and a fall differ."""
    values = 100 * np.expm1(effects) if findings.is_log else np.asarray(effects)
    median = labels.number(float(np.median(values if signed else np.abs(values))), signed=signed)
    if not findings.is_log or median == labels.MISSING:
        return median, labels.effect_units(findings)
    return f"{median}%", labels.effect_units(findings).replace("log units", "of the outcome", 1)


def _checks(findings: Findings) -> Tile:
    verdict = findings.verdict
    if verdict.failed:
        named = ", ".join(check.title.lower() for check in verdict.failed)
        return "Checks", f"{len(verdict.failed)} failed", named
    counts = Counter(check.status for check in verdict.checks)
    rest = (f"{counts[status]} {status}" for status in ("unclear", "not run") if status in counts)
    return "Checks", f"{counts['passed']} passed", ", ".join(rest)
