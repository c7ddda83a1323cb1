"""From a row a replication to the study's tables. A column `x_se` is x's Monte Carlo error."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import beta

SETTING = ["truth", "rows", "columns", "treatments", "delta"]
# The paper's Table 1: (side, treatments, test) -> size.
PAPER_SIZES = {
    (12, "independent", "proposed"): 0.0475,
    (12, "correlated", "proposed"): 0.0525,
    (16, "independent", "proposed"): 0.0400,
    (16, "correlated", "proposed"): 0.0500,
    (12, "independent", "dl_test"): 0.0725,
    (12, "correlated", "dl_test"): 0.0400,
    (16, "independent", "dl_test"): 0.0325,
    (16, "correlated", "dl_test"): 0.0525,
}
_EDGE_MEASURES = ("tpr", "fdr", "jaccard", "fwer", "rejected")


def summarise(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    estimation = _estimation(runs[runs.experiment == "estimation"])
    return {
        "size": _size(runs[runs.experiment == "size"]),
        "detection": _detection(runs[runs.experiment.isin(["size", "detection"])]),
        "ate": _ate(runs[runs.experiment == "detection"].dropna(subset="ate_error")),
        "weather": _weather(runs[runs.experiment == "weather"]),
        "estimation": estimation,
        "slopes": _slopes(estimation),
    }


def means(runs: pd.DataFrame, by: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    groups = runs.groupby(list(by))
    columns = {"replications": groups.size()}
    for measure in measures:
        columns |= {measure: groups[measure].mean(), f"{measure}_se": groups[measure].sem()}
    return pd.DataFrame(columns).reset_index()


def share_interval(
    share: pd.Series, count: pd.Series, confidence: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's, which unlike a standard error says something at a share of 0."""
    hits, tail = np.rint(share * count), (1 - confidence) / 2
    low = np.where(hits > 0, beta.ppf(tail, hits, count - hits + 1), 0)
    return low, np.where(hits < count, beta.ppf(1 - tail, hits + 1, count - hits), 1)


def _size(runs: pd.DataFrame) -> pd.DataFrame:
    # The paper's detectors share one global test.
    tests = runs.method.map({"birs": "proposed", "robust": "robust", "dl_test": "dl_test"})
    by = ["rows", "columns", "treatments", "test"]
    table = means(runs.assign(test=tests, size=runs.rejected), by, ["size"])
    table["size_low"], table["size_high"] = share_interval(table["size"], table.replications)
    keys = zip(table.rows, table.treatments, table.test, strict=True)
    return table.assign(paper_size=[PAPER_SIZES.get(key, np.nan) for key in keys])


def _detection(runs: pd.DataFrame) -> pd.DataFrame:
    return means(runs.dropna(subset="fdr"), [*SETTING, "method"], _EDGE_MEASURES)


def _weather(runs: pd.DataFrame) -> pd.DataFrame:
    by = ["rows", "columns", "steps", "departures", "effect", "method"]
    table = means(runs.assign(effect=runs.delta), by, _EDGE_MEASURES)
    low, high = share_interval(table.rejected, table.replications)
    return table.assign(rejected_low=low, rejected_high=high)


def _ate(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs.assign(square=runs.ate_error**2, relative_bias=runs.ate_error)
    table = means(runs, [*SETTING, "method"], ["relative_bias", "square"])
    rmse = np.sqrt(table.pop("square"))
    return table.assign(relative_rmse=rmse, relative_rmse_se=table.pop("square_se") / (2 * rmse))


def _estimation(runs: pd.DataFrame) -> pd.DataFrame:
    by = ["rows", "columns", "delta", "method", "steps"]
    return means(runs.assign(ratio=runs.error / runs.rate), by, ["error", "rate", "ratio"])


def _slopes(estimation: pd.DataFrame) -> pd.DataFrame:
    """Of log error against log n. Each n has its own data, so their errors add in squares."""
    rows = []
    for (delta, method), curve in estimation.groupby(["delta", "method"]):
        centred = np.log(curve.steps) - np.log(curve.steps).mean()
        weights = centred / (centred @ centred)
        slope = weights @ np.log(curve.error)
        error = np.linalg.norm(weights * curve.error_se / curve.error)
        rows.append((delta, method, curve.replications.min(), slope, error, -0.5))
    names = ["delta", "method", "replications", "slope", "slope_se", "theorem_slope"]
    return pd.DataFrame(rows, columns=names)
