"""Order the edges by the strength of their evidence, with no ties."""

import numpy as np
import pandas as pd

from sid_core.numerics.regression import ratio
from sid_core.space import Places


def strength(
    edges: pd.DataFrame, evidence: np.ndarray, units: pd.DataFrame, spread: np.ndarray
) -> np.ndarray:
    """The z score, times the effect's size beside its target's noise and beside its direct effect.

    With many steps a faint echo of the target's own treatment gets a large z too, but it stays
    small. `evidence` is the detector's own z for each row, or NaN; `spread` is its source's sd.
    """
    effect, target = edges["effect"].abs().to_numpy(), units.iloc[edges["target"]]
    z = np.where(np.isnan(evidence), ratio(effect, edges["std_error"].to_numpy()), evidence)
    size = ratio(edges["coefficient"].abs().to_numpy() * spread, target["noise"].to_numpy())
    share = ratio(effect, effect + target["direct_effect"].abs().fillna(0).to_numpy())
    return np.nan_to_num(z * size * share)


def ranks(edges: pd.DataFrame, is_control: np.ndarray, places: Places) -> np.ndarray:
    """From 1, among the reported edges. A control gets the rank that it would take among them."""
    source, target = (places.position[edges[end].to_numpy()] for end in ("source", "target"))
    # Single precision, so that rounding in how the work was split cannot decide.
    order = np.lexsort((edges["lag"], source, target, -edges["strength"].to_numpy(np.float32)))
    rank = np.empty(len(order), np.int64)
    rank[order] = np.cumsum(~is_control[order]) + is_control[order]
    return rank
