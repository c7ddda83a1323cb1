"""Maps: the strongest sources, each cell's direct effect, and its total influence."""

import numpy as np

from reports.figures import maps
from reports.figures.material import Material
from reports.figures.sources import source_panels
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block

_RANKED = 5
_HEIGHT = 255
_DIRECT = (
    "The change in a cell's outcome when that cell itself is treated. These are estimates; no test "
    "has been applied to them."
)
_INFLUENCE = (
    "A cell's direct effect plus all that it sends to others: what treating that one cell does to "
    "the outcome, summed over the lattice."
)
_BUDGET = (
    "For a limited budget, the numbered cells have the largest estimates, up or down. Noise alone "
    "can put a cell among them."
)


def page(material: Material) -> list[Block]:
    has_edges = len(material.edges) > 0
    parts = blocks.heading("Maps")
    if has_edges:
        parts += blocks.figure(
            "sources",
            source_panels(material),
            "The strongest sources and their targets",
            "Each panel shows one source and the cells whose outcome its treatment changes. "
            "Sources are in order of their summed absolute effects. Any rings mark the source set "
            "of the panel's strongest edge: the cells that the data cannot tell from its source.",
        )
    ranks = material.cells("influence_rank")
    count = min(_RANKED, np.isfinite(ranks).sum()) * material.findings.detection.testable
    ranked = np.argsort(ranks, kind="stable")[:count].tolist()
    budget = _BUDGET if ranked else "They are not ranked, since interference could not be tested."
    shown = [("direct_effect", "Direct effect", _DIRECT)]
    shown += [("influence", "Total influence", _INFLUENCE)] * has_edges
    for name, title, caption in shown:
        is_last = name == shown[-1][0]
        drawing = maps.cell_map(material, name, title, _HEIGHT, ranked * is_last)
        parts += blocks.figure(name, drawing, title, f"{caption} {budget * is_last}")
    return parts + (_ranking(material, ranked) if ranked else [])


def _ranking(material: Material, ranked: list[int]) -> list[Block]:
    findings = material.findings
    units = f"\n({labels.effect_units(findings)})"
    effects = [material.cells(name) for name in ("direct_effect", "sent_effect", "influence")]
    like = effects[-1][ranked[0]]
    rows = [
        [
            str(rank),
            labels.place_of(findings, unit),
            str(unit),
            f"{material.cells('out_degree')[unit]:,.0f}",
            *(labels.number(values[unit], signed=True, like=like) for values in effects),
        ]
        for rank, unit in enumerate(ranked, start=1)
    ]
    header = ["Rank", "Cell", "Unit id", "Targets"]
    header += [name + units for name in ("Direct effect", "Sent", "Total influence")]
    return blocks.table(header, rows, "llrrrrr")
