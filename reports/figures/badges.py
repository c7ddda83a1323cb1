"""Numbers and names on a map that hide neither each other nor the ends of arrows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.path import Path

from reports import palette
from reports.figures.frame import MapFrame
from reports.figures.sheet import Box, width_of
from reports.gis import shapes
from reports.text import labels

_RADIUS = 5.2
_TURNS = np.exp(2j * np.pi * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6]) / 12)
_AROUND = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, -1), (1, 1), (-1, 1)])
_NAME_SIZE = 6.5
_MOST_NAMES = 30
_HEAD = 4.0  # from an arrow's tip back to the middle of its head

# Points on the sheet are complex numbers here, so that a product turns them.


def number_cells(frame: MapFrame, cells: Sequence[int]) -> None:
    centres = frame.at(cells) @ [1, 1j]
    moves = np.append(0, np.outer(2.3 * _RADIUS * np.arange(1, 12), _TURNS))
    clear = np.empty(0)
    if shapes.is_point(frame.places)[list(cells)].any():  # A badge would hide a point's colour.
        moves, clear = moves[1:], frame.at(range(frame.places.size)) @ [1, 1j]
        moves = moves[: 2 * len(_TURNS)]
    _draw(frame, centres, _choose(frame, centres[:, None] + moves, clear))


def number_arrows(frame: MapFrame, source: np.ndarray, target: np.ndarray) -> None:
    """Just beyond each arrow's tip, or else at the nearest free place."""
    segments, pair = shapes.segments(frame.places, source, target)
    ends = frame.points(segments) @ [1, 1j]
    tail, tip = ends[np.diff(pair, append=len(source)) > 0].T
    onward = np.exp(1j * np.angle(tip - tail))
    moves = np.outer(_RADIUS * (1.3 + 1.2 * np.arange(12)), _TURNS).ravel()
    shafts = tip - onward * np.minimum(np.abs(tip - tail), _HEAD * np.arange(1, 4)[:, None])
    clear = np.append(ends, shafts)
    _draw(frame, tip, _choose(frame, tip[:, None] + onward[:, None] * moves, clear))


def name_places(frame: MapFrame, units: Sequence[int]) -> None:
    """The user's ids, in this order, for as many as find room. A lattice's cells have none."""
    if frame.places.ids is None:
        return
    units, box = list(dict.fromkeys(units))[:_MOST_NAMES], frame.box
    centres, gap, height = frame.at(units), frame.marker + 1.5, _NAME_SIZE + 1
    taken = [[b.left, b.top, b.right, b.bottom] for b in frame.lettered]
    is_point = shapes.is_point(frame.places)
    taken += np.hstack([centres - 1, centres + 1])[is_point[units]].tolist()
    points = frame.at(np.flatnonzero(is_point))
    rims = (points[:, None] + 0.7 * frame.marker * _AROUND[:4]).reshape(-1, 2)
    ink = np.vstack([rims, *frame.inked])
    for unit, centre in zip(units, centres, strict=True):
        name = labels.place_of(frame.material.findings, unit, 22)
        size = np.array([width_of(name, _NAME_SIZE) + 2, height])
        # Beside its centre, a large polygon's name could pass for its neighbour's.
        is_large = not is_point[unit] and frame.height_of(unit) > 2 * height
        around = np.vstack([(0, 0), _AROUND]) if is_large else _AROUND
        away = gap / np.maximum(np.hypot(*around.T), 1)[:, None]
        low = centre - size / 2 + around * (size / 2 + away)
        high, others = low + size, np.reshape(taken, (-1, 1, 4))
        is_free = ((low > [box.left, box.top]) & (high < [box.right, box.bottom])).all(axis=1)
        is_free &= ~((others[..., :2] < high) & (others[..., 2:] > low)).all(axis=2).any(axis=0)
        if is_free.any():
            near = ink[np.abs(ink[:, 1] - centre[1]) < height + gap + 1, None]
            hidden = ((near > low - 1) & (near < high + 1)).all(axis=2).sum(axis=0)
            best = np.argmin(np.where(is_free, hidden, np.inf))
            taken.append([*low[best], *high[best]])
            (left, top), width = low[best], size[0]
            frame.sheet.fill(Box(left, top, width, height), "#ffffffb0", zorder=7)
            middle, room = left + width / 2, 1.15 * width  # The width is only an estimate.
            frame.sheet.text(middle, top + 5.9, name, _NAME_SIZE, align="centre", room=room)


def _choose(frame: MapFrame, choices: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """Each row's first place that is off the other badges and, if it can be, off `clear`."""
    box = frame.box
    inset_x, inset_y = min(_RADIUS, box.width / 2), min(_RADIUS, box.height / 2)
    choices = choices.real.clip(box.left + inset_x, box.right - inset_x) + 1j * choices.imag.clip(
        box.top + inset_y, box.bottom - inset_y
    )
    chosen = np.empty(len(choices), dtype=complex)
    for index, places in enumerate(choices):
        collides = (np.abs(places[:, None] - chosen[:index]) < 2.1 * _RADIUS).any(axis=1)
        hides = (np.abs(places[:, None] - clear) < 1.25 * _RADIUS).any(axis=1)
        chosen[index] = places[np.argmin(2 * collides + hides)]
    return chosen


def _draw(frame: MapFrame, anchors: np.ndarray, places: np.ndarray) -> None:
    sheet = frame.sheet
    for number, (anchor, place) in enumerate(zip(anchors, places, strict=True), start=1):
        centre = place.real, place.imag
        sheet.lines([[(anchor.real, anchor.imag), centre]], palette.INK, 0.4, zorder=6.5)
        frame.lettered.append(Box(centre[0] - _RADIUS, centre[1] - _RADIUS, *[2 * _RADIUS] * 2))
        circle = Path.circle(centre, _RADIUS)
        sheet.path(circle, facecolor="white", edgecolor=palette.INK, linewidth=0.4, zorder=8)
        sheet.text(centre[0], centre[1] + 2.1, str(number), 6.5, align="centre")
