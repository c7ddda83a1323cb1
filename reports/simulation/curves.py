"""Grids of small charts: a curve for each method, with bars of two Monte Carlo errors."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from reports import palette
from reports.figures.charts import chart
from reports.figures.sheet import TEXT_WIDTH, Box, Sheet
from reports.simulation.series import SERIES

_MEASURES = {"tpr": "TPR", "fdr": "FDR", "jaccard": "Jaccard index"}
_GUTTER, _TITLE, _FOOT, _KEY_LINE = 36, 18, 30, 12
_STYLE = {"linewidth": 0.9, "markersize": 2.8}


def accuracy_figure(table: pd.DataFrame, alpha: float) -> Sheet:
    """A row of charts for each design, and a column for each measure."""
    designs = list(table.groupby(["rows", "treatments"], sort=False))
    sheet, boxes = _grid(len(designs), len(_MEASURES), 100, set(table.method))
    for (_, design), row in zip(designs, boxes, strict=True):
        for (measure, name), box in zip(_MEASURES.items(), row, strict=True):
            axes = _against_delta(sheet, box, f"{name}: {design_name(design)}")
            _curves(axes, design.assign(x=1000 * design.delta), measure)
            if measure == "fdr":
                axes.axhline(alpha, color=palette.MUTED, linewidth=0.6, zorder=0)
            highest = max(1.4 * alpha, 1.12 * design.fdr.max()) if measure == "fdr" else 1.02
            axes.set_ylim(-0.02 * highest, highest)
    return sheet


def ate_figure(table: pd.DataFrame) -> Sheet:
    designs = [design for _, design in table.groupby(["rows", "treatments"], sort=False)]
    sheet, boxes = _grid(-(-len(designs) // 2), 2, 88, set(table.method))
    for design, box in zip(designs, np.ravel(boxes), strict=False):
        axes = _against_delta(sheet, box, f"Relative RMSE: {design_name(design)}")
        _curves(axes, design.assign(x=1000 * design.delta), "relative_rmse")
        _logarithmic(axes, table.relative_rmse)
    return sheet


def estimation_figure(table: pd.DataFrame) -> Sheet:
    sheet, boxes = _grid(1, 2, 130, {*table.method, "rate"})
    for (delta, part), box in zip(table.groupby("delta"), boxes[0], strict=True):
        title = f"Error in L and S, δ = {delta:g}" if delta else "Error in L, no interference"
        axes = chart(sheet, box, "Steps, n", title=title)
        fit = part[part.method == "fit"]
        curves = pd.concat([part, fit.assign(method="rate", error=fit.rate, error_se=0.0)])
        _curves(axes, curves.assign(x=curves.steps), "error")
        _logarithmic(axes, curves.error)
        axes.set_xscale("log")
        axes.set_xticks(fit.steps, [f"{steps:,}" for steps in fit.steps])
        axes.xaxis.set_minor_locator(NullLocator())
    return sheet


def design_name(design: pd.DataFrame) -> str:
    first = design.iloc[0]
    return f"{first['rows']} × {first['columns']}, {first['treatments']}"


def _grid(rows: int, columns: int, height: float, methods: set[str]) -> tuple[Sheet, np.ndarray]:
    """A sheet with the key at its top, and the charts' boxes."""
    keyed = [name for name in SERIES if name in methods]
    top, pitch = _KEY_LINE * -(-len(keyed) // 3) + 6, _TITLE + height + _FOOT
    sheet, width = Sheet(top + rows * pitch), TEXT_WIDTH / columns
    lines = [Line2D([], [], **SERIES[name]._asdict(), **_STYLE) for name in keyed]  # type: ignore[arg-type]
    sheet.figure.legend(handles=lines, loc="upper left", ncols=3, frameon=False, borderaxespad=0)
    boxes = [
        Box(column * width + _GUTTER, top + row * pitch + _TITLE, width - _GUTTER - 6, height)
        for row, column in np.ndindex(rows, columns)
    ]
    return sheet, np.array(boxes).reshape(rows, columns)


def _against_delta(sheet: Sheet, box: Box, title: str) -> Axes:
    axes = chart(sheet, box, "δ × 1,000")
    sheet.text(box.left - 24, box.top - 7, title, bold=True, room=box.width + 30)
    axes.set_xticks(range(0, 11, 2))
    return axes


def _curves(axes: Axes, table: pd.DataFrame, measure: str) -> None:
    for method, series in reversed(SERIES.items()):
        curve = table[table.method == method].dropna(subset=measure).sort_values("x")
        if len(curve):
            x, y, bar = curve.x, curve[measure], 2 * curve[f"{measure}_se"].fillna(0)
            axes.plot(x, y, **series._asdict(), **_STYLE)  # type: ignore[arg-type]
            axes.vlines(x, y - bar, y + bar, series.color, linewidth=0.6)
    low, high = table.dropna(subset=measure).x.agg(["min", "max"])
    if measure != "error":
        axes.set_xlim(low - 0.5, high + 0.5)


def _logarithmic(axes: Axes, values: pd.Series) -> None:
    axes.set_yscale("log")
    axes.set_ylim(values.min() / 1.5, values.max() * 1.5)
    is_wide = values.max() > 100 * values.min()
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5), numticks=20))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
