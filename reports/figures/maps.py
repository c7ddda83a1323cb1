"""Maps of the whole study: its edges, and a value a unit."""

from collections.abc import Sequence

import numpy as np

from reports import palette
from reports.figures import keys
from reports.figures.arrows import MOST_LINES, Weights, arrow_count, draw_edges
from reports.figures.badges import name_places, number_arrows, number_cells
from reports.figures.layout import fit_beside, single_map, small_maps, window_on, windows
from reports.figures.material import Material
from reports.figures.plume import has_plume, plume_key
from reports.figures.sheet import Sheet
from reports.gis import shapes
from reports.text import labels

LARGEST_MARKED_SET = 5
SAMPLES = 10
_ALL_NAMED = 25
_ROLES = "is_source", "is_target"
_COVERAGE = palette.Classes(np.array([0, 50, 80, 90, 95, 100]), palette.COVERAGE, False)


def edge_map(material: Material, height: float) -> Sheet:
    """Arrows over the interference that each cell receives."""
    findings, edges = material.findings, material.edges
    received, effects = material.cells("interference_effect"), edges["effect"].to_numpy()
    classes = palette.centred_classes(received, palette.PALE_DIVERGING)
    weights = Weights.of(effects)
    symbols: list[tuple[keys.Symbol, str]] = [(keys.source_symbol, "source")]
    arrows = arrow_count(material)
    if len(edges) > arrows:
        weaker = min(len(edges), MOST_LINES) - arrows
        symbols.append((keys.hairline_symbol, labels.count(weaker, "weaker edge")))
    legend = [
        keys.arrow_key(labels.axis_label(findings, "Effect of an edge"), effects, weights),
        _colour_key(
            material, labels.axis_label(findings, "Interference received"), received, classes
        ),
        keys.scale_key(symbols),
    ]
    frame = single_map(material, legend, height)
    frame.shade(received, classes)
    draw_edges(frame, edges, weights, arrows)
    name_places(frame, edges[["source", "target"]].head(8).to_numpy().ravel())
    frame.finish()
    return frame.sheet


def pattern_map(material: Material, height: float) -> Sheet:
    """What each unit's footprint sums to, under a few of the edges."""
    findings, edges = material.findings, material.edges.head(SAMPLES)
    assert findings.reach is not None
    received, effects = findings.reach.received, edges["effect"].to_numpy()
    classes = palette.centred_classes(received, palette.PALE_DIVERGING)
    weights = Weights(Weights.of(effects).largest, 1.8)
    title = labels.axis_label(findings, "Received from all others")
    legend = [_colour_key(material, title, received, classes), keys.scale_key()]
    if len(edges):
        title = labels.axis_label(findings, "Effect of an edge")
        legend.insert(1, keys.arrow_key(title, effects, weights))
    plume = plume_key(findings, findings.reach)
    if has_plume(findings) and fit_beside([*legend, plume], height):
        legend.append(plume)
    frame = single_map(material, legend, height)
    frame.shade(received, classes)
    draw_edges(frame, edges, weights, SAMPLES)
    name_places(frame, _notable(received))
    frame.finish()
    return frame.sheet


def ranked_edge_map(material: Material, count: int, height: float) -> Sheet:
    """The strongest edges alone, numbered as in the table, with their source sets."""
    edges = material.edges.head(count)
    effects = edges["effect"].to_numpy()
    weights = Weights.of(effects)
    sets = edges["source_set"][edges["source_set_size"] <= LARGEST_MARKED_SET]
    others = sorted({int(cell) for cells in sets for cell in cells.split()[1:]})
    symbols: list[tuple[keys.Symbol, str]] = [(keys.source_symbol, "source")]
    symbols += [(keys.set_symbol, "could be the source instead")] if others else []
    title = labels.axis_label(material.findings, "Effect of an edge")
    legend = [keys.arrow_key(title, effects, weights), keys.scale_key(symbols)]
    (window,) = windows(material.findings.places, [[*edges["source"], *edges["target"], *others]])
    frame = single_map(material, legend, height, window)
    frame.shade()
    frame.rings(others)
    draw_edges(frame, edges, weights, count)
    number_arrows(frame, edges["source"].to_numpy(), edges["target"].to_numpy())
    name_places(frame, edges[["source", "target"]].to_numpy().ravel())
    frame.finish()
    return frame.sheet


