"""What the plain charts have in common."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from reports import fonts, labels
from reports.sheet import Box, Sheet


def chart(sheet: Sheet, box: Box, x_label: str, y_label: str = "", title: str = "") -> Axes:
    axes = sheet.axes(box)
    for axis, length in ((axes.xaxis, box.width / 42), (axes.yaxis, box.height / 26)):
        axis.set_major_locator(MaxNLocator(max(int(length), 3), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(_tick))
    middle = box.left + box.width / 2
    sheet.text(middle, box.bottom + 24, fonts.fitted(x_label, box.width + 12, 8), 8, align="centre")
    if y_label:
        axes.set_ylabel(fonts.printable(fonts.fitted(y_label, box.height + 10, 8)))
    sheet.text(box.left, box.top - 7, title, 8, bold=True)
    return axes


def _tick(value: float, _: int | None) -> str:
    return labels.short_number(float(np.round(value, 30)))
