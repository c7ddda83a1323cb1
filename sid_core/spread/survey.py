"""One pass over the targets, which gives the pooled sums and the footprints together.

A pilot of evenly spread targets goes first and settles the footprints' priors. Each of the others
is then fitted while its data are at hand, so nothing larger than a footprint is kept of it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np

from sid_core.execution import Execution
from sid_core.numerics.sampling import evenly
from sid_core.spread import smoothing
from sid_core.spread.design import STANDARD, adjust
from sid_core.spread.footprints import Footprints
from sid_core.spread.layout import Layout
from sid_core.spread.pooling import Pooled
from sid_core.spread.smoothing import Evidence, Folds, Waves

_PILOT_TARGETS = 96
_PILOT_BLOCK = 32
_BLOCKS = 64
_LARGEST_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Survey:
    pooled: Pooled
    footprints: Footprints
    received: np.ndarray  # (p,), NaN where a unit was not tested


@dataclass(frozen=True, eq=False)
class _Shared:
    layout: Layout
    own: Waves
    tuned: tuple[np.ndarray, np.ndarray] | None  # the pilot's pattern, and the departures' prior


@dataclass(frozen=True, eq=False)
class _Targets:
    ids: np.ndarray
    noise: np.ndarray
    counts: np.ndarray  # (targets, wedges): how many of a target's sources each node stands for
    # The pilot's evidence until it is joined, or the others' departures.
    fit: Evidence | np.ndarray | None


_Part = tuple[Pooled, list[_Targets]]


def survey(layout: Layout, execution: Execution) -> Survey:
    observations, waves, own = layout.observations, Waves.pooled(layout), Waves.own(layout)
    # The blocks are always the same, so that sums are rounded alike however they are run.
    size = np.clip(observations.is_target.sum() // _BLOCKS, _PILOT_BLOCK, _LARGEST_BLOCK)
    tiles = observations.blocks(int(size))
    chosen = evenly(observations.places.in_order(np.concatenate(tiles)), _PILOT_TARGETS)
    blocks = np.array_split(chosen, -(-len(chosen) // _PILOT_BLOCK))
    # A cluster is sent all the data with each request, which a large study's pilot is not worth.
    near = execution if len(chosen) == sum(map(len, tiles)) else replace(execution, map_blocks=None)
    pooled, parts = _added(near.run("pilot", _block, _Shared(layout, own, None), blocks))
    evidence = Evidence.joined([part.fit for part in parts if isinstance(part.fit, Evidence)])
    parts, folds = [replace(part, fit=None) for part in parts], _by_fold(layout, pooled)
    pattern, held_out = smoothing.patterns(waves, folds)
    prior = smoothing.own_prior(own, folds, evidence, held_out)
    evidence = evidence.over_all_folds()
    departures = evidence.departures(pattern, prior)

    if blocks := [rest for tile in tiles if (rest := tile[~np.isin(tile, chosen)]).size]:
        shared = _Shared(layout, own, (pattern, prior))
        more = execution.run("sums by distance", _block, shared, blocks)
        pooled, others = _added(chain([(pooled, [])], more))
        parts += others
        pattern, _ = smoothing.patterns(waves, _by_fold(layout, pooled))
        # The others departed from the pilot's pattern. They move as the pilot's targets do.
        moved = evidence.departures(pattern, prior)
        move = (moved - departures).mean(axis=0)
        departures = np.concatenate([moved, *(part.fit + move for part in others)])
    return Survey(pooled, *_footprints(layout, pattern + departures @ own.nodes.T, parts))


def _block(shared: _Shared, block: np.ndarray) -> _Part:
    return _added(_handful(shared, few) for few in shared.layout.handfuls(block))


def _handful(shared: _Shared, targets: np.ndarray) -> _Part:
    layout, own, tuned = shared.layout, shared.own, shared.tuned
    placed = layout.place(targets)
    adjusted = adjust(layout, placed, with_nodes=tuned is None or bool(tuned[1].any()))
    fit: Evidence | np.ndarray = np.zeros((len(targets), len(own.roughness)), np.float32)
    if tuned is None:
        edges = layout.periods[_fold_edges(layout)]
        fit = Evidence.of(own, adjusted, [slice(*ends) for ends in pairwise(edges)])
    elif adjusted.nodes is not None:
        fit = Evidence.of(own, adjusted, [slice(None)]).departures(*tuned)
    wedges = layout.rings.wedges
    cells = (placed.pairs.row * wedges + placed.nodes).ravel()
    counts = np.bincount(cells, placed.shares.ravel(), len(targets) * wedges).reshape(-1, wedges)
    return Pooled.of(layout, placed, adjusted), [_Targets(targets, adjusted.noise, counts, fit)]


def _added(parts: Iterable[_Part]) -> _Part:
    """As they come, so that only one part's sums are held at a time."""
    arriving = iter(parts)
    total, targets = next(arriving)
    total = replace(total, gram=total.gram.astype(float, copy=False))
    for pooled, more in arriving:
        total += pooled
        targets += more
        del pooled
    return total, targets


def _fold_edges(layout: Layout) -> np.ndarray:
    """In periods."""
    return np.arange(smoothing.FOLDS + 1) * (len(layout.periods) - 1) // smoothing.FOLDS


def _by_fold(layout: Layout, pooled: Pooled) -> Folds:
    classes, starts = layout.classes, _fold_edges(layout)[:-1]
    gram = np.add.reduceat(pooled.gram[:, :classes, :classes], starts)
    return Folds(
        gram, np.add.reduceat(pooled.products[STANDARD, :, :classes], starts), pooled.steps
    )


def _footprints(
    layout: Layout, by_lag: np.ndarray, parts: list[_Targets]
) -> tuple[Footprints, np.ndarray]:
    ids, noise, counts = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("ids", "noise", "counts")
    )
    nodes = np.full((layout.observations.n_cells, layout.rings.wedges), np.nan, np.float32)
    summed = by_lag.reshape(len(ids), -1, layout.rings.wedges).sum(axis=1)
    nodes[ids] = summed * np.where(noise > 0, noise, np.nan)[:, None] / layout.treatment_size
    received = np.full(len(nodes), np.nan)
    received[ids] = np.vecdot(nodes[ids], counts)
    return Footprints(layout.surroundings, layout.rings, nodes), received