def cell_map(
    material: Material, column: str, title: str, height: float, ranked: Sequence[int] = ()
) -> Sheet:
    """One column of the units, with the `ranked` cells numbered."""
    title = labels.axis_label(material.findings, title)
    ceiling = np.inf if column == "detectable_effect" else None
    return value_map(material, material.cells(column), title, height, ranked, ceiling)


def value_map(
    material: Material,
    values: np.ndarray,
    title: str,
    height: float,
    ranked: Sequence[int] = (),
    ceiling: float | None = None,
) -> Sheet:
    """A value a unit. Sizes have a `ceiling`; without one, colours are centred on zero."""
    classes = (
        palette.rising_classes(values, ceiling) if ceiling else palette.centred_classes(values)
    )
    legend = [_colour_key(material, title, values, classes), keys.scale_key()]
    frame = single_map(material, legend, height, window_on(material.findings.places, values))
    frame.shade(values, classes)
    number_cells(frame, ranked)
    name_places(frame, [*ranked, *_notable(values)])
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
        frame.shade()
        draw_edges(frame, edges, weights, most)
        frame.finish(labelled=False)
    return frames[0].sheet


def data_maps(material: Material) -> Sheet:
    """How each unit's treatment varies, how noisy it is, and how many steps it has."""
    findings, noise = material.findings, material.cells("noise")
    treated, title, ceiling = treatment_field(material)
    units = labels.shortened(labels.change_units(findings), 24)
    fields = [
        ("Treatment", title, treated, palette.rising_classes(treated, ceiling)),
        ("Noise level", f"Noise ({units})", noise, palette.rising_classes(noise)),
    ]
    steps = np.where(material.cells("is_target") > 0, material.cells("n_steps"), np.nan)
    complete = 100 * steps / findings.panel.sizes["time"]
    if (complete < _COVERAGE.breaks[-2]).any():  # Otherwise the map has one colour.
        fields.append(("Coverage", "Complete steps (%)", complete, _COVERAGE))
    legend = [_colour_key(material, *field[1:]) for field in fields]
    parts = [window_on(findings.places, field[2]) for field in fields]
    frames = small_maps(material, [field[0] for field in fields], legend, 3, 125, parts)
    for frame, (_, _, values, own) in zip(frames, fields, strict=True):
        frame.shade(values, own)
        frame.finish(labelled=False)
    return frames[0].sheet


def treatment_field(material: Material) -> tuple[np.ndarray, str, float]:
    """A value a unit that says how much its treatment has to show, its title, and its ceiling."""
    if not material.findings.is_amount:
        return 100 * material.cells("treated_share"), "Steps treated (%)", 100
    amounts = material.findings.panel["treatment"].to_numpy()
    spread = np.ma.masked_invalid(amounts.reshape(len(amounts), -1), copy=False).std(axis=0)
    units = labels.shortened(labels.amount_units(material.findings), 24)
    title = (
        f"Standard deviation of {labels.shortened(labels.treatment_name(material.findings), 24)}"
    )
    return spread.filled(np.nan), title + (units and f" ({units})"), np.inf


def _notable(values: np.ndarray) -> list[int]:
    largest = np.argsort(-np.nan_to_num(np.abs(values)), kind="stable")
    return largest[: _ALL_NAMED if len(values) <= _ALL_NAMED else 5].tolist()


def _colour_key(
    material: Material, title: str, values: np.ndarray, classes: palette.Classes
) -> keys.Key:
    gaps, is_source, is_target = ~np.isfinite(values), *map(material.cells, _ROLES)
    label, places = "no estimate", material.findings.places
    if places.ids is not None and is_source[gaps].any() != is_target[gaps].any():
        label = "not a target" if is_source[gaps].any() else "not a source"
    is_point = shapes.is_point(places)[gaps]
    kinds = {"point": is_point.any(), "area": not is_point.all()}
    return keys.colour_key(title, classes, label, [kind for kind in kinds if kinds[kind]])
