"""Every warning, the checks of the methods' assumptions, and how complete the data are."""

from collections import Counter

from reports.figures.coverage import timeline_figure
from reports.figures.maps import data_maps
from reports.figures.material import Material
from reports.findings import Findings
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.edges.diagnostics import LABELS


def page(material: Material) -> list[Block]:
    noise = "The noise level is the standard deviation of what the model leaves unexplained. "
    shares = "The outcomes that are known, and the treatment, through time."
    noise += _left_out(material.findings)
    return [
        *blocks.heading("Diagnostics"),
        *_warnings(material),
        *_checks(material.findings),
        *blocks.figure("coverage", data_maps(material), "Data coverage", noise),
        *blocks.figure("timeline", timeline_figure(material), "", shares),
    ]


def _warnings(material: Material) -> list[Block]:
    findings = material.findings
    serious = [caveat.message for caveat in findings.caveats if caveat.serious]
    lesser = [caveat.message for caveat in findings.caveats if not caveat.serious] + material.notes
    compared: dict[str, list[str]] = {}
    for method in findings.methods[1:]:
        for message in findings.detections[method].warnings:
            if message not in serious + lesser:
                compared.setdefault(message, []).append(labels.method_name(method))
    lesser += [f"{' and '.join(names)} only: {message}" for message, names in compared.items()]
    parts = blocks.callout("Serious warnings", serious) if serious else []
    if lesser:
        parts += blocks.subheading("Other warnings" if serious else "Warnings")
    for message in lesser:
        parts += blocks.paragraph(message, 9, indent=10, label="•", after=2.5)
    return parts or blocks.paragraph("The run raised no warnings.")


def _checks(findings: Findings) -> list[Block]:
    rows = [
        [_renamed(LABELS.get(key, key), findings.places.noun), _value(value)]
        for key, value in findings.detection.diagnostics.items()
    ]
    if model := findings.model:
        outcome = "converged" if model.converged else "did not converge"
        rounds = labels.count(model.iterations, "round")
        rows.append(["The paper's fit", f"{outcome} in {rounds}"])
        if findings.places.kind == "lattice":
            rows.append(["Its nuclear penalty, λ", labels.number(model.nuclear_penalty)])
    table = blocks.table(["Measure", "Value"], rows, "lr")
    return blocks.subheading("Measures of the data") + table if rows else []


def _renamed(label: str, noun: str) -> str:
    return label.replace("cell", noun).replace("Cell", noun.title())


def _value(value: float) -> str:
    return f"{int(value):,}" if float(value).is_integer() else labels.number(value)


def _left_out(findings: Findings) -> str:
    reasons = Counter(reason for reason in findings.detection.units["left_out"] if reason)
    if not reasons:
        return f"Every {findings.places.noun} serves as both a source and a target."
    listed = ", ".join(f"{count:,} ({reason})" for reason, count in reasons.most_common())
    return f"{findings.places.noun.title()}s left out as a source or as a target: {listed}."
