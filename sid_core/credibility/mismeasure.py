"""Ask how small an error in a target's own treatment would give what was found.

An error that is a share u of the measured treatment's variance leaves u / (1 - u) of the direct
effect unadjusted, and any source whose treatment is like the target's own picks that up. So
no error gives an association of the opposite sign.
"""

import numpy as np
import pandas as pd

from sid_core.credibility.classes import BAND_ENDS, classes_of
from sid_core.credibility.targets import Adjusted, WithEdges, by_edge, may_receive, sample
from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.execution import Execution
from sid_core.numerics.regression import coefficient_weights, rank, ratio, without
from sid_core.numerics.uncertainty import p_value_above_zero

# Ranks can be sure of an edge whose least-squares interval is wide.
_LEAST_KEPT = 0.5
_CLEARLY_OPPOSITE = 0.01  # a p-value
_PATTERN_STEPS = 25_000


def error_for_edges(
    observations: Observations, adjustment: Adjustment, edges: pd.DataFrame, execution: Execution
) -> np.ndarray:
    """The share u that would give each edge.

    NaN for the weakest of very many, and where the target has no treatment to be in error.
    """
    left, removed = np.full((2, len(edges)), np.nan)
    sizes = by_edge("measurement error", _edge_block, observations, adjustment, edges, execution)
    for row, both in sizes.items():
        left[row], removed[row] = both
    # An edge was chosen for its size, so only the end of its interval nearer to 0 counts.
    size, margin = edges["effect"].abs(), (edges["effect_high"] - edges["effect_low"]) / 2
    least = 1 - ratio(margin.to_numpy(), size.to_numpy())
    shares = _share(left * np.maximum(least, _LEAST_KEPT), removed)
    return np.where(observations.has_treatment[edges["target"]], shares, np.nan)


def error_for_pattern(
    observations: Observations, adjustment: Adjustment, explained: float, execution: Execution
) -> float | None:
    """The share u that would let a typical target's neighbours explain this much of its outcome."""
    count = int(np.clip(_PATTERN_STEPS / observations.n_steps, 24, 64))
    at_risk = observations.has_treatment & may_receive(observations)
    targets, _ = sample(observations, np.empty(0, dtype=int), count, at_risk)
    if not targets.size:
        return None
    blocks = observations.batches(targets)
    parts = execution.run("measurement error", _room_block, (observations, adjustment), blocks)
    room, by_target = (np.concatenate(part) for part in zip(*parts, strict=True))
    agreement = by_target.sum(axis=0)
    if p_value_above_zero(-agreement.sum(), agreement - agreement.mean()) <= _CLEARLY_OPPOSITE:
        return 1.0
    return float(_share(np.sqrt(max(explained, 0)), np.sqrt(np.median(room))))


def _edge_block(shared: WithEdges, targets: np.ndarray) -> dict[int, tuple[float, float]]:
    """By edge, the part of its association that the own treatment leaves, and that it removes."""
    observations, adjustment, edges = shared
    adjusted = Adjusted.of(observations, adjustment, targets)
    rows = [np.flatnonzero(edges[:, 1] == target) for target in targets]
    series = np.zeros((len(targets), max(map(len, rows)), observations.n_steps))
    for own, chosen in zip(series, rows, strict=True):
        own[: len(chosen)] = [observations.lagged(lag, source) for source, _, lag in edges[chosen]]
    terms, effects, removed = _beside_own(adjusted, series)
    left = np.abs(effects) * np.vecdot(terms, terms)
    removed = np.maximum(np.sign(effects) * removed, 0)
    return {
        int(row): (left[index, slot], removed[index, slot])
        for index, chosen in enumerate(rows)
        for slot, row in enumerate(chosen)
    }


def _room_block(
    shared: tuple[Observations, Adjustment], targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each adjusted outcome that the near sources would explain, were u one half; and
    (targets, steps), each step's part in the outcome's correlation with what they would add."""
    observations, adjustment = shared
    adjusted = Adjusted.of(observations, adjustment, targets)
    sources, mixes = classes_of(observations, targets, BAND_ENDS[-1])
    bands = mixes[:, : len(BAND_ENDS)]
    sums = [bands @ observations.lagged(lag, sources) for lag in observations.lags]
    terms, _, removed = _beside_own(adjusted, np.concatenate(sums, axis=1))
    fitted = (removed[:, None] @ coefficient_weights(terms))[:, 0]
    added, left = (np.vecdot(series, series) for series in (fitted, adjusted.residual))
    return ratio(added, left), ratio(fitted * adjusted.residual, np.sqrt(added * left)[:, None])


def _beside_own(
    adjusted: Adjusted, series: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The adjusted series, their effects, and each one's product with the direct effect.

    A true edge from a like source also passes for a direct effect. So no more of that counts than
    twice what the own treatment keeps when it is fitted together with the series.
    """
    series = adjusted.filtered(series)
    terms, along = without(adjusted.basis, series), series @ adjusted.own.mT
    effects = np.vecdot(coefficient_weights(terms), adjusted.residual[:, None])
    freedom = adjusted.usable.sum(axis=1) - rank(adjusted.basis)
    chance = rank(adjusted.own) * ratio(np.vecdot(adjusted.residual, adjusted.residual), freedom)

    def products(direct: np.ndarray) -> np.ndarray:
        trust = np.sqrt(np.maximum(1 - ratio(chance, np.vecdot(direct, direct)), 0))
        return trust[:, None] * np.vecdot(along, direct[:, None])

    alone = products(adjusted.direct)
    together = products(adjusted.direct - (effects[:, None] @ along)[:, 0])
    return terms, effects, alone * np.clip(2 * ratio(alone * together, alone**2), 0, 1)


def _share(left: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Of an association, the share that adjusting for the own treatment leaves."""
    return 1 - ratio(removed, left + removed)
