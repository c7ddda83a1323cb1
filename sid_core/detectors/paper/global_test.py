"""The paper's statistic, and what both detectors report beside their edges."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sid_core.data.observations import Observations
from sid_core.detectors.paper.penalties import log_dimension
from sid_core.detectors.paper.rare_draws import Draws
from sid_core.detectors.selection import Selection, critical_value
from sid_core.results import Caveat, Model
from sid_core.settings import Settings

_POWER = 0.8


@dataclass(frozen=True, eq=False)
class Estimates:
    """The non-zeros of √n |S|, where n counts the target's usable steps."""

    target: np.ndarray
    source: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, observations: Observations, model: Model) -> "Estimates":
        entries = model.interference.tocoo()
        target, source = (ids.astype(np.int64) for ids in entries.coords)
        steps = observations.usable.sum(axis=1)
        return cls(target, source, np.abs(entries.data) * np.sqrt(steps[target]))

    @property
    def statistic(self) -> float:
        return float(self.value.max(initial=0))


def selection(
    observations: Observations,
    model: Model,
    draws: Draws,
    alpha: float,
    error: str,
    edges: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> Selection:
    """`edges` holds the targets, the sources and the adjusted p-values."""
    target, source, p_adjusted = edges
    log_p, statistic = log_dimension(observations), Estimates.of(observations, model).statistic
    # Below this sum of squares the scaled lasso takes a source of any strength for noise.
    testable = statistic > 0 or bool((draws.source_squares[:, 1] > 2 * log_p).any())
    caveats = []
    if not testable:
        message = (
            "The steps are too few, or the treatments change too seldom, for the paper's test to "
            "find a source of any strength. Use a longer period, or a threshold passed more often."
        )
        caveats.append(Caveat("too_few_steps", message, serious=True))
    if not draws.converged:
        message = "Some bootstrap fits stopped short of their optimum, so p-values may be wrong."
        caveats.append(Caveat("bootstrap_not_converged", message, serious=True))
    order = np.lexsort((source, target))
    return Selection(
        error=error,
        statistic=statistic,
        null_maxima=draws.maxima,
        source=source[order],
        target=target[order],
        p_adjusted=p_adjusted[order],
        detectable_effect=_detectable_effect(observations, model, draws, alpha, log_p),
        testable=testable,
        caveats=tuple(caveats),
    )


def without_edges(
    observations: Observations, model: Model, draws: Draws, settings: Settings
) -> Selection:
    none = np.empty(0, np.int64)
    return selection(observations, model, draws, settings.alpha, "fwer", (none, none, np.empty(0)))


def _detectable_effect(
    observations: Observations, model: Model, draws: Draws, alpha: float, log_p: np.ndarray
) -> np.ndarray:
    """A lone source must outweigh the lasso's shrinkage, the critical value and bad luck."""
    squares = draws.source_squares[:, 0]
    squares = np.where(squares > 2 * log_p, squares, np.nan)
    # The source itself raises the estimated noise level, and the penalty with it.
    inflation = (1 - 2 * log_p / squares) ** -0.5
    shrinkage = inflation * model.lasso_penalty.ravel() * observations.n_steps / 2 / squares
    steps = np.maximum(observations.usable.sum(axis=1), 1)
    bar = critical_value(draws.maxima, alpha) / np.sqrt(steps)
    effect = 2 * (shrinkage + bar + ndtri(_POWER) * model.noise.ravel() / np.sqrt(squares))
    return np.where(observations.is_target & np.isnan(effect), np.inf, effect)
