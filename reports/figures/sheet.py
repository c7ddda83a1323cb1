"""A Matplotlib figure laid out in points from its top left corner. Use it in `drawing`."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path as File
from typing import Any
from unicodedata import east_asian_width

import font_source_sans_pro
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from reports import palette

MARGIN = 54.0
TEXT_WIDTH = 595.276 - 2 * MARGIN  # A4
FONT_FILE = File(font_source_sans_pro.font_files_ttf["SourceSansPro"])
_STYLE: dict[Any, dict[str, Any]] = {
    "svg": {"fonttype": "none"},  # text stays text, and Typst sets it
    "font": {"family": "Source Sans Pro", "size": 8},
    "text": {"color": palette.INK, "parse_math": False},
    "hatch": {"linewidth": 0.5},
    "axes": {"edgecolor": palette.MUTED, "linewidth": 0.5, "formatter.useoffset": False},
    "axes.spines": {"top": False, "right": False},
    ("xtick", "ytick"): {"color": palette.MUTED, "labelsize": 7.5},
    ("xtick.major", "ytick.major"): {"size": 2.5, "width": 0.5},
}
_SETTINGS = threading.RLock()  # Matplotlib's are global, so drawings take turns.
fontManager.addfont(FONT_FILE)


@contextmanager
def drawing() -> Iterator[None]:
    """Draw inside this, so that the user's own Matplotlib settings have no say."""
    with _SETTINGS, matplotlib.style.context("default"):
        for group, settings in _STYLE.items():
            matplotlib.rc(group, **settings)
        yield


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


class Sheet:
    def __init__(self, height: float) -> None:
        self.width, self.height = TEXT_WIDTH, height
        self.figure = Figure(figsize=(TEXT_WIDTH / 72, height / 72))
        upright = Affine2D().translate(0, -height).scale(1 / 72, -1 / 72)
        self.transform = upright + self.figure.dpi_scale_trans
        self.lettering: list[dict[str, Any]] = []

    def svg(self) -> str:
        text = io.StringIO()
        self.figure.savefig(text, format="svg", facecolor="none", metadata={"Date": None})
        return text.getvalue()

    def add(self, artist: Artist) -> None:
        artist.set_transform(self.transform)
        self.figure.add_artist(artist)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 7.5,
        colour: str = palette.INK,
        **how: Any,
    ) -> None:
        """One line on the baseline `y`, which Typst sets, in any script.

        `how` may give `bold`, an `angle`, `align` (left, centre or right), and the `room` in points
        beyond which the text is cut short.
        """
        line = {"x": float(x), "y": float(y), "text": " ".join(text.split()), "size": size}
        plain = {"colour": colour, "bold": False, "align": "left", "angle": 0, "room": None}
        self.lettering.append(line | plain | how)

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


def width_of(text: str, size: float) -> float:
    """About how wide it is set."""
    wide = sum(east_asian_width(letter) in "WF" for letter in text)
    return size * (len(text) + wide + sum(map(str.isupper, text)) / 4) / 2


def polylines(lines: Any) -> Path:
    """Many lines as one path, which is far quicker to write than a path each."""
    lengths = np.array([len(line) for line in lines])
    codes = np.full(lengths.sum(), Path.LINETO)
    codes[np.cumsum(lengths) - lengths] = Path.MOVETO
    return Path(np.concatenate(lines), codes)


def circles(centres: np.ndarray, radius: float) -> Path:
    """Of four curves each, which is half of what Matplotlib writes."""
    quarters = np.outer(1j ** np.arange(4), [1 + 0.5523j, 0.5523 + 1j, 1j])
    vertices = (centres @ [1, 1j])[:, None] + radius * np.append(1, quarters)
    codes = np.tile([Path.MOVETO, *[Path.CURVE4] * 12], len(centres))
    return Path(vertices.view(float).reshape(-1, 2).round(2), codes)


def rectangles(corners: np.ndarray) -> Path:
    """Rows of (x0, y0, x1, y1) as one path."""
    vertices = corners[:, [0, 1, 2, 1, 2, 3, 0, 3, 0, 1]].reshape(-1, 2)
    codes = [Path.MOVETO, Path.LINETO, Path.LINETO, Path.LINETO, Path.CLOSEPOLY]
    return Path(vertices, np.tile(codes, len(corners)))
