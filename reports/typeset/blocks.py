"""What pages are made of. Each block is a list of strips, between which a page may break."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from reports import palette
from reports.figures import fonts
from reports.figures.sheet import MARGIN, TEXT_WIDTH, Align, Box, Sheet

BODY = 9.5
SMALL = 8.2
_LEADING = 1.36
_CELL_GAP = 9.0


@dataclass(frozen=True, eq=False)
class Strip:
    height: float
    draw: Callable[[Sheet, float], None] | None = None  # given the page and the strip's top
    keep_with_next: bool = False
    header: tuple["Strip", ...] = ()  # repeated above this strip when it opens a page
    figure: tuple[str, Sheet] | None = None  # its file name and drawing
    bookmark: str = ""
    ends_page: bool = False


PAGE_BREAK = Strip(0, ends_page=True)


def height_of(strips: Sequence[Strip]) -> float:
    return sum(strip.height for strip in strips)


def space(height: float, *, keep_with_next: bool = False) -> list[Strip]:
    return [Strip(height, keep_with_next=keep_with_next)]


def kept(strips: Sequence[Strip]) -> list[Strip]:
    """The same strips, on one page with whatever follows them."""
    return [replace(strip, keep_with_next=True) for strip in strips]


def paragraph(
    text: str,
    size: float = BODY,
    colour: str = palette.INK,
    *,
    bold: bool = False,
    indent: float = 0,
    label: str = "",
    after: float = 5,
) -> list[Strip]:
    """Wrapped text. A `label` stands in the indent, beside the first line."""
    lines = fonts.wrap(text, TEXT_WIDTH - indent - 2, size, bold=bold)

    def draw(number: int, sheet: Sheet, top: float) -> None:
        if number == 0:
            sheet.text(MARGIN, top + size, label, size, colour, bold=True)
        sheet.text(MARGIN + indent, top + size, lines[number], size, colour, bold=bold)

    no_widow = {0, len(lines) - 2} - {len(lines) - 1}
    strips = [
        Strip(size * _LEADING, partial(draw, number), number in no_widow)
        for number in range(len(lines))
    ]
    return strips + space(after)


def heading(text: str) -> list[Strip]:
    def draw(sheet: Sheet, top: float) -> None:
        sheet.text(MARGIN, top + 14, text, 14.5, bold=True)
        sheet.lines([[(MARGIN, top + 20.5), (MARGIN + TEXT_WIDTH, top + 20.5)]])

    return [*space(10), Strip(28, draw, keep_with_next=True, bookmark=text)]


def subheading(text: str) -> list[Strip]:
    return kept([*space(4), *paragraph(text, 10.5, bold=True, after=3)])


def note(text: str) -> list[Strip]:
    return paragraph(text, SMALL, palette.MUTED, after=9)


def figure(name: str, drawing: Sheet, title: str, caption: str) -> list[Strip]:
    """A titled figure, which is also saved singly as `name`."""
    body = Strip(drawing.height, keep_with_next=True, figure=(name, drawing))
    *lines, last, gap = note(caption)
    return [*(subheading(title) if title else []), body, *kept(lines), last, gap]


def callout(title: str, items: Sequence[str]) -> list[Strip]:
    """Warnings on a tinted ground."""
    size, inset = 9, 11

    def draw(text: str, bullet: bool, bold: bool, sheet: Sheet, top: float) -> None:
        sheet.fill(Box(MARGIN, top, TEXT_WIDTH, 12.6), palette.ALERT_WASH, snap=True)
        sheet.fill(Box(MARGIN, top, 2.5, 12.6), palette.ALERT, zorder=3, snap=True)
        sheet.text(MARGIN + inset, top + size, "•" if bullet else "", size, palette.ALERT)
        left, colour = (inset, palette.ALERT) if bold else (inset + 8, palette.INK)
        sheet.text(MARGIN + left, top + size, text, size, colour, bold=bold)

    strips = [Strip(5, partial(draw, "", False, False), True)]
    strips.append(Strip(12.5, partial(draw, title, False, True), True))
    for item in items:
        for number, line in enumerate(fonts.wrap(item, TEXT_WIDTH - 2 * inset - 8, size)):
            strips.append(Strip(12, partial(draw, line, number == 0, False)))

    def close(sheet: Sheet, top: float) -> None:
        draw("", False, False, sheet, top - 7.6)

    return [*strips[:-1], *kept(strips[-1:]), Strip(5, close), *space(9)]


def tiles(items: Sequence[tuple[str, str, str]]) -> list[Strip]:
    """Key figures side by side, each a label, a value and a line of detail."""
    gap = 6
    width = (TEXT_WIDTH + gap) / len(items) - gap
    room = width - 14

    def draw(sheet: Sheet, top: float) -> None:
        for index, (label, value, detail) in enumerate(items):
            left = MARGIN + index * (width + gap)
            size = min(17, 17 * room / fonts.width(value, 17, bold=True))
            sheet.fill(Box(left, top, width, 54), palette.WASH)
            sheet.text(left + 8, top + 13, fonts.fitted(label, room, 8), 8, palette.MUTED)
            sheet.text(left + 8, top + 33, value, round(size, 1), bold=True)
            sheet.text(left + 8, top + 46, fonts.fitted(detail, room, 7.5), 7.5, palette.MUTED)

    return [Strip(54, draw), *space(9)]


def table(header: Sequence[str], rows: Sequence[Sequence[str]], aligns: str) -> list[Strip]:
    """`aligns` has an l or r a column. Cells wrap, and the header repeats on a new page."""
    widths = _column_widths(header, rows)
    spare = (TEXT_WIDTH - sum(widths)) / max(len(widths) - 1, 1)
    if len(widths) == 2 and aligns == "ll":
        spare = min(spare, 24)
    lefts = [MARGIN + sum(widths[:index]) + spare * index for index in range(len(widths))]

    def draw(cells: Sequence[str], bold: bool, sheet: Sheet, top: float) -> None:
        for cell, left, width, side in zip(cells, lefts, widths, aligns, strict=True):
            align: Align = "right" if side == "r" else "left"
            x = left + width if side == "r" else left
            sheet.text(x, top + SMALL + 0.6, cell, SMALL, bold=bold, align=align)

    def rule(colour: str, width: float, sheet: Sheet, top: float) -> None:
        sheet.lines([[(MARGIN, top + 1.5), (MARGIN + TEXT_WIDTH, top + 1.5)]], colour, width)

    def strips_of(cells: Sequence[str], bold: bool) -> list[Strip]:
        wrapped = [
            [
                line
                for part in cell.split("\n")
                for line in fonts.wrap(part, width + 0.01, SMALL, bold=bold)
            ]
            for cell, width in zip(cells, widths, strict=True)
        ]
        depth = max(map(len, wrapped))
        padded = [lines + [""] * (depth - len(lines)) for lines in wrapped]
        return [
            Strip(11, partial(draw, line, bold), number < depth - 1 and depth < 8)
            for number, line in enumerate(zip(*padded, strict=True))
        ]

    strong = Strip(3, partial(rule, palette.INK, 0.6))
    head = kept([strong, *strips_of(header, True), strong] if any(header) else [strong])
    strips = list(head)
    for number, row in enumerate(rows):
        is_last = number == len(rows) - 1
        lines = [replace(strip, header=tuple(head)) for strip in strips_of(row, False)]
        closing = strong if is_last else Strip(3, partial(rule, "#e3e6ea", 0.4))
        # A short table stays whole, and a long one leaves no lone row on either page.
        stays = len(rows) <= 10 or number in (0, len(rows) - 2)
        strips += [*lines[:-1], *kept(lines[-1:])]
        strips.append(replace(closing, keep_with_next=stays and not is_last))
    return strips + space(5)


def _column_widths(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[float]:
    """Each column's natural width, with the widest cut back until all fit."""
    natural = [
        max(
            fonts.width(part, SMALL, bold=number == 0)
            for number, cell in enumerate(column)
            for part in cell.split("\n")
        )
        for column in zip(header, *rows, strict=True)
    ]
    room = TEXT_WIDTH - _CELL_GAP * (len(natural) - 1)
    for narrower, width in enumerate(sorted(natural)):
        share = room / (len(natural) - narrower)
        if width > share:
            return [min(width, share) for width in natural]
        room -= width
    return natural
