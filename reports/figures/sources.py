"""A panel for each of the strongest sources, with the targets that it affects."""

import numpy as np
import pandas as pd

from reports import palette
from reports.figures import keys
from reports.figures.arrows import draw_dots
from reports.figures.frame import Bounds, map_size
from reports.figures.layout import small_maps
from reports.figures.maps import mark_cells
from reports.figures.material import Material
from reports.figures.sheet import Sheet
from reports.grid import Grid
from reports.text import labels

_PANELS = 6
_MOST_CELLS_ACROSS = 40


def source_panels(material: Material) -> Sheet:
    findings, edges = material.findings, material.edges
    grid = findings.grid
    strength = edges["effect"].abs().groupby(edges["source"]).sum()
    sources = strength.sort_values(ascending=False, kind="stable").index[:_PANELS]
    groups = [edges[edges["source"] == source] for source in sources]
    classes = palette.centred_classes(pd.concat(groups)["effect"].to_numpy())
    titles = [
        f"{labels.place_of(findings, source)}: {labels.count(len(group), 'target')}"
        for source, group in zip(sources, groups, strict=True)
    ]
    sets = [[int(cell) for cell in group["source_set"].iloc[0].split()] for group in groups]
    symbols: list[tuple[keys.Symbol, str]] = [(keys.source_symbol, "source cell")]
    symbols += [(keys.set_symbol, "could be the source instead")] * (max(map(len, sets)) > 1)
    legend = [
        keys.colour_key(labels.axis_label(findings, "Effect on a target"), classes),
        keys.scale_key(symbols),
    ]
    width, height = map_size(grid, 1, 1)
    columns = 2 if len(groups) <= 2 or (len(groups) == 4 and width > 1.4 * height) else 3
    frames = small_maps(material, titles, legend, columns, 128, _windows(grid, groups))
    for frame, source, group, cells in zip(frames, sources, groups, sets, strict=True):
        values = np.zeros(grid.size)
        values[group["target"]] = group["effect"]
        frame.shade(values, classes)
        lines, _ = grid.segments(group["source"].to_numpy(), group["target"].to_numpy())
        frame.lines(lines, palette.INK, 0.4, alpha=0.7 if len(group) < 30 else 0.2, zorder=4)
        mark_cells(frame, cells[1:])
        draw_dots(frame.sheet, frame.points(grid.centres[[source]]), 2.4)
        frame.finish(labelled=False)
    return frames[0].sheet


def _windows(grid: Grid, groups: list[pd.DataFrame]) -> list[Bounds] | None:
    """On a large lattice, windows of one size that each hold a source and its targets."""
    if max(grid.shape) <= _MOST_CELLS_ACROSS:
        return None
    step = np.array([grid.step_x, grid.step_y])
    low, high = np.array(grid.bounds[:2]), np.array(grid.bounds[2:])
    places = [grid.centres[[*group["source"], *group["target"]]] for group in groups]
    cells = max(20, *((np.ptp(centres, axis=0) / step).max() + 5 for centres in places))
    size = np.minimum(cells * step, high - low)
    middles = [(centres.min(axis=0) + centres.max(axis=0)) / 2 for centres in places]
    corners = [np.clip(middle - size / 2, low, high - size) for middle in middles]
    return [(x, y, x + size[0], y + size[1]) for x, y in corners]
