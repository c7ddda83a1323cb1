"""Each pair's sums of source times score over the blocks of time.

With few sources they come from the sources' design, which the search needs anyway. With many, the
filter and the nuisance are moved to the scores' side, and the sources are read as they are.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sid_core.detectors.robust import flips
from sid_core.detectors.robust.scores import LEAST_LEFT, Scored
from sid_core.numerics import lanes
from sid_core.numerics.compilation import compiled
from sid_core.numerics.lanes import LANES

PANEL = 7 * LANES  # an odd multiple, or its rows would crowd the same cache sets


class Sources:
    """The rows `terms` of the treatment: all that a block's targets may have between them."""

    def __init__(self, treatment: np.ndarray, terms: np.ndarray) -> None:
        self.treatment, self.terms = treatment, terms
        ends = flips.block_ends(treatment.shape[1])
        self.block = np.searchsorted(ends, np.arange(ends[-1]), side="right")  # of each step
        self.starts = np.unique([0, *ends])[:-1]  # of the blocks that hold a step

    def sums(self, scored: Scored, design: np.ndarray) -> np.ndarray:
        """(blocks, sources), with columns added to make whole lanes."""
        sums = np.zeros((flips.BLOCKS, _whole_lanes(len(design))), np.float32)
        _sum_rows(design, self.block, scored.scores, sums)
        return sums

    def by_panels(self, batch: list[Scored]) -> Iterator[tuple[int, slice, np.ndarray]]:
        """The sums of every term, in parts: a target's place in the batch, the terms, their sums.

        The targets take turns at a panel while it is in the CPU's cache.
        """
        if not batch:
            return
        targets = [_PanelSums(scored, self) for scored in batch]
        loadings = np.concatenate([target.loadings for target in targets])
        ends = np.cumsum([len(scored.basis) for scored in batch])[:-1]
        for index, panel in enumerate(self._panels):
            tiles = panel.reshape(len(panel), -1, LANES).swapaxes(0, 1).copy()
            terms = slice(index * PANEL, (index + 1) * PANEL)
            for place, along in enumerate(np.split(loadings @ panel, ends)):
                yield place, terms, targets[place].of(index, tiles, along)

    @cached_property
    def _panels(self) -> list[np.ndarray]:
        """Each (steps, up to `PANEL` terms), in whole lanes."""
        panels = []
        for terms in np.split(self.terms, range(PANEL, len(self.terms), PANEL)):
            panels.append(np.zeros((len(self.block), _whole_lanes(len(terms))), np.float32))
            panels[-1][:, : len(terms)] = self.treatment[terms].T
        return panels


class _PanelSums:
    """One target's sums with no design: those of the filtered sources, less the nuisance's part."""

    def __init__(self, scored: Scored, sources: Sources) -> None:
        self._scored, self._sources = scored, sources
        scores, block, starts = scored.scores, sources.block, sources.starts
        # The filter reaches back within a block, but for the block's first usable step.
        crosses = np.flatnonzero((block[scored.previous] != block) & (scored.carried != 0))
        within = scores.copy()
        within[crosses] = 0
        weights = scored.unfiltered(within[None])[0]
        weights[crosses] += (scores * scored.current)[crosses]
        steps = np.concatenate([np.arange(len(block)), scored.previous[crosses]])
        weights = np.concatenate([weights, -(scores * scored.carried)[crosses]])
        blocks = np.concatenate([block, block[crosses]])
        order = np.argsort(blocks, kind="stable")
        self._entries = (
            steps[order],
            weights[order],
            np.bincount(blocks, minlength=flips.BLOCKS).cumsum(),
        )

        self.loadings = scored.unfiltered(scored.basis)
        self._taken = np.zeros((flips.BLOCKS, len(scored.basis)), np.float32)
        self._taken[block[starts]] = -np.add.reduceat(scored.basis * scores, starts, axis=1).T
        # By Cauchy and Schwarz, a source that the nuisance all but explains has shorter sums than
        # this, for each unit of its squared length along the basis.
        self._suspicious = 2 * LEAST_LEFT * np.add.reduceat(scores**2, starts).max()

    def of(self, index: int, tiles: np.ndarray, along: np.ndarray) -> np.ndarray:
        """(blocks, terms) for this panel, given it by lanes and its product with `loadings`."""
        sums = np.empty((flips.BLOCKS, along.shape[1]), np.float32)
        is_doubtful = np.empty(along.shape[1], bool)
        nuisance = along, self._taken, self._suspicious
        if _sum_panel(tiles, *self._entries, *nuisance, sums, is_doubtful):
            doubtful = np.flatnonzero(is_doubtful)
            terms = self._sources.terms[index * PANEL + doubtful]
            sums[:, doubtful] *= self._scored.sources(self._sources.treatment, terms).any(axis=1)
        return sums


def _whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


@compiled
def _sum_rows(rows: np.ndarray, block: np.ndarray, scores: np.ndarray, sums: np.ndarray) -> None:
    last = len(rows) - 1
    for first in range(0, len(rows), 4):
        # Four at a time, since one running sum would wait on itself.
        a, b = rows[first], rows[min(first + 1, last)]
        c, d = rows[min(first + 2, last)], rows[min(first + 3, last)]
        sum_a = sum_b = sum_c = sum_d = np.float32(0)
        for step in range(len(scores)):
            score = scores[step]
            sum_a, sum_b = sum_a + a[step] * score, sum_b + b[step] * score
            sum_c, sum_d = sum_c + c[step] * score, sum_d + d[step] * score
            if step + 1 == len(scores) or block[step + 1] != block[step]:
                out = sums[block[step], first:]
                out[0], out[1], out[2], out[3] = sum_a, sum_b, sum_c, sum_d
                sum_a = sum_b = sum_c = sum_d = np.float32(0)


@compiled
def _sum_panel(
    tiles: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    ends: np.ndarray,
    along: np.ndarray,
    taken: np.ndarray,
    suspicious: np.float32,
    sums: np.ndarray,
    is_doubtful: np.ndarray,
) -> bool:
    """Each block's weighted steps, plus `taken @ along`. Says whether any source is doubtful."""
    width, any_doubtful = np.uint64(len(is_doubtful)), False
    for first in range(0, len(is_doubtful), LANES):
        entry = 0
        for block in range(len(sums)):
            total = lanes.float_zeros()
            while entry < ends[block]:
                series = lanes.load(tiles, first * tiles.shape[1] + steps[entry] * LANES)
                total = lanes.add_weighted(total, weights[entry], series)
                entry += 1
            for term in range(len(along)):
                part = lanes.load(along, term * len(is_doubtful) + first)
                total = lanes.add_weighted(total, taken[block, term], part)
            lanes.store(sums, block * len(is_doubtful) + first, total)
    margin = np.empty(len(is_doubtful), np.float32)
    for source in range(width):
        margin[source] = 0
    for block in range(len(sums)):
        for source in range(width):
            margin[source] += sums[block, source] * sums[block, source]
    for term in range(len(along)):
        for source in range(width):
            margin[source] -= suspicious * along[term, source] * along[term, source]
    for source in range(width):
        is_doubtful[source] = margin[source] < 0
        any_doubtful |= is_doubtful[source]
    return any_doubtful
