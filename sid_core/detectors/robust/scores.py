"""Turn each target's outcome into evenly spread, symmetric scores, and its sources to match."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sid_core.data.observations import Observations
from sid_core.detectors.robust import nuisance
from sid_core.numerics.compilation import compiled
from sid_core.numerics.regression import Design, centred, dot, orthonormal, rank, ratio, without

# A source that keeps less of its length than this, beside the nuisance, cannot be judged.
_LEAST_LEFT = 1e-3
_MOST_RANK_STEPS = 12
# A fit by ranks is done when the terms explain this much of the scores, whose variance is 1.
_RANK_TOLERANCE = 0.5
_FINEST_SCALE = 1e-3


@dataclass(frozen=True, eq=False)
class Scored:
    """One target, ready to be compared with its sources."""

    scores: np.ndarray  # (steps,), orthogonal to the basis
    basis: np.ndarray  # (rank, steps), the nuisance
    current: np.ndarray  # the weighted filter, as in `regression.Filter`
    carried: np.ndarray
    previous: np.ndarray
    steps: int
    scale: float  # the change in the outcome that moves a score by 1
    residual: np.ndarray | None = None  # before it was ranked; kept where sources are amounts

    @property
    def freedom(self) -> int:
        return self.steps - len(self.basis)

    def sources(self, treatment: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """(ids, steps): these treatments, filtered like the outcome and free of the nuisance."""
        filtered = np.empty((len(ids), len(self.scores)), dtype=np.float32)
        _filter_rows(treatment, ids, self.current, self.carried, self.previous, filtered)
        _subtract_rows(filtered, (filtered @ self.basis.T) @ self.basis)
        return filtered

    def alignment(self, treatment: np.ndarray, ids: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """A cheap, signed score of how well sources follow a residual free of the nuisance."""
        carried = np.bincount(self.previous, residual * self.carried, minlength=len(residual))
        alignment = np.empty(len(ids))
        _align_rows(
            treatment, ids, (residual * self.current - carried).astype(np.float32), alignment
        )
        return alignment

    def ranked_without(self, sources: np.ndarray) -> np.ndarray:
        """Scores in which these sources' effects stay straight, since only the rest is ranked."""
        assert self.residual is not None
        usable = self.current[None] != 0
        basis = orthonormal(np.concatenate([self.basis, sources], dtype=float)[None])
        rest = _refitted_by_ranks(without(basis, self.residual[None, None])[:, 0], basis, usable)
        scale = max(_score_scale(rest, usable)[0], _FINEST_SCALE * self.scale)
        scores = normal_scores(rest, usable)[0] + (self.residual - rest[0]) / scale
        return (scores - (self.basis @ scores) @ self.basis).astype(np.float32)


def score_block(
    observations: Observations, targets: np.ndarray, design: Design, weights: np.ndarray
) -> list[Scored]:
    usable = observations.usable[targets]
    terms = design.nuisance() * weights[:, None]
    if observations.continuous:  # Ranks cannot see a constant, so no other term may stand for it.
        terms = np.concatenate([terms, usable[:, None]], axis=1)
    basis = orthonormal(terms)
    residual = without(basis, design.outcome * weights[:, None])[:, 0]
    if observations.continuous:
        residual = _refitted_by_ranks(residual, basis, usable)
    scores = without(basis, normal_scores(residual, usable)[:, None])[:, 0]
    scores *= residual.any(axis=1, keepdims=True)
    scale = _score_scale(residual, usable)
    return [
        Scored(
            scores=scores[index].astype(np.float32),
            basis=basis[index, basis[index].any(axis=1)].astype(np.float32),
            current=(design.filter.current[index] * weights[index]).astype(np.float32),
            carried=(design.filter.carried[index] * weights[index]).astype(np.float32),
            previous=design.filter.previous[index],
            steps=int(usable[index].sum()),
            scale=float(scale[index]),
            residual=residual[index] if observations.continuous else None,
        )
        for index in range(len(targets))
    ]


