"""The functions that users call with arrays."""

from collections.abc import Sequence

from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.credibility.placebos import run_placebo
from sid_core.data.preparation import prepare
from sid_core.detectors.paper import fit_model
from sid_core.edges.detection import detect_methods
from sid_core.execution import Execution
from sid_core.results import Detection, Model, Placebo
from sid_core.settings import Settings


def detect(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    time: ArrayLike | None = None,
    dose: ArrayLike | None = None,
    method: str = "robust",
    alpha: float = 0.05,
    draws: int = 1000,
    seed: int = 0,
    *,
    error: str = "fdr",
    leaves: str = "cells",
    candidates: sparse.sparray | None = None,
    execution: Execution | None = None,
) -> Detection:
    """Find, for every cell, the other cells whose treatment changes its outcome.

    Args:
        outcome: (n, R, C), with NaN for gaps.
        treatment: (n, R, C), -1/1 or 0/1, with NaN for gaps.
        covariates: (n, R, C, d). An intercept is always fitted.
        time: (n,) datetime64. Without it the steps count as consecutive, with no seasons.
        dose: (n, R, C, k), a cell's own value before the threshold, at each step from the
            treatment's to the outcome's. Only the robust method uses it.
        method: "robust", "birs" or "stepdown".
        alpha: The level of the test, of the edges' error rate, and of the intervals.
        draws: Bootstrap draws or sign flips.
        seed: With the data, it fixes the result.
        error: "fdr" or "fwer", for the robust method.
        leaves: "cells" or "rings", for BiRS.
        candidates: The [target, source] pairs to consider, as from `within_distance`.
        execution: Threads, a progress callback, or a cluster.

    Raises:
        InputError: The input breaks a rule. It is a `ValueError`.
    """
    settings = Settings(alpha, draws, seed, error, leaves)
    observations = prepare(outcome, treatment, covariates, time, dose, candidates)
    return detect_methods(observations, [method], settings, execution or Execution())[method]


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
) -> Model:
    """Minimise the paper's objective, with arrays as for `detect`:

        sum over cells of (RSS / n + lasso_penalty |S|_1)  +  nuclear_penalty |L|_*

    `lasso_penalty` is a number or (R, C). A penalty left as None is chosen as the paper does.
    """
    observations = prepare(outcome, treatment, covariates, time, None, candidates)
    return fit_model(observations, nuclear_penalty, lasso_penalty, execution or Execution())


def placebo(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    time: ArrayLike | None = None,
    dose: ArrayLike | None = None,
    methods: Sequence[str] = ("robust", "birs"),
    alpha: float = 0.05,
    seed: int = 0,
    *,
    shifts: int = 20,
    candidates: sparse.sparray | None = None,
    execution: Execution | None = None,
) -> Placebo:
    """Rerun each method's global test with the treatment and its dose moved in time.

    Nothing can be found then, so `rates` are false-alarm rates on these very data.
    """
    settings = Settings(alpha, seed=seed)
    observations = prepare(outcome, treatment, covariates, time, dose, candidates)
    names = [methods] if isinstance(methods, str) else methods
    return run_placebo(observations, names, settings, execution or Execution(), shifts)
