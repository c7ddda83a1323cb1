"""What the plain charts have in common."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from reports.figures.sheet import Box, Sheet
from reports.text import labels


def chart(sheet: Sheet, box: Box, x_label: str, y_label: str = "", title: str = "") -> Axes:
    """Axes at `box`. A y label needs 33 points to its left, or more for long numbers."""
    axes = sheet.axes(box)
    for axis, length in ((axes.xaxis, box.width / 36), (axes.yaxis, box.height / 22)):
        axis.set_major_locator(MaxNLocator(max(int(length), 3), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(_tick))
        # The labels are lettered on the sheet, so Matplotlib need not work out where its own go.
        axis.set_label_coords(0, 0)
    axes.set_title("", y=1)
    middle, room = box.left + box.width / 2, box.width + 12
    sheet.text(middle, box.bottom + 24, x_label, 8, align="centre", room=room)
    side = 9 if box.left < 60 else box.left - 24, box.top + box.height / 2
    sheet.text(*side, y_label, 8, align="centre", angle=-90, room=box.height + 20)
    sheet.text(box.left, box.top - 7, title, 8, bold=True, room=room)
    return axes


def stairs(axes: Axes, heights: np.ndarray, sides: np.ndarray, **style: Any) -> None:
    """Unlike `axes.stairs` it leaves the limits alone, which takes far longer than the drawing."""
    axes.add_artist(StepPatch(heights, sides, **style))


def toward(centre: tuple[float, float], bearing: np.ndarray | float, length: float) -> np.ndarray:
    """The points of a rose at these bearings."""
    angle = np.radians(bearing)
    return centre + length * np.stack([np.sin(angle), -np.cos(angle)], axis=-1)


def compass(sheet: Sheet, centre: tuple[float, float], radius: float) -> None:
    for bearing, name in zip(range(0, 360, 90), "NESW", strict=True):
        x, y = toward(centre, bearing, radius + 7)
        sheet.text(x, y + 2.6, name, 8, bold=True, align="centre")


def _tick(value: float, _: int | None) -> str:
    return labels.short_number(float(np.round(value, 30)))
