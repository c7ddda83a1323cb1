"""The global tests against their null distributions, the placebo runs, and the average effect."""

import numpy as np
from matplotlib.axes import Axes

from reports import palette
from reports.figures.charts import chart, stairs
from reports.figures.material import Material
from reports.figures.sheet import TEXT_WIDTH, Box, Sheet, width_of
from reports.findings import Findings
from reports.text import labels
from sid_core.methods import REGISTRY
from sid_core.results import Detection, Placebo

_NAMES = 112
_BARS = "#aeb7c2"
_FARTHEST = 5  # times the null's range; a statistic beyond would squeeze the histogram flat


def distinct_tests(findings: Findings) -> dict[str, Detection]:
    """By title. Methods that share one global test appear once."""
    groups: dict[tuple[float, bytes], list[Detection]] = {}
    for found in (findings.detections[method] for method in findings.methods):
        if found.testable:
            groups.setdefault((found.statistic, found.null_maxima.tobytes()), []).append(found)
    return {" and ".join(labels.method_name(d.method) for d in g): g[0] for g in groups.values()}


def tests_figure(material: Material) -> Sheet:
    tests = distinct_tests(material.findings)
    sheet = material.sheet(106)
    slot = TEXT_WIDTH / len(tests)
    for index, (title, detection) in enumerate(tests.items()):
        box = Box(index * slot + 33, 18, min(slot, 330) - 47, 62)
        _null_distribution(sheet, box, material.findings, title, detection)
    return sheet


def _null_distribution(
    sheet: Sheet, box: Box, findings: Findings, title: str, detection: Detection
) -> None:
    null = detection.null_maxima[np.isfinite(detection.null_maxima)]
    method = REGISTRY[detection.method]
    x_label = method.statistic
    x_label = labels.axis_label(findings, x_label) if method.statistic_has_units else x_label
    title = f"{title}: {labels.p_is(detection.p_value)}"
    axes = chart(sheet, box, x_label, "Draws (%)", title)
    observed = detection.statistic
    low, high = min(null.min(initial=np.inf), observed), null.max(initial=0)
    span = (high - low) or abs(observed) or 1
    end = max(high, observed if observed <= low + _FARTHEST * span else low + 2 * span, low + span)
    low, right = low - 0.04 * (end - low), end + 0.06 * (end - low)
    counts, sides = np.histogram(null, bins=48, range=(low, right))
    shares = 100 * counts / max(len(null), 1)
    stairs(axes, shares, sides, facecolor=_BARS, linewidth=0)
    axes.set(xlim=(low, right), ylim=(0, 1.55 * max(shares.max(), 1)))
    beyond = " (off the scale)" if observed > end else ""
    marks = (
        (min(observed, end), f"observed {labels.number(observed)}{beyond}", palette.RAISES, "-"),
        (detection.critical_value, f"{labels.percent(detection.alpha)} limit", palette.INK, "--"),
    )
    for row, (value, label, colour, dashes) in enumerate(marks):
        if np.isfinite(value):
            x = box.left + box.width * (value - low) / (right - low)
            top, half = box.top + 9 + 10 * row, width_of(label, 7) / 2
            start = top + 10 * (row == 0 and abs(value - marks[1][0]) < (right - low) / 7)
            sheet.lines([[(x, start), (x, box.bottom)]], colour, 1.2 - row / 2, linestyle=dashes)
            x = min(max(x, box.left + half + 3), box.right - half + 6)
            sheet.text(x, top - 2.5, label, 7, colour, align="centre")


def placebo_figure(material: Material, placebo: Placebo) -> Sheet:
    """Each placebo run's p-value. An honest test spreads them evenly."""
    sharing: dict[tuple[float, ...], list[str]] = {}
    for method, runs in placebo.runs.groupby("method", sort=False):
        sharing.setdefault(tuple(runs["p_value"]), []).append(str(method))
    methods = [names[0] for names in sharing.values()]
    titles = [" and ".join(map(labels.method_name, names)) for names in sharing.values()]
    sheet, axes = _rows(material, titles, 17, 300, "p-value of a placebo run")
    axes.axvspan(0, placebo.alpha, color=palette.DIVERGING[5], linewidth=0)
    for row, method in enumerate(methods):
        runs = placebo.runs[placebo.runs["method"] == method].sort_values("p_value")
        heights = row + 0.13 * (np.arange(len(runs)) % 5 - 2)
        colours = np.where(runs["alarm"], palette.RAISES, palette.MUTED)
        axes.scatter(runs["p_value"], heights, 9, colours, linewidths=0, clip_on=False)
        alarms = f"{labels.count(int(runs['alarm'].sum()), 'alarm')} in {len(runs)}"
        sheet.text(_NAMES + 310, 14 + 17 * row, alarms, 8)
    axes.set_xlim(0, 1)
    return sheet


def average_effect_figure(material: Material) -> Sheet:
    findings = material.findings
    main, unknown = findings.detection, (np.nan, np.nan)
    rows = [
        (f"With the {labels.method_name(method)} edges", found.ate, found.ate_interval)
        for method in findings.methods
        for found in [findings.detections[method]]
    ]
    rows.append(("Mean field", main.ate_mean_field, unknown))
    rows.append(("No interference", main.ate_no_interference, unknown))
    x_label = labels.axis_label(findings, "Average treatment effect")
    sheet, axes = _rows(material, [row[0] for row in rows], 12, 240, x_label)
    axes.axvline(0, color=palette.RULE, linewidth=0.6, zorder=0)
    for row, (_, estimate, span) in enumerate(rows):
        colour = palette.INK if row == 0 else palette.MUTED
        axes.plot(span, [row, row], color=colour, linewidth=1.6 if row == 0 else 0.9)
        face = colour if row < len(findings.methods) else "white"
        axes.plot(estimate, row, "o", color=colour, markerfacecolor=face, markersize=4.5)
        value = labels.number(estimate, signed=True)
        value += f"  ({labels.interval(*span)})" if np.isfinite(span).all() else ""
        sheet.text(_NAMES + 250, 11.5 + 12 * row, value, 7.5, colour, room=124)
    axes.margins(x=0.08)
    return sheet


def _rows(
    material: Material, names: list[str], pitch: float, width: float, x_label: str
) -> tuple[Sheet, Axes]:
    sheet = material.sheet(pitch * len(names) + 24)
    axes = chart(sheet, Box(_NAMES, 3, width, pitch * len(names)), x_label)
    for row, name in enumerate(names):
        sheet.text(_NAMES - 8, 5.5 + pitch * (row + 0.5), name, 8, align="right", room=_NAMES - 10)
    axes.set(ylim=(len(names) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    return sheet, axes
