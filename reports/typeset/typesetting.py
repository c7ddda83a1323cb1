"""Flow strips onto pages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile

from reports import palette
from reports.figures import fonts
from reports.figures.sheet import MARGIN, PAGE_HEIGHT, PAGE_WIDTH, TEXT_WIDTH, Sheet
from reports.typeset.blocks import Strip, height_of

_TOP = 46.0
_BOTTOM = PAGE_HEIGHT - 52
TEXT_HEIGHT = _BOTTOM - _TOP


@dataclass(eq=False)
class Page:
    sheet: Sheet = field(default_factory=lambda: Sheet(PAGE_HEIGHT, PAGE_WIDTH))
    figures: list[tuple[str, Sheet, float]] = field(default_factory=list)  # name, drawing, top
    bookmarks: list[tuple[str, float]] = field(default_factory=list)  # title, top
    filled: float = _TOP

    def put(self, strip: Strip) -> None:
        if strip.draw:
            strip.draw(self.sheet, self.filled)
        if strip.figure:
            self.figures.append((*strip.figure, self.filled))
        if strip.bookmark:
            self.bookmarks.append((strip.bookmark, self.filled))
        self.filled += strip.height


def typeset(strips: Sequence[Strip], footer: str) -> list[Page]:
    pages: list[Page] = []
    is_full = True
    for group in _groups(strips):
        if all(map(_is_blank, group)):
            if not is_full:
                pages[-1].filled += height_of(group)
            is_full |= any(strip.ends_page for strip in group)
            continue
        if is_full or pages[-1].filled + height_of(group) > _BOTTOM + 0.01:
            pages.append(Page())
            is_full = False
            group = [*group[0].header, *dropwhile(_is_blank, group)]
        for strip in group:
            pages[-1].put(strip)
    for number, page in enumerate(pages, start=1):
        baseline, label = PAGE_HEIGHT - 30, f"Page {number} of {len(pages)}"
        page.sheet.text(MARGIN, baseline, fonts.fitted(footer, 400, 7.5), 7.5, palette.MUTED)
        page.sheet.text(MARGIN + TEXT_WIDTH, baseline, label, 7.5, palette.MUTED, align="right")
    return pages


def _is_blank(strip: Strip) -> bool:
    return not (strip.draw or strip.figure)


def _groups(strips: Sequence[Strip]) -> Iterator[list[Strip]]:
    """Runs of strips that belong on one page. A run too tall for any page is broken."""
    group: list[Strip] = []
    for strip in strips:
        if group and height_of([*group[0].header, *group, strip]) > TEXT_HEIGHT:
            yield group
            group = []
        group.append(strip)
        if not strip.keep_with_next:
            yield group
            group = []
    if group:
        yield group
