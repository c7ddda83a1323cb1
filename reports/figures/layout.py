"""Where maps and their legends go on a figure."""

from math import ceil

from reports.figures import fonts
from reports.figures.frame import TICK_ROOM, Bounds, MapFrame, map_size
from reports.figures.keys import KEY_WIDTH, Key
from reports.figures.material import Material
from reports.figures.sheet import TEXT_WIDTH, Box

_ABOVE = 5.0
_BELOW_MAP = 19.0
_GAP = 14.0
_TITLE = 13.0
_FIGURE_EXTRA = 9.0


def single_map(
    material: Material, keys: list[Key], height: float, window: Bounds | None = None
) -> MapFrame:
    """At most `height` tall, with the legend beside or below, whichever leaves the larger map."""
    grid = material.findings.grid
    window = window or grid.bounds
    room, tall = TEXT_WIDTH - TICK_ROOM - 3, height - _ABOVE - _BELOW_MAP - _FIGURE_EXTRA
    row = max(key.height for key in keys)
    column = sum(key.height + _GAP for key in keys) - _GAP
    above_keys = map_size(grid, room, tall - row, window)
    beside_keys = map_size(grid, room - KEY_WIDTH - _GAP, tall, window)
    if beside_keys[0] > above_keys[0] and column <= tall + _BELOW_MAP:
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
    _line_up(frame, keys, box.bottom + _BELOW_MAP)
    return frame


def small_maps(
    material: Material,
    titles: list[str],
    keys: list[Key],
    columns: int,
    height: float,
    windows: list[Bounds] | None = None,
) -> list[MapFrame]:
    """Titled maps in rows, each at most `height` tall, with the keys in a line below."""
    grid = material.findings.grid
    windows = windows or [grid.bounds] * len(titles)
    slot = (TEXT_WIDTH - 2 + _GAP) / columns - _GAP
    # One scale bar serves all, so windows at different latitudes get the same height.
    height = min(map_size(grid, slot, height, window)[1] for window in windows)
    sizes = [map_size(grid, slot, height, window) for window in windows]
    pitch = _TITLE + height + 8
    below = pitch * ceil(len(titles) / columns)
    sheet = material.sheet(below + max(key.height for key in keys))
    frames = []
    for index, (title, window, size) in enumerate(zip(titles, windows, sizes, strict=True)):
        left, top = 1 + index % columns * (slot + _GAP), index // columns * pitch
        sheet.text(left, top + 9, fonts.fitted(title, slot, 8, bold=True), 8, bold=True)
        frames.append(MapFrame(sheet, material, Box(left, top + _TITLE, *size), window))
    pitch = (TEXT_WIDTH - 2 + _GAP) / 3
    for index, key in enumerate(keys):
        key.draw(frames[0], 1 + index * pitch, below)
    return frames


def _line_up(frame: MapFrame, keys: list[Key], top: float) -> None:
    pitch = KEY_WIDTH + 20
    left = max(min(frame.box.left, TEXT_WIDTH - 3 - pitch * len(keys) + 20), 1)
    for index, key in enumerate(keys):
        key.draw(frame, left + index * pitch, top)
