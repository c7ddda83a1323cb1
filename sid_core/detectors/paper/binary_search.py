"""BiRS, binary search and re-search over the distance-ordered vec(S), on the non-zeros alone."""

from dataclasses import dataclass, replace

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.paper.global_test import Estimates, selection
from sid_core.detectors.paper.ordering import cell_positions, place_positions, ring_positions
from sid_core.detectors.paper.rare_draws import Draws
from sid_core.detectors.selection import Selection, critical_value
from sid_core.results import Caveat, Model
from sid_core.settings import Settings
from sid_core.space import Lattice, Places


def birs(observations: Observations, model: Model, draws: Draws, settings: Settings) -> Selection:
    estimates = Estimates.of(observations, model)
    target, source = estimates.target[:0], estimates.source[:0]
    if estimates.statistic > critical_value(draws.maxima, settings.alpha):
        found = _detect(estimates, draws, observations.places, settings)
        target, source = estimates.target[found], estimates.source[found]
        if settings.leaves == "rings" and isinstance(observations.places, Lattice):
            target, source = _whole_rings(observations, target, source)
    edges = target, source, np.full(len(target), np.nan)
    chosen = selection(observations, model, draws, settings.alpha, "fdr", edges)
    return replace(chosen, caveats=chosen.caveats + _ring_caveats(chosen, estimates, observations))


def _ring_caveats(
    chosen: Selection, estimates: Estimates, observations: Observations
) -> tuple[Caveat, ...]:
    cells = observations.n_cells
    own = np.isin(
        chosen.target * cells + chosen.source, estimates.target * cells + estimates.source
    )
    if own.all():
        return ()
    message = (
        f"{np.count_nonzero(~own):,} of the {len(own):,} edges have no evidence of their own: "
        "leaves: rings adds every cell as far away as a detected source. They are false unless "
        "sources come in whole rings. If unsure, use leaves: cells."
    )
    return (Caveat("ring_edges", message, serious=bool(own.mean() < 0.5)),)


@dataclass(frozen=True, eq=False)
class _Entries:
    """Non-zeros by ascending position. The estimate itself is draw number `n_draws`."""

    position: np.ndarray
    draw: np.ndarray
    value: np.ndarray
    n_draws: int

    def where(self, kept: np.ndarray) -> "_Entries":
        return _Entries(self.position[kept], self.draw[kept], self.value[kept], self.n_draws)

    def significant(self, alpha: float) -> np.ndarray:
        """The positions where the estimate passes the critical value of these entries."""
        maxima = np.zeros(self.n_draws + 1)
        np.maximum.at(maxima, self.draw, self.value)
        passes = self.value > critical_value(maxima[:-1], alpha)
        return self.position[passes & (self.draw == self.n_draws)]


def _detect(estimates: Estimates, draws: Draws, places: Places, settings: Settings) -> np.ndarray:
    """Which estimates lie in a detected leaf."""
    count, n_draws = len(estimates.value), len(draws.maxima)
    target = np.concatenate([estimates.target, draws.target])
    source = np.concatenate([estimates.source, draws.source])
    if isinstance(places, Lattice):
        locate = ring_positions if settings.leaves == "rings" else cell_positions
        position, length = locate(target, source, places)
    else:
        position, length = place_positions(target, source, places)
    draw = np.concatenate([np.full(count, n_draws), draws.draw])
    value = np.concatenate([estimates.value, draws.value])
    entries = _Entries(position, draw, value, n_draws).where(np.argsort(position))
    while (leaves := _search(entries, length, settings.alpha)).size:
        entries = entries.where(~np.isin(entries.position, leaves))
    return ~np.isin(position[:count], entries.position)


def _search(entries: _Entries, length: int, alpha: float) -> np.ndarray:
    """Halve the segments that pass their level's common threshold, down to single positions."""
    start, stop = np.array([0]), np.array([length])
    leaves = []
    while start.size:
        middle = (start + stop) // 2
        start = np.column_stack([start, middle]).ravel()
        stop = np.column_stack([middle, stop]).ravel()
        passes = np.zeros(len(start), dtype=bool)
        passes[np.searchsorted(start, entries.significant(alpha), side="right") - 1] = True
        is_leaf = stop - start == 1
        leaves.append(start[passes & is_leaf])
        survives = passes & ~is_leaf
        counts = np.searchsorted(entries.position, stop) - np.searchsorted(entries.position, start)
        entries = entries.where(np.repeat(survives, counts))
        start, stop = start[survives], stop[survives]
    return np.concatenate(leaves)


def _whole_rings(
    observations: Observations, target: np.ndarray, source: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Every allowed source that is as far from a target as one of those given."""
    span, separation = sum(side**2 for side in observations.shape), observations.places.separation
    rings = target * span + separation(target, source)
    has_ring = np.bincount(target, minlength=observations.n_cells) > 0
    targets, sources = [], []
    for block in observations.blocks():
        if (block := block[has_ring[block]]).size:
            ids, allowed = observations.sources_for(block)
            theirs = block[:, None] * span + separation(block[:, None], ids)
            near = rings[(target >= block[0]) & (target <= block[-1])]
            row, column = np.nonzero(allowed & np.isin(theirs, near))
            targets.append(block[row])
            sources.append(ids[column])
    return np.concatenate(targets), np.concatenate(sources)
