"""Many lassos on one shared design: solved on working sets, and checked against every source."""

import math
from dataclasses import dataclass

import numpy as np

from sid_core.detectors.paper.active_set import Scratch, solve_grams
from sid_core.detectors.paper.nuisance import Nuisance
from sid_core.detectors.paper.projection import fill_grams, update_residuals
from sid_core.detectors.paper.sources import Sources
from sid_core.numerics.compilation import compiled

_NEAR = 0.8  # of the threshold: a source this close to entering may join a working set
_LEAST_GROWTH = 6
_MAX_ROUNDS = 200


@dataclass(eq=False)
class WorkingSets:
    """For each problem, some of the block's sources and their coefficients, padded to one width."""

    members: np.ndarray
    coefficients: np.ndarray
    sizes: np.ndarray

    @classmethod
    def empty(cls, count: int) -> "WorkingSets":
        return cls(np.zeros((count, 0), np.int64), np.zeros((count, 0)), np.zeros(count, np.int64))

    @property
    def largest(self) -> int:
        return int(self.sizes.max(initial=0))

    @property
    def occupied(self) -> np.ndarray:
        return np.arange(self.members.shape[1]) < self.sizes[:, None]

    def copy(self, room: int = 0) -> "WorkingSets":
        used = self.largest
        members = np.zeros((len(self.sizes), used + room), np.int64)
        coefficients = np.zeros(members.shape)
        members[:, :used] = self.members[:, :used]
        coefficients[:, :used] = self.coefficients[:, :used]
        return WorkingSets(members, coefficients, self.sizes.copy())

    def non_zeros(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The problem, member and coefficient of each."""
        where = np.nonzero(self.occupied & (self.coefficients != 0))
        return where[0], self.members[where], self.coefficients[where]


def packed_grams(
    sources: Sources,
    nuisance: Nuisance,
    sets: WorkingSets,
    leading: np.ndarray,
    rows: np.ndarray,
    problems: np.ndarray,
) -> np.ndarray:
    """The Gram matrices of each problem's `leading` vectors and working set, end to end."""
    widths = sets.sizes[problems] + leading.shape[1]
    grams = np.empty(nuisance.weights.shape[1] * int(widths @ widths))
    terms, steps = nuisance.basis.shape[1:]
    room = widths.max(initial=0) + terms + 1
    fill_grams(
        problems, rows, leading, sets.members, sets.sizes,
        sources.design, sources.words, sources.has_gaps,
        nuisance.basis, nuisance.weights, nuisance.masks,
        np.empty((room, steps)), np.empty((2, room, terms + leading.shape[1])), grams,
    )  # fmt: skip
    return grams


def score_slacks(responses: np.ndarray) -> np.ndarray:
    """How far a score may pass its threshold and still be put down to rounding."""
    return 1e-11 * np.sqrt(responses.shape[1] * np.vecdot(responses, responses))


class Lassos:
    """Problem i minimises RSS / 2 + thresholds[i] * |b|_1 for the target in row `rows[i]`.

    The responses come with their nuisance terms removed. Without `rows` there is one a target;
    with `rows` they must be 0 at the steps that are not fitted.
    """

    def __init__(
        self,
        sources: Sources,
        nuisance: Nuisance,
        responses: np.ndarray,
        thresholds: np.ndarray,
        start: WorkingSets | None = None,
        rows: np.ndarray | None = None,
    ) -> None:
        count = len(responses)
        self.sources, self.nuisance = sources, nuisance.without_held_out()
        self.responses, self.thresholds = responses, np.array(thresholds, dtype=float)
        self.rows = np.arange(count) if rows is None else rows
        self.sets = (start or WorkingSets.empty(count)).copy()
        self.residuals = responses * nuisance.fitted if rows is None else responses.copy()
        self.slacks = score_slacks(self.residuals)
        self.grew = False
        self.converged = False
        self._ratios, self._floors = np.zeros(count), np.zeros(count)
        self._ceilings = np.full(count, np.inf)  # bounds on the scores outside each working set

    def scale_thresholds(self, ratios: np.ndarray, floors: np.ndarray) -> None:
        """Make these scaled lassos, in which threshold² = ratio * RSS."""
        self._ratios, self._floors = ratios, floors
        squares = np.vecdot(self.residuals, self.residuals)
        self.thresholds = np.maximum(np.sqrt(ratios * squares), floors)

    def solve(
        self, *, scores: np.ndarray | None = None, spares: int = 0, keep_start: bool = False
    ) -> "Lassos":
        """Solve until no allowed source violates optimality.

        `scores` are those of the responses, if known. Each set ends with up to `spares` sources
        that nearly enter; `keep_start` stops the starting sets from losing unused members.
        """
        kept = self.sets.sizes * keep_start
        pending = np.arange(len(self.responses))
        for _ in range(_MAX_ROUNDS):
            if scores is None:
                self._solve_on_sets(pending)
                pending = pending[self._ceilings[pending] > self.thresholds[pending]]
                if not pending.size:
                    break
                scores = self.sources.scores(self.residuals, pending)
            pending = self._admit(pending, scores, kept, spares)
            if not pending.size:
                break
            self.grew, scores = True, None
        self.converged = not pending.size
        return self

    def _solve_on_sets(self, problems: np.ndarray) -> None:
        sets, nuisance = self.sets, self.nuisance
        if not sets.largest:
            return
        leading = self.responses[:, None]
        grams = packed_grams(self.sources, nuisance, sets, leading, self.rows, problems)
        solve_grams(
            problems, grams, sets.sizes, sets.coefficients, self.thresholds, self.slacks,
            self._ratios, self._floors, *Scratch.of_width(sets.largest + 1),
        )  # fmt: skip
        update_residuals(
            problems, self.rows, self.responses, sets.members, sets.coefficients, sets.sizes,
            self.sources.design, nuisance.basis, nuisance.weights,
            np.empty((1, self.responses.shape[1])), self.residuals, self._ceilings,
        )  # fmt: skip

    def _admit(
        self, problems: np.ndarray, scores: np.ndarray, kept: np.ndarray, spares: int
    ) -> np.ndarray:
        room = max(_LEAST_GROWTH, self.sets.largest)
        if self.sets.largest + room >= self.sets.members.shape[1]:
            self.sets = self.sets.copy(room + _LEAST_GROWTH)
        violated = np.empty(len(problems), dtype=bool)
        _admit_sources(
            problems, self.rows, scores, self.sources.rounding, self.residuals,
            self.sources.design, self.sources.allowed, self.thresholds, self.slacks,
            kept, spares, self.sets.members, self.sets.coefficients, self.sets.sizes,
            np.empty(room + 1), self._ceilings, violated,
        )  # fmt: skip
        return problems[violated]


@compiled
def _admit_sources(
    problems: np.ndarray,
    rows: np.ndarray,
    scores: np.ndarray,
    rounding: float,
    residuals: np.ndarray,
    design: np.ndarray,
    allowed: np.ndarray,
    thresholds: np.ndarray,
    slacks: np.ndarray,
    kept: np.ndarray,
    spares: int,
    members: np.ndarray,
    coefficients: np.ndarray,
    sizes: np.ndarray,
    best: np.ndarray,
    ceilings: np.ndarray,
    violated: np.ndarray,
) -> None:
    """Swap each set's unused members for the outsiders with the highest scores."""
    for index in range(len(problems)):
        problem = problems[index]
        row, size, square = rows[problem], 0, 0.0
        for place in range(sizes[problem]):
            if place < kept[problem] or coefficients[problem, place] != 0:
                members[problem, size] = members[problem, place]
                coefficients[problem, size] = coefficients[problem, place]
                scores[index, members[problem, size]] = math.nan
                size += 1
        for step in range(design.shape[1]):
            square += residuals[problem, step] * residuals[problem, step]
        error = rounding * math.sqrt(square)
        room = size - kept[problem]
        room = room if room > _LEAST_GROWTH else _LEAST_GROWTH
        limit = thresholds[problem] + 2 * slacks[problem]
        found, bar = 0, _NEAR * limit
        violated[index] = False
        for source in range(scores.shape[1]):
            score = abs(scores[index, source])
            if not (score > bar - error and allowed[row, source]):
                continue
            if abs(score - limit) <= error:  # too close to call in single precision
                score = 0.0
                for step in range(design.shape[1]):
                    score += residuals[problem, step] * design[source, step]
                score = abs(score)
            if score <= bar:
                continue
            violated[index] |= score > limit
            place = found
            while place > 0 and best[place - 1] < score:
                best[place] = best[place - 1]
                members[problem, size + place] = members[problem, size + place - 1]
                place -= 1
            best[place], members[problem, size + place] = score, source
            if found < room:
                found += 1
            else:
                bar = best[room]
        if not violated[index] and found > spares:
            found = spares
        for place in range(found):
            coefficients[problem, size + place] = 0.0
        sizes[problem], ceilings[problem] = size + found, bar + error
