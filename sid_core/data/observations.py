"""The checked data in the one layout that every method reads: a row a cell, a column a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sid_core.lattice import squared_distance
from sid_core.numerics.weekdays import follows_week
from sid_core.results import Caveat

_BLOCK_SIZE = 64


@dataclass(frozen=True, eq=False)
class Observations:
    """Built by `sid_core.data.preparation.prepare`. No array of data holds NaN."""

    shape: tuple[int, int]
    outcome: np.ndarray  # (p, n), 0 at unusable steps
    treatment: np.ndarray  # (p, n), -1 or 1; a gap holds the cell's mean
    covariates: np.ndarray  # (p, d, n), 0 at unusable steps; may be constant or collinear
    dose: np.ndarray  # (p, k, n), 0 in a gap
    exposed: np.ndarray  # (p, n), the steps with the cell's own treatment and dose
    usable: np.ndarray  # (p, n), the steps that a cell uses as a target
    time: np.ndarray | None  # (n,), ascending
    step: np.ndarray  # (n,), whole steps since the first; a jump is a gap in time
    is_target: np.ndarray  # (p,)
    is_source: np.ndarray  # (p,)
    has_direct: np.ndarray  # (p,), a target whose own treatment varies on its usable steps
    series: np.ndarray  # (p,), the lowest id with an identical or exactly opposite treatment
    treated_share: np.ndarray  # (p,)
    left_out: np.ndarray  # (p,), why a cell is no target or no source, or ""
    candidates: sparse.csr_array | None  # [target, source]; None allows every pair
    caveats: tuple[Caveat, ...]

    @property
    def n_cells(self) -> int:
        return self.outcome.shape[0]

    @property
    def n_steps(self) -> int:
        return self.outcome.shape[1]

    def blocks(self, size: int | None = None) -> list[np.ndarray]:
        """The target ids in compact tiles, so that a block's targets share their candidates."""
        targets = np.flatnonzero(self.is_target)
        # Even a small lattice makes two blocks, so that a second core has work.
        size = size or int(np.clip(-(-len(targets) // 2), _BLOCK_SIZE // 4, _BLOCK_SIZE))
        row, column = np.divmod(targets, self.shape[1])
        band = row // max(1, round(size**0.5))
        snake = np.where(band % 2, -column, column)
        ordered = targets[np.lexsort((row, snake, band))]
        count = -(-len(ordered) // size)
        return [np.sort(block) for block in np.array_split(ordered, count)] if count else []

    def sample_of_targets(self, count: int) -> np.ndarray:
        """At most this many target ids, evenly spread and always the same."""
        targets = np.flatnonzero(self.is_target)
        count = min(count, len(targets))
        return targets[np.arange(count) * len(targets) // count]

    def sources_for(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ascending source ids (m,), and which of them each target may have (targets, m).

        A target never has its own series as a source. Of cells that share a series, it has only
        the nearest.
        """
        if self.candidates is None:
            sources = np.flatnonzero(self.is_source)
            allowed = np.ones((len(targets), len(sources)), dtype=bool)
        else:
            near = self.candidates[targets]
            sources = np.unique(near.indices)
            sources = sources[self.is_source[sources]].astype(np.int64)
            allowed = near[:, sources].toarray().astype(bool)
        series = self.series[sources]
        allowed &= series != self.series[targets, None]
        shared = np.flatnonzero(self.n_twins[sources])
        if shared.size:
            shared = shared[np.argsort(series[shared], kind="stable")]
            is_start = np.diff(series[shared], prepend=-1) != 0
            distance = squared_distance(targets[:, None], sources[shared], self.shape[1])
            rank = np.where(allowed[:, shared], distance * self.n_cells + sources[shared], np.inf)
            nearest = np.minimum.reduceat(rank, np.flatnonzero(is_start), axis=1)
            allowed[:, shared] &= rank == nearest[:, np.cumsum(is_start) - 1]
        return sources, allowed

    def twins(self, source: int) -> np.ndarray:
        """The other cells with this cell's treatment series."""
        same = np.flatnonzero(self.series == self.series[source])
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
        return sum(int(self.sources_for(block)[1].sum()) for block in self.blocks())
