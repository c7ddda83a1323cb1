"""The first page: the verdict with its reason, and the description that predicts better."""

from reports import palette
from reports.figures import maps
from reports.figures.arrows import MOST_LINES, arrow_count
from reports.figures.material import Material
from reports.figures.sheet import Sheet
from reports.findings import Findings
from reports.pages.tiles import key_figures
from reports.text import labels, pairs, pattern, wording
from reports.typeset import blocks
from reports.typeset.binding import TEXT_HEIGHT, height_of
from reports.typeset.blocks import Block

_LEAST_MAP = 200.0


def page(material: Material) -> list[Block]:
    findings = material.findings
    top = _title(findings) + _verdict(findings)
    caption, explanation = f"{_caption(material)} {_ground(material)}", _explanation(findings)
    warnings = _warnings(findings)

    # What gives way to the map: the later warnings, the lesser paragraphs, the first warning.
    for shown, said in [
        *((count, len(explanation)) for count in range(min(len(warnings), 6), 0, -1)),
        *((min(len(warnings), 1), count) for count in range(len(explanation), 1, -1)),
        (0, 2),
    ]:
        above = top + _callout(warnings, shown)
        below = [*explanation[: said - 1], explanation[-1]]
        height = TEXT_HEIGHT - height_of([*above, *blocks.note(caption), *below])
        if height >= _LEAST_MAP:
            break
    figure = blocks.figure("map", _map(material, max(height, _LEAST_MAP)), "", caption)
    return [*above, *figure, *below, blocks.PAGE_BREAK]


def _title(findings: Findings) -> list[Block]:
    facts = [
        "Spatial interference" + (" in synthetic data" if findings.is_synthetic else ""),
        labels.period(findings),
        labels.extent(findings),
        labels.length(findings),
    ]
    # A name too long for two lines stands in full among the settings on the last page.
    name, size = labels.shortened(findings.name, 110), 22 if len(findings.name) < 44 else 15
    return [
        {"kind": "bookmark", "text": "The answer"},
        *blocks.paragraph("  ·  ".join(facts), 8.5, palette.MUTED, after=0),
        *blocks.paragraph(name, size, bold=True, after=0),
        *blocks.paragraph(wording.question(findings), 11.5, palette.MUTED, after=10),
    ]


def _verdict(findings: Findings) -> list[Block]:
    colour = palette.ALERT if findings.verdict.kind == "in_doubt" else palette.INK
    return [
        *blocks.paragraph(wording.verdict(findings), 14.5, colour, bold=True, after=2),
        *blocks.paragraph(wording.reason(findings), after=7),
        *(blocks.tiles(key_figures(findings)) if wording.tests(findings) else []),
    ]


def _warnings(findings: Findings) -> list[str]:
    """The failed checks and the serious warnings that the verdict's reason has not given."""
    verdict = findings.verdict
    failed = [
        f"{check.title}: {check.message}"
        for check in verdict.failed
        if check.message not in verdict.reason
    ]
    said = " ".join([verdict.reason, *failed])
    return failed + [c.message for c in findings.caveats if c.serious and c.message not in said]


def _callout(warnings: list[str], shown: int) -> list[Block]:
    more = f"{labels.count(len(warnings) - shown, 'serious warning')} did not fit here."
    rest = [f"{more} See the checks and the diagnostics."] * (shown < len(warnings))
    title = "Read this before you use the result"
    return blocks.callout(title, warnings[:shown] + rest) if warnings else []


def _explanation(findings: Findings) -> list[Block]:
    """The most important first, but for the caution, which comes last and always."""
    total = pattern.total(findings) or pairs.average_effect(findings)
    if findings.verdict.leads == "footprints":
        parts = [
            ("The pattern", f"{total} {pattern.clearest(findings)}"),
            ("The edges", pattern.samples(findings)),
            ("How sure", wording.certainty(findings)),
        ]
    else:
        lead = pattern.prediction(findings) * (findings.verdict.leads == "edges")
        parts = [
            ("The edges", f"{pairs.size(findings)} {lead}".strip()),
            ("Ruled out", pairs.ruled_out(findings) * findings.rules_out),
            ("How sure", wording.certainty(findings)),
            ("In all", pattern.beside_edges(findings) or total),
            ("Where from", pairs.source_doubt(findings) * findings.trusts_edges),
        ]
    caution = "These data are synthetic, and say nothing about any real place. "
    caution = caution * findings.is_synthetic + wording.CONFOUNDING
    names = labels.shortened(", ".join(labels.covariates(findings)), 90)
    caution += f" Covariates allowed for: {names or 'none'}."
    if any(not caveat.serious for caveat in findings.caveats):
        caution += " Lesser warnings are under Diagnostics."
    parts.append(("Caution", caution))
    return [blocks.paragraph(text, label=label)[0] for label, text in parts if text]


def _map(material: Material, height: float) -> Sheet:
    if material.findings.verdict.leads == "footprints":
        return maps.pattern_map(material, height)
    if len(material.edges):
        return maps.edge_map(material, height)
    if material.findings.has_limit:
        return maps.cell_map(material, "detectable_effect", "Detectable effect", height)
    values, title, ceiling = maps.treatment_field(material)
    return maps.value_map(material, values, title, height, ceiling=ceiling)


def _ground(material: Material) -> str:
    """Rivers can pass for borders."""
    return "The pale lines are rivers, lakes and coasts." * bool(material.underlays.coasts.rivers)


def _caption(material: Material) -> str:
    findings, found = material.findings, len(material.edges)
    shaded = f"Each {findings.places.noun} is shaded by"
    meaning = f"Effects are {labels.contrast(findings)}"
    meaning += ", in natural logarithms: 0.1 is about 10%." if findings.is_log else "."
    if not (findings.is_log or labels.outcome_units(findings)):
        meaning += " The files give no units for the outcome; outcome.file_units can name them."
    if findings.verdict.leads == "footprints":
        which = f"strongest {maps.SAMPLES} " * (found > maps.SAMPLES)
        arrows = f"The arrows are the {which}edges. " * (found > 0)
        return (
            f"{shaded} the sum of its footprint: the change in its outcome that goes with all the "
            f"others' treatment. Red is higher and blue lower. {arrows}{meaning}"
        )
    if not found and findings.has_limit:
        return (
            f"There are no edges to draw. {shaded} the effect on it that would have been found 4 "
            f"times in 5; the search was keenest where it is pale. {meaning}"
        )
    if not found:
        what = "how much its treatment varies" if findings.is_amount else "how often it is treated"
        return f"There are no edges to draw. {shaded} {what}."
    caption = (
        "An edge runs from a source to a target whose outcome goes with the source's treatment: "
        f"red for higher and blue for lower. Arrows bend only to stay apart. {meaning}"
    )
    if found > arrow_count(material):
        caption += f" The strongest {arrow_count(material)} edges are arrows."
    if found > MOST_LINES:
        caption += f" The weakest {found - MOST_LINES:,} show only in the shading."
    return caption
