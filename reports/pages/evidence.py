"""The evidence: the test of single pairs, the average effect, and the methods side by side."""

import re

import numpy as np

from reports import palette
from reports.figures import evidence, maps
from reports.figures.material import Material
from reports.findings import Findings
from reports.text import error_rates, labels, pairs, wording
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.methods import REGISTRY


def page(material: Material) -> list[Block]:
    findings = material.findings
    parts: list[Block] = []
    if evidence.distinct_tests(findings):
        parts += blocks.figure(
            "global_test",
            evidence.tests_figure(material),
            "",
            "Grey is the strongest signal among all "
            f"{findings.detection.n_pairs:,} pairs in each random draw with no interference, and "
            f"{labels.percent(findings.detection.alpha)} of those pass the dashed limit by chance.",
        )
    parts += _comparison(material)
    heading = blocks.heading("The test of single pairs") if parts else []
    return _average_effect(material) + heading + parts


def _average_effect(material: Material) -> list[Block]:
    findings = material.findings
    drawing = evidence.average_effect_figure(material)
    if not pairs.average_effect(findings):
        return blocks.aside("average_effect", drawing)
    level, noun = labels.percent(1 - findings.detection.alpha), findings.places.noun
    everywhere = f"Every {noun} treated, minus none"
    if findings.is_amount:
        everywhere = f"For {labels.cause(findings)} in every {noun}"
    caption = f"{everywhere}: the direct effect plus the edges"
    caption += ", without the broad pattern." if findings.has_pattern else "."
    caption += (
        f" Its {level} interval also allows for sources too weak to detect, so it need not be "
        f"centred. Mean field assumes that a {noun} responds only to its own treatment and its "
        "eight neighbours' mean; no interference, only to its own."
    )
    title = "The average treatment effect (ATE)"
    return blocks.heading(title) + blocks.figure("average_effect", drawing, "", caption)


def _comparison(material: Material) -> list[Block]:
    findings = material.findings
    if len(findings.methods) == 1:
        return []
    parts = blocks.subheading("The methods side by side") + _table(findings)
    if any(len(found.edges) for found in findings.detections.values()):
        drawing = maps.method_maps(material)
        caption = (
            "An edge that only BiRS or Stepdown finds may come from seasons, persistence or the "
            "target's own weather."
        )
        if findings.trusts_edges:
            parts += blocks.figure("methods", drawing, "", caption)
        else:
            parts += blocks.aside("methods", drawing)
    troubled: dict[str, list[str]] = {}
    for method in findings.methods[1:]:
        for caveat in findings.caveats_of(method):
            if caveat.message not in findings.warnings:
                troubled.setdefault(caveat.message, []).append(labels.method_name(method))
    sentences: dict[str, list[str]] = {}
    for message, names in troubled.items():
        sentences.setdefault(" and ".join(names), []).extend(re.split(r"(?<=\.) ", message))
    # A remedy that several warnings share is given once, after the last of them.
    notes = [
        f"{names} only: {' '.join(list(dict.fromkeys(said[::-1]))[::-1])}"
        for names, said in sentences.items()
    ]
    return parts + blocks.bullets(notes, 8.2, palette.MUTED)


def _table(findings: Findings) -> list[Block]:
    def linked(method: str) -> np.ndarray:
        edges = findings.detections[method].edges
        return (edges["source"] * findings.places.size + edges["target"]).to_numpy()

    rows = []
    for method in findings.methods:
        detection = findings.detections[method]
        alarms, runs = wording.placebo_alarms(findings, method)
        rows.append(
            [
                labels.method_name(method) + (" (reported)" if method == findings.method else ""),
                error_rates.claim(detection).aim,
                wording.p_value(findings, method),
                f"{len(detection.edges):,}",
                f"{np.isin(linked(method), linked(findings.method)).sum():,}",
                labels.number(detection.detectable_effect),
                f"{alarms} of {runs} ({alarms / runs:.0%})" if runs else "not run",
            ]
        )
    header = [
        *("Method", "Aim, for edges\nthat arise by chance", "p-value", "Edges"),
        f"Shared with\n{labels.method_name(findings.method)}",
        f"Detectable\neffect ({labels.effect_units(findings)})",
        "Placebo\nalarms",
    ]
    return blocks.table(header, rows, "llrrrrr", _limits(findings))


def _limits(findings: Findings) -> str:
    sentences = ["A source with the detectable effect would be found 4 times in 5."]
    others = [method for method in findings.methods if REGISTRY[method].assumes_independent_noise]
    sentences += [error_rates.claim(findings.detections[method]).sentence for method in others]
    if others:
        names = " and ".join(map(labels.method_name, others))
        sentences.append(f"{names} assume{'s' * (len(others) == 1)} {wording.INDEPENDENT_NOISE}.")
    return " ".join(sentences)
