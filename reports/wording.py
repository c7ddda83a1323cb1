"""The findings in plain sentences, shared by the terminal, the UI and the report."""

import numpy as np

from reports import labels
from reports.findings import Findings

CONFOUNDING = (
    "Weather that drives both the treatment and the outcome can still confound: a front that "
    "brings wind to one cell and dust to another looks like an edge. "
    "The tests guard against chance, not against such a common cause."
)


def headline(findings: Findings) -> list[str]:
    """A few lines of plain text. The warnings are not among them."""
    lines = [f"{verdict(findings)} ({_test_summary(findings)})."]
    if findings.detection.testable:
        found = len(findings.detection.edges) > 0
        lines.append(_strongest(findings) if found else _detectable(findings))
        lines.append(average_effect(findings))
        lines.append(placebo(findings))
    else:
        lines.append(TOO_FEW)
    if findings.is_synthetic:
        lines.append("The data are synthetic.")
    return [line for line in lines if line]


TOO_FEW = (
    "This is no evidence that interference is absent: with so few data the test could not have "
    "found any. Use a longer period, or a threshold that more steps pass."
)


def verdict(findings: Findings) -> str:
    detection = findings.detection
    if not detection.testable:
        return "The data are too few to test for interference"
    if len(detection.edges):
        edges = detection.edges
        return (
            f"Interference found: {labels.count(len(edges), 'edge')} from "
            f"{labels.count(edges['source'].nunique(), 'source')} to "
            f"{labels.count(edges['target'].nunique(), 'target')}"
        )
    if detection.p_value <= detection.alpha:
        return "Signs of interference, but no single edge is clear"
    return "No interference found"


def question(findings: Findings) -> str:
    rule = labels.shortened(labels.treatment_rule(findings), 90)
    outcome = labels.shortened(labels.outcome_name(findings), 90)
    return f"Does {rule} in one cell change {outcome} in other cells {labels.lag(findings)}?"


def p_value(findings: Findings, method: str) -> str:
    detection = findings.detections[method]
    return labels.probability(detection.p_value) if detection.testable else "not testable"


def certainty(findings: Findings) -> str:
    detection = findings.detection
    if not detection.testable:
        return TOO_FEW
    draws = len(detection.null_maxima)
    reached = int(np.count_nonzero(detection.null_maxima >= detection.statistic))
    sentences = [
        f"Of {draws:,} random draws with no interference, {f'{reached:,}' if reached else 'none'} "
        f"gave a signal as strong as the data's (p = {p_value(findings, findings.method)}"
        f"{'' if reached else ', the smallest that so many draws allow'})."
    ]
    level = labels.percent(detection.alpha)
    if len(detection.edges) and detection.error == "fdr":
        sentences.append(f"Edges are chosen so that on average at most {level} should be false.")
    elif len(detection.edges):
        sentences.append(f"Edges are chosen to keep the chance of any false one to {level}.")
    elif detection.p_value <= detection.alpha:
        sentences.append("So some cell probably affects another, but the data do not say which.")
    if findings.method != "robust":
        sentences.append("This holds if the noise is independent, which weather seldom is.")
    return " ".join(filter(None, [*sentences, placebo(findings), _dissent(findings)]))


def source_doubt(findings: Findings) -> str:
    """How well the edges' sources are pinned down, where some are not."""
    sizes = findings.detection.edges["source_set"].map(len)
    open_sizes = sizes[sizes > 1]
    if open_sizes.empty:
        return ""
    which = f"{len(open_sizes):,} of the {len(sizes):,} edges" if len(sizes) > 1 else "this edge"
    return (
        f"For {which} the data leave a choice of source cells "
        f"({'typically ' * (len(open_sizes) > 1)}{open_sizes.quantile(0.5, 'higher'):,}), and the "
        "arrow starts at the likeliest."
    )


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
    why = ", but on the assumption of independent noise" if findings.method == "robust" else ""
    return f"{' and '.join(others)}{'' if found else why}."


def placebo(findings: Findings) -> str:
    alarms, runs = placebo_alarms(findings, findings.method)
    if not runs:
        return ""
    return (
        f"With the treatment moved in time, so that no link is real, the method raised the "
        f"alarm in {alarms} of {labels.count(runs, 'placebo run')}."
    )


def placebo_alarms(findings: Findings, method: str) -> tuple[int, int]:
    """The alarms, and the runs. Stepdown and BiRS share one global test, and so its placebo."""
    if findings.placebo is None:
        return 0, 0
    runs = findings.placebo.runs
    own = runs[runs["method"] == method]
    if own.empty and method in ("birs", "stepdown"):
        own = runs[runs["method"].isin(["birs", "stepdown"])]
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
    if not detection.testable or not np.isfinite(detection.detectable_effect):
        return "The data rule out no size of effect."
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
    span = labels.interval(*detection.ate_interval)
    level = labels.percent(1 - detection.alpha)
    return (
        f"Treating every cell rather than none changes the average cell's outcome by "
        f"{labels.effect(findings, detection.ate)}"
        + ("." if span == labels.MISSING else f"; {level} interval {span}.")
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
    distance = findings.grid.geodesics(np.array([source]), np.array([target]))[0][0]
    return (
        f"The {'strongest ' if len(edges) > 1 else ''}edge runs {labels.number(distance)} km from "
        f"{labels.place_of(findings, source)} to {labels.place_of(findings, target)}, and changes "
        f"{labels.shortened(labels.outcome_name(findings))} there by "
        f"{labels.effect(findings, float(edges['effect'].iloc[at]))}."
    )


def _detectable(findings: Findings) -> str:
    smallest = findings.detection.detectable_effect
    if not np.isfinite(smallest):
        return "The data rule out no size of effect."
    return (
        f"A source that changed a typical cell's {labels.shortened(labels.outcome_name(findings))} "
        f"by {labels.effect(findings, smallest, signed=False)} or more would have been found 4 "
        "times in 5."
    )
