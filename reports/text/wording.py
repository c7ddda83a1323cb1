"""The findings in plain sentences, shared by the terminal, the UI and the report."""

import numpy as np

from reports.findings import Findings
from reports.text import error_rates, labels
from sid_core.methods import REGISTRY

CONFOUNDING = (
    "Weather that drives both the treatment and the outcome can still confound: a front that "
    "brings wind to one cell and dust to another looks like an edge. "
    "The tests guard against chance, not against such a common cause."
)
INDEPENDENT_NOISE = "independent noise, which weather seldom gives"
_SURE_SOURCE = 0.9


def headline(findings: Findings) -> list[str]:
    """A few lines of plain text. The warnings are not among them."""
    lines = [f"{verdict(findings)} ({_test_summary(findings)})."]
    if findings.detection.testable:
        if len(findings.detection.edges):
            lines.append(_strongest(findings))
        elif findings.rules_out:
            lines.append(_detectable(findings))
        lines.append(average_effect(findings))
        lines.append(placebo(findings))
    else:
        lines.append(_untested(findings))
    if findings.is_synthetic:
        lines.append("The data are synthetic.")
    return [line for line in lines if line]


def _untested(findings: Findings) -> str:
    why = "no cell could be tested, for the reason that the warning gives."
    if findings.has_caveat("too_few_steps"):
        why = (
            "with so few data the test could not have found any. Use a longer period, or a "
            "threshold that more steps pass."
        )
    return f"This is no evidence that interference is absent: {why}"


def verdict(findings: Findings) -> str:
    detection = findings.detection
    if not detection.testable:
        if findings.has_caveat("too_few_steps"):
            return "The data are too few to test for interference"
        return "Interference could not be tested"
    if len(detection.edges):
        edges = detection.edges
        doubt = ", but in doubt" if findings.has_caveat(f"placebo_{findings.method}") else ""
        return (
            f"Interference found{doubt}: {labels.count(len(edges), 'edge')} from "
            f"{labels.count(edges['source'].nunique(), 'source')} to "
            f"{labels.count(edges['target'].nunique(), 'target')}"
        )
    if findings.rules_out:
        return "No interference found"
    return "Signs of interference, but no single edge is clear"


def question(findings: Findings) -> str:
    rule = labels.shortened(labels.treatment_name(findings), 90)
    outcome = labels.shortened(labels.outcome_name(findings), 90)
    noun = findings.places.noun
    return f"Does {rule} in one {noun} change {outcome} in other {noun}s {labels.lag(findings)}?"


def p_value(findings: Findings, method: str) -> str:
    detection = findings.detections[method]
    return labels.probability(detection.p_value) if detection.testable else "not testable"


def certainty(findings: Findings) -> str:
    detection = findings.detection
    if not detection.testable:
        return _untested(findings)
    draws = len(detection.null_maxima)
    reached = int(np.count_nonzero(detection.null_maxima >= detection.statistic))
    sentences = [
        f"Of {draws:,} random draws with no interference, {f'{reached:,}' if reached else 'none'} "
        f"gave a signal as strong as the data's (p = {p_value(findings, findings.method)}"
        f"{'' if reached else ', the smallest that so many draws allow'})."
    ]
    if len(detection.edges):
        sentences.append(error_rates.claim(detection).sentence)
    elif not findings.rules_out:
        sentences.append("So some cell probably affects another, but the data do not say which.")
    if REGISTRY[findings.method].assumes_independent_noise:
        sentences.append(f"The method assumes {INDEPENDENT_NOISE}.")
    return " ".join(filter(None, [*sentences, placebo(findings), _dissent(findings)]))


def source_doubt(findings: Findings) -> str:
    """How well the edges' sources are pinned down, where some are not."""
    edges = findings.detection.edges
    sizes = edges["source_set"].map(len)
    open_sizes = sizes[sizes > 1]
    if open_sizes.empty:
        return ""
    which = "this edge" if len(sizes) == 1 else "every edge"
    if len(open_sizes) < len(sizes):
        which = f"{len(open_sizes):,} of the {len(sizes):,} edges"
    # Without a probability, a set holds only the cells that have the very same treatment.
    right = edges["source_probability"].dropna()
    text = (
        f"For {which} the data leave a choice of source cells "
        f"({'typically ' * (len(open_sizes) > 1)}{open_sizes.quantile(0.5, 'higher'):,}), and the "
        f"arrow starts at the {'likeliest' if len(right) else 'nearest'}."
    )
    if len(right) > 1 and right.mean() < _SURE_SOURCE:
        text += f" About {1 - right.mean():.0%} of the arrows may start at the wrong cell."
    return text


