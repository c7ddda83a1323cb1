"""The functions that users call with arrays."""

from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.credibility.placebos import run_placebo
from sid_core.data.preparation import prepare
from sid_core.data.validation import Pair
from sid_core.detectors.paper import fit_model
from sid_core.edges.detection import detect_methods
from sid_core.execution import Execution
from sid_core.methods import DEFAULT, PAPER
from sid_core.results import Detection, Model, Placebo
from sid_core.settings import MAX_DRAWS, Settings
from sid_core.spread.measure import measure_reach
from sid_core.spread.result import Reach


def detect(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    time: ArrayLike | None = None,
    dose: ArrayLike | None = None,
    method: str = DEFAULT,
    alpha: float = 0.05,
    draws: int = 1000,
    seed: int = 0,
    *,
    error: str = "fdr",
    leaves: str = "cells",
    candidates: sparse.sparray | None = None,
    execution: Execution | None = None,
    centres: Pair | None = None,
    lags: Sequence[int] = (0,),
    continuous: bool = False,
    sign: str | None = None,
    controls: sparse.sparray | None = None,
    outcome_lag: int = 0,
) -> Detection:
    """Find, for every cell or place, the others whose treatment goes with its outcome.

    Args:
        outcome: (n, R, C) on a lattice, or (n, p) with `centres`; NaN for gaps.
        treatment: The same shape, -1/1 or 0/1 unless `continuous`, with NaN for gaps.
        covariates: That shape and one more axis. An intercept is always fitted.
        time: (n,) datetime64. Without it the steps count as consecutive, with no seasons.
        dose: That shape and one more axis: a unit's own value before the threshold, at each step
            from the treatment's to the outcome's. Only the robust method uses it.
        method: "robust", "birs" or "stepdown".
        alpha: The level of the test, of the edges' error rate, and of the intervals.
        draws: Bootstrap draws or sign flips.
        seed: With the data, it fixes the result.
        error: "fdr" or "fwer", for the robust method.
        leaves: "cells" or "rings", for BiRS.
        candidates: The [target, source] pairs to consider, as from `within_distance`.
        execution: Threads, a progress callback, or a cluster.
        centres: (longitude, latitude) in degrees, each shaped like one step.
        lags: Lag k pairs the outcome of row t with the treatment of k steps before.
        continuous: The treatment is an amount, and effects are for one unit more.
        sign: "positive" or "negative", to look only for such effects.
        controls: The [target, source] pairs known not to be linked. They are searched like the
            others and never reported.
        outcome_lag: The steps by which the outcome's rows are already ahead of the treatment's,
            as in a study's panel. `lags` then count from the treatment all the same.

    Returns:
        The global test, the edges, a row for each unit, average effects and warnings.

    Raises:
        InputError: The input breaks a rule. It is a `ValueError`.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> treatment = rng.random((200, 3, 4)) < 0.5
        >>> outcome = rng.normal(size=(200, 3, 4))
        >>> outcome[:, 2, 1] += 2 * treatment[:, 0, 3]  # unit 3 affects unit 9
        >>> detect(outcome, treatment, error="fwer").edges[["source", "target"]]
           source  target
        0       3       9
    """
    settings = Settings(alpha, draws, seed, error, leaves, sign)
    observations = prepare(
        outcome, treatment, covariates, time, dose, candidates, centres=centres,
        lags=lags, continuous=continuous, controls=controls, outcome_lag=outcome_lag,
    )  # fmt: skip
    return detect_methods(observations, [method], settings, execution or Execution())[method]


