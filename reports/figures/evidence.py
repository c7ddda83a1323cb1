"""The global tests against their null distributions, the placebo runs, and the average effect."""

import numpy as np

from reports import palette
from reports.figures import fonts
from reports.figures.charts import chart
from reports.figures.material import Material
from reports.figures.sheet import TEXT_WIDTH, Box, Sheet
from reports.findings import Findings
from reports.text import labels
from sid_core.results import Detection, Placebo

_BARS = "#aeb7c2"
_FARTHEST = 5  # times the null's range; a statistic beyond would squeeze the histogram flat


def distinct_tests(findings: Findings) -> dict[str, Detection]:
    """By title. Methods that share one global test appear once."""
    groups: list[list[Detection]] = []
    for detection in (findings.detections[method] for method in findings.methods):
        if not detection.testable:
            continue
        same = [g for g in groups if np.array_equal(g[0].null_maxima, detection.null_maxima)]
        if same and same[0][0].statistic == detection.statistic:
            same[0].append(detection)
        else:
            groups.append([detection])
    return {" and ".join(labels.method_name(d.method) for d in g): g[0] for g in groups}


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
    x_label = "Largest score of any pair (no units)"
    if detection.method != "robust":
        x_label = labels.axis_label(findings, "√n × largest coefficient")
    title = f"{title}: p = {labels.probability(detection.p_value)}".replace("= <", "<")
    axes = chart(sheet, box, x_label, "Draws (%)", title)
    observed = detection.statistic
    low, high = min(null.min(initial=np.inf), observed), null.max(initial=0)
    span = (high - low) or abs(observed) or 1
    end = max(high, observed if observed <= low + _FARTHEST * span else low + 2 * span, low + span)
    low, right = low - 0.04 * (end - low), end + 0.06 * (end - low)
    counts, sides = np.histogram(null, bins=48, range=(low, right))
    shares = 100 * counts / max(len(null), 1)
    axes.stairs(shares, sides, fill=True, color=_BARS)
    axes.set(xlim=(low, right), ylim=(0, 1.55 * max(shares.max(), 1)))
    beyond = " (off the scale)" if observed > end else ""
    marks = (
        (min(observed, end), f"observed {labels.number(observed)}{beyond}", palette.RAISES, "-"),
        (detection.critical_value, f"{labels.percent(detection.alpha)} limit", palette.INK, "--"),
    )
    for row, (value, label, colour, dashes) in enumerate(marks):
        if np.isfinite(value):
            x = box.left + box.width * (value - low) / (right - low)
            top, half = box.top + 9 + 10 * row, fonts.width(label, 7) / 2
            start = top + (10 if row == 0 and _near(marks, (right - low) / 7) else 0)
            sheet.lines([[(x, start), (x, box.bottom)]], colour, 1.2 - row / 2, linestyle=dashes)
            x = min(max(x, box.left + half + 3), box.right - half + 6)
            sheet.text(x, top - 2.5, label, 7, colour, align="centre")


def _near(marks: tuple[tuple[float, str, str, str], ...], distance: float) -> bool:
    return abs(marks[0][0] - marks[1][0]) < distance


def placebo_figure(material: Material, placebo: Placebo) -> Sheet:
    """Each placebo run's p-value. An honest test spreads them evenly."""
    sharing: dict[tuple[float, ...], list[str]] = {}
    for method, runs in placebo.runs.groupby("method", sort=False):
        sharing.setdefault(tuple(runs["p_value"]), []).append(str(method))
    methods = [names[0] for names in sharing.values()]
    titles = [" and ".join(map(labels.method_name, names)) for names in sharing.values()]
    sheet = material.sheet(17 * len(methods) + 24)
    box = Box(112, 3, 300, 17 * len(methods))
    axes = chart(sheet, box, "p-value of a placebo run")
    axes.axvspan(0, placebo.alpha, color=palette.DIVERGING[5], linewidth=0)
    for row, method in enumerate(methods):
        runs = placebo.runs[placebo.runs["method"] == method].sort_values("p_value")
        heights = row + 0.13 * (np.arange(len(runs)) % 5 - 2)
        colours = np.where(runs["alarm"], palette.RAISES, palette.MUTED)
        axes.scatter(runs["p_value"], heights, 9, colours, linewidths=0, clip_on=False)
        baseline = box.top + 17 * row + 11
        sheet.text(box.left - 8, baseline, fonts.fitted(titles[row], 102, 8), 8, align="right")
        alarms = f"{labels.count(int(runs['alarm'].sum()), 'alarm')} in {len(runs)}"
        sheet.text(box.right + 10, baseline, alarms, 8)
    axes.set(xlim=(0, 1), ylim=(len(methods) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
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
    sheet = material.sheet(12 * len(rows) + 24)
    box = Box(112, 3, 240, 12 * len(rows))
    axes = chart(sheet, box, labels.axis_label(findings, "Average treatment effect"))
    axes.axvline(0, color=palette.RULE, linewidth=0.6, zorder=0)
    for row, (name, estimate, span) in enumerate(rows):
        colour = palette.INK if row == 0 else palette.MUTED
        axes.plot(span, [row, row], color=colour, linewidth=1.6 if row == 0 else 0.9)
        face = colour if row < len(findings.methods) else "white"
        axes.plot(estimate, row, "o", color=colour, markerfacecolor=face, markersize=4.5)
        baseline, value = box.top + 12 * row + 8.5, labels.number(estimate, signed=True)
        if np.isfinite(span).all():
            value += f"  ({labels.interval(*span)})"
        sheet.text(box.left - 8, baseline, name, 8, colour, bold=row == 0, align="right")
        sheet.text(box.right + 10, baseline, fonts.fitted(value, 124, 7.5), 7.5, colour)
    axes.margins(x=0.08)
    axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    return sheet
