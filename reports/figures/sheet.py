"""A Matplotlib figure laid out in points from its top left corner. Use it in `fonts.drawing`."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from reports import palette
from reports.figures import fonts

PAGE_WIDTH, PAGE_HEIGHT = 595.276, 841.89  # A4
MARGIN = 54.0
TEXT_WIDTH = PAGE_WIDTH - 2 * MARGIN

Align = Literal["left", "centre", "right"]


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


class _Lettering(Artist):
    """All of a sheet's text. It is already measured, so this skips `Text`'s costly layout."""

    zorder = 10

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[float, float, str, FontProperties, str, float]] = []

    def draw(self, renderer: RendererBase) -> None:
        context = renderer.new_gc()
        height = renderer.get_canvas_width_height()[1]
        for left, baseline, text, font, colour, angle in self.lines:
            x, y = self.get_transform().transform((left, baseline))
            context.set_foreground(colour)
            y = height - y if renderer.flipy() else y
            renderer.draw_text(context, x, y, text, font, angle)
        context.restore()


class Sheet:
    def __init__(self, height: float, width: float = TEXT_WIDTH) -> None:
        self.width, self.height = width, height
        self.figure = Figure(figsize=(width / 72, height / 72))
        upright = Affine2D().translate(0, -height).scale(1 / 72, -1 / 72)
        self.transform = upright + self.figure.dpi_scale_trans
        self._lettering = _Lettering()
        self.add(self._lettering)

    def add(self, artist: Artist) -> None:
        artist.set_transform(self.transform)
        self.figure.add_artist(artist)

    def text(
        self,
        x: float,
        baseline: float,
        text: str,
        size: float = 7.5,
        colour: str = palette.INK,
        *,
        bold: bool = False,
        align: Align = "left",
    ) -> None:
        if align != "left":
            x -= fonts.width(text, size, bold=bold) / (2 if align == "centre" else 1)
        if text.strip():
            font = fonts.properties(size, bold=bold)
            self._lettering.lines.append((x, baseline, fonts.printable(text), font, colour, 0))

    def upward_text(self, baseline: float, middle: float, text: str, size: float) -> None:
        start, font = middle + fonts.width(text, size) / 2, fonts.properties(size)
        self._lettering.lines.append(
            (baseline, start, fonts.printable(text), font, palette.INK, 90)
        )

    def path(self, path: Path, **style: Any) -> None:
        self.add(PathPatch(path, **{"facecolor": "none", "edgecolor": "none", "zorder": 2} | style))

    def fill(self, box: Box, colour: str, **style: Any) -> None:
        corners = np.array([[box.left, box.top, box.right, box.bottom]])
        self.path(rectangles(corners), facecolor=colour, **style)

    def lines(
        self, lines: Any, colour: str = palette.RULE, width: float = 0.5, **style: Any
    ) -> None:
        """Each of `lines` is a sequence of (x, y)."""
        if len(lines):
            self.path(polylines(lines), edgecolor=colour, linewidth=width, **style)

    def axes(self, box: Box) -> Axes:
        left, bottom = box.left / self.width, 1 - box.bottom / self.height
        return self.figure.add_axes(
            (left, bottom, box.width / self.width, box.height / self.height)
        )


def polylines(lines: Any) -> Path:
    """Many lines as one path, which is far quicker to write than a path each."""
    lengths = np.array([len(line) for line in lines])
    codes = np.full(lengths.sum(), Path.LINETO)
    codes[np.cumsum(lengths) - lengths] = Path.MOVETO
    return Path(np.concatenate(lines), codes)


def rectangles(corners: np.ndarray) -> Path:
    """Rows of (x0, y0, x1, y1) as one path."""
    vertices = corners[:, [0, 1, 2, 1, 2, 3, 0, 3, 0, 1]].reshape(-1, 2)
    codes = [Path.MOVETO, Path.LINETO, Path.LINETO, Path.LINETO, Path.CLOSEPOLY]
    return Path(vertices, np.tile(codes, len(corners)))
