"""The data through time."""

import numpy as np

from reports import palette
from reports.figures.charts import chart, stairs
from reports.figures.material import Material
from reports.figures.sheet import Box, Sheet
from reports.text import labels

_MOST_STEPS = 1200


def timeline_figure(material: Material) -> Sheet:
    findings = material.findings
    steps = findings.panel.sizes["time"]
    outcome, treatment = (
        findings.panel[name].to_numpy().reshape(steps, -1) for name in ("outcome", "treatment")
    )
    treated, label, scale = _share(treatment > 0, treatment), "sources treated", {}
    if findings.is_amount:
        means = np.ma.masked_invalid(treatment, copy=False).mean(axis=1)
        low, high = min(means.min(), 0), means.max()
        treated = ((means - low) / (high - low or 1)).filled(0)
        units = labels.shortened(labels.amount_units(findings))
        label, scale = (
            f"mean treatment ({units + ', ' * bool(units)}right axis)",
            {0: low, 100: high},
        )
    series = [
        ("targets with an outcome", _share(~np.isnan(outcome), outcome), palette.INK),
        (label, treated, palette.SEQUENTIAL[3]),
    ]
    starts = np.arange(0, steps, -(-steps // _MOST_STEPS))
    sides = np.append(starts, steps) - 0.5
    sheet = material.sheet(108)
    box = Box(33, 16, 417, 62)
    axes = chart(sheet, box, "Time of the treatment", "Share (%)")
    for index, (label, shares, colour) in enumerate(series):
        means = 100 * np.add.reduceat(shares, starts) / np.diff(sides)
        style = {"fill": False, "linewidth": 0.8, "baseline": None, "zorder": 3}
        stairs(axes, means, sides, color=colour, **({"linewidth": 0} if index else style))
        left = box.left + 105 * index
        sheet.fill(Box(left, 6 - 2.5 * index, 12, 0.8 + 5 * index), colour)
        sheet.text(left + 16, 9, label, 7, palette.MUTED)
    for share, amount in scale.items():
        level = box.bottom - box.height * share / 104
        sheet.text(
            box.right + 4, level + 1, labels.number(amount), 7.5, palette.SEQUENTIAL[4], room=33
        )
    ticks = np.unique(np.linspace(0, steps - 1, 5).round().astype(int)).tolist()
    axes.set_xticks(ticks, labels.dates(findings, ticks))
    axes.set(xlim=(sides[0], sides[-1]), ylim=(0, 104), yticks=[0, 50, 100])
    return sheet


def _share(holds: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each step, among the units that ever have a value."""
    return holds.sum(axis=1) / max(np.count_nonzero(~np.isnan(values).all(axis=0)), 1)
