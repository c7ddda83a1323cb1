"""What the search for single pairs found, or ruled out, in sentences."""

import numpy as np

from reports.findings import Findings
from reports.text import labels

_SURE_SOURCE = 0.9


def counted(findings: Findings) -> str:
    edges = findings.detection.edges
    sources, targets = (labels.count(edges[end].nunique(), end) for end in ("source", "target"))
    return f"{labels.count(len(edges), 'edge')} from {sources} to {targets}"


def strongest(findings: Findings) -> str:
    edges = findings.detection.edges
    edge = edges.loc[edges["strength_rank"].idxmin()]
    source, target, right = int(edge["source"]), int(edge["target"]), edge["source_probability"]
    distance = findings.places.geodesics(np.array([source]), np.array([target]))[0][0]
    doubt = (
        f" If it is real, the chance that it starts at that {findings.places.noun} is {right:.0%}."
    )
    return (
        f"The {'strongest ' if len(edges) > 1 else ''}edge runs from "
        f"{labels.place_of(findings, source)} to {labels.place_of(findings, target)}, "
        f"{labels.number(distance)} km away: "
        f"{labels.cause(findings)} at the source {labels.link(findings, int(edge['lag']))} a "
        f"change of {labels.change(findings, edge['effect'])} in "
        f"{labels.shortened(labels.outcome_name(findings))} at the target"
        f"{labels.with_interval(findings, (edge['effect_low'], edge['effect_high']))}."
        + (doubt if right < _SURE_SOURCE else "")
    )


def size(findings: Findings) -> str:
    effects = findings.detection.edges["effect"]
    if len(effects) < 2:
        return strongest(findings) if len(effects) else ""
    higher, lower = int((effects > 0).sum()), int((effects < 0).sum())
    signs = f"Every edge goes with a {'higher' if higher else 'lower'} outcome."
    if higher and lower:
        signs = (
            f"The outcome is higher with {labels.count(higher, 'edge')} and lower with {lower:,}."
        )
    elif findings.detection.sign:
        signs = f"Only {findings.detection.sign} effects were sought."
    return f"{strongest(findings)} {signs}"


def source_doubt(findings: Findings) -> str:
    """How well the edges' sources are pinned down, where some are not."""
    edges, noun = findings.detection.edges, findings.places.noun
    sizes = edges["source_set"].map(len)
    open_sizes = sizes[sizes > 1]
    if open_sizes.empty:
        return ""
    which = "this edge" if len(sizes) == 1 else "every edge"
    if len(open_sizes) < len(sizes):
        which = f"{len(open_sizes):,} of the {len(sizes):,} edges"
    # Without a probability, a set holds only the units that have the very same treatment.
    right = edges["source_probability"].dropna()
    text = (
        f"For {which} the data leave a choice of sources "
        f"({'typically ' * (len(open_sizes) > 1)}{open_sizes.quantile(0.5, 'higher'):,}), and the "
        f"arrow starts at the {'likeliest' if len(right) else 'nearest'}."
    )
    if len(right) > 1 and right.mean() < _SURE_SOURCE:
        text += f" About {1 - right.mean():.0%} of the arrows may start at the wrong {noun}."
    return text


def detectable(findings: Findings) -> str:
    smallest = findings.detection.detectable_effect
    if not np.isfinite(smallest):
        return "For a single source and a typical target, the data rule out no size of effect."
    return (
        f"A source{labels.searched(findings)} with an effect on a typical target's "
        f"{labels.shortened(labels.outcome_name(findings))} of "
        f"{labels.effect(findings, smallest, signed=False)} or more would have been found 4 "
        "times in 5."
    )


def ruled_out(findings: Findings) -> str:
    if not findings.has_limit:
        return detectable(findings)
    sign = findings.detection.sign
    return (
        f"{detectable(findings)} Single sources that strong are therefore unlikely. Weaker ones, "
        "rarely treated ones and those nearly always treated with their target are not ruled out"
        + (f", and only {sign} effects were sought." if sign else ".")
    )


def average_effect(findings: Findings) -> str:
    detection, noun = findings.detection, findings.places.noun
    has_direct = detection.units["direct_effect"].notna().any()
    if not (detection.testable and np.isfinite(detection.ate)):
        return ""
    if detection.edges.empty and not has_direct:  # It is then 0 by construction.
        return ""
    everywhere = f"Treating every {noun} rather than none"
    if findings.is_amount:
        everywhere = f"In every {noun} at once, {labels.cause(findings)}"
    change = labels.estimated_change(findings, detection.ate, detection.ate_interval)
    own = " That includes its own treatment." if has_direct else ""
    if detection.edges.empty:
        own = " That is the effect of its own treatment, not interference."
    return f"{everywhere} goes with {change}.{own}"
