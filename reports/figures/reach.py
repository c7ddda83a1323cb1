"""The pooled profile as charts, and targets' footprints as maps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.path import Path

from reports import palette
from reports.figures import keys
from reports.figures.badges import name_places
from reports.figures.charts import chart
from reports.figures.frame import DOT, MapFrame
from reports.figures.layout import panel_columns, small_maps, windows
from reports.figures.material import Material
from reports.figures.plume import FAINT, draw_plume, has_plume, key_height
from reports.figures.sheet import Box, Sheet, width_of
from reports.text import labels
from sid_core.spread.result import ACROSS, ALL, CONTRAST, DOWNWIND, UPWIND, Reach, stands_out

MAPPED_TARGETS = 6
_MARKS = (("o", palette.INK), ("s", "#8a7fb8"), ("^", "#c77c1e"))
_DISTANCE = "Distance between source and target (km)"
_LEAST_CELLS_ACROSS = 12
_VISIBLE = 0.1  # of a footprint's largest effect: what its map must hold


def profile_figure(material: Material, reach: Reach) -> Sheet:
    is_beside = has_plume(material.findings)
    sheet = material.sheet(180 + key_height(material.findings) if is_beside else 150)
    box = Box(46, 18, 235, 160) if is_beside else Box(46, 18, 430, 100)
    _by_distance(sheet, material, box, reach, [ALL], "Effect of one source, by distance")
    if is_beside:
        sheet.text(311, 11, "The plume around a source", 8, bold=True)
        draw_plume(sheet, material, reach, (395, 99), 67)
    return sheet


def wind_figure(material: Material, reach: Reach) -> Sheet:
    sheet = material.sheet(150)
    sides = [UPWIND, ACROSS, DOWNWIND]
    left = _by_distance(sheet, material, Box(46, 18, 235, 100), reach, sides, "By the wind")
    box = Box(316, 18, 168, 100)
    right = _by_distance(sheet, material, box, reach, [CONTRAST], CONTRAST.capitalize())
    ends = np.array([left.get_ylim(), right.get_ylim()])
    for axes in (left, right):
        axes.set_ylim(ends.min(), ends.max())
    return sheet


def lag_figure(material: Material, reach: Reach) -> Sheet:
    sheet, findings = material.sheet(145), material.findings
    rows = reach.profile[reach.profile["direction"] == ALL]
    bands = [band for _, band in rows.groupby("from_km")][: len(_MARKS)]
    x_label = f"Lag ({labels.lag_units(findings)})"
    y_label, box = labels.axis_label(findings, "Effect"), Box(46, 18, 430, 95)
    axes = chart(sheet, box, x_label, y_label, "Effect of one source, by lag")
    lags = np.unique(rows["lag"])
    _points(axes, [(np.searchsorted(lags, band["lag"]), band) for band in bands])
    _slots(axes, [str(lag) for lag in lags], box)
    _legend(
        sheet, box, [f"{labels.band(*band[['from_km', 'to_km']].iloc[0])} km" for band in bands]
    )
    return sheet


def footprint_panels(material: Material, reach: Reach) -> Sheet:
    findings, places = material.findings, material.findings.places
    count = MAPPED_TARGETS if findings.verdict.leads == "footprints" else MAPPED_TARGETS // 2
    targets = reach.most_affected()[:count].tolist()
    maps = np.array([reach.footprint(target) for target in targets])
    # Each map's few strong sources set the scale, however many faint ones surround them.
    sizes = np.abs(maps)
    is_visible = sizes >= _VISIBLE * sizes.max(axis=1, keepdims=True)
    classes = palette.centred_classes(maps[is_visible])
    maps[sizes < FAINT * classes.breaks[-1]] = 0
    titles = [
        f"{labels.place_of(findings, target)}: {labels.number(reach.received[target], signed=True)}"
        for target in targets
    ]
    legend = [
        keys.colour_key(labels.axis_label(findings, "Effect of one source"), classes),
        keys.scale_key([(_target_symbol, "target")]),
    ]
    groups = [[t, *np.flatnonzero(row)] for t, row in zip(targets, is_visible, strict=True)]
    parts = windows(places, groups, _LEAST_CELLS_ACROSS)
    columns = panel_columns(places, len(targets), parts[0])
    frames = small_maps(material, titles, legend, columns, 128, parts)
    for frame, target, effects in zip(frames, targets, maps, strict=True):
        frame.shade(effects, classes)
        _mark_target(frame, target)
        name_places(frame, np.argsort(-np.abs(effects))[:2].tolist())
        frame.finish(labelled=False)
    return frames[0].sheet


def _by_distance(
    sheet: Sheet, material: Material, box: Box, reach: Reach, directions: list[str], title: str
) -> Axes:
    table = reach.over_lags
    bands = table[table["direction"] == ALL]
    y_label = labels.axis_label(material.findings, "Effect") * (box.left < 60)
    axes = chart(sheet, box, _DISTANCE, y_label, title)
    series = [table[table["direction"] == direction] for direction in directions]
    _points(axes, [(np.searchsorted(bands["from_km"], rows["from_km"]), rows) for rows in series])
    _slots(axes, list(map(labels.band, bands["from_km"], bands["to_km"])), box)
    if len(directions) > 1:
        _legend(sheet, box, directions)
    return axes


def _points(axes: Axes, series: Sequence[tuple[np.ndarray, pd.DataFrame]]) -> None:
    """Each series is its slots and its rows. A mark is hollow if its interval holds zero."""
    axes.axhline(0, color=palette.RULE, linewidth=0.6, zorder=0)
    for index, ((slots, rows), (marker, colour)) in enumerate(zip(series, _MARKS, strict=False)):
        x, is_clear = slots + 0.18 * (index - (len(series) - 1) / 2), stands_out(rows).to_numpy()
        axes.vlines(x, rows["effect_low"], rows["effect_high"], color=colour, linewidth=0.9)
        for chosen, face in ((is_clear, colour), (~is_clear, "white")):
            style = {"markersize": 4, "markerfacecolor": face, "markeredgewidth": 0.8}
            axes.plot(x[chosen], rows["effect"][chosen], marker, color=colour, **style)  # type: ignore[arg-type]


def _slots(axes: Axes, names: list[str], box: Box) -> None:
    room = box.width / len(names)
    if max(width_of(name, 7.5) for name in names) > room:
        names = [name.replace(name.partition("–")[0] + "–", "≤") for name in names]
    every = int(max(width_of(name, 7.5) for name in names) // room) + 1
    axes.set_xticks(range(0, len(names), every), names[::every])
    axes.set_xlim(-0.6, len(names) - 0.4)


def _legend(sheet: Sheet, box: Box, names: Sequence[str]) -> None:
    """On the title's line, at the right."""
    right, y = box.right, box.top - 9.5
    for name, (marker, colour) in list(zip(names, _MARKS, strict=False))[::-1]:
        right -= width_of(name, 7)
        sheet.text(right, y + 2.4, name, 7, palette.MUTED)
        shape = {
            "o": Path.unit_circle().vertices,
            "s": np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]),
            "^": np.array([(-1, 1), (0, -1), (1, 1), (-1, 1)]),
        }[marker]
        sheet.path(Path(2.1 * np.asarray(shape) + (right - 5, y)), facecolor=colour)
        right -= 14


def _mark_target(frame: MapFrame, target: int) -> None:
    x, y = frame.at([target])[0]
    _target_symbol(frame.sheet, x - 8, y)
    frame.lettered.append(Box(x - 4, y - 4, 8, 8))


def _target_symbol(sheet: Sheet, left: float, middle: float) -> None:
    star = 4.2 * np.asarray(Path.unit_regular_star(5, 0.45).vertices) * (1, -1) + (left + 8, middle)
    sheet.path(Path(star, closed=True), zorder=6, **DOT)