def spread_model(
    observations: Observations, targets: np.ndarray, design: Design
) -> tuple[np.ndarray, np.ndarray]:
    """How the noise's spread follows the cycles, the last outcome and the own amounts.

    Returns its logarithm by step, and each target's F ratio against a constant spread.
    """
    usable = observations.usable[targets]
    size = np.abs(design.residual())
    mask, counts = usable[:, None], usable.sum(axis=1)[:, None, None]
    waves = nuisance.cycles(observations)
    level = design.filter.lag(normal_scores(observations.outcome[targets], usable)[:, None])
    terms = [level, np.broadcast_to(waves, (len(targets), *waves.shape))]
    if observations.continuous:
        amounts = observations.own_treatment(targets).swapaxes(0, 1)
        terms += [normal_scores(amount, usable)[:, None] for amount in amounts]
    basis = orthonormal(centred(np.concatenate(terms, axis=1), usable))
    # The square root keeps one storm from setting a season's weights.
    size = np.sqrt(size)
    relative = (ratio(size * counts, size.sum(axis=2, keepdims=True)) - 1) * mask
    fitted = (relative @ basis.mT) @ basis
    explained = ratio(dot(fitted, fitted), rank(basis)[:, None, None])
    f_ratio = ratio(explained * counts, dot(relative - fitted, relative - fitted))
    trust = np.maximum(1 - 1 / np.maximum(f_ratio, 1), 0)
    return (2 * trust * fitted)[:, 0], f_ratio[:, 0, 0]


def normal_scores(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Each row's usable values replaced by the normal quantiles of their ranks."""
    ranks = np.zeros(values.shape)
    for row, known, ranked in zip(values, usable, ranks, strict=True):
        _, distinct, ties = np.unique(row[known], return_inverse=True, return_counts=True)
        ranked[known] = (ties.cumsum() - (ties - 1) / 2)[distinct]
    return ndtri(np.where(usable, ranks / (usable.sum(axis=1, keepdims=True) + 1), 0.5))


def _refitted_by_ranks(residual: np.ndarray, basis: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """From least squares down Jaeckel's dispersion, so that a flood spreads to no other step.

    Least squares passes an outlier on through the target's own curves. Ranks would bend what it
    passed on, and neighbours with like amounts would fit the bend.
    """
    residual, scores = residual.copy(), normal_scores(residual, usable)
    length, rows = np.ones(len(residual)), np.flatnonzero(residual.any(axis=1))
    for _ in range(_MOST_RANK_STEPS):
        pull = (scores[rows, None] @ basis[rows].mT @ basis[rows])[:, 0]
        is_far = np.vecdot(pull, pull) > _RANK_TOLERANCE
        if not (rows := rows[is_far]).size:
            break
        step = length[rows] * _score_scale(residual[rows], usable[rows])
        tried = residual[rows] - step[:, None] * pull[is_far]
        ranked = normal_scores(tried, usable[rows])
        is_better = np.vecdot(tried, ranked) < np.vecdot(residual[rows], scores[rows])
        residual[rows[is_better]], scores[rows[is_better]] = tried[is_better], ranked[is_better]
        length[rows[~is_better]] /= 2
    return residual


def _score_scale(residual: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """One over the mean slope of score against residual."""
    levels = np.linspace(0.05, 0.95, 7)
    ascending = np.sort(np.where(usable, residual, np.inf), axis=1)
    places = (usable.sum(axis=1, keepdims=True) * levels).astype(int)
    widths = np.diff(np.take_along_axis(ascending, places, axis=1), axis=1)
    return ratio(1.0, ratio(np.diff(ndtri(levels)), widths).mean(axis=1))


@compiled
def _filter_rows(
    treatment: np.ndarray,
    ids: np.ndarray,
    current: np.ndarray,
    carried: np.ndarray,
    previous: np.ndarray,
    filtered: np.ndarray,
) -> None:
    steps = len(current)
    after_gap = np.empty(steps, np.int64)
    gaps = 0
    for step in range(1, steps):
        if previous[step] != step - 1 and carried[step] != 0:
            after_gap[gaps] = step
            gaps += 1
    for index in range(len(ids)):
        series, row = treatment[ids[index]], filtered[index]
        row[0] = current[0] * series[0]
        # The common case first, in a form that vectorises.
        for step in range(steps - 1):
            row[step + 1] = current[step + 1] * series[step + 1] - carried[step + 1] * series[step]
        for gap in range(gaps):
            step = after_gap[gap]
            row[step] = current[step] * series[step] - carried[step] * series[previous[step]]


@compiled
def _subtract_rows(rows: np.ndarray, explained: np.ndarray) -> None:
    for index in range(len(rows)):
        row, part = rows[index], explained[index]
        before = after = np.float32(0)
        for step in range(len(row)):
            before += row[step] * row[step]
            row[step] -= part[step]
            after += row[step] * row[step]
        if after <= _LEAST_LEFT * before:
            for step in range(len(row)):
                row[step] = 0


@compiled
def _align_rows(
    treatment: np.ndarray, ids: np.ndarray, direction: np.ndarray, alignment: np.ndarray
) -> None:
    for index in range(len(ids)):
        series = treatment[ids[index]]
        product = length = np.float32(0)
        for step in range(len(series)):
            product += series[step] * direction[step]
            length += series[step] * series[step]
        alignment[index] = product / np.sqrt(length)
