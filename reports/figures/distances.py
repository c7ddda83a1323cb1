"""How far edges reach and which way they run; and, with none, what could have been found."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.path import Path

from reports import palette
from reports.figures.charts import chart, compass, toward
from reports.figures.material import Material
from reports.figures.sheet import Box, Sheet, width_of
from reports.text import labels

SECTORS = 16
MOST_POINTS = 3000
MOST_INTERVALS = 80
_RAISING, _LOWERING = palette.DIVERGING[-2], palette.DIVERGING[0]
_SIGNS = ((1, palette.RAISES, "o"), (-1, palette.LOWERS, "v"))


def reach_figure(material: Material) -> Sheet:
    sheet = material.sheet(172)
    _against_distance(sheet, material)
    _rose(sheet, material.edges, (402, 92), 58)
    return sheet


def detectable_figure(material: Material) -> Sheet:
    """The share of targets in which a source of each size would probably have been found."""
    sizes = material.cells("detectable_effect")[material.cells("is_target") > 0]
    finite = sizes[np.isfinite(sizes)]
    end = 1.25 * np.quantile(finite, 0.98)
    effects = np.linspace(0, end, 300)
    shares = 100 * np.searchsorted(np.sort(finite), effects, side="right") / len(sizes)
    sheet = material.sheet(136)
    x_label = labels.axis_label(material.findings, "Effect of one source")
    axes = chart(sheet, Box(44, 8, 425, 98), x_label, "Targets (%)")
    axes.fill_between(effects, shares, color=palette.SEQUENTIAL[1], linewidth=0)
    axes.plot(effects, shares, color=palette.SEQUENTIAL[-1], linewidth=1.2)
    axes.set(xlim=(0, end), ylim=(0, 102))
    return sheet


def _against_distance(sheet: Sheet, material: Material) -> None:
    edges = material.edges
    y_label = labels.axis_label(material.findings, "Effect")
    box = Box(46, 18, 250, 126)
    axes = chart(sheet, box, "Distance from source to target (km)", y_label, "Effect by distance")
    axes.axhline(0, color=palette.RULE, linewidth=0.6, zorder=0)
    is_few = len(edges) <= MOST_INTERVALS
    shown = edges.iloc[:: -(-len(edges) // MOST_POINTS)]
    for sign, colour, marker in _SIGNS:
        own = shown[sign * shown["effect"] > 0]
        if is_few:
            ends = own["distance_km"], own["effect_low"], own["effect_high"]
            axes.vlines(*ends, color=colour, linewidth=0.6, alpha=0.5)
        size, opacity = (3.8, 1) if is_few else (2.4, max(0.25, (80 / len(shown)) ** 0.4))
        (points,) = axes.plot(own["distance_km"], own["effect"], marker, color=colour)
        points.set(markersize=size, markeredgewidth=0, alpha=opacity)
        every = edges[sign * edges["effect"] > 0]
        if len(every) > MOST_INTERVALS:
            bins = every["distance_km"].rank(method="first") * 8 // (len(every) + 1)
            medians = every[["distance_km", "effect"]].groupby(bins).median()
            axes.plot(medians["distance_km"], medians["effect"], color=palette.INK, linewidth=1.1)
    axes.set_xlim(0, 1.06 * edges["distance_km"].max())


def _rose(sheet: Sheet, edges: pd.DataFrame, centre: tuple[float, float], radius: float) -> None:
    """A petal's area is in proportion to its edges, with those that lower the outcome inside."""
    sheet.text(centre[0] - radius - 20, 11, "Direction from source to target", 8, bold=True)
    sector = np.floor(edges["bearing"].to_numpy() / 360 * SECTORS + 0.5).astype(int) % SECTORS
    total = np.bincount(sector, minlength=SECTORS)
    lowering = np.bincount(sector[edges["effect"] < 0], minlength=SECTORS)
    outer = int(np.ceil(palette.round_up(total.max())))
    at = partial(toward, centre)
    sheet.lines([[centre, at(bearing, radius)] for bearing in range(0, 360, 90)], zorder=1)
    compass(sheet, centre, radius)
    for counts, colour in ((total, _RAISING), (lowering, _LOWERING)):
        for index in np.flatnonzero(counts):
            arc = (index + np.linspace(-0.5, 0.5, 7)) * 360 / SECTORS
            petal = np.array([centre, *at(arc, radius * np.sqrt(counts[index] / outer)), centre])
            sheet.path(Path(petal, closed=True), facecolor=colour, edgecolor="white", linewidth=0.5)
    # The rings are labelled where the petals are shortest.
    quiet = min((2, 6, 10, 14), key=lambda index: total[index - 1 : index + 2].max())
    for ring in {outer, max(int(float(f"{outer / 4:.1g}")), 1)}:
        length = radius * np.sqrt(ring / outer)
        sheet.path(Path.circle(centre, length), edgecolor=palette.RULE, linewidth=0.5, zorder=1)
        x, y = at(quiet * 360 / SECTORS, length + (15 if ring == outer else 7))
        label = labels.count(ring, "edge") if ring == outer else f"{ring:,}"
        half = width_of(label, 7) / 2 + 1
        sheet.fill(Box(x - half, y - 4, 2 * half, 8), "white", zorder=3)
        sheet.text(x, y + 2.4, label, 7, palette.MUTED, align="centre")
    for row, (label, colour) in enumerate((("higher", _RAISING), ("lower", _LOWERING))):
        left, top = centre[0] - radius - 20 + 40 * row, 166
        sheet.fill(Box(left, top, 7, 7), colour)
        sheet.text(left + 10, top + 6, label, 7, palette.MUTED)
