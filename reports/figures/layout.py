"""Where maps and their legends go on a figure."""

from math import ceil

import numpy as np
import shapely

from reports.figures.frame import TICK_ROOM, Bounds, MapFrame, map_size
from reports.figures.keys import KEY_WIDTH, Key
from reports.figures.material import Material
from reports.figures.sheet import TEXT_WIDTH, Box
from reports.gis import shapes
from sid_core.space import Lattice, Places

_ABOVE = 5.0
_BELOW_MAP = 19.0
_GAP = 14.0
_TITLE = 13.0
_FIGURE_EXTRA = 9.0
_IN_A_ROW = 3


def windows(places: Places, groups: list[list[int]], least: int = 0) -> list[Bounds]:
    """Parts of the map, of one size and `least` steps across or more, that each hold a group."""
    low, high = np.reshape(shapes.bounds(places), (2, 2))
    step = np.array(places.step if isinstance(places, Lattice) else [shapes.spacing(places)] * 2)
    ends = [shapes.centres(places)[group] for group in groups]
    if places.kind == "polygons":
        ends = [shapely.bounds(places.shapes[group]).reshape(-1, 2) for group in groups]
    steps = np.max([np.ptp(points, axis=0) for points in ends], axis=0) / step
    steps += max(5, steps.max() / 8)
    size = np.minimum(np.maximum(steps, max(steps.max() / 2, least)) * step, high - low)
    size = high - low if shapes.wraps(places) else size
    middles = [(points.min(axis=0) + points.max(axis=0)) / 2 for points in ends]
    corners = [np.clip(middle - size / 2, low, high - size) for middle in middles]
    return [(x, y, x + size[0], y + size[1]) for x, y in corners]


def window_on(places: Places, values: np.ndarray) -> Bounds:
    """The whole map, unless the places that have a value lie in a corner of it."""
    whole, known = shapes.bounds(places), np.flatnonzero(np.isfinite(values)).tolist()
    if isinstance(places, Lattice) or not known:
        return whole
    (part,) = windows(places, [known])
    across, up = (np.subtract(part[2:], part[:2]) / np.subtract(whole[2:], whole[:2])).tolist()
    return part if max(across, up) < 0.5 else whole


def fit_beside(keys: list[Key], height: float) -> bool:
    return sum(key.height + _GAP for key in keys) - _GAP <= height - _ABOVE - _FIGURE_EXTRA


def single_map(
    material: Material, keys: list[Key], height: float, window: Bounds | None = None
) -> MapFrame:
    """At most `height` tall, with the legend beside or below, whichever leaves the larger map."""
    places = material.findings.places
    window = window or shapes.bounds(places)
    room, tall = TEXT_WIDTH - TICK_ROOM - 3, height - _ABOVE - _BELOW_MAP - _FIGURE_EXTRA
    row = max(key.height for key in keys)
    column = sum(key.height + _GAP for key in keys) - _GAP
    above_keys = map_size(places, room, tall - row, window)
    beside_keys = map_size(places, room - KEY_WIDTH - _GAP, tall, window)
    if fit_beside(keys, height) and (beside_keys[0] > above_keys[0] or len(keys) > _IN_A_ROW):
        width, depth = beside_keys
        sheet = material.sheet(_ABOVE + max(depth + _BELOW_MAP - 4, column))
        box = Box(TICK_ROOM + (room - width - KEY_WIDTH - _GAP) / 2, _ABOVE, width, depth)
        frame, top = MapFrame(sheet, material, box, window), _ABOVE
        for key in keys:
            key.draw(frame, box.right + _GAP, top)
            top += key.height + _GAP
        return frame
    width, depth = above_keys
    sheet = material.sheet(_ABOVE + depth + _BELOW_MAP + row)
    box = Box(TICK_ROOM + (room - width) / 2, _ABOVE, width, depth)
    frame = MapFrame(sheet, material, box, window)
    pitch = KEY_WIDTH + 20
    left = max(min(box.left, TEXT_WIDTH - 3 - pitch * len(keys) + 20), 1)
    for index, key in enumerate(keys):
        key.draw(frame, left + index * pitch, box.bottom + _BELOW_MAP)
    return frame


def panel_columns(places: Places, count: int, window: Bounds | None = None) -> int:
    """So that no row of small maps holds a single one, where that can be helped."""
    width, height = map_size(places, 1, 1, window)
    return {1: 2, 2: 2, 4: 2 if width > 1.4 * height else 4}.get(count, 3)


def small_maps(
    material: Material,
    titles: list[str],
    keys: list[Key],
    columns: int,
    height: float,
    parts: list[Bounds] | None = None,
) -> list[MapFrame]:
    """Titled maps in rows, each at most `height` tall, with the keys in a line below."""
    places = material.findings.places
    parts = parts or [shapes.bounds(places)] * len(titles)
    slot = (TEXT_WIDTH - 2 + _GAP) / columns - _GAP
    # One scale bar serves all, so windows at different latitudes get the same height.
    height = min(map_size(places, slot, height, window)[1] for window in parts)
    sizes = [map_size(places, slot, height, window) for window in parts]
    pitch = _TITLE + height + 8
    below = pitch * ceil(len(titles) / columns)
    sheet = material.sheet(below + max(key.height for key in keys))
    frames = []
    for index, (title, window, size) in enumerate(zip(titles, parts, sizes, strict=True)):
        left, top = 1 + index % columns * (slot + _GAP), index // columns * pitch
        sheet.text(left, top + 9, title, 8, bold=True, room=slot)
        frames.append(MapFrame(sheet, material, Box(left, top + _TITLE, *size), window))
    pitch = (TEXT_WIDTH - 2 + _GAP) / 3
    for index, key in enumerate(keys):
        key.draw(frames[0], 1 + index * pitch, below)
    return frames
