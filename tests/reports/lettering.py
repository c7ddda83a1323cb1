"""Where a report's text lands, as measured by the PDF renderer itself."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from unittest.mock import patch

from matplotlib.backends.backend_pdf import RendererPdf

from reports.figures.sheet import MARGIN, PAGE_WIDTH

_SLACK = 0.3  # points


@dataclass(frozen=True)
class Ink:
    text: str
    left: float
    bottom: float
    right: float
    top: float


def record(write):
    """Call `write`; return its result and the ink of each page and figure, by its size."""
    sheets = defaultdict(list)
    original = RendererPdf.draw_text

    def draw_text(renderer, context, x, y, text, font, angle, ismath=False, mtext=None):
        assert not ismath, text
        width, height, descent = renderer.get_text_width_height_descent(text, font, False)
        if angle:
            box = x - height + descent, y, x + descent, y + width
        else:
            box = x, y - descent, x + width, y - descent + height
        sheets[renderer].append(Ink(text, *box))
        original(renderer, context, x, y, text, font, angle, ismath, mtext)

    with patch.object(RendererPdf, "draw_text", draw_text):
        result = write()
    return result, [(sheet.get_canvas_width_height(), inks) for sheet, inks in sheets.items()]


def faults(sheets):
    """Text that leaves its figure or its page's margins, or lies on other text."""
    found = []
    for (width, height), inks in sheets:
        margin = MARGIN - 1 if abs(width - PAGE_WIDTH) < 1 else 0
        found += [
            f"clipped: {ink.text!r}"
            for ink in inks
            if min(ink.left - margin, width - margin - ink.right, ink.bottom, height - ink.top)
            < -_SLACK
        ]
        found += [
            f"overlap: {first.text!r} and {second.text!r}"
            for first, second in combinations(inks, 2)
            if min(first.top, second.top) - max(first.bottom, second.bottom) > _SLACK
            and min(first.right, second.right) - max(first.left, second.left) > -_SLACK
        ]
    return found
