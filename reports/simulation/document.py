"""The simulation study's PDF, from its tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from reports.figures.sheet import drawing
from reports.simulation import curves
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.binding import bind
from reports.typeset.blocks import Block

Tables = Mapping[str, pd.DataFrame]
_TITLE = "The simulation study"
_TRUTHS = {
    "rings": "The paper's truth: 0, 1 or 2 whole rings of sources a cell",
    "scattered": "As many sources, scattered anywhere",
    "mean_field": "The mean-field truth: the eight cells around",
}
_DEPARTURES = {
    "none": "None",
    "time": "Noise correlated in time",
    "space": "Noise correlated in space",
    "skew": "Skewed noise, rare treatment",
    "scales": "Unequal noise levels",
    "season": "An unmodelled season",
    "all": "All five",
}
_BARS = "Bars are two Monte Carlo errors; most are shorter than their markers."


def write_simulation_report(
    tables: Tables, about: Mapping[str, Any], pdf_path: Path, figures_dir: Path
) -> None:
    with drawing():
        parts = _opening(tables["claims"], about)
        parts += _sizes(tables["size"], about["alpha"]) + _weather(tables["weather"])
        parts += _detection(_in_order(tables["detection"]), about["alpha"])
        parts += _ate(_in_order(tables["ate"])) + _estimation(
            tables["estimation"], tables["slopes"]
        )
    footer = f"Simulated outcomes  ·  Covariates: {about['covariates']}"
    bind(parts, _TITLE, footer, pdf_path, figures_dir)


def _opening(claims: pd.DataFrame, about: Mapping[str, Any]) -> list[Block]:
    extent = "The full study" if about["full"] else "The short study (--full runs every design)"
    rows = [
        [row.claim, row.verdict, f"{row.supporting} / {row.contradicting} / {row.settings}"]
        for row in claims.itertuples()
    ]
    return [
        *blocks.paragraph(_TITLE, 20, bold=True),
        *blocks.paragraph(
            "Section 5 of Zhang, Yang and Yao's paper, run again on data whose truth is known. "
            f"{extent}, with seed {about['seed']}, α = {about['alpha']} and {about['draws']:,} "
            f"bootstrap draws. Treatments and outcomes are synthetic. Covariates: "
            f"{about['covariates']}."
        ),
        *(blocks.callout("About the covariates", about["warnings"]) if about["warnings"] else []),
        *blocks.heading("The paper's findings"),
        *blocks.table(["Finding", "Here", "Settings for /\nagainst / in all"], rows, "llr"),
        *blocks.note(
            "A setting counts for or against a finding only beyond Monte Carlo error, at 99% "
            "confidence. A rate is under control if it is not surely above α and is surely below "
            "2α. BiRS here has whole rings as leaves, as in the authors' simulation. claims.csv "
            "has the figures behind each verdict."
        ),
        *blocks.subheading("Terms"),
        *blocks.paragraph(
            "δ is one source's effect as a share of the baseline outcome. TPR is the share of true "
            "edges found, FDR the share of found edges that are false, and the Jaccard index the "
            "edges both true and found over those that are either. DL is the debiased lasso: its "
            "test uses the usual penalty, and its edges half of that, which finds the most; "
            "untuned, the edges use the usual one too. Knockoffs are exact for these designs, and "
            "are filtered over all cells at once."
        ),
        blocks.PAGE_BREAK,
    ]


def _sizes(table: pd.DataFrame, alpha: float) -> list[Block]:
    rows = []
    for _, design in _in_order(table).groupby(["rows", "treatments"], sort=False):
        tests = design.set_index("test")
        ours = {test: _with_error(row, "size") for test, row in tests.iterrows()}
        theirs = {test: f"{size:.4f}" for test, size in tests.paper_size.items()}
        cells = [ours["proposed"], theirs["proposed"], ours["dl_test"], theirs["dl_test"]]
        rows.append([curves.design_name(design), *cells, ours["robust"]])
    header = ["Design", "Proposed test,\nhere", "In the\npaper", "DL test,\nhere", "In the\npaper"]
    return [
        *blocks.heading("False alarms"),
        *blocks.subheading("The paper's Table 1"),
        *blocks.table([*header, "Robust"], rows, "lrrrrr"),
        *blocks.note(
            f"The share of runs that find interference where there is none; the aim is {alpha}. "
            f"Monte Carlo errors are in brackets. {_counts(table)} size.csv has exact intervals, "
            "which matter when a share is 0."
        ),
    ]


def _weather(table: pd.DataFrame) -> list[Block]:
    runs = table.set_index(["departures", "method"])
    null, planted = runs[runs.effect == 0], runs[runs.effect > 0]
    methods = {"birs": "BiRS, cells", "stepdown": "Stepdown", "robust": "Robust"}
    alarms = [
        [label, *(_with_error(null.loc[name, test], "rejected") for test in ("birs", "robust"))]
        for name, label in _DEPARTURES.items()
        if name in null.index
    ]
    edges = [
        [_DEPARTURES[name], label]
        + [_with_error(planted.loc[name, method], measure) for measure in ("tpr", "fdr", "jaccard")]
        for name in ("none", "all")
        for method, label in methods.items()
    ]
    first = table.iloc[0]
    return [
        *blocks.subheading("With weather-like noise"),
        *blocks.table(
            ["Departure from the paper's noise", "Proposed test", "Robust"], alarms, "lrr"
        ),
        *blocks.note(
            f"The same share, on {first['rows']} × {first['columns']} cells and {first['steps']} "
            f"days of a synthetic wind that is correlated in space and time. {_counts(table)}"
        ),
        *blocks.subheading("The same data with planted edges"),
        *blocks.table(["Departure", "Method", "TPR", "FDR", "Jaccard index"], edges, "llrrr"),
        *blocks.note(f"Each edge's effect is {table.effect.max():g} noise level of its target."),
        blocks.PAGE_BREAK,
    ]


def _detection(table: pd.DataFrame, alpha: float) -> list[Block]:
    parts = blocks.heading("Finding the edges")
    for truth, title in _TRUTHS.items():
        part = table[table.truth == truth]
        # Lattices that were only run without interference have no curves.
        part = part[part.rows.isin(part.rows[part.delta > 0])]
        parts += blocks.figure(
            f"detection_{truth}",
            curves.accuracy_figure(part, alpha),
            title,
            f"The level line is α. {_BARS} {_counts(part[part.delta > 0])}",
        )
    return parts


def _ate(table: pd.DataFrame) -> list[Block]:
    parts = [blocks.PAGE_BREAK, *blocks.heading("The average treatment effect")]
    for truth, title in (("rings", "is wrong"), ("mean_field", "holds")):
        part = table[table.truth == truth]
        parts += blocks.figure(
            f"ate_{truth}",
            curves.ate_figure(part),
            f"Where the mean field {title}",
            f"{_TRUTHS[truth]}. A detector's curve is the refit on its edges. {_counts(part)}",
        )
    return parts


def _estimation(table: pd.DataFrame, slopes: pd.DataFrame) -> list[Block]:
    rows = [
        [
            "L and S" if row.delta else "L",
            "None" if row.method == "no_low_rank" else "Cross-validated",
            _with_error(row, "slope"),
            labels.short_number(row.theorem_slope),
        ]
        for _, row in slopes.iterrows()
    ]
    return [
        *blocks.heading("Estimation error against n"),
        *blocks.figure(
            "estimation",
            curves.estimation_figure(table),
            "",
            "Frobenius norms on 12 × 12 cells with independent treatments. L holds the direct "
            "effects and S the interference. The rates are √(rank × (R + C) / n) and the largest "
            f"σ √(s RC log(RC) / n) of any cell. {_counts(table)}",
        ),
        *blocks.table(["Error in", "Low-rank penalty", "Log-log slope", "Theorem 1"], rows, "llrr"),
    ]


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    """As in the paper: by lattice, and independent treatments first."""
    return table.sort_values(["rows", "treatments"], ascending=[True, False])


def _with_error(row: pd.Series, measure: str) -> str:
    error = row[f"{measure}_se"]
    text = f"{row[measure]:.3f} ({labels.MISSING if pd.isna(error) else f'{error:.3f}'})"
    return text.replace("-", "−")


def _counts(table: pd.DataFrame) -> str:
    low, high = table.replications.min(), table.replications.max()
    return f"Replications: {low:,}." if low == high else f"Replications: {low:,} to {high:,}."