def _dissent(findings: Findings) -> str:
    """What the other methods say, where they find edges and the main one none, or the reverse."""
    found = len(findings.detection.edges) > 0
    others = [
        f"{labels.method_name(method)} finds {labels.count(len(other.edges), 'edge')}"
        for method in findings.methods[1:]
        for other in [findings.detections[method]]
        if other.testable and (len(other.edges) > 0) != found
    ]
    if not others:
        return ""
    why = ", but on the assumption of independent noise"
    is_plain = found or REGISTRY[findings.method].assumes_independent_noise
    return f"{' and '.join(others)}{'' if is_plain else why}."


def placebo(findings: Findings) -> str:
    alarms, runs = placebo_alarms(findings, findings.method)
    if not runs:
        return ""
    return (
        f"With the treatment moved in time, so that no link is real, the method raised the "
        f"alarm in {alarms} of {labels.count(runs, 'placebo run')}."
    )


def placebo_alarms(findings: Findings, method: str) -> tuple[int, int]:
    """The alarms, and the runs. Methods that share a global test share its placebo."""
    if findings.placebo is None or findings.placebo.runs.empty:
        return 0, 0
    runs = findings.placebo.runs
    own = runs[runs["method"] == method]
    if own.empty:
        own = runs[[REGISTRY[name].test == REGISTRY[method].test for name in runs["method"]]]
    return int(own["alarm"].sum()), len(own)


def size(findings: Findings) -> str:
    """How large the edges are, or with none, how large an edge would have had to be."""
    effects = findings.detection.edges["effect"]
    if effects.empty:
        return ruled_out(findings)
    if len(effects) == 1:
        return _strongest(findings)
    raising, lowering = int((effects > 0).sum()), int((effects < 0).sum())
    if raising and lowering:
        signs = f"Of the edges, {raising:,} raise the outcome and {lowering:,} lower it."
    else:
        signs = f"Every edge {'raises' if raising else 'lowers'} the outcome."
    return f"{signs} {_strongest(findings)}"


def ruled_out(findings: Findings) -> str:
    detection = findings.detection
    if not findings.rules_out:
        return "No single edge was measured. As the global test rejects, no size is ruled out."
    if not findings.has_limit:
        return _detectable(findings)
    share = ""
    spread = float(detection.units["noise"].median())
    if spread > 0:
        share = f" That is {detection.detectable_effect / spread:.2g} times a cell's noise level."
    return (
        f"{_detectable(findings)}{share} Single sources that strong are therefore unlikely. "
        "Weaker ones, many weak ones acting together, and rarely treated ones are not ruled out."
    )


def average_effect(findings: Findings) -> str:
    detection = findings.detection
    if not np.isfinite(detection.ate):
        return ""
    span, units = labels.interval(*detection.ate_interval), labels.effect_units(findings)
    level = labels.percent(1 - detection.alpha)
    return (
        f"Treating every cell rather than none changes the average cell's outcome by "
        f"{labels.effect(findings, detection.ate)}"
        + ("." if span == labels.MISSING else f"; {level} interval {span} {units}.")
    )


def _test_summary(findings: Findings) -> str:
    detection = findings.detection
    test = f"p = {p_value(findings, findings.method)}, " if detection.testable else ""
    cells, steps = labels.count(detection.n_units, "cell"), labels.count(detection.n_steps, "step")
    return f"{test}method {findings.method}, {cells}, {steps}"


def _strongest(findings: Findings) -> str:
    edges = findings.detection.edges
    at = int(np.argmax(np.nan_to_num(edges["effect"].abs().to_numpy())))
    source, target = int(edges["source"].iloc[at]), int(edges["target"].iloc[at])
    distance = findings.places.geodesics(np.array([source]), np.array([target]))[0][0]
    right = float(edges["source_probability"].iloc[at])
    doubt = f" The chance that it starts at that cell is {right:.0%}." * (right < _SURE_SOURCE)
    return (
        f"The {'strongest ' if len(edges) > 1 else ''}edge runs {labels.number(distance)} km from "
        f"{labels.place_of(findings, source)} to {labels.place_of(findings, target)}, and changes "
        f"{labels.shortened(labels.outcome_name(findings))} there by "
        f"{labels.effect(findings, float(edges['effect'].iloc[at]))}.{doubt}"
    )


def _detectable(findings: Findings) -> str:
    smallest = findings.detection.detectable_effect
    if not np.isfinite(smallest):
        return "In a typical cell, the data rule out no size of effect."
    limit = findings.max_distance_km
    return (
        f"A source {f'within {limit:,g} km ' if limit else ''}that changed a typical cell's "
        f"{labels.shortened(labels.outcome_name(findings))} by "
        f"{labels.effect(findings, smallest, signed=False)} or more would have been found 4 "
        "times in 5."
    )
