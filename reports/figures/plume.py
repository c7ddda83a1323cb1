"""The plume around a source: the pooled effect by distance and direction, as a rose."""

from functools import partial

import numpy as np
from matplotlib.path import Path

from reports import palette
from reports.figures import keys
from reports.figures.charts import compass, toward
from reports.figures.frame import DOT, HATCHED, MapFrame
from reports.figures.material import Material
from reports.figures.sheet import Box, Sheet, circles, width_of
from reports.findings import Findings
from reports.text import labels
from sid_core.spread.result import ALL, FROM, Reach, stands_out

FAINT = 0.04  # of the colour scale: less is drawn as no effect
_HUB = 7.0
_KEY_RADIUS = 55.0


def has_plume(findings: Findings) -> bool:
    """Noise makes as vivid a rose as an effect does, so there is none without a pattern."""
    reach = findings.reach
    if reach is None or reach.footprints is None or not findings.has_pattern:
        return False
    return bool(reach.over_lags["direction"].isin(FROM).any())


def key_height(findings: Findings) -> float:
    return _colour_key(findings, palette.centred_classes(np.ones(1))).height


def plume_key(findings: Findings, reach: Reach) -> keys.Key:
    """For the side of a map."""

    def draw(frame: MapFrame, left: float, top: float) -> None:
        frame.sheet.text(left, top + 7, "The plume around a source", bold=True)
        centre = left + keys.KEY_WIDTH / 2, top + 24 + _KEY_RADIUS
        draw_plume(frame.sheet, frame.material, reach, centre, _KEY_RADIUS)

    return keys.Key(2 * _KEY_RADIUS + 38 + key_height(findings), draw)


def draw_plume(
    sheet: Sheet, material: Material, reach: Reach, centre: tuple[float, float], size: float
) -> None:
    """A wedge holds the effect on a target there of a source in the middle.

    Its colour is the average footprint's. Raw estimates are loudest where the pairs are fewest.
    """
    assert reach.footprints is not None
    table, rings = reach.over_lags, reach.footprints.rings
    rows, ends = table[table["direction"].isin(FROM)], np.unique(table["to_km"])
    radii = np.linspace(_HUB, size, len(ends) + 1)
    bearings = rows["direction"].map(FROM.index).to_numpy(float) / len(FROM)
    nodes, weights = rings.nodes(rows["distance_km"].to_numpy(), bearings)
    effects = (np.nanmean(reach.footprints.nodes, axis=0)[nodes] * weights).sum(axis=0)
    # Where all is noise, the intervals set the scale, and the wedges stay pale.
    margin = (table["effect_high"] - table["effect"])[table["direction"] == ALL].max()
    largest = np.fmax(np.abs(effects).max(), margin)
    classes = palette.centred_classes(np.array([largest]))
    at = partial(toward, centre)
    if len(rows) < len(ends) * len(FROM):
        sheet.path(Path.circle(centre, size), facecolor=palette.LEFT_OUT, zorder=1, **HATCHED)
        sheet.path(Path.circle(centre, _HUB), facecolor="white")
    shown = np.where(np.abs(effects) < FAINT * largest, 0, effects)
    for (_, row), kind, is_clear in zip(
        rows.iterrows(), classes.index(shown), stands_out(rows), strict=True
    ):
        ring, away = np.searchsorted(ends, row["to_km"]), 45 * FROM.index(row["direction"]) + 180
        arc = away + np.linspace(-22.5, 22.5, 9)
        outline = [*at(arc, radii[ring]), *at(arc[::-1], radii[ring + 1]), centre]
        sides = {"edgecolor": palette.RULE, "linewidth": 0.4}
        sheet.path(Path(outline, closed=True), facecolor=classes.colours[kind], **sides)
        if is_clear:
            middle = at(away, radii[ring : ring + 2].mean())
            sheet.path(circles(middle[None], 1.4), zorder=3, **DOT)
    sheet.path(Path.circle(centre, 2.6), facecolor=palette.INK)
    compass(sheet, centre, size)
    # The rings are labelled on the side that has least to show.
    strength = np.bincount((bearings * len(FROM)).astype(int), np.abs(effects), len(FROM))
    quiet = 22.5 if strength[4:6].sum() < strength[:2].sum() else 202.5
    for radius, km in zip(radii[1:], ends, strict=True):
        (x, y), label = at(quiet, radius), labels.short_number(km) + " km" * int(km == ends[-1])
        half = width_of(label, 6.5) / 2 + 0.5
        sheet.fill(Box(x - half, y - 3.5, 2 * half, 7), "#ffffffd0", zorder=4)
        sheet.text(x, y + 2.2, label, 6.5, align="centre")
    frame = MapFrame(sheet, material, Box(0, 0, 1, 1), (0, 0, 1, 1))
    corner = centre[0] - keys.KEY_WIDTH / 2, centre[1] + size + 14
    _colour_key(material.findings, classes).draw(frame, *corner)


def _colour_key(findings: Findings, classes: palette.Classes) -> keys.Key:
    return keys.colour_key(labels.axis_label(findings, "Effect of one source"), classes)
