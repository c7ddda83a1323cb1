"""Edges as arrows that stay legible from three to thousands."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from reports import palette
from reports.figures.frame import MapFrame
from reports.figures.material import Material
from reports.figures.sheet import Sheet
from reports.gis import shapes

_MOST_ARROWS = 150
_LEAST_ARROWS = 50
_MOST_INK = 16  # the arrows' summed length, in sides of the map
MOST_LINES = 3000
_THINNEST = 0.45
_CODES = [Path.MOVETO, *[Path.CURVE3] * 2, *[Path.LINETO] * 4, *[Path.CURVE3] * 2, Path.CLOSEPOLY]


@dataclass(frozen=True)
class Weights:
    """An arrow's width in points is in proportion to its effect, down to a visible least."""

    largest: float
    widest: float

    @classmethod
    def of(cls, effects: np.ndarray) -> "Weights":
        largest = float(np.abs(effects[np.isfinite(effects)]).max(initial=0)) or 1.0
        return cls(largest, float(np.interp(len(effects), [10, _MOST_ARROWS], [3.4, 2.3])))

    def width(self, effects: np.ndarray) -> np.ndarray:
        return np.fmax(self.widest * np.abs(effects) / self.largest, _THINNEST)


def arrow_count(material: Material) -> int:
    """How many of the strongest edges the main map can show as arrows and stay legible."""
    if len(material.edges) <= 2 * _LEAST_ARROWS:
        return len(material.edges)
    places, edges = material.findings.places, material.edges.head(_MOST_ARROWS)
    source, target = (shapes.centres(places)[edges[end]] for end in ("source", "target"))
    side = np.ptp(np.reshape(shapes.bounds(places), (2, 2)), axis=0).max()
    lengths = np.hypot(*(source - target).T) / side
    return max(int(np.searchsorted(np.cumsum(lengths), _MOST_INK)), _LEAST_ARROWS)


def colours_of(effects: np.ndarray) -> list[str]:
    return np.where(effects < 0, palette.LOWERS, palette.RAISES).tolist()


def draw_edges(frame: MapFrame, edges: pd.DataFrame, weights: Weights, most_arrows: int) -> None:
    """The strongest as arrows from a dot at the source, and the next as hairlines beneath."""
    effects = edges["effect"].to_numpy()
    order = np.argsort(edges["strength_rank"].to_numpy())[:MOST_LINES]
    source = edges["source"].to_numpy()[order]
    segments, rank = shapes.segments(frame.places, source, edges["target"].to_numpy()[order])
    effects = effects[order][rank]
    weak = rank >= most_arrows
    opacity = float(np.interp(weak.sum(), [200, MOST_LINES], [0.45, 0.2]))
    for colour, sign in ((palette.RAISES, effects >= 0), (palette.LOWERS, effects < 0)):
        frame.lines(segments[weak & sign], colour, 0.3, alpha=opacity, zorder=4)
    if weak.all():
        return

    ends, effects = frame.points(segments[~weak])[::-1], effects[~weak][::-1]
    box = frame.box
    room = np.array([[box.left, box.top], [box.right, box.bottom]])
    shafts = draw_arrows(frame.sheet, ends, weights.width(effects), colours_of(effects), room)
    frame.inked.append(shafts)
    radius = float(np.clip(frame.cell_points / 9, 0.7, 0.62 * weights.widest))
    frame.dots(np.unique(source[:most_arrows]), radius)


def draw_arrows(
    sheet: Sheet,
    ends: np.ndarray,
    widths: np.ndarray,
    colours: list[str],
    room: np.ndarray | None = None,
) -> np.ndarray:
    """Arrows (m, 2, 2) in points. Within `room` they bend, so opposite and collinear ones part.

    Returns points (k, 2) along them.
    """
    tail, tip = ends[:, 0], ends[:, 1]
    length = np.linalg.norm(tip - tail, axis=1, keepdims=True)
    bend = (tail + tip) / 2
    if room is not None:
        bend = (bend + _left_of(tip - tail) * np.minimum(0.13 * length, 26)).clip(*room)
    head = 2.6 + 1.7 * widths[:, None]
    shrink = np.clip(0.62 * length / head, 0.5, 1)
    head, half = head * shrink, widths[:, None] * shrink / 2
    neck = tip - _unit(tip - bend) * head
    bend = bend + (neck - tip) / 2
    at_tail, at_bend, at_neck = _left_of(tip - tail), _left_of(tip - tail), _left_of(tip - neck)
    side = [(tail, at_tail * half * 0.55), (bend, at_bend * half * 0.85), (neck, at_neck * half)]
    side.append((neck - (tip - neck) * 0.1, at_neck * head * 0.42))
    left, right = ([point + sign * offset for point, offset in side] for sign in (1, -1))
    outlines = np.stack([*left, tip, *right[::-1], tail], axis=1).round(2)
    paths = [Path(outline, _CODES) for outline in outlines]
    halo = PathCollection(
        paths, facecolors="none", edgecolors="#ffffffcc", linewidths=0.9, zorder=5
    )
    sheet.add(halo)
    sheet.add(PathCollection(paths, facecolors=colours, edgecolors="none", zorder=5))
    along = np.linspace(0, 1, 40)[:, None, None]
    return ((1 - along) ** 2 * tail + 2 * along * (1 - along) * bend + along**2 * tip).reshape(
        -1, 2
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)


def _left_of(vectors: np.ndarray) -> np.ndarray:
    return _unit(vectors)[:, ::-1] * [1, -1]
