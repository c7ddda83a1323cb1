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
    shares = "The share of all cells that have an outcome, and that are treated, through time."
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
        [LABELS.get(key, key), _value(value)]
        for key, value in findings.detection.diagnostics.items()
    ]
    model = findings.model
    outcome = "converged" if model.converged else "did not converge"
    rows.append(
        ["Low-rank and sparse fit", f"{outcome} in {labels.count(model.iterations, 'round')}"]
    )
    rows.append(["Its nuclear penalty, λ", labels.number(model.nuclear_penalty)])
    return blocks.subheading("Checks") + blocks.table(["Measure", "Value"], rows, "lr")


def _value(value: float) -> str:
    return f"{int(value):,}" if float(value).is_integer() else labels.number(value)


def _left_out(findings: Findings) -> str:
    reasons = Counter(reason for reason in findings.detection.units["left_out"] if reason)
    if not reasons:
        return "Every cell serves as both a source and a target."
    listed = ", ".join(f"{count:,} ({reason})" for reason, count in reasons.most_common())
    return f"Cells left out as a source or as a target: {listed}."
