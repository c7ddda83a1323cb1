"""Turn each target's outcome into evenly spread, symmetric scores, and its sources to match."""

from dataclasses import dataclass

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust import nuisance
from sid_core.detectors.robust.ranks import normal_scores, refitted_by_ranks, score_scale
from sid_core.numerics.compilation import compiled
from sid_core.numerics.regression import (
    Design,
    centred_together,
    dot,
    orthonormal,
    rank,
    ratio,
    without,
)

# A source that keeps less of its length than this, beside the nuisance, cannot be judged.
LEAST_LEFT = 1e-3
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
        alignment = np.empty(len(ids))
        _align_rows(treatment, ids, self.unfiltered(residual[None])[0], alignment)
        return alignment

    def unfiltered(self, rows: np.ndarray) -> np.ndarray:
        """Rows whose products with any series are those of these rows with the filtered series."""
        moved = (rows * self.current).astype(np.float32, copy=False)
        carries = np.flatnonzero(self.carried)  # no two of them from the same step
        moved[:, self.previous[carries]] -= rows[:, carries] * self.carried[carries]
        return moved

    def ranked_without(self, sources: np.ndarray) -> np.ndarray:
        """Scores in which these sources' effects stay straight, since only the rest is ranked."""
        assert self.residual is not None
        usable = self.current[None] != 0
        basis = orthonormal(np.concatenate([self.basis, sources], dtype=float)[None])
        rest = refitted_by_ranks(without(basis, self.residual[None, None])[:, 0], basis, usable)
        scale = max(score_scale(rest, usable)[0], _FINEST_SCALE * self.scale)
        scores = normal_scores(rest, usable)[0] + (self.residual - rest[0]) / scale
        return (scores - (self.basis @ scores) @ self.basis).astype(np.float32)


def score_block(
    observations: Observations, targets: np.ndarray, design: Design, weights: np.ndarray
) -> list[Scored]:
    usable = observations.usable[targets]
    terms = design.nuisance()
    terms *= weights[:, None]
    if observations.continuous:  # Ranks cannot see a constant, so no other term may stand for it.
        terms = np.concatenate([terms, usable[:, None]], axis=1)
    basis = orthonormal(terms)
    residual = without(basis, design.outcome * weights[:, None])[:, 0]
    if observations.continuous:
        residual = refitted_by_ranks(residual, basis, usable)
    scores = without(basis, normal_scores(residual, usable)[:, None])[:, 0]
    scores *= residual.any(axis=1, keepdims=True)
    scale, steps = score_scale(residual, usable).tolist(), usable.sum(axis=1).tolist()
    is_independent = dot(basis, basis)[..., 0] > 0
    scores, basis = scores.astype(np.float32), basis.astype(np.float32)
    current = (design.filter.current * weights).astype(np.float32)
    carried = (design.filter.carried * weights).astype(np.float32)
    return [
        Scored(
            scores=scores[index],
            basis=basis[index, is_independent[index]],
            current=current[index],
            carried=carried[index],
            previous=design.filter.previous[index],
            steps=steps[index],
            scale=scale[index],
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
    level = design.filter.lag(normal_scores(observations.outcome[targets], usable)[:, None])
    terms = [level, nuisance.cycles(observations)]
    if observations.continuous:
        amounts = observations.own_treatment(targets).swapaxes(0, 1)
        terms += [normal_scores(amount, usable)[:, None] for amount in amounts]
    basis = orthonormal(centred_together(terms, usable))
    # The square root keeps one storm from setting a season's weights.
    size = np.sqrt(size)
    relative = (ratio(size * counts, size.sum(axis=2, keepdims=True)) - 1) * mask
    fitted = (relative @ basis.mT) @ basis
    explained = ratio(dot(fitted, fitted), rank(basis)[:, None, None])
    f_ratio = ratio(explained * counts, dot(relative - fitted, relative - fitted))
    trust = np.maximum(1 - 1 / np.maximum(f_ratio, 1), 0)
    return (2 * trust * fitted)[:, 0], f_ratio[:, 0, 0]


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
        if after <= LEAST_LEFT * before:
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
