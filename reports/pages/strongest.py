"""The strongest edges, as a numbered map and a table."""

from reports.figures import maps
from reports.figures.material import Material
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.methods import REGISTRY

_LISTED = 20


def page(material: Material) -> list[Block]:
    findings, edges = material.findings, material.edges
    if edges.empty:
        return []
    listed = edges.head(_LISTED)
    level = labels.percent(1 - findings.detection.alpha)
    units = labels.effect_units(findings)
    like, span = listed["effect"].abs().median(), listed["distance_km"].median()
    columns = [
        ("", "r", [str(rank) for rank in listed["effect_rank"]]),
        ("Source", "l", [labels.place_of(findings, unit) for unit in listed["source"]]),
        ("Target", "l", [labels.place_of(findings, unit) for unit in listed["target"]]),
        ("Distance\n(km)", "r", [labels.number(km, like=span) for km in listed["distance_km"]]),
        ("Bearing\n(°)", "r", [str(round(bearing) % 360) for bearing in listed["bearing"]]),
        (
            f"Effect\n({units})",
            "r",
            [labels.number(effect, signed=True, like=like) for effect in listed["effect"]],
        ),
        (
            f"{level} interval\n({units})",
            "r",
            [labels.interval(row.effect_low, row.effect_high, like) for row in listed.itertuples()],
        ),
    ]
    notes = (
        "Places are cell centres. An interval takes its edge as given, so the effects of edges "
        "that barely passed tend to be overstated."
    )
    if findings.is_log:
        columns.append(("Change", "r", [labels.percent_change(e) for e in listed["effect"]]))
    if listed["p_adjusted"].notna().any():
        columns.append(
            ("Adjusted\np-value", "r", list(map(labels.probability, listed["p_adjusted"])))
        )
    else:
        notes += f" {labels.method_name(findings.method)} gives no p-value for a single edge."
    notes += f" {REGISTRY[findings.method].caution}".rstrip()
    # Other methods list only identical treatments, so a set of one would claim too much.
    if REGISTRY[findings.method].gives_source_sets:
        columns.append(("Source\nset", "r", [f"{size:,}" for size in listed["source_set_size"]]))
        notes += " The source set counts the cells that could be the source, itself included."
    if listed["source_probability"].notna().any():
        chances = [
            "> 99%" if chance > 0.99 else f"{chance:.0%}" for chance in listed["source_probability"]
        ]
        columns.append(("Right\nsource", "r", chances))
        notes += " Right source is the chance that a real edge starts at the very cell named."
    header, aligns, cells = zip(*columns, strict=True)
    which = f"The {len(listed)} strongest of {len(edges):,} edges" if len(edges) > _LISTED else ""
    caption = (
        f"{which or 'Every edge'}, numbered at the target by absolute effect. All are in edges.csv."
    )
    if (listed["source_set_size"] > 1).any():
        caption += f" Rings mark source sets of up to {maps.LARGEST_MARKED_SET} cells."
    return [
        *blocks.heading("The strongest edges"),
        *blocks.figure("edges", maps.ranked_edge_map(material, _LISTED, 300), "", caption),
        *blocks.table(header, list(zip(*cells, strict=True)), "".join(aligns), notes),
    ]
