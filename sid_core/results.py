"""The frozen results that the statistics hand back."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse


@dataclass(frozen=True)
class Caveat:
    """A warning in plain words. A serious one should stop a reader from trusting the edges.

    Example:
        >>> import numpy as np, sid_core
        >>> outcome, wind = np.random.default_rng(0).normal(size=(2, 25, 2, 3))
        >>> [c.code for c in sid_core.detect(outcome, wind > 0).caveats if c.serious]
        ['few_steps', 'rare_treatments']
    """

    code: str
    message: str
    serious: bool = False


class Warned:
    caveats: tuple[Caveat, ...]

    @property
    def warnings(self) -> list[str]:
        """The caveats' messages."""
        return [caveat.message for caveat in self.caveats]


@dataclass(frozen=True, eq=False)
class Model(Warned):
    """The low-rank and sparse fit, on the paper's scale: half of treated minus untreated.

    Maps have the shape of one step, and hold NaN where a unit gives no estimate.

    Example:
        >>> import numpy as np, sid_core
        >>> outcome, wind = np.random.default_rng(0).normal(size=(2, 100, 2, 3))
        >>> model = sid_core.fit(outcome, wind > 0)
        >>> model.direct.shape, model.interference.shape, model.converged
        ((2, 3), (6, 6), True)
    """

    direct: np.ndarray
    interference: sparse.csr_array  # (p, p), indexed [target, source]
    state: np.ndarray  # a map, and an axis for the covariates
    intercept: np.ndarray
    noise: np.ndarray
    nuclear_penalty: float
    lasso_penalty: np.ndarray
    converged: bool
    iterations: int
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True, eq=False)
class FalseShare:
    """The share of the edges that are false from any cause, as the controls estimate it."""

    share: float  # 0 with no edges
    interval: tuple[float, float]
    n_edges: int
    n_controls: int  # the control pairs that were searched
    n_found: int  # those of them that the search took for edges
    n_unmatched: int  # the edges that too few controls resemble
    ranking: pd.DataFrame  # rank, share, low, high: the same among the `rank` strongest edges


@dataclass(frozen=True, eq=False)
class Detection(Warned):
    """One method's answer. Effects are in the outcome's units: treated minus untreated, or for
    one unit more of an amount.

    `edges` has a row an edge, sorted by target, source and lag, typed even when empty:

    - `source`, `target`: unit ids; `source_place`, `target_place`: the user's, if there are any
    - `lag`: steps from treatment to outcome. A pair that acts at two lags has two rows.
    - `effect`, `std_error`, `effect_low`, `effect_high`: a least-squares refit, with its
      1 - alpha interval; `coefficient` is half the effect, or for an amount all of it
    - `p_adjusted`: NaN where the method gives none
    - `source_probability`: if the edge is real, the chance that it names the right source; NaN
      for the paper's methods
    - `source_set`: a tuple of the unit ids that the data cannot tell from the source, the source
      first. For the paper's methods it holds only the cells with an identical treatment.
    - `lag_set`: likewise, the lags that the data cannot tell from `lag`
    - `strength`, which weighs the z score by the effect's size beside the target's noise and
      direct effect, and `strength_rank`: 1 for the strongest, with no ties

    `units` has a row a unit, in id order, with NaN where there is no estimate:

    - `unit`; on a lattice `row` and `column`
    - `in_degree`, `out_degree`, `n_steps`, `treated_share`, `noise`
    - `direct_effect`, `interference_effect` (received) and their sum, `total_effect`
    - `sent_effect`; `influence`, which is direct plus sent; `influence_rank`, 1 for the largest
      absolute influence; `influence_se`; `stands_out`, whether it is clear of the noise at a false
      discovery rate of alpha over the units
    - `detectable_effect`: the effect of one typical source that 4 runs in 5 would find
    - `is_target`, `is_source`, and `left_out`: why either is false, or ""

    Example:
        >>> import numpy as np, sid_core
        >>> outcome, wind = np.random.default_rng(0).normal(size=(2, 100, 2, 3))
        >>> found = sid_core.detect(outcome, wind > 0)
        >>> found.p_value > found.alpha, len(found.edges), len(found.units)
        (True, 0, 6)
    """

    method: str
    alpha: float
    error: str  # the rate that the edges control: "fdr" or "fwer"
    testable: bool  # False when the data are too few to say anything; p_value is then 1
    p_value: float
    statistic: float
    critical_value: float
    null_maxima: np.ndarray  # (draws,), the statistic's distribution without interference
    edges: pd.DataFrame
    units: pd.DataFrame
    ate: float
    ate_interval: tuple[float, float]
    ate_mean_field: float
    ate_no_interference: float
    detectable_effect: float  # the median over targets
    n_steps: int
    n_units: int  # the cells used as targets
    n_pairs: int
    diagnostics: dict[str, float]  # keys and meanings: sid_core.edges.diagnostics.LABELS
    caveats: tuple[Caveat, ...] = ()
    lags: tuple[int, ...] = (0,)
    continuous: bool = False
    sign: str | None = None
    # With several lags, each reported pair's effect and interval at every one, fitted together.
    by_lag: pd.DataFrame = field(default_factory=pd.DataFrame)
    # A unit's own treatment, on average: lag, effect, effect_low, effect_high.
    direct_by_lag: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Like `edges`, for the controls that passed. Each has the rank that it would take among them.
    control_edges: pd.DataFrame | None = None
    controls: FalseShare | None = None  # what they say of the edges, if any could be searched

    @property
    def false_share(self) -> float | None:
        """The share of the edges that are false from any cause; None without controls."""
        return self.controls.share if self.controls else None

    @property
    def ate_coefficient(self) -> float:
        """The ATE on the paper's scale."""
        return self.ate if self.continuous else self.ate / 2


@dataclass(frozen=True, eq=False)
class Placebo(Warned):
    """How often each method raises the alarm once the treatment is moved away in time.

    Example:
        >>> import numpy as np, sid_core
        >>> outcome, wind = np.random.default_rng(0).normal(size=(2, 100, 2, 3))
        >>> sid_core.placebo(outcome, wind > 0, methods="robust", shifts=2).runs["shift"].tolist()
        [7, -7]
    """

    runs: pd.DataFrame  # method, shift (in steps), p_value, alarm
    alpha: float
    caveats: tuple[Caveat, ...] = ()

    @property
    def rates(self) -> dict[str, float]:
        """Empty when the period is too short to shift."""
        by_method = self.runs.groupby("method", sort=False)["alarm"].mean()
        return {str(method): float(rate) for method, rate in by_method.items()}
