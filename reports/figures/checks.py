"""The checks in pictures: held-out time, the controls and the wind."""

from collections.abc import Callable

import numpy as np

from reports import palette
from reports.figures.charts import chart
from reports.figures.material import Material
from reports.figures.sheet import TEXT_WIDTH, Box, Sheet
from reports.findings import Findings
from sid_core.credibility.results import Skill, Wind
from sid_core.results import FalseShare

# Each draws in a box, and has a sentence for the caption.
Panel = tuple[Callable[[Sheet, Box], None], str]
_ROW_HEIGHT = 112
_NAMES = 62
_BARS = "#aeb7c2"
_MOST_POINTS = 200


def panels(findings: Findings) -> list[Panel]:
    checks, controls = findings.checks, findings.detection.controls
    shown: list[Panel] = []
    if controls and controls.n_edges > 1:
        caption = (
            "Controls: the estimated share that is false, if only the strongest edges are kept."
        )
        shown.append((lambda sheet, box: _down_the_ranking(sheet, box, controls), caption))
    if checks is None or findings.verdict.leads is None:
        return shown
    if skill := checks.skill:
        caption = (
            f"Held-out time: the period is cut into {skill.folds} stretches, and each is predicted "
            "from the others."
        )
        shown.append((lambda sheet, box: _skill(sheet, box, skill), caption))
        if len(again := checks.edges["found_again"].dropna().to_numpy()):
            caption = (
                "Found again: the search is repeated without each stretch. A lasting common cause "
                "is found again just as a true effect is."
            )
            shown.append((lambda sheet, box: _again(sheet, box, again, skill.folds), caption))
    if wind := checks.wind:
        caption = "Wind: within 60° of an edge's direction, or of the opposite one."
        shown.append((lambda sheet, box: _wind(sheet, box, wind), caption))
    return shown


def checks_figure(material: Material, shown: list[Panel]) -> Sheet:
    columns = 3 if len(shown) == 3 else 2
    sheet, slot = material.sheet(_ROW_HEIGHT * -(-len(shown) // columns)), TEXT_WIDTH / columns
    for index, (draw, _) in enumerate(shown):
        row, column = divmod(index, columns)
        draw(sheet, Box(1 + column * slot, 18 + row * _ROW_HEIGHT, slot - 18, _ROW_HEIGHT - 50))
    return sheet


def _down_the_ranking(sheet: Sheet, box: Box, controls: FalseShare) -> None:
    rows = np.unique(np.linspace(0, controls.n_edges - 1, _MOST_POINTS).round().astype(int))
    rank, share, low, high = controls.ranking.iloc[rows].to_numpy(dtype=float).T
    box = Box(box.left + 33, box.top, box.width - 33, box.height)
    axes = chart(sheet, box, "Edges kept, strongest first", "False (%)", "Controls")
    axes.fill_between(rank, 100 * low, 100 * high, color=palette.WASH, ec=palette.RULE, lw=0.4)
    axes.plot(rank, 100 * share, color=palette.INK, linewidth=1.3, clip_on=False)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlim=(1, controls.n_edges), ylim=(0, 100), yticks=[0, 50, 100])


def _skill(sheet: Sheet, box: Box, skill: Skill) -> None:
    rows = {"Edges": (skill.edges, skill.edges_interval)}
    if np.isfinite(skill.footprints):
        rows["Footprints"] = skill.footprints, skill.footprints_interval
    _estimates(sheet, box, rows, "Variation predicted (%)", "Held-out time")


def _wind(sheet: Sheet, box: Box, wind: Wind) -> None:
    rows = {"Along": (wind.along, wind.along_interval)}
    rows["Against"] = wind.against, wind.against_interval
    _estimates(sheet, box, rows, "Of their usual effect (%)", "The edges, by the wind")


def _estimates(
    sheet: Sheet,
    box: Box,
    rows: dict[str, tuple[float, tuple[float, float]]],
    x_label: str,
    title: str,
) -> None:
    sheet.text(box.left, box.top - 7, title, 8, bold=True)
    inner = Box(box.left + _NAMES - 20, box.top, box.width - _NAMES + 20, box.height)
    axes = chart(sheet, inner, x_label)
    axes.axvline(0, color=palette.RULE, linewidth=0.6, zorder=0)
    for row, (name, (estimate, span)) in enumerate(rows.items()):
        sheet.text(box.left, box.top + 3 + box.height * (row + 0.5) / len(rows), name, 8)
        axes.plot(100 * np.array(span), [row, row], color=palette.INK, linewidth=1.3)
        axes.plot(100 * estimate, row, "o", color=palette.INK, markersize=4.5)
    axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.margins(x=0.08)


def _again(sheet: Sheet, box: Box, again: np.ndarray, folds: int) -> None:
    counts = np.bincount(np.rint(again * folds).astype(int), minlength=folds + 1)
    pitch, middle = box.width / len(counts), box.left + box.width / 2
    sheet.text(box.left, box.top - 7, "Found again", 8, bold=True)
    label = f"Edges, by how many of {folds} searches find them"
    sheet.text(middle, box.bottom + 24, label, 8, align="centre")
    sheet.lines([[(box.left, box.bottom), (box.right, box.bottom)]], palette.MUTED)
    for times, count in enumerate(counts):
        x, height = box.left + pitch * (times + 0.5), (box.height - 10) * count / counts.max()
        sheet.fill(Box(x - 0.35 * pitch, box.bottom - height, 0.7 * pitch, height), _BARS)
        sheet.text(x, box.bottom - height - 2.5, f"{count:,}", 7.5, align="centre")
        sheet.text(x, box.bottom + 11, str(times), 7.5, palette.MUTED, align="centre")
