"""Every warning, the checks of the methods' assumptions, and how complete the data are."""

from collections import Counter
from itertools import zip_longest

from reports.figures.coverage import timeline_figure
from reports.figures.maps import data_maps
from reports.figures.material import Material
from reports.findings import Findings
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.edges.diagnostics import LABELS
from sid_core.methods import REGISTRY


def page(material: Material) -> list[Block]:
    noise = "The noise level is the standard deviation of what the model leaves unexplained. "
    shares = "The outcomes that are known, and the treatment, through time."
    noise += _left_out(material.findings)
    return [
        *blocks.heading("Diagnostics"),
        *_warnings(material),
        *blocks.figure("coverage", data_maps(material), "Data coverage", noise),
        *blocks.figure("timeline", timeline_figure(material), "", shares),
        *_measures(material.findings),
    ]


def _warnings(material: Material) -> list[Block]:
    findings = material.findings
    serious = [caveat.message for caveat in findings.caveats if caveat.serious]
    lesser = [caveat for caveat in findings.caveats if not caveat.serious]
    groups = {
        "On the answer": [caveat.message for caveat in lesser if caveat.code != "inputs"],
        "On the inputs": [caveat.message for caveat in lesser if caveat.code == "inputs"],
        "On this report": material.notes,
    }
    parts = blocks.callout("Serious warnings", serious) if serious else []
    for title, messages in groups.items():
        parts += blocks.subheading(title) + blocks.bullets(messages) if messages else []
    return parts or blocks.paragraph("The run raised no warnings.")


def _measures(findings: Findings) -> list[Block]:
    rows = [
        [_renamed(LABELS.get(key, key), findings.places.noun), _value(value)]
        for key, value in findings.detection.diagnostics.items()
    ]
    if (model := findings.model) and REGISTRY[findings.method].needs_fit:
        outcome = "converged" if model.converged else "did not converge"
        rounds = labels.count(model.iterations, "round")
        rows.append(["The paper's fit", f"{outcome} in {rounds}"])
        if findings.places.kind == "lattice":
            rows.append(["Its nuclear penalty, λ", labels.number(model.nuclear_penalty)])
    half = -(-len(rows) // 2)
    beside = zip_longest(rows[:half], rows[half:], fillvalue=["", ""])
    table = blocks.table([""] * 4, [[*left, *right] for left, right in beside], "lrlr")
    return blocks.subheading("Measures of the data") + table if rows else []


def _renamed(label: str, noun: str) -> str:
    return label.replace("cell", noun).replace("Cell", noun.title())


def _value(value: float) -> str:
    return f"{int(value):,}" if float(value).is_integer() else labels.number(value)


def _left_out(findings: Findings) -> str:
    units, noun = findings.detection.units, findings.places.noun
    sources, targets = (int(units[role].sum()) for role in ("is_source", "is_target"))
    if sources == targets == len(units):
        return f"Every {noun} serves as both a source and a target."
    reasons = Counter(part for reason in units["left_out"] if reason for part in reason.split("; "))
    listed = ", ".join(f"{reason} ({count:,})" for reason, count in reasons.most_common())
    return (
        f"Of {labels.count(len(units), noun)}, {sources:,} can be a source and {targets:,} a "
        f"target. Why the others cannot: {listed}."
    )
