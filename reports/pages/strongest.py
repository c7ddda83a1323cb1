"""The strongest edges, as a numbered map and a table."""

from collections.abc import Iterator

import pandas as pd

from reports.figures import maps
from reports.figures.material import Material
from reports.findings import Findings
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.methods import REGISTRY

_LISTED = 20

Column = tuple[str, list[str], str]  # its header, its cells, and a sentence for the table's note


def page(material: Material) -> list[Block]:
    findings, edges = material.findings, material.edges
    if edges.empty:
        return []
    are_samples = findings.verdict.leads == "footprints"
    listed = edges.head(maps.SAMPLES if are_samples else _LISTED)
    header, cells, notes = zip(
        *_estimates(findings, listed), *_doubts(findings, listed), strict=True
    )
    note = " ".join(filter(None, [*notes, REGISTRY[findings.method].caution]))
    table = blocks.table(
        header, list(zip(*cells, strict=True)), "rll".ljust(len(header), "r"), note
    )
    drawing = maps.ranked_edge_map(material, _LISTED, 300)
    which = f"The {len(listed)} strongest of {len(edges):,} edges" * (len(edges) > len(listed))
    text = f"{which or 'Every edge'}, by a strength that weighs both evidence and size."
    if are_samples:
        text += " They are only samples of the broad pattern, and other years may give others."
    if findings.verdict.kind == "in_doubt":
        text += " The result is in doubt, so any of them may be false."
    caption = "Each number is at an edge's target."
    if listed["source_set_size"].between(2, maps.LARGEST_MARKED_SET).any():
        caption += f" Yellow dots mark source sets of up to {maps.LARGEST_MARKED_SET}."
    return [
        *blocks.heading("The strongest edges"),
        *blocks.kept(blocks.paragraph(f"{text} All are in edges.csv.")),
        *(
            blocks.aside("edges", drawing)
            if are_samples
            else blocks.figure("edges", drawing, "", caption)
        ),
        *table,
    ]


def _estimates(findings: Findings, edges: pd.DataFrame) -> Iterator[Column]:
    like, span = edges["effect"].abs().median(), edges["distance_km"].median()
    yield "", [str(rank) for rank in edges["strength_rank"]], ""
    for end in ("source", "target"):
        yield end.title(), [labels.place_of(findings, unit) for unit in edges[end]], ""
    yield "Distance\n(km)", [labels.number(km, like=span) for km in edges["distance_km"]], ""
    if len(findings.detection.lags) > 1:
        lags = [
            f"{edge.lag}" + f" ({', '.join(others)})" * bool(others)
            for edge in edges.itertuples()
            for others in [[lag for lag in edge.lag_set.split() if lag != str(edge.lag)]]
        ]
        note = f"Lags are in {labels.lag_units(findings)}"
        note += "; those in brackets would fit too." if "(" in "".join(lags) else "."
        yield "Lag", lags, note
    yield (
        "Effect",
        [labels.number(effect, signed=True, like=like) for effect in edges["effect"]],
        f"Effects are {labels.contrast(findings)}, in {labels.change_units(findings)}.",
    )
    note = (
        "An interval takes its edge as given, so the effects of edges that barely passed tend to "
        "be overstated."
    )
    if (edges["effect_low"] * edges["effect_high"] <= 0).any():
        note += " Where it holds zero, the edge passed the test but its size is unclear."
    yield (
        f"{labels.percent(1 - findings.detection.alpha)} interval",
        [labels.interval(edge.effect_low, edge.effect_high, like) for edge in edges.itertuples()],
        note,
    )
    if findings.is_log:
        yield "Change", [labels.percent_change(effect) for effect in edges["effect"]], ""


def _doubts(findings: Findings, edges: pd.DataFrame) -> Iterator[Column]:
    noun = findings.places.noun
    if edges["p_adjusted"].notna().any():
        note = "A p-value speaks only of what could arise by chance."
        yield "Adjusted\np-value", list(map(labels.probability, edges["p_adjusted"])), note
    # Other methods list only identical treatments, so a set of one would claim too much.
    if REGISTRY[findings.method].gives_source_sets:
        note = f"The source set counts the {noun}s that could be the source, itself included."
        yield "Source\nset", [f"{size:,}" for size in edges["source_set_size"]], note
    # It takes the edge as real and alone, and would lend the others a false precision.
    if findings.trusts_edges and edges["source_probability"].notna().any():
        chances = ["> 99%" if p > 0.99 else labels.share(p) for p in edges["source_probability"]]
        note = f"Right source is the chance that a real edge starts at the very {noun} named."
        yield "Right\nsource", chances, note
    if "found_again" in edges and edges["found_again"].notna().any():
        note = (
            "Found again is the share of searches, each without part of the period, that find it."
        )
        yield "Found\nagain", list(map(labels.share, edges["found_again"])), note
