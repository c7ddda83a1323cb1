"""Maps: the strongest sources, each cell's direct effect, and its total influence."""

import numpy as np

from reports import blocks, labels
from reports.blocks import Strip
from reports.figures import maps
from reports.figures.sources import source_panels
from reports.material import Material

_RANKED = 5


def page(material: Material) -> list[Strip]:
    has_edges = len(material.edges) > 0
    strips = blocks.heading("Maps")
    if has_edges:
        strips += blocks.figure(
            "sources",
            source_panels(material),
            "The strongest sources and their targets",
            "Each panel shows one source and the cells whose outcome its treatment changes. "
            "Sources are in order of their summed absolute effects. A dashed outline is the source "
            "set of the panel's strongest edge: the data cannot tell its cells apart.",
        )
    strips += blocks.figure(
        "direct_effect",
        maps.cell_map(material, "direct_effect", "Direct effect", 290 if has_edges else 235),
        "Direct effect",
        "The change in a cell's outcome when that cell itself is treated. These are estimates; no "
        "test has been applied to them.",
    )
    ranks = material.cells("influence_rank")
    ranked = np.argsort(ranks)[: min(_RANKED, int(np.isfinite(ranks).sum()))]
    caption = (
        "A cell's direct effect plus all that it sends to others: what treating that one cell does "
        "to the outcome, summed over the lattice. With a limited budget, the numbered cells are "
        "where treatment would do most."
    )
    if not has_edges:
        caption += " With no edges, it equals the direct effect."
    drawing = maps.cell_map(material, "influence", "Total influence", 235, ranked)
    strips += blocks.figure("influence", drawing, "Total influence", caption)
    return strips + (_ranking(material, ranked) if len(ranked) else [])


def _ranking(material: Material, ranked: np.ndarray) -> list[Strip]:
    findings = material.findings
    units = f"\n({labels.effect_units(findings)})"
    effects = [material.cells(name) for name in ("direct_effect", "sent_effect", "influence")]
    rows = [
        [
            str(rank),
            labels.place_of(findings, unit),
            str(unit),
            f"{material.cells('out_degree')[unit]:,.0f}",
            *(labels.number(values[unit], signed=True) for values in effects),
        ]
        for rank, unit in enumerate(ranked, start=1)
    ]
    header = ["Rank", "Cell", "Unit id", "Targets"]
    header += [name + units for name in ("Direct effect", "Sent", "Total influence")]
    return blocks.table(header, rows, "llrrrrr")
