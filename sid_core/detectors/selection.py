"""What a detector hands over before any effect is estimated, and the global test's arithmetic."""

from dataclasses import dataclass, replace

import numpy as np

from sid_core.results import Caveat

_BY_EDGE = (
    "source",
    "target",
    "p_adjusted",
    "lag",
    "evidence",
    "source_sets",
    "lag_sets",
    "source_probability",
)


@dataclass(frozen=True, eq=False)
class Selection:
    """The global test, and the edges as arrays of equal length."""

    error: str
    statistic: float
    null_maxima: np.ndarray
    source: np.ndarray
    target: np.ndarray
    p_adjusted: np.ndarray  # NaN where the method gives none
    detectable_effect: np.ndarray  # (p,), at 80% power
    lag: np.ndarray | None = None  # needed only with several
    evidence: np.ndarray | None = None  # the detector's own z, before any adjustment
    source_sets: np.ndarray | None = None  # of tuples
    lag_sets: np.ndarray | None = None
    source_probability: np.ndarray | None = None
    testable: bool = True
    caveats: tuple[Caveat, ...] = ()

    def subset(self, edges: np.ndarray) -> "Selection":
        """With only these edges, given as indices or a mask."""
        columns = {name: getattr(self, name) for name in _BY_EDGE}
        return replace(self, **{name: c[edges] for name, c in columns.items() if c is not None})


def monte_carlo_p_value(statistic: float, null_maxima: np.ndarray) -> float:
    return float(1 + np.count_nonzero(null_maxima >= statistic)) / (len(null_maxima) + 1)


def critical_value(null_maxima: np.ndarray, alpha: float) -> float:
    """The value that a statistic exceeds exactly when its Monte Carlo p-value is at most alpha."""
    allowed = int(alpha * (len(null_maxima) + 1) + 1e-9)
    return float(np.partition(null_maxima, -allowed)[-allowed])
