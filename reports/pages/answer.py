"""The first page: the whole answer in plain words, with the map."""

import numpy as np

from reports import palette
from reports.figures import maps
from reports.figures.arrows import MOST_LINES, arrow_count
from reports.figures.material import Material
from reports.findings import Findings
from reports.text import error_rates, labels, wording
from reports.typeset import blocks
from reports.typeset.binding import TEXT_HEIGHT, height_of
from reports.typeset.blocks import Block

_LEAST_MAP = 215.0


def page(material: Material) -> list[Block]:
    findings = material.findings
    top = _title(findings) + _verdict(findings)
    bottom = _explanation(findings)
    caption = _caption(material)
    room = TEXT_HEIGHT - height_of([*top, *bottom, *blocks.note(caption)])
    warnings = _warnings(findings, room - _LEAST_MAP)
    height = max(room - height_of(warnings), _LEAST_MAP)
    if len(material.edges):
        drawing = maps.edge_map(material, height)
    elif findings.has_limit:
        drawing = maps.cell_map(material, "detectable_effect", "Detectable effect", height)
    else:
        values, title, ceiling = maps.treatment_field(material)
        drawing = maps.value_map(material, values, title, height, ceiling=ceiling)
    figure = blocks.figure("map", drawing, "", caption)
    return [*top, *warnings, *figure, *bottom, blocks.PAGE_BREAK]


def _title(findings: Findings) -> list[Block]:
    facts = [
        "Spatial interference" + (" in synthetic data" if findings.is_synthetic else ""),
        labels.period(findings),
        labels.extent(findings),
        labels.count(findings.detection.n_steps, "step"),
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
    detection = findings.detection
    verdict = blocks.paragraph(wording.verdict(findings), 14.5, bold=True, after=5)
    if not detection.testable:
        return verdict
    method = f"{labels.method_name(findings.method)}, at level {detection.alpha:g}"
    return verdict + blocks.tiles(
        [
            ("p-value of the global test", wording.p_value(findings, findings.method), method),
            ("Edges", f"{len(detection.edges):,}", error_rates.claim(detection).brief),
            _size_tile(findings),
            _average_tile(findings),
        ]
    )


def _size_tile(findings: Findings) -> tuple[str, str, str]:
    effects = findings.detection.edges["effect"].to_numpy()
    label = "Median size of an edge"
    if not len(effects):
        label, effects = "Detectable effect", np.array([findings.detection.detectable_effect])
    effects = effects[np.isfinite(effects)]
    if not len(effects):
        return label, labels.MISSING, ""
    units = labels.effect_units(findings)
    if findings.is_log:  # A fall and a rise of one size in logarithms differ in per cent.
        units += f" ({labels.number(100 * np.median(np.abs(np.expm1(effects))))}%)"
    return label, labels.number(np.median(np.abs(effects))), units


def _average_tile(findings: Findings) -> tuple[str, str, str]:
    detection, units = findings.detection, labels.effect_units(findings)
    low, high = detection.ate_interval
    if low <= 0 <= high:
        units = f"{labels.shortened(units, 13)}; could be zero"
    elif findings.is_log and np.isfinite(detection.ate):
        units += f" ({labels.percent_change(detection.ate)})"
    return "Average treatment effect", labels.number(detection.ate, signed=True), units


def _warnings(findings: Findings, room: float) -> list[Block]:
    """As many of the serious warnings as fit. The diagnostics list them all."""
    serious = [caveat.message for caveat in findings.caveats if caveat.serious]
    if not serious:
        return []
    title = "Read this before you use the result"
    for shown in range(min(len(serious), 12), -1, -1):
        more = f"{labels.count(len(serious) - shown, 'serious warning')} did not fit here."
        rest = [f"{more} See Diagnostics."] if shown < len(serious) else []
        parts = blocks.callout(title, serious[:shown] + rest)
        if height_of(parts) <= room:
            break
    return parts


def _explanation(findings: Findings) -> list[Block]:
    detection = findings.detection
    others = any(not caveat.serious for caveat in findings.caveats)
    caution = wording.CONFOUNDING
    if findings.is_synthetic:
        caution = "These data are synthetic, and say nothing about any real place. " + caution
    if others:
        caution += " Lesser warnings are under Diagnostics."
    parts = [("How sure", wording.certainty(findings))]
    if detection.testable:
        parts.append(("Ruled out" if findings.rules_out else "How large", wording.size(findings)))
        parts.append(("Where from", wording.source_doubt(findings)))
        parts.append(("In all", wording.average_effect(findings)))
    parts.append(("Caution", caution))
    return [blocks.paragraph(text, label=label)[0] for label, text in parts if text]


def _caption(material: Material) -> str:
    findings, found = material.findings, len(material.edges)
    meaning = "Effects are treated minus untreated"
    meaning += ", in natural logarithms: 0.1 is about 10%." if findings.is_log else "."
    if not found and findings.has_limit:
        return (
            "There are no edges to draw. Each cell is shaded by the effect on it that would have "
            f"been found 4 times in 5; the search was keenest where it is pale. {meaning}"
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
