"""The first page: the whole answer in plain words, with the map."""

from dataclasses import replace

import numpy as np

from reports import blocks, fonts, labels, palette, wording
from reports.blocks import Strip
from reports.figures import maps
from reports.figures.arrows import MOST_LINES, arrow_count
from reports.findings import Findings
from reports.material import Material
from reports.sheet import TEXT_WIDTH
from reports.typesetting import TEXT_HEIGHT

_LEAST_MAP = 215.0
_INDENT = 62.0


def page(material: Material) -> list[Strip]:
    findings = material.findings
    top = _title(findings) + _verdict(findings)
    bottom = _explanation(findings)
    caption = _caption(material)
    room = TEXT_HEIGHT - blocks.height_of([*top, *bottom, *blocks.note(caption)])
    warnings = _warnings(findings, room - _LEAST_MAP)
    height = max(room - blocks.height_of(warnings), _LEAST_MAP)
    if len(material.edges):
        drawing = maps.edge_map(material, height)
    elif _has_limits(material):
        drawing = maps.cell_map(material, "detectable_effect", "Smallest findable effect", height)
    else:
        drawing = maps.treated_map(material, height)
    figure = blocks.figure("map", drawing, "", caption)
    return [*top, *warnings, *figure, *bottom, blocks.PAGE_BREAK]


def _title(findings: Findings) -> list[Strip]:
    rows, columns = findings.grid.shape
    facts = [
        "Spatial interference" + (" in synthetic data" if findings.is_synthetic else ""),
        labels.period(findings),
        f"{rows} × {columns} cells",
        labels.count(findings.detection.n_steps, "step"),
    ]
    size = 22 if fonts.width(findings.name, 22, bold=True) < TEXT_WIDTH - 2 else 15
    # A name too long for two lines stands in full among the settings on the last page.
    name = fonts.fitted(findings.name, 1.7 * TEXT_WIDTH, size, bold=True)
    first, *rest = blocks.paragraph("  ·  ".join(facts), 8.5, palette.MUTED, after=0)
    return [
        replace(first, bookmark="The answer"),
        *rest,
        *blocks.paragraph(name, size, bold=True, after=0),
        *blocks.paragraph(wording.question(findings), 11.5, palette.MUTED, after=10),
    ]


def _verdict(findings: Findings) -> list[Strip]:
    detection = findings.detection
    verdict = blocks.paragraph(wording.verdict(findings), 14.5, bold=True, after=5)
    if not detection.testable:
        return verdict
    units, sizes = labels.effect_units(findings), detection.edges["effect"].abs()
    method = f"{labels.method_name(findings.method)}, at level {detection.alpha:g}"
    control = f"{labels.error_name(detection.error)} {labels.percent(detection.alpha)}"
    size_label = "Median size of an edge" if len(sizes) else "Smallest findable effect"
    size = float(sizes.median()) if len(sizes) else detection.detectable_effect

    def in_units(value: float, signed: bool) -> str:
        as_percent = findings.is_log and np.isfinite(value)
        return f"{units} ({labels.percent_change(value, signed=signed)})" if as_percent else units

    return verdict + blocks.tiles(
        [
            ("p-value of the global test", wording.p_value(findings, findings.method), method),
            ("Edges", f"{len(sizes):,}", control),
            (size_label, labels.number(size), in_units(size, False)),
            (
                "Average treatment effect",
                labels.number(detection.ate, signed=True),
                in_units(detection.ate, True),
            ),
        ]
    )


def _warnings(findings: Findings, room: float) -> list[Strip]:
    """As many of the serious warnings as fit. The diagnostics list them all."""
    serious = [caveat.message for caveat in findings.caveats if caveat.serious]
    if not serious:
        return []
    title = "Read this before you use the result"
    for shown in range(min(len(serious), 12), -1, -1):
        more = f"{labels.count(len(serious) - shown, 'serious warning')} did not fit here."
        rest = [f"{more} See Diagnostics."] if shown < len(serious) else []
        strips = blocks.callout(title, serious[:shown] + rest)
        if blocks.height_of(strips) <= room:
            break
    return strips


def _explanation(findings: Findings) -> list[Strip]:
    detection = findings.detection
    others = any(not caveat.serious for caveat in findings.caveats)
    caution = wording.CONFOUNDING
    if findings.is_synthetic:
        caution = "These data are synthetic, and say nothing about any real place. " + caution
    if others:
        caution += " Lesser warnings are under Diagnostics."
    parts = [("How sure", wording.certainty(findings))]
    if detection.testable:
        parts.append(("How large" if len(detection.edges) else "Ruled out", wording.size(findings)))
        parts.append(("Where from", wording.source_doubt(findings)))
        parts.append(("In all", wording.average_effect(findings)))
    parts.append(("Caution", caution))
    return [
        strip
        for label, text in parts
        if text
        for strip in blocks.paragraph(text, indent=_INDENT, label=label)
    ]


def _caption(material: Material) -> str:
    findings, found = material.findings, len(material.edges)
    meaning = "Effects are treated minus untreated"
    meaning += ", in natural logarithms: 0.1 is about 10%." if findings.is_log else "."
    if not found and _has_limits(material):
        return (
            "There are no edges to draw. Each cell is shaded by the smallest effect on it that "
            f"would probably have been found; the search was keenest where it is pale. {meaning}"
        )
    if not found:
        return "There are no edges to draw. Each cell is shaded by how often it is treated."
    caption = (
        "An edge runs from a source cell to a target cell whose outcome the source's treatment "
        f"changes: red raises it and blue lowers it. Arrows bend only to stay apart. {meaning}"
    )
    if found > arrow_count(material):
        caption += f" The strongest {arrow_count(material)} edges are arrows."
    if found > MOST_LINES:
        caption += f" The weakest {found - MOST_LINES:,} show only in the shading."
    return caption


def _has_limits(material: Material) -> bool:
    known = np.isfinite(material.cells("detectable_effect")).any()
    return bool(material.findings.detection.testable and known)
