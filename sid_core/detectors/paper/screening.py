"""The fit's work on a block of targets: everything that looks at all of a target's sources.

Each target is reduced to the Gram matrices of its outcome, own treatment and working set, once for
each cross-validation fold and once for all steps. The profiling iterations need nothing else.
"""

from dataclasses import dataclass

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.paper.lasso import Lassos, WorkingSets, packed_grams, score_slacks
from sid_core.detectors.paper.noise import scaled_lasso
from sid_core.detectors.paper.nuisance import Nuisance
from sid_core.detectors.paper.penalties import recommended_lasso_penalty
from sid_core.detectors.paper.projection import add_sources
from sid_core.detectors.paper.sources import Sources

_SPARES = 3

# The steps that a fit holds out; None is the fit to all of them.
Fold = slice | None


def fitted_steps(steps: int, fold: Fold) -> int:
    return steps - (fold.stop - fold.start if fold else 0)


@dataclass(frozen=True, eq=False)
class Reduced:
    """A block's lassos on their working sets, for one fold."""

    targets: np.ndarray
    sets: WorkingSets
    grams: np.ndarray
    thresholds: np.ndarray
    slacks: np.ndarray
    own_squares: np.ndarray  # of the own treatment, less the covariates; 0 without a direct effect
    direct: np.ndarray  # at which `sets` is optimal


@dataclass(frozen=True, eq=False)
class Screening:
    observations: Observations
    log_p: np.ndarray
    lasso_penalty: np.ndarray | None
    folds: tuple[Fold, ...]


@dataclass(frozen=True, eq=False)
class Screened:
    noise: np.ndarray
    lasso_penalty: np.ndarray
    reduced: list[Reduced]  # one a fold
    converged: bool


@dataclass(frozen=True, eq=False)
class Checking:
    observations: Observations
    folds: tuple[Fold, ...]  # the first is None
    direct: np.ndarray  # (folds, p)
    lasso_penalty: np.ndarray
    sets: dict[int, list[WorkingSets]]  # by a block's first target, then by fold


@dataclass(frozen=True, eq=False)
class Checked:
    """The estimates from all steps, given the direct effects."""

    grown: list[Reduced | None]  # one a fold; None where the working sets held the optimum
    target: np.ndarray
    source: np.ndarray
    interference: np.ndarray
    state: np.ndarray  # (targets, 1 + d), the intercept first
    converged: bool


def screen_block(task: Screening, targets: np.ndarray) -> Screened:
    """Noise levels, and first working sets: those of the fit with no nuclear penalty."""
    observations, log_p = task.observations, task.log_p[targets]
    sources = Sources.of(observations, targets)
    whole = _Regressions(observations, targets, sources, None)
    noise, scaled = scaled_lasso(sources, whole.with_own, observations.outcome[targets], log_p)
    if task.lasso_penalty is None:
        usable = whole.with_own.fitted.sum(axis=1)
        penalty = recommended_lasso_penalty(noise, log_p, usable, observations.n_steps)
    else:
        penalty = task.lasso_penalty[targets]

    reduced: list[Reduced] = []
    for fold in task.folds:
        part = _Regressions(observations, targets, sources, fold) if fold else whole
        responses = part.with_own.removed_from(part.outcome)
        start = reduced[0].sets if reduced else scaled.sets
        lassos = Lassos(sources, part.with_own, responses, part.thresholds(penalty), start)
        lassos.solve(spares=_SPARES)
        reduced.append(part.reduce(lassos, part.unpenalised_direct(lassos.sets)))
    return Screened(noise, penalty, reduced, scaled.converged)


def check_block(task: Checking, targets: np.ndarray) -> Checked:
    """Solve each lasso over all its sources at the given direct effects."""
    observations = task.observations
    sources = Sources.of(observations, targets)
    grown = []
    for fold, directs, sets in zip(task.folds, task.direct, task.sets[targets[0]], strict=True):
        part, direct = _Regressions(observations, targets, sources, fold), directs[targets]
        responses = part.outcome - direct[:, None] * part.own
        thresholds = part.thresholds(task.lasso_penalty[targets])
        lassos = Lassos(sources, part.nuisance, responses, thresholds, sets).solve(keep_start=True)
        grown.append(part.reduce(lassos, direct) if lassos.grew else None)
        if fold is None:
            row, member, value = lassos.sets.non_zeros()
            state, converged = part.state(lassos.sets, direct), lassos.converged
    return Checked(grown, targets[row], sources.ids[member], value, state, converged)


class _Regressions:
    """A block's outcomes and own treatments, less their intercepts and covariates, in one fold."""

    def __init__(
        self, observations: Observations, targets: np.ndarray, sources: Sources, fold: Fold
    ) -> None:
        self.observations, self.targets, self.sources = observations, targets, sources
        self.steps = fitted_steps(observations.n_steps, fold)
        self.with_own = Nuisance.of(observations, targets, own_treatment=True, held_out=fold)
        self.nuisance = self.with_own.without_last_term()
        self.outcome = self.nuisance.removed_from(observations.outcome[targets])
        direction = self.with_own.basis[:, -1]
        length = np.vecdot(direction * self.nuisance.fitted, observations.terms.values[targets])
        self.own, self.own_squares = direction * length[:, None], length**2

    def thresholds(self, lasso_penalty: np.ndarray) -> np.ndarray:
        return lasso_penalty * self.steps / 2

    def unpenalised_direct(self, sets: WorkingSets) -> np.ndarray:
        left = (self.outcome - self._received(sets)) * self.nuisance.fitted
        return np.vecdot(left, self.own) / np.where(self.own_squares > 0, self.own_squares, np.inf)

    def reduce(self, lassos: Lassos, direct: np.ndarray) -> Reduced:
        rows, sets = np.arange(len(self.targets)), lassos.sets.copy()
        leading = np.stack([self.outcome, self.own], axis=1)
        grams = packed_grams(self.sources, self.nuisance, sets, leading, rows, rows)
        slacks = score_slacks(self.outcome * self.nuisance.fitted)
        return Reduced(
            self.targets, sets, grams, lassos.thresholds, slacks, self.own_squares, direct
        )

    def state(self, sets: WorkingSets, direct: np.ndarray) -> np.ndarray:
        """Least squares in the covariates' own units; NaN for one that adds nothing."""
        data, targets = self.observations, self.targets
        own = np.where(self.own_squares > 0, direct, 0)[:, None] * data.terms.values[targets]
        left = data.outcome[targets] - own - self._received(sets)
        terms = np.concatenate([np.ones_like(left)[:, None], data.covariates[targets]], axis=1)
        basis = self.nuisance.basis * self.nuisance.fitted[:, None]
        triangle, shares = (
            np.vecdot(basis[:, :, None], terms[:, None]),
            np.vecdot(basis, left[:, None]),
        )
        independent, state = self.nuisance.independent, np.zeros_like(shares)
        for term in reversed(range(shares.shape[1])):
            rest = shares[:, term] - np.vecdot(triangle[:, term], state)
            np.divide(rest, triangle[:, term, term], out=state[:, term], where=independent[:, term])
        return np.where(independent, state, np.nan)

    def _received(self, sets: WorkingSets) -> np.ndarray:
        received = np.zeros_like(self.outcome)
        add_sources(sets.members, sets.coefficients, sets.sizes, self.sources.design, received)
        return received
