"""The data through time."""

import numpy as np

from reports import palette
from reports.figures.charts import chart
from reports.figures.material import Material
from reports.figures.sheet import Box, Sheet
from reports.text import labels

_MOST_STEPS = 1200


def timeline_figure(material: Material) -> Sheet:
    findings = material.findings
    outcome, treatment = findings.panel["outcome"], findings.panel["treatment"]
    steps, dims = outcome.sizes["time"], findings.places.dims
    series = [
        ("with an outcome", outcome.notnull().mean(dims).to_numpy(), palette.INK),
        ("treated", (treatment > 0).mean(dims).to_numpy(), palette.SEQUENTIAL[3]),
    ]
    starts = np.arange(0, steps, -(-steps // _MOST_STEPS))
    sides = np.append(starts, steps) - 0.5
    sheet = material.sheet(108)
    box = Box(33, 16, 417, 62)
    axes = chart(sheet, box, "Time of the treatment", "Cells (%)")
    for index, (label, shares, colour) in enumerate(series):
        means = 100 * np.add.reduceat(shares, starts) / np.diff(sides)
        style = {"fill": True} if index else {"linewidth": 0.8, "baseline": None, "zorder": 3}
        axes.stairs(means, sides, color=colour, **style)
        left = box.left + 85 * index
        sheet.fill(Box(left, 6 - 2.5 * index, 12, 0.8 + 5 * index), colour)
        sheet.text(left + 16, 9, label, 7, palette.MUTED)
    ticks = np.unique(np.linspace(0, steps - 1, 5).round().astype(int)).tolist()
    axes.set_xticks(ticks, labels.dates(findings, ticks))
    axes.set(xlim=(sides[0], sides[-1]), ylim=(0, 104), yticks=[0, 50, 100])
    return sheet
