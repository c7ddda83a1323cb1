"""Distance and direction; or, with no edges, the sizes of effect that are ruled out."""

import numpy as np

from reports.figures import distances as charts
from reports.figures.material import Material
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.credibility.outcomes import COMPASS

_FEWEST_FOR_A_CHART = 8


def page(material: Material) -> list[Block]:
    edges = material.edges
    if edges.empty:
        return _ruled_out(material)
    drawing = charts.reach_figure(material)
    if not material.findings.trusts_edges or len(edges) < _FEWEST_FOR_A_CHART:
        return blocks.aside("distance_direction", drawing)
    distances = edges["distance_km"]
    octants = np.bincount(np.floor(edges["bearing"] / 45 + 0.5).astype(int) % 8, minlength=8)
    text = (
        f"The median edge spans {labels.number(distances.median())} km, the shortest "
        f"{labels.number(distances.min())} km and the longest {labels.number(distances.max())} km."
    )
    if octants.max() > 1 and (octants == octants.max()).sum() == 1:
        text += (
            f" The commonest direction is towards the {COMPASS[octants.argmax()]} "
            f"({octants.max():,} of {len(edges):,} edges)."
        )
    if limit := material.findings.max_distance_km:
        text += f" Sources were sought only within {limit:,g} km."
    level = labels.percent(1 - material.findings.detection.alpha)
    marks = f"Bars are {level} intervals."
    if len(edges) > charts.MOST_INTERVALS:
        marks = "A black line follows the median of a sign with many edges."
    if len(edges) > charts.MOST_POINTS:
        marks += " The points are an even sample."
    caption = (
        f"Distances and bearings are geodesic, between centres. {marks} A petal's area is in "
        "proportion to its edges. An area has more pairs along its longer side, which can tilt the "
        "rose by itself."
    )
    return [
        *blocks.heading("The edges' distance and direction"),
        *blocks.kept(blocks.paragraph(text)),
        *blocks.figure("distance_direction", drawing, "", caption),
    ]


def _ruled_out(material: Material) -> list[Block]:
    findings = material.findings
    if not findings.has_limit:
        return []
    sizes = material.cells("detectable_effect")[material.cells("is_target") > 0]
    unbounded = np.nan_to_num(sizes, nan=np.inf, posinf=np.inf)
    most = np.quantile(unbounded, 0.9, method="higher")
    half = labels.effect(findings, findings.detection.detectable_effect, signed=False)
    text = f"A source with an effect of {half} would probably have shown in half of the targets"
    if np.isfinite(most):
        text += f", and one of {labels.effect(findings, most, signed=False)} in nine in ten"
    text += "."
    if scope := labels.searched(findings):
        text += f" That holds only for sources{scope}."
    caption = (
        "For each size of effect, the share of targets in which one typical source of that "
        "size would be found at least 4 times in 5. Four times the steps would about halve these "
        "sizes. They are approximate, and too small for a source that is rarely treated."
    )
    return [
        *blocks.heading("What size of effect is ruled out"),
        *blocks.kept(blocks.paragraph(text)),
        *blocks.figure("detectable_effect", charts.detectable_figure(material), "", caption),
    ]
