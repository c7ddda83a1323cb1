"""A panel for each of the strongest sources, with the targets that it affects."""

import numpy as np

from reports import palette
from reports.figures import keys
from reports.figures.badges import name_places
from reports.figures.layout import panel_columns, small_maps, windows
from reports.figures.material import Material
from reports.figures.sheet import Sheet
from reports.gis import shapes
from reports.text import labels

_PANELS = 6
_LEAST_CELLS_ACROSS = 24


def source_panels(material: Material) -> Sheet:
    findings, edges = material.findings, material.edges
    places = findings.places
    sources = edges["source"].unique()[:_PANELS]
    groups = [edges[edges["source"] == source] for source in sources]
    received = [np.bincount(group["target"], group["effect"], places.size) for group in groups]
    classes = palette.centred_classes(np.concatenate(received))
    titles = [
        f"{labels.place_of(findings, source)}: {labels.count(group['target'].nunique(), 'target')}"
        for source, group in zip(sources, groups, strict=True)
    ]
    sets = [[int(cell) for cell in group["source_set"].iloc[0].split()] for group in groups]
    symbols: list[tuple[keys.Symbol, str]] = [(keys.source_symbol, "source")]
    symbols += [(keys.set_symbol, "could be the source instead")] * (max(map(len, sets)) > 1)
    legend = [
        keys.colour_key(labels.axis_label(findings, "Effect on a target"), classes),
        keys.scale_key(symbols),
    ]
    ends = [[*group["source"], *group["target"]] for group in groups]
    parts = windows(places, ends, _LEAST_CELLS_ACROSS)
    columns = panel_columns(places, len(groups), parts[0])
    frames = small_maps(material, titles, legend, columns, 128, parts)
    for frame, values, group, cells in zip(frames, received, groups, sets, strict=True):
        frame.shade(values, classes)
        lines, _ = shapes.segments(places, group["source"].to_numpy(), group["target"].to_numpy())
        frame.lines(lines, palette.INK, 0.4, alpha=0.7 if len(group) < 30 else 0.2, zorder=4)
        frame.rings(cells[1:])
        frame.dots(cells[:1])
        name_places(frame, group["target"].head(3).tolist())
        frame.finish(labelled=False)
    return frames[0].sheet