def reach(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    time: ArrayLike | None = None,
    dose: ArrayLike | None = None,
    *,
    centres: Pair,
    lags: Sequence[int] = (0,),
    wind: Pair | None = None,
    continuous: bool = False,
    alpha: float = 0.05,
    draws: int = 1000,
    seed: int = 0,
    sign: str | None = None,
    candidates: sparse.sparray | None = None,
    controls: sparse.sparray | None = None,
    outcome_lag: int = 0,
    execution: Execution | None = None,
) -> Reach:
    """Find broad spill-over, by pooling the pairs of like distance, direction and lag.

    The arguments are those of `detect`, and `controls` are left out of the pool. `wind` is
    (eastward, northward) in m/s, each shaped like the outcome.

    Returns:
        The pooled test, the profile, the total that an average unit receives, and the footprints.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> treatment = rng.random((300, 6, 6)) < 0.5
        >>> outcome = rng.normal(size=(300, 6, 6))
        >>> outcome[:, :, 1:] += 0.2 * treatment[:, :, :-1]  # each cell affects the next one east
        >>> centres = np.meshgrid(np.arange(6) * 0.5, 45 - np.arange(6) * 0.4)
        >>> spread = reach(outcome, treatment, centres=centres)
        >>> strongest = spread.profile.loc[spread.profile["effect"].idxmax()]
        >>> spread.found, strongest["direction"], int(spread.footprint(15).argmax())
        (True, 'from W', 14)
    """
    settings = Settings(alpha, draws, seed, sign=sign)
    observations = prepare(
        outcome, treatment, covariates, time, dose, candidates, centres=centres,
        lags=lags, continuous=continuous, controls=controls, outcome_lag=outcome_lag, wind=wind,
    )  # fmt: skip
    found = measure_reach(observations, settings, execution or Execution())
    return replace(found, caveats=(*found.caveats, *observations.caveats))


def fit(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    nuclear_penalty: float | None = None,
    lasso_penalty: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    candidates: sparse.sparray | None = None,
    execution: Execution | None = None,
    centres: Pair | None = None,
) -> Model:
    """Minimise the paper's objective, with arrays as for `detect`:

        sum over cells of (RSS / n + lasso_penalty |S|_1)  +  nuclear_penalty |L|_*

    `lasso_penalty` is a number, or shaped like one step. A penalty left as None is chosen as the
    paper does. Scattered places have no nuclear penalty.

    Returns:
        The estimates on the paper's scale, which is half of treated minus untreated.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> treatment = rng.random((200, 3, 4)) < 0.5
        >>> outcome = rng.normal(size=(200, 3, 4))
        >>> outcome[:, 2, 1] += 2 * treatment[:, 0, 3]  # unit 3 affects unit 9
        >>> interference = fit(outcome, treatment).interference
        >>> divmod(int(interference.argmax()), 12)  # target, source
        (9, 3)
    """
    observations = prepare(outcome, treatment, covariates, time, None, candidates, centres=centres)
    return fit_model(observations, nuclear_penalty, lasso_penalty, execution or Execution())


def placebo(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    time: ArrayLike | None = None,
    dose: ArrayLike | None = None,
    methods: Sequence[str] = (DEFAULT, PAPER),
    alpha: float = 0.05,
    seed: int = 0,
    *,
    shifts: int = 20,
    draws: int | None = None,
    candidates: sparse.sparray | None = None,
    execution: Execution | None = None,
    centres: Pair | None = None,
    lags: Sequence[int] = (0,),
    continuous: bool = False,
    sign: str | None = None,
    controls: sparse.sparray | None = None,
    outcome_lag: int = 0,
) -> Placebo:
    """Rerun each method's global test with the treatment and its dose moved in time.

    Nothing can be found then, so the alarms are false ones, on these very data. The arrays are
    those of `detect`. Each of up to `shifts` runs takes `draws` draws: by default 10 / alpha - 1.

    Returns:
        Each run's p-value, and each method's share of alarms.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> treatment = rng.random((200, 3, 4)) < 0.5
        >>> outcome = rng.normal(size=(200, 3, 4))
        >>> outcome[:, 2, 1] += 2 * treatment[:, 0, 3]  # unit 3 affects unit 9
        >>> check = placebo(outcome, treatment, methods=["robust"], shifts=5, draws=99)
        >>> len(check.runs), check.rates
        (5, {'robust': 0.0})
    """
    settings = Settings(alpha, MAX_DRAWS if draws is None else draws, seed, sign=sign)
    observations = prepare(
        outcome, treatment, covariates, time, dose, candidates, centres=centres,
        lags=lags, continuous=continuous, controls=controls, outcome_lag=outcome_lag,
    )  # fmt: skip
    names = [methods] if isinstance(methods, str) else methods
    return run_placebo(observations, names, settings, execution or Execution(), shifts, draws)
