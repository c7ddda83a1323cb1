"""What `sid_core.reach` hands back."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from sid_core.errors import InputError
from sid_core.results import Caveat, Warned
from sid_core.spread.footprints import Footprints

ALL, UPWIND, ACROSS, DOWNWIND = "all", "upwind", "across", "downwind"
CONTRAST = "upwind minus downwind"
FROM = tuple(f"from {point}" for point in ("N", "NE", "E", "SE", "S", "SW", "W", "NW"))
PROFILE_COLUMNS = {
    "from_km": "float64",
    "to_km": "float64",
    "distance_km": "float64",
    "direction": "str",
    "lag": "int64",
    "sources": "float64",
    "effect": "float64",
    "std_error": "float64",
    "effect_low": "float64",
    "effect_high": "float64",
}


def stands_out(rows: pd.DataFrame) -> pd.Series:
    return (rows["effect_low"] > 0) | (rows["effect_high"] < 0)


@dataclass(frozen=True)
class WindContrast:
    """Upwind minus downwind. A carried effect shows in it, and a badly measured dose does not."""

    p_value: float
    sign: float  # of the clearest difference
    total: float  # an average unit's change if its upwind sources were treated, less if downwind
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Reach(Warned):
    """Broad spill-over. Effects are in the outcome's units: treated minus untreated, or for one
    unit more of an amount.

    `profile` has a row for each band, direction and lag that holds a pair:

    - `from_km`, `to_km`: the band; `distance_km`: its pairs' mean distance
    - `direction`: "all"; where the source lies from the target, as "from N", "from NE" and so on;
      and with wind "upwind", "across", "downwind" and "upwind minus downwind"
    - `lag`: steps from treatment to outcome
    - `sources`: how many an average target has there
    - `effect`, `std_error`: of one such source on its target; NaN if the data cannot tell
    - `effect_low`, `effect_high`: intervals that hold all at once, with a chance of 1 - alpha

    `over_lags` is the same, summed over the lags.

    Example:
        >>> import numpy as np, sid_core
        >>> outcome, wind = np.random.default_rng(0).normal(size=(2, 100, 3))
        >>> spread = sid_core.reach(outcome, wind > 0, centres=([7, 8, 9], [46, 46, 46]))
        >>> spread.found, spread.profile["direction"].unique().tolist()
        (False, ['all', 'from E', 'from W'])
    """

    alpha: float
    testable: bool  # False when the data are too few to say anything; p_value is then 1
    p_value: float
    profile: pd.DataFrame
    over_lags: pd.DataFrame
    total: float  # an average unit's change if all its sources were treated
    total_interval: tuple[float, float]
    extent_km: float  # the end of the farthest band in which the effect is seen, or NaN
    wind: WindContrast | None
    received: np.ndarray  # (p,), the sum of each footprint; NaN for a unit that was not tested
    footprints: Footprints | None
    n_units: int  # the targets tested
    n_periods: int
    caveats: tuple[Caveat, ...] = ()

    @property
    def found(self) -> bool:
        return self.p_value <= self.alpha

    def most_affected(self) -> np.ndarray:
        """The tested targets' unit ids, by the size of what they receive, the largest first."""
        order = np.argsort(-np.abs(self.received), kind="stable")
        return order[np.isfinite(self.received[order])]

    def footprint(self, target: int) -> np.ndarray:
        """(p,): each unit's effect on this target, summed over the lags.

        It is 0 for the target itself and for any unit that cannot be its source, and NaN for the
        sources of a target that was not tested.
        """
        size = len(self.received)
        if not isinstance(target, Integral) or not 0 <= target < size:
            raise InputError(f"target is {target!r}; it must be a unit id from 0 to {size - 1}.")
        if self.footprints is None:
            return np.where(np.arange(size) == target, 0.0, np.nan)
        pairs, effects = self.footprints.of(np.array([target]))
        return np.bincount(pairs.source, effects, size).astype(float)
