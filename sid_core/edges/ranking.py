"""Order the edges by the strength of their evidence, with no ties."""

import numpy as np
import pandas as pd

from sid_core.space import Places


def strength(edges: pd.DataFrame, evidence: np.ndarray, units: pd.DataFrame) -> np.ndarray:
    """Larger for an edge that is more likely to be real, in standard errors.

    `evidence` is the detector's own z for each row, and NaN where it has none.
    """
    refitted = (edges["effect"] / edges["std_error"]).abs().to_numpy()
    return np.nan_to_num(np.fmin(evidence, refitted))


def ranks(edges: pd.DataFrame, is_control: np.ndarray, places: Places) -> np.ndarray:
    """From 1, among the reported edges. A control gets the rank that it would take among them."""
    source, target = (places.position[edges[end].to_numpy()] for end in ("source", "target"))
    # Single precision, so that rounding in how the work was split cannot decide.
    order = np.lexsort((edges["lag"], source, target, -edges["strength"].to_numpy(np.float32)))
    rank = np.empty(len(order), np.int64)
    rank[order] = np.cumsum(~is_control[order]) + is_control[order]
    return rank
