"""The paper's estimator, which minimises

    Σ RSS_rc / n  +  λ ‖L‖_*  +  Σ λ_rc ‖S_rc‖_1

over the direct effects L, the interference S, and unpenalised intercepts and state coefficients.
Each RSS is over the cell's usable steps, and n counts all steps. Scattered places form no
matrix L, so for them λ is 0.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.data.observations import Observations
from sid_core.detectors.paper import penalties
from sid_core.detectors.paper.cross_validation import PenaltySearch, contiguous_folds, penalty_grid
from sid_core.detectors.paper.profiling import Profile
from sid_core.detectors.paper.screening import (
    Checked,
    Checking,
    Fold,
    Screening,
    check_block,
    fitted_steps,
    screen_block,
)
from sid_core.detectors.paper.sources import target_blocks
from sid_core.execution import Execution
from sid_core.methods import PAPER, runnable
from sid_core.results import Caveat, Model

_TOLERANCE = 1e-7
_MAX_CHECKS = 25
_MAX_SEARCHES = 2


def fit_model(
    observations: Observations,
    nuclear_penalty: float | None = None,
    lasso_penalty: ArrayLike | None = None,
    execution: Execution = Execution(),
) -> Model:
    """Fit the low-rank and sparse model. A penalty of None is chosen as the paper does."""
    runnable([PAPER], observations.continuous, observations.lags)
    nuclear_penalty = penalties.checked_nuclear_penalty(nuclear_penalty, observations)
    penalty, searching = nuclear_penalty or 0.0, nuclear_penalty is None
    given = penalties.checked_lasso_penalty(lasso_penalty, observations)
    folds = contiguous_folds(observations.n_steps) if searching else ()
    problem = _ReducedProblem(observations, given, (None, *folds), execution)
    whole = problem.profile(slice(1))
    observed, direct = whole.observed[0], whole.start
    grid = penalty_grid(whole.gradient_noise.reshape(problem.matrix))
    search = PenaltySearch(grid, execution)

    iterations = 0
    for check in range(1, _MAX_CHECKS + 1):
        in_folds = direct[:0]
        if searching:
            penalty, in_folds = search.run(problem.profile(slice(1, None)))
        solution = whole.minimise(penalty, direct, _TOLERANCE)
        direct, iterations = solution.direct, iterations + solution.iterations
        checked, grew = problem.check(
            np.concatenate([direct, in_folds]) if check < _MAX_SEARCHES else direct
        )
        if not grew.any():
            break
        searching = bool(grew[1:].any())
        whole = problem.profile(slice(1))

    converged = solution.converged and problem.converged and not grew.any()
    converged = converged and all(block.converged for block in checked)
    state = problem.by_cell([block.state for block in checked])
    shape = observations.shape
    return Model(
        direct=np.where(observed, direct[0], np.nan).reshape(shape),
        interference=_interference(checked, observations.n_cells),
        state=state[:, 1:].reshape(*shape, -1),
        intercept=state[:, 0].reshape(shape),
        noise=problem.noise.reshape(shape),
        nuclear_penalty=penalty,
        lasso_penalty=problem.lasso_penalty.reshape(shape),
        converged=converged,
        iterations=iterations,
        caveats=_caveats(observations, observed, state, converged, iterations),
    )


class _ReducedProblem:
    """Every block's working sets, which grow until they hold the optimum."""

    def __init__(
        self,
        observations: Observations,
        lasso_penalty: np.ndarray | None,
        folds: tuple[Fold, ...],
        execution: Execution,
    ) -> None:
        self._observations, self._folds, self._execution = observations, folds, execution
        self.matrix = (observations.n_cells // observations.shape[-1], observations.shape[-1])
        self._blocks = target_blocks(observations, execution)
        task = Screening(observations, penalties.log_dimension(observations), lasso_penalty, folds)
        screened = list(execution.run("screening sources", screen_block, task, self._blocks))
        self._reduced = [block.reduced for block in screened]
        self.noise = self.by_cell([block.noise for block in screened])
        self.lasso_penalty = self.by_cell([block.lasso_penalty for block in screened])
        self.converged = all(block.converged for block in screened)

    def by_cell(self, by_block: list[np.ndarray]) -> np.ndarray:
        values = np.full((self._observations.n_cells, *by_block[0].shape[1:]), np.nan)
        values[np.concatenate(self._blocks)] = np.concatenate(by_block)
        return values

    def profile(self, folds: slice) -> Profile:
        by_fold = list(zip(*self._reduced, strict=True))[folds]
        steps = [fitted_steps(self._observations.n_steps, fold) for fold in self._folds[folds]]
        return Profile(by_fold, steps, self.matrix, self.noise)

    def check(self, direct: np.ndarray) -> tuple[list[Checked], np.ndarray]:
        """Check the first folds, one a row of `direct`, against all sources. Says which grew."""
        count = len(direct)
        sets = {
            int(block[0]): [part.sets for part in reduced[:count]]
            for block, reduced in zip(self._blocks, self._reduced, strict=True)
        }
        task = Checking(self._observations, self._folds[:count], direct, self.lasso_penalty, sets)
        results = self._execution.run("checking the fit", check_block, task, self._blocks)
        checked, grew = [], np.zeros(count, dtype=bool)
        for index, block in enumerate(results):
            checked.append(block)
            for fold, grown in enumerate(block.grown):
                if grown is not None:
                    self._reduced[index][fold], grew[fold] = grown, True
        return checked, grew


def _interference(checked: list[Checked], cells: int) -> sparse.csr_array:
    values = np.concatenate([block.interference for block in checked])
    target = np.concatenate([block.target for block in checked])
    source = np.concatenate([block.source for block in checked])
    return sparse.csr_array((values, (target, source)), shape=(cells, cells))


def _caveats(
    observations: Observations,
    observed: np.ndarray,
    state: np.ndarray,
    converged: bool,
    iterations: int,
) -> tuple[Caveat, ...]:
    caveats, units = [], f"{observations.places.noun.title()}s"
    if not converged:
        message = (
            f"The paper's fit stopped short of its optimum after {iterations:,} iterations, so its "
            "estimates and the edges of BiRS and stepdown may be wrong. Larger penalties converge "
            "sooner."
        )
        caveats.append(Caveat("not_converged", message, serious=True))
    if count := np.count_nonzero(observations.is_target & observations.has_treatment & ~observed):
        message = (
            f"{units} with no direct effect, because their own treatment is constant or follows "
            f"from their covariates: {count:,}."
        )
        caveats.append(Caveat("no_direct_effect", message))
    if count := np.count_nonzero(np.isnan(state[observations.is_target]).any(axis=1)):
        message = (
            f"{units} where a covariate is constant, or follows from the others, and so has no "
            f"coefficient: {count:,}."
        )
        caveats.append(Caveat("redundant_covariates", message))
    return tuple(caveats)
