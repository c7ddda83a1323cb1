"""Maps of the whole lattice: its edges, and a value a cell."""

import numpy as np
from matplotlib.path import Path

from reports import palette
from reports.figures import keys
from reports.figures.arrows import MOST_LINES, Weights, arrow_count, draw_edges
from reports.figures.badges import number_arrows, number_cells
from reports.figures.frame import Bounds, MapFrame
from reports.figures.layout import single_map, small_maps
from reports.figures.material import Material
from reports.figures.sheet import Sheet
from reports.grid import Grid
from reports.text import labels

LARGEST_MARKED_SET = 5


def edge_map(material: Material, height: float) -> Sheet:
    """Arrows over the interference that each cell receives."""
    findings, edges = material.findings, material.edges
    received, effects = material.cells("interference_effect"), edges["effect"].to_numpy()
    classes = palette.centred_classes(received, palette.PALE_DIVERGING)
    weights = Weights.of(effects)
    symbols: list[tuple[keys.Symbol, str]] = [(keys.source_symbol, "source cell")]
    arrows = arrow_count(material)
    if len(edges) > arrows:
        weaker = min(len(edges), MOST_LINES) - arrows
        symbols.append((keys.hairline_symbol, labels.count(weaker, "weaker edge")))
    legend = [
        keys.arrow_key(labels.axis_label(findings, "Effect of an edge"), effects, weights),
        _colour_key(labels.axis_label(findings, "Interference received"), received, classes),
        keys.scale_key(symbols),
    ]
    frame = single_map(material, legend, height)
    frame.shade(received, classes)
    draw_edges(frame, edges, weights, arrows)
    frame.finish()
    return frame.sheet


def ranked_edge_map(material: Material, count: int, height: float) -> Sheet:
    """The strongest edges alone, numbered as in the table, with their source sets."""
    edges = material.edges.head(count)
    effects = edges["effect"].to_numpy()
    weights = Weights.of(effects)
    sets = edges["source_set"][edges["source_set_size"] <= LARGEST_MARKED_SET]
    others = sorted({int(cell) for cells in sets for cell in cells.split()[1:]})
    symbols: list[tuple[keys.Symbol, str]] = [(keys.source_symbol, "source cell")]
    symbols += [(keys.set_symbol, "could be the source instead")] if others else []
    title = labels.axis_label(material.findings, "Effect of an edge")
    legend = [keys.arrow_key(title, effects, weights), keys.scale_key(symbols)]
    window = _around(material.findings.grid, [*edges["source"], *edges["target"], *others])
    frame = single_map(material, legend, height, window)
    frame.shade(np.zeros(frame.grid.size), palette.centred_classes(np.zeros(1)))
    mark_cells(frame, others)
    draw_edges(frame, edges, weights, count)
    number_arrows(frame, edges["source"].to_numpy(), edges["target"].to_numpy())
    frame.finish()
    return frame.sheet


def cell_map(
    material: Material, column: str, title: str, height: float, ranked: np.ndarray | None = None
) -> Sheet:
    """One column of the units, with the `ranked` cells numbered."""
    values = material.cells(column)
    is_size = column == "detectable_effect"
    classes = palette.rising_classes(values) if is_size else palette.centred_classes(values)
    key = _colour_key(labels.axis_label(material.findings, title), values, classes)
    frame = single_map(material, [key, keys.scale_key()], height)
    frame.shade(values, classes)
    if ranked is not None:
        number_cells(frame, ranked)
    frame.finish()
    return frame.sheet


def treated_map(material: Material, height: float) -> Sheet:
    shares = 100 * material.cells("treated_share")
    classes = palette.rising_classes(shares, ceiling=100)
    key = _colour_key("Steps treated (%)", shares, classes)
    frame = single_map(material, [key, keys.scale_key()], height)
    frame.shade(shares, classes)
    frame.finish()
    return frame.sheet


def method_maps(material: Material) -> Sheet:
    """Each method's edges, on one scale."""
    findings = material.findings
    found = [findings.detections[method].edges for method in findings.methods]
    effects = np.concatenate([edges["effect"].to_numpy(dtype=float) for edges in found])
    weights = Weights(Weights.of(effects).largest, 1.9)
    most = 40
    titles = [
        f"{labels.method_name(method)}: {labels.count(len(edges), 'edge')}"
        for method, edges in zip(findings.methods, found, strict=True)
    ]
    weaker = [(keys.hairline_symbol, f"edges past the strongest {most}")]
    legend = [
        keys.arrow_key(labels.axis_label(findings, "Effect of an edge"), effects, weights),
        keys.scale_key(list(weaker) if max(map(len, found)) > most else []),
    ]
    frames = small_maps(material, titles, legend, min(len(found), 3), 94)
    for frame, edges in zip(frames, found, strict=True):
        frame.shade(np.zeros(frame.grid.size), palette.centred_classes(np.zeros(1)))
        draw_edges(frame, edges, weights, most)
        frame.finish(labelled=False)
    return frames[0].sheet


def data_maps(material: Material) -> Sheet:
    """How often each cell is treated, how noisy it is, and how many steps it has."""
    steps = np.where(material.cells("is_target") > 0, material.cells("n_steps"), np.nan)
    fields = [
        ("Treated share", "Steps treated (%)", 100 * material.cells("treated_share")),
        ("Noise level", labels.axis_label(material.findings, "Noise"), material.cells("noise")),
        ("Coverage", "Complete steps (%)", 100 * steps / material.findings.panel.sizes["time"]),
    ]
    classes = [palette.rising_classes(fields[0][2], 100), palette.rising_classes(fields[1][2])]
    classes.append(palette.Classes(np.array([0, 50, 80, 90, 95, 100]), palette.COVERAGE, False))
    legend = [
        _colour_key(title, values, own)
        for (_, title, values), own in zip(fields, classes, strict=True)
    ]
    frames = small_maps(material, [title for title, _, _ in fields], legend, 3, 125)
    for frame, (_, _, values), own in zip(frames, fields, classes, strict=True):
        frame.shade(values, own)
        frame.finish(labelled=False)
    return frames[0].sheet


def mark_cells(frame: MapFrame, cells: list[int]) -> None:
    """Rings on the other cells of a source set."""
    if cells:
        radius = float(np.clip(frame.cell_points / 5, 0.7, 2))
        centres = frame.points(frame.grid.centres[cells])
        rings = Path.make_compound_path(*(Path.circle(tuple(at), radius) for at in centres))
        frame.path(rings, facecolor="white", edgecolor=palette.INK, linewidth=0.45, zorder=3.5)


def _around(grid: Grid, cells: list[int]) -> Bounds:
    """The part of the lattice that holds these cells, with a margin."""
    step, centres = np.array([grid.step_x, grid.step_y]), grid.centres[cells]
    spans = np.ptp(centres, axis=0) / step
    margin = step * (np.maximum(np.ceil((spans.max() / 2 - spans) / 2), 2) + 0.5)
    west, south = np.maximum(centres.min(axis=0) - margin, grid.bounds[:2])
    east, north = np.minimum(centres.max(axis=0) + margin, grid.bounds[2:])
    return grid.bounds if grid.wraps else (west, south, east, north)


def _colour_key(title: str, values: np.ndarray, classes: palette.Classes) -> keys.Key:
    return keys.colour_key(title, classes, has_gaps=not np.isfinite(values).all())
