"""The one answer of a study, shared by the terminal, the UI, the layers and the report."""

from reports.findings import Findings
from reports.text import error_rates, labels, pairs, pattern
from sid_core.methods import REGISTRY

CONFOUNDING = (
    "These are associations, and the error rates count only what arises by chance. Whatever drives "
    "both the treatment here and the outcome there, such as a passing front, can still confound: "
    "it looks just like interference."
)
INDEPENDENT_NOISE = "independent noise, which weather seldom gives"


def headline(findings: Findings) -> list[str]:
    """A few lines of plain text: the verdict, its reason, and the description that leads."""
    detection, leads = findings.detection, findings.verdict.leads
    lines = [f"{verdict(findings)} ({_test_summary(findings)}).", reason(findings)]
    if leads == "footprints":
        lines += [pattern.total(findings), pattern.clearest(findings), pattern.samples(findings)]
    elif leads == "edges":
        lines += [pairs.strongest(findings), error_rates.claim(detection).sentence]
    else:
        lines += [pairs.detectable(findings)] * findings.rules_out
    if leads != "footprints":
        lines.append(pattern.beside_edges(findings) or pairs.average_effect(findings))
    if findings.is_synthetic:
        lines.append("The data are synthetic.")
    return [line for line in lines if line]


def verdict(findings: Findings) -> str:
    kind, leads = findings.verdict.kind, findings.verdict.leads
    what = ""
    if leads:
        what = f": {pairs.counted(findings) if leads == 'edges' else pattern.named(findings)}"
    if kind == "untestable" and findings.has_caveat("too_few_steps"):
        return "The data are too few to test for interference"
    if kind == "none" and findings.has_caveat("no_power"):
        return "No interference found, but these data could hardly have shown any"
    return {
        "found": f"Interference found{what}",
        "in_doubt": f"Interference in doubt{what}",
        "no_clear_edge": "Signs of interference, but no single edge is clear",
        "none": "No interference found",
        "untestable": "Interference could not be tested",
    }[kind]


def reason(findings: Findings) -> str:
    text = findings.verdict.reason
    if findings.verdict.kind == "no_clear_edge":
        text += " Many weak sources, or one rarely treated, can do that, so no size is ruled out."
    return text


def question(findings: Findings) -> str:
    rule = labels.shortened(labels.treatment_name(findings), 90)
    outcome = labels.shortened(labels.outcome_name(findings), 90)
    noun = findings.places.noun
    where = f"in other {noun}s {labels.lag(findings)}"
    return f"Does {rule} in one {noun} go with a change in {outcome} {where}?"


def p_value(findings: Findings, method: str) -> str:
    detection = findings.detections[method]
    return labels.probability(detection.p_value) if detection.testable else "not testable"


def tests(findings: Findings) -> dict[str, float]:
    """The p-value of each test that ran, by name."""
    both = {"single pairs": findings.detection, "the pooled pattern": findings.reach}
    return {name: test.p_value for name, test in both.items() if test and test.testable}


def certainty(findings: Findings) -> str:
    detection, verdict, ran = findings.detection, findings.verdict, tests(findings)
    if not ran:
        return ""
    each = " and ".join(f"{labels.p_is(value)} for {name}" for name, value in ran.items())
    text = f"Against chance, {each}"
    if len(ran) > 1:
        text += f"; allowing for two tests, {labels.p_is(verdict.p_value)}"
    rate = labels.percent(verdict.alpha)
    limit = f"With no link at all, {rate} of such studies would find one by chance."
    if REGISTRY[findings.method].assumes_independent_noise:
        limit = f"The method assumes {INDEPENDENT_NOISE}."
    sentences = [f"{text}.", limit]
    if findings.reach and not findings.reach.testable:
        sentences.append("A broad pattern could not be tested.")
    if len(detection.edges):
        sentences.append(error_rates.claim(detection).sentence)
    return " ".join(filter(None, [*sentences, _dissent(findings)]))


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


def placebo_alarms(findings: Findings, method: str) -> tuple[int, int]:
    """The alarms, and the runs. Methods that share a global test share its placebo."""
    if findings.placebo is None or findings.placebo.runs.empty:
        return 0, 0
    runs = findings.placebo.runs
    own = runs[runs["method"] == method]
    if own.empty:
        own = runs[[REGISTRY[name].test == REGISTRY[method].test for name in runs["method"]]]
    return int(own["alarm"].sum()), len(own)


def _test_summary(findings: Findings) -> str:
    detection, verdict, ran = findings.detection, findings.verdict, len(tests(findings))
    test = f"{labels.p_is(verdict.p_value)}{' from both tests' * (ran > 1)}, "
    test += f"at level {verdict.alpha:g}; "
    units = labels.count(detection.n_units, "target" if findings.places.ids is not None else "cell")
    steps = labels.count(detection.n_steps, "step")
    return f"{test * bool(ran)}method {findings.method}, {units}, {steps}"
