"""The parts of a map's legend. All have one width, so they stack beside a map or line up below."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from textwrap import wrap

import numpy as np
from matplotlib.path import Path

from reports import palette
from reports.figures.arrows import Weights, colours_of, draw_arrows
from reports.figures.frame import DOT, HATCHED, RING, MapFrame
from reports.figures.graticule import latitude_label
from reports.figures.sheet import Box, Sheet, circles, width_of
from reports.palette import Classes
from reports.text import labels
from sid_core.space.crs import is_lonlat

KEY_WIDTH = 136.0
_TITLE_LETTERS = 38
_LINE = 9.5
_ROW = 11.0

Symbol = Callable[[Sheet, float, float], None]  # drawn in a slot 16 wide, given its left and middle


@dataclass(frozen=True)
class Key:
    height: float
    draw: Callable[[MapFrame, float, float], None]  # given the map, and the key's left and top


def colour_key(title: str, classes: Classes, gap: str = "", gap_kinds: Sequence[str] = ()) -> Key:
    """`gap` says why some units have no value, and `gap_kinds` whether they are point or area."""
    heading = _wrapped(title)
    is_centred = classes.breaks[0] < 0
    shares = np.ones(len(classes.colours))
    marks = [(at, labels.short_number(value)) for at, value in enumerate(classes.breaks)]
    if is_centred:
        middle = len(shares) // 2
        shares[middle] = 0.55
        signed = [labels.short_number(value, signed=True) for value in classes.breaks]
        marks = [(at, signed[at]) for at in (0, middle // 2, -1 - middle // 2, -1)]
    elif max(width_of(label, 7) for _, label in marks) > 17:
        marks = marks[::-2][::-1]
    if classes.is_open:
        marks[-1] = marks[-1][0], f"≥{marks[-1][1]}"
        marks[0] = marks[0][0], ("≤" if is_centred else "") + marks[0][1]
    if is_centred and max(width_of(label, 7) for _, label in marks) > 23:
        marks = [marks[0], marks[-1]]
    inset = max(width_of(label, 7) for _, label in (marks[0], marks[-1])) / 2

    def draw(frame: MapFrame, left: float, top: float) -> None:
        sheet = frame.sheet
        top = _heading(sheet, heading, left, top)
        sides = left + inset + (KEY_WIDTH - 2 * inset) * np.cumsum([0, *shares]) / shares.sum()
        for colour, start, end in zip(classes.colours, sides, sides[1:], strict=False):
            sheet.fill(Box(start, top, end - start, 7), colour, edgecolor=colour, linewidth=0.2)
        bar = Box(sides[0], top, sides[-1] - sides[0], 7)
        sheet.fill(bar, "none", edgecolor=palette.MUTED, linewidth=0.35)
        placed = [(sides[at], label) for at, label in marks]
        placed += [(left + KEY_WIDTH / 2, "0")] if is_centred else []
        sheet.lines([[(x, top + 7), (x, top + 9)] for x, _ in placed], palette.MUTED, 0.35)
        for x, label in placed:
            sheet.text(x, top + 16.5, label, 7, palette.MUTED, align="centre")
        for x, kind in zip(sides[0] + np.array([0, 12]), gap_kinds, strict=False):
            square = Box(x + 3, top + 23.5, 4, 4)
            if kind == "point":
                sheet.fill(square, palette.LEFT_OUT, edgecolor=palette.SIDE, linewidth=0.4)
            else:
                sheet.fill(Box(x, top + 22, 10, 7), palette.LEFT_OUT, **HATCHED)
        if gap_kinds:
            sheet.text(sides[0] + 2 + 12 * len(gap_kinds), top + 28, gap, 7, palette.MUTED)

    return Key(_LINE * len(heading) + 22 + _ROW * bool(gap_kinds), draw)


def arrow_key(title: str, effects: np.ndarray, weights: Weights) -> Key:
    heading = _wrapped(title)
    large = float(f"{weights.largest:.1g}")
    sizes = np.array([large, float(f"{large / 3:.1g}")])
    signs = [sign for sign in (1, -1) if (sign * effects > 0).any()] or [1]

    def draw(frame: MapFrame, left: float, top: float) -> None:
        sheet = frame.sheet
        top = _heading(sheet, heading, left, top)
        for column, sign in enumerate(signs):
            x, rows = left + 2 + 68 * column, top + 4 + _ROW * np.arange(len(sizes))
            ends = np.array([[(x, y), (x + 24, y)] for y in rows])
            draw_arrows(sheet, ends, weights.width(sizes), colours_of(sign * sizes))
            sheet.path(circles(ends[:, 0], 1.5), zorder=6, **DOT)
            for y, size in zip(rows, sizes, strict=True):
                label = labels.short_number(sign * size, signed=True)
                sheet.text(x + 28, y + 2.4, label, 7, palette.MUTED)

    return Key(_LINE * len(heading) + 2 + _ROW * len(sizes), draw)


def scale_key(rows: list[tuple[Symbol, str]] | None = None) -> Key:
    """The scale bar, and below it any other symbols with their meanings."""
    rows = rows or []

    def draw(frame: MapFrame, left: float, top: float) -> None:
        sheet = frame.sheet
        longest = min(70, max(frame.box.width, 35)) * frame.kilometres_per_point
        power = 10 ** np.floor(np.log10(longest))
        kilometres = max(step * power for step in (1, 2, 5) if step * power <= longest * 1.0001)
        length = kilometres / frame.kilometres_per_point
        sheet.fill(Box(left, top + 3, length, 3), "white", edgecolor=palette.INK, linewidth=0.5)
        sheet.fill(Box(left, top + 3, length / 2, 3), palette.INK)
        label = f"{labels.short_number(kilometres)} km"
        _, south, _, north = frame.bounds
        if is_lonlat(frame.places.crs) and north - south > 3:
            middle = (south + north) / 2
            label += f" at {latitude_label(round(middle))}"
        sheet.text(left + length + 4, top + 7, label, 7, palette.MUTED)
        for number, (symbol, meaning) in enumerate(rows):
            y = top + 17 + _ROW * number
            symbol(sheet, left, y)
            sheet.text(left + 20, y + 2.4, meaning, 7, palette.MUTED)

    return Key(12 + _ROW * len(rows), draw)


def source_symbol(sheet: Sheet, left: float, middle: float, style: dict = DOT) -> None:
    sheet.path(Path.circle((left + 8, middle), 2), **style)


set_symbol = partial(source_symbol, style=RING)


def hairline_symbol(sheet: Sheet, left: float, middle: float) -> None:
    for colour, y in ((palette.RAISES, middle - 1.5), (palette.LOWERS, middle + 1.5)):
        sheet.lines([[(left, y), (left + 16, y)]], colour, 0.3, alpha=0.6)


def _wrapped(title: str) -> list[str]:
    """Units that do not fit on the first line take the second whole."""
    parts = re.split(r" (?=\()", title, maxsplit=1) if len(title) > _TITLE_LETTERS else [title]
    return [line for part in parts for line in wrap(part, _TITLE_LETTERS)]


def _heading(sheet: Sheet, lines: list[str], left: float, top: float) -> float:
    for number, line in enumerate(lines):
        sheet.text(left, top + 7 + _LINE * number, line, 7.5, bold=True, room=KEY_WIDTH)
    return top + _LINE * len(lines) + 2
