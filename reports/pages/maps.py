"""Maps: the strongest sources, each unit's direct effect, and its total influence."""

import numpy as np
from scipy.special import chdtrc

from reports.figures import maps
from reports.figures.material import Material
from reports.figures.sources import source_panels
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block

_RANKED = 5
_HEIGHT = 215


def page(material: Material) -> list[Block]:
    findings, noun = material.findings, material.findings.places.noun
    parts, aside, shown = [], [], []
    if np.isfinite(material.cells("direct_effect")).any():
        caption = (
            f"The change in a {noun}'s outcome that goes with its own treatment. These are "
            "estimates, and noise is part of them."
        )
        shown.append(("direct_effect", "Direct effect", caption))
    if findings.trusts_edges:
        parts = _sources(material)
        caption = f"A {noun}'s direct effect, if it has one, plus the edges that leave it."
        shown.append(("influence", "Total influence", caption))
    elif len(material.edges):
        influence = maps.cell_map(material, "influence", "Total influence", _HEIGHT)
        aside = blocks.aside("sources", source_panels(material))
        aside += blocks.aside("influence", influence)
    ranked, budget = _budget(material)
    for name, title, caption in shown:
        is_last = name == shown[-1][0]
        drawing = maps.cell_map(material, name, title, _HEIGHT, ranked * is_last)
        subtitle = title * findings.trusts_edges
        parts += blocks.figure(name, drawing, subtitle, f"{caption} {budget * is_last}")
    if not parts:
        return aside
    title = "Sources and their influence" if findings.trusts_edges else "The direct effect"
    return aside + blocks.heading(title) + parts + (_ranking(material, ranked) if ranked else [])


def _sources(material: Material) -> list[Block]:
    caption = (
        "Each panel shows one source and the targets whose outcome goes with its treatment. "
        "Sources are in order of their strongest edge. Any yellow dots mark that edge's source "
        f"set: the {material.findings.places.noun}s that the data cannot tell from its source."
    )
    title = "The strongest sources and their targets"
    return blocks.figure("sources", source_panels(material), title, caption)


def _budget(material: Material) -> tuple[list[int], str]:
    """The units to treat first, and why those or none."""
    findings = material.findings
    noun, clear = findings.places.noun, np.flatnonzero(material.cells("stands_out"))
    obstacles = {
        "interference could not be tested": not findings.detection.testable,
        "the result is in doubt": findings.verdict.kind == "in_doubt",
        "a broad pattern singles out no source": findings.verdict.leads == "footprints",
        "the sources of the interference are not known": findings.verdict.kind == "no_clear_edge",
        "the edges may be chance": len(material.edges) > 0 and not findings.trusts_edges,
    }
    if obstacle := next(filter(obstacles.get, obstacles), None):
        return [], f"No {noun} is ranked for a budget, since {obstacle}."
    if not clear.size:
        return [], f"No {noun}'s influence stands out from noise, so none is ranked for a budget."
    if _are_alike(material):
        return [], f"The {noun}s differ no more than noise does, so none is ranked for a budget."
    ranked = clear[np.argsort(material.cells("influence_rank")[clear], kind="stable")][:_RANKED]
    return ranked.tolist(), (
        f"The influence of {labels.count(clear.size, noun)} stands out from noise, by a test that "
        f"lets {labels.percent(findings.detection.alpha)} of them do so by chance. For a limited "
        "budget the largest are numbered, up or down; their order may be noise."
    )


def _are_alike(material: Material) -> bool:
    """One effect that all share stands out from zero, but its ranking is noise.

    Cochran's Q sees many small differences, and the largest score one unit among thousands.
    """
    is_known = material.cells("influence_se") > 0
    values, errors = (material.cells(name)[is_known] for name in ("influence", "influence_se"))
    if len(values) < 2:
        return False
    scores = (values - np.average(values, weights=errors**-2)) / errors
    p_values = chdtrc(len(values) - 1, scores @ scores), len(values) * chdtrc(1, max(scores**2))
    return min(p_values) > material.findings.detection.alpha / 2


def _ranking(material: Material, ranked: list[int]) -> list[Block]:
    findings, like = material.findings, material.cells("influence")[ranked[0]]

    def effects(column: str, *, signed: bool = True) -> list[str]:
        return [labels.number(v, signed=signed, like=like) for v in material.cells(column)[ranked]]

    columns = {
        "Rank": [str(rank + 1) for rank in range(len(ranked))],
        findings.places.noun.title(): [labels.place_of(findings, unit) for unit in ranked],
    }
    if findings.places.ids is None:
        columns["Unit id"] = list(map(str, ranked))
    if np.isfinite(material.cells("direct_effect")[ranked]).any():
        columns["Direct effect"] = effects("direct_effect")
    if len(material.edges):
        columns["Targets"] = [f"{count:,.0f}" for count in material.cells("out_degree")[ranked]]
        columns |= {"Sent": effects("sent_effect"), "Total influence": effects("influence")}
    columns["Its standard error"] = effects("influence_se", signed=False)
    rows, note = (
        zip(*columns.values(), strict=True),
        f"Effects are in {labels.effect_units(findings)}.",
    )
    return blocks.table(list(columns), list(rows), "ll".ljust(len(columns), "r"), note)
