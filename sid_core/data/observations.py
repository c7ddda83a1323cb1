"""The checked data in the one layout that every method reads: a row a unit, a column a step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sid_core.data.terms import OwnShifts, Terms, earlier
from sid_core.numerics.weekdays import follows_week
from sid_core.results import Caveat
from sid_core.space import Places

# Steps that a target needs beyond one each for its intercept, covariates and own treatment.
SPARE_STEPS = 8
_BLOCK_SIZE = 64
_BY_UNIT = (
    *("outcome", "treatment", "covariates", "dose", "exposed", "usable"),
    *("is_target", "is_source", "treated_share", "left_out"),
)
_BATCH_VALUES = 12_000  # targets times steps


@dataclass(frozen=True, eq=False)
class Observations:
    """Built by `sid_core.data.preparation.prepare`. No array of data holds NaN."""

    places: Places
    outcome: np.ndarray  # (p, n), 0 at unusable steps
    treatment: np.ndarray  # (p, n), -1, 1 or an amount, not lagged; a gap holds the unit's mean
    covariates: np.ndarray  # (p, d, n), 0 at unusable steps; may be constant or collinear
    dose: np.ndarray  # (p, k, n), 0 in a gap
    exposed: np.ndarray  # (p, n), the steps with no gap in the unit's own treatment and dose
    usable: np.ndarray  # (p, n), the steps that a unit uses as a target
    time: np.ndarray | None  # (n,), ascending
    step: np.ndarray  # (n,), whole steps since the first; a jump is a gap in time
    is_target: np.ndarray  # (p,)
    is_source: np.ndarray  # (p,)
    series: np.ndarray  # (p,), the lowest id whose treatment is a multiple of this one's
    treated_share: np.ndarray  # (p,), of steps; for an amount, those where it is not 0
    left_out: np.ndarray  # (p,), why a unit is no target or no source, or ""
    candidates: sparse.csr_array | None  # [target, source], controls too; None allows every pair
    controls: sparse.csr_array | None  # searched like the others, and never reported
    continuous: bool
    lags: tuple[int, ...]  # from treatment to outcome, ascending: those searched
    own_lags: tuple[int, ...]  # those at which a target's own treatment is adjusted for
    outcome_lag: int  # how far the outcome's columns are already ahead of the treatment's
    wind: np.ndarray | None  # (2, p, n), eastward and northward; 0 in a gap
    caveats: tuple[Caveat, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def n_cells(self) -> int:
        return self.outcome.shape[0]

    @property
    def n_steps(self) -> int:
        return self.outcome.shape[1]

    @property
    def contrast(self) -> int:
        """An effect over its coefficient: 2 from -1 to 1, and 1 for one unit more."""
        return 1 if self.continuous else 2

    @property
    def has_treatment(self) -> np.ndarray:
        return ~np.isnan(self.treated_share)

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.treatment, self.step, self.lags, self.outcome_lag)

    def lagged(self, lag: int, units: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(units, n): the treatment this many steps before the outcome; after it, if negative."""
        return self.terms.moved(self.treatment[units], lag)

    def own_treatment(self, targets: np.ndarray) -> np.ndarray:
        """(targets, own lags, n)."""
        return np.stack([self.lagged(lag, targets) for lag in self.own_lags], axis=1)

    def own_doses(self, targets: np.ndarray) -> np.ndarray:
        """(targets, doses, n): the target's own series that enter as curves, the earliest first."""
        shifts, dose, own = self.own_shifts, self.dose[targets], self.treatment[targets, None]
        parts = [earlier(own, self.step, shift, 0) for shift in shifts.curve]
        parts += [earlier(dose[:, :1], self.step, shift, 0) for shift in shifts.dose if shift > 0]
        later = [earlier(dose[:, :1], self.step, shift, 0) for shift in shifts.dose if shift < 0]
        return np.concatenate([*parts, dose, *later], axis=1)

    @property
    def own_shifts(self) -> OwnShifts:
        return OwnShifts.of(self.own_lags, self.outcome_lag, self.dose.shape[1], self.continuous)

    def at_lags(self, searched: Sequence[int], own: Sequence[int] | None = None) -> "Observations":
        """To search other lags. By default they are adjusted for beside the present ones."""
        adjusted = {*self.own_lags, *searched} if own is None else own
        other = replace(self, lags=tuple(sorted(searched)), own_lags=tuple(sorted(adjusted)))
        return other.restricted(other.own_shifts.complete(self.exposed, self.step))

    def restricted(self, kept: np.ndarray, spare_steps: int = SPARE_STEPS) -> "Observations":
        """To the steps (n,), targets (p, 1) or both (p, n). Sources keep all their steps."""
        usable = self.usable & kept
        is_target = usable.sum(axis=1) >= self.covariates.shape[1] + 2 + spare_steps
        usable &= is_target[:, None]
        outcome, covariates = self.outcome * usable, self.covariates * usable[:, None]
        return replace(
            self, outcome=outcome, covariates=covariates, usable=usable, is_target=is_target
        )

    def narrowed(self, targets: np.ndarray) -> "Observations":
        """Only these targets and their candidates, which may get new unit ids."""
        chosen = np.isin(np.arange(self.n_cells), targets)
        if self.candidates is None:
            return self.restricted(chosen[:, None], spare_steps=0)
        units = np.union1d(targets, self.candidates[targets].indices)
        arrays = {name: getattr(self, name)[units] for name in _BY_UNIT}
        _, first, series = np.unique(self.series[units], return_index=True, return_inverse=True)
        part = replace(
            self,
            **arrays,
            places=self.places.part(units),
            series=first[series],
            candidates=self.candidates[units][:, units],
            controls=None if self.controls is None else self.controls[units][:, units],
            wind=None if self.wind is None else self.wind[:, units],
        )
        return part.restricted(chosen[units, None], spare_steps=0)

    def blocks(self, size: int | None = None) -> list[np.ndarray]:
        """The target ids in compact tiles, so that a block's targets share their candidates."""
        targets = np.flatnonzero(self.is_target)
        # Even a small study makes two blocks, so that a second core has work.
        size = size or int(np.clip(-(-len(targets) // 2), _BLOCK_SIZE // 4, _BLOCK_SIZE))
        row, column = (axis[targets] for axis in self.places.rows_and_columns)
        band = row // max(1, round(size**0.5))
        snake = np.where(band % 2, -column, column)
        ordered = targets[np.lexsort((self.places.position[targets], snake, band))]
        count = -(-len(ordered) // size)
        return [np.sort(block) for block in np.array_split(ordered, count)] if count else []

    def batches(self, targets: np.ndarray) -> list[np.ndarray]:
        """These targets in order, so few at a time that their terms stay in the CPU's cache."""
        count = -(-len(targets) * self.n_steps // _BATCH_VALUES)
        return np.array_split(targets, max(min(count, len(targets)), 1))

    def sample_of_targets(self, count: int) -> np.ndarray:
        """At most this many target ids, evenly spread and always the same places."""
        targets = self.places.in_order(np.flatnonzero(self.is_target))
        count = min(count, len(targets))
        return targets[np.arange(count) * len(targets) // count]

    def sources_for(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Source ids (m,), north to south, and which of them each target may have (targets, m).

        A target never has its own series as a source. Of units that share a series, it has only
        the nearest, and a control only if all are controls.
        """
        if self.candidates is None:
            sources = self.places.in_order(np.flatnonzero(self.is_source))
            allowed = np.ones((len(targets), len(sources)), dtype=bool)
        else:
            near, column = self.candidates[targets], np.zeros(self.n_cells, np.int64)
            is_near = np.zeros(self.n_cells, bool)
            is_near[near.indices] = True
            sources = self.places.in_order(np.flatnonzero(is_near & self.is_source))
            column[sources] = 1 + np.arange(len(sources))  # the first takes what is no source
            allowed = np.zeros((len(targets), 1 + len(sources)), bool)
            row = np.repeat(np.arange(len(targets)), np.diff(near.indptr))
            allowed[row, column[near.indices]] = near.data
            allowed = allowed[:, 1:].copy()
        series = self.series[sources]
        allowed &= series != self.series[targets, None]
        shared = np.flatnonzero(self.n_twins[sources])
        if shared.size:
            shared = shared[np.argsort(series[shared], kind="stable")]
            is_start = np.diff(series[shared], prepend=-1) != 0
            pairs = targets[:, None], sources[shared]
            distance = self.places.separation(*pairs)
            distance += self.is_control(*pairs) * (distance.max(initial=0) + 1)
            rank = np.where(allowed[:, shared], distance * self.n_cells + shared, np.inf)
            nearest = np.minimum.reduceat(rank, np.flatnonzero(is_start), axis=1)
            allowed[:, shared] &= rank == nearest[:, np.cumsum(is_start) - 1]
        return sources, allowed

    def terms_for(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `sources_for`, with each source at every lag, as rows of `terms`."""
        sources, allowed = self.sources_for(targets)
        rows = np.add.outer(self.n_cells * np.arange(len(self.lags)), sources)
        return rows.ravel(), np.tile(allowed, len(self.lags))

    def is_control(self, target: np.ndarray | int, source: np.ndarray) -> np.ndarray:
        """For unit ids that broadcast against each other."""
        target, source = np.broadcast_arrays(target, source)
        if self.controls is None or not source.size:
            return np.zeros(source.shape, dtype=bool)
        return self.controls[target.flatten(), source.flatten()].reshape(source.shape)

    def twins(self, source: int) -> np.ndarray:
        """The other units with this one's treatment series."""
        same = self.places.in_order(np.flatnonzero(self.series == self.series[source]))
        return same[same != source]

    @cached_property
    def n_twins(self) -> np.ndarray:
        return np.bincount(self.series, minlength=self.n_cells)[self.series] - 1

    @cached_property
    def is_weekly(self) -> bool:
        """Whether the treatment or the outcome differs by the day of the week."""
        everywhere = np.broadcast_to(True, self.treatment.shape)
        return self.time is not None and (
            follows_week(self.treatment, everywhere, self.time)
            or follows_week(self.outcome, self.usable, self.time)
        )

    @cached_property
    def n_pairs(self) -> int:
        """Those that can be reported, each counted once whatever the lags."""
        count = 0
        for block in self.blocks():
            sources, allowed = self.sources_for(block)
            count += int(np.count_nonzero(allowed & ~self.is_control(block[:, None], sources)))
        return count
