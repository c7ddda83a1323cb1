"""How far the answer can be believed: what each check found."""

from reports import palette
from reports.figures.checks import checks_figure, panels
from reports.figures.evidence import placebo_figure
from reports.figures.material import Material
from reports.findings import Findings
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block

_COLOURS = {"failed": palette.ALERT, "unclear": palette.INK, "passed": palette.INK}
_COLOURS["not run"] = palette.MUTED
_TESTS = {
    "own": "Its own\ntreatment",
    "pattern": "The others',\npooled",
    "scattered": "Both, target\nby target",
    "pair": "The strongest\nsingle pair",
}
_LIMITS = (
    "A passed check is no proof. A common cause that comes and goes within one step leaves no "
    "trace in the future, repeats in held-out time and vanishes in a placebo, as a true effect "
    "does. Only controls can measure it."
)


def page(material: Material) -> list[Block]:
    parts = _parts(material)
    last = max(at for at, block in enumerate(parts) if not block.get("aside"))
    return blocks.kept(parts[:last]) + parts[last:]


def _parts(material: Material) -> list[Block]:
    findings = material.findings
    parts = blocks.heading("The checks") + _ledger(findings)
    if findings.verdict.kind in ("none", "untestable"):
        return parts + _placebo(material)
    parts += blocks.note(_LIMITS)
    if shown := panels(findings):
        level = labels.percent(1 - findings.detection.alpha)
        caption = " ".join([*(words for _, words in shown), *_remarks(findings)])
        caption += f" Lines and bands are {level} intervals."
        parts += blocks.figure("checks", checks_figure(material, shown), "", caption)
    return parts + _placebo(material) + _future(findings)


def _placebo(material: Material) -> list[Block]:
    placebo = material.findings.placebo
    if placebo is None or placebo.runs.empty:
        return []
    caption = (
        "Each dot reruns the test of single pairs with the treatment moved in time, which breaks "
        f"any real link. About {labels.percent(placebo.alpha)} of them should fall in the shaded "
        "band by chance; many more mean that the method cannot be trusted on these data. The runs "
        "overlap in time, so the rate is rough."
    )
    drawing = placebo_figure(material, placebo)
    if not material.findings.detection.testable:  # The runs are only the compared methods'.
        return blocks.aside("placebo", drawing)
    return blocks.figure("placebo", drawing, "The placebo", caption)


def _ledger(findings: Findings) -> list[Block]:
    """The failures first. Checks with one and the same outcome share a row."""
    titles: dict[tuple[str, str], list[str]] = {}
    for check in sorted(findings.verdict.checks, key=lambda c: list(_COLOURS).index(c.status)):
        titles.setdefault((check.status, check.message), []).append(check.title)
    return blocks.ledger(
        [
            (_COLOURS[status], status.capitalize(), ", ".join(names).capitalize(), message)
            for (status, message), names in titles.items()
        ]
    )


def _remarks(findings: Findings) -> list[str]:
    checks, remarks = findings.checks, []
    if checks is None or checks.skill is None:
        return []
    if (missed := int(checks.edges["found_again"].isna().sum())) > 0:
        remarks.append(f"To bound the cost, {labels.count(missed, 'weaker edge')} went unsearched.")
    if checks.skill.n_targets < findings.detection.n_units:
        remarks.append(f"The predictions are for {checks.skill.n_targets:,} of the targets.")
    if checks.skill.edges_kept > 0:
        kept = labels.share(checks.skill.edges_kept)
        remarks.append(f"In the stretch left out, edges show {kept} of their fitted effect.")
    return remarks


def _future(findings: Findings) -> list[Block]:
    """Only a failure needs tracing to its tests."""
    future = findings.checks and findings.checks.future
    if not future or future.p_value > findings.detection.alpha:
        return []
    p_values = future.tests.pivot(index="lead", columns="test", values="p_adjusted")
    rows = [
        [
            labels.duration(findings, lead),
            *map(labels.probability, p_values.loc[lead, list(_TESTS)]),
        ]
        for lead in p_values.index
    ]
    note = (
        f"P-values against chance, each allowing for all {p_values.size} tests, on "
        f"{labels.count(future.n_targets, 'target')}. If the first column alone is small, look for "
        "feedback, a missing covariate or a shift in the dates."
    )
    header = ["\nAfter the outcome", *_TESTS.values()]
    return blocks.subheading("What in the future a target's outcome goes with") + blocks.table(
        header, rows, "lrrrr", note
    )
