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

_OF_AMOUNTS = {
    "treated_share": "Share of steps with any amount (median cell)",
    "rare_treatments": "Cells whose amount varies in few steps",
}


def page(material: Material) -> list[Block]:
    noise = "The noise level is the standard deviation of what the model leaves unexplained. "
    noise += _left_out(material.findings)
    return [
        *blocks.heading("Diagnostics"),
        *_warnings(material),
        *blocks.figure("coverage", data_maps(material), "Data coverage", noise),
        *blocks.figure("timeline", timeline_figure(material), "Through time", ""),
        *_measures(material.findings),
    ]


def _warnings(material: Material) -> list[Block]:
    findings = material.findings
    failed = {check.message for check in findings.verdict.failed}
    serious = [c.message for c in findings.caveats if c.serious and c.message not in failed]
    lesser = [caveat for caveat in findings.caveats if not caveat.serious]
    groups = {
        "On the answer": [caveat.message for caveat in lesser if caveat.code != "inputs"],
        "On the inputs": [caveat.message for caveat in lesser if caveat.code == "inputs"],
        "On this report": material.notes,
    }
    parts = (
        blocks.callout("Serious warnings" + ", besides the failed checks" * bool(failed), serious)
        if serious
        else []
    )
    for title, messages in groups.items():
        parts += blocks.subheading(title) + blocks.bullets(messages) if messages else []
    return parts or blocks.paragraph(f"The run raised no {'other ' * bool(failed)}warnings.")


def _measures(findings: Findings) -> list[Block]:
    names = LABELS | (_OF_AMOUNTS if findings.is_amount else {})
    rows = [
        [_renamed(names.get(key, key), findings.places.noun), _value(value)]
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
    if (units["is_source"] & units["is_target"]).all():
        return f"Every {noun} serves as both a source and a target."
    reasons = Counter(part for reason in units["left_out"] if reason for part in reason.split("; "))
    listed = ", ".join(f"{reason} ({count:,})" for reason, count in reasons.most_common())
    return f"Not every {noun} is both a source and a target: {listed}."
