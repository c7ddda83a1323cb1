"""What the replications say about one statement, setting by setting, beyond Monte Carlo error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sid_core.simulation.summaries import SETTING, means, share_interval

CONFIDENCE = 0.99
# Fewer replications than this give too poor a standard error to decide anything by.
FEWEST = 5


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each setting, whether it supports the statement, contradicts it, or does neither."""

    supports: np.ndarray
    contradicts: np.ndarray
    figures: str

    def negated(self) -> "Evidence":
        return Evidence(self.contradicts, self.supports, self.figures)

    @property
    def verdict(self) -> str:
        if not self.supports.size:
            return "not run"
        if self.contradicts.any():
            return "holds in part" if self.supports.any() else "does not hold"
        if self.supports.all():
            return "holds"
        return "holds where decided" if self.supports.any() else "undecided"


def exceeds(runs: pd.DataFrame, measure: str, first: str, others: Sequence[str]) -> Evidence:
    """Whether the mean for `first` is above that for each of the others, paired by replication."""
    wide = runs.set_index([*SETTING, "replication", "method"])[measure].unstack()
    if not {first, *others} <= set(wide.columns):
        return Evidence(np.empty(0, dtype=bool), np.empty(0, dtype=bool), "")
    wide = wide[[first, *others]].dropna()
    gaps = [(wide[first] - wide[other]).to_frame("gap").reset_index() for other in others]
    low, high = np.stack([limits(means(gap, SETTING, ["gap"]), "gap") for gap in gaps], axis=1)
    averages = wide.groupby(SETTING).mean()
    if measure == "squared_error":
        measure, averages = "relative RMSE", np.sqrt(averages)
    spans = "; ".join(f"{name} {span(averages[name])}" for name in averages)
    return Evidence((low > 0).all(axis=0), (high < 0).any(axis=0), f"{measure}: {spans}")


def within_level(runs: pd.DataFrame, measure: str, method: str, level: float) -> Evidence:
    """Contradicted by a rate surely above the level; supported by one surely below twice it."""
    low, high, figures = rate_limits(runs, measure, method)
    return Evidence((low <= level) & (high < 2 * level), low > level, figures)


def rate_limits(
    runs: pd.DataFrame, measure: str, method: str
) -> tuple[np.ndarray, np.ndarray, str]:
    table = means(runs[runs.method == method], SETTING, [measure])
    if measure == "rejected":
        low, high = share_interval(table.rejected, table.replications, CONFIDENCE)
    else:
        low, high = limits(table, measure)
    return low, high, f"{measure}: {method} {span(table[measure])}"


def limits(table: pd.DataFrame, measure: str) -> tuple[np.ndarray, np.ndarray]:
    count = table.replications.to_numpy()
    margin = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * table[f"{measure}_se"].to_numpy()
    margin = np.where(count >= FEWEST, margin, np.inf)
    return table[measure].to_numpy() - margin, table[measure].to_numpy() + margin


def span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.3f}" for value in (values.min(), values.max())))
