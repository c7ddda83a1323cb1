"""Measure each edge while the wind blows from its source to its target, and the other way."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sid_core.credibility.results import CARRIED, Wind
from sid_core.credibility.targets import Adjusted, WithEdges, by_edge
from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.execution import Execution
from sid_core.numerics.regression import coefficient_weights, ratio
from sid_core.numerics.uncertainty import interval, long_run_variance, p_value_above_zero
from sid_core.spread.wind import blows_along, carrying_wind

COLUMNS = ["effect_along_wind", "effect_against_wind", "wind_p_value"]
# The steps of each wind at which a source must be off its commonest value.
_LEAST_CHANGES = 5


@dataclass(frozen=True, eq=False)
class _Measured:
    overall: float  # the coefficient at all steps
    sides: np.ndarray  # (2,), along and against
    errors: np.ndarray  # (2, steps), each step's part in their errors


def check_wind(
    observations: Observations,
    adjustment: Adjustment,
    edges: pd.DataFrame,
    alpha: float,
    execution: Execution,
) -> tuple[Wind | None, pd.DataFrame]:
    """All the edges together, or None if none meets both winds often; and each edge."""
    measured = by_edge("the wind", _measure_block, observations, adjustment, edges, execution)
    table = np.full((len(edges), len(COLUMNS)), np.nan)
    means, errors, total = np.zeros(2), np.zeros((2, observations.n_steps)), 0.0
    for row, edge in measured.items():
        variance = float(long_run_variance(edge.errors[0] - edge.errors[1]))
        z = np.sign(edge.overall) * (edge.sides[0] - edge.sides[1]) / np.sqrt(variance)
        table[row] = *(observations.contrast * edge.sides), ndtr(-z)
        # Each edge counts by how precisely it gives the difference, as a share of its effect.
        means += edge.overall / variance * edge.sides
        errors += edge.overall / variance * edge.errors
        total += edge.overall**2 / variance
    each = pd.DataFrame(table, columns=COLUMNS)
    if not total:
        return None, each
    (along, against), errors = (means / total).tolist(), errors / total
    wind = Wind(
        along=along,
        along_interval=interval(along, errors[0], alpha),
        against=against,
        against_interval=interval(against, errors[1], alpha),
        p_value=p_value_above_zero(along - against, errors[0] - errors[1]),
        against_p_value=p_value_above_zero(
            against - CARRIED * along, errors[1] - CARRIED * errors[0]
        ),
        n_edges=len(measured),
    )
    return wind, each


def _measure_block(shared: WithEdges, targets: np.ndarray) -> dict[int, _Measured]:
    observations, adjustment, edges = shared
    measured = {}
    for target in targets:
        rows = np.flatnonzero(edges[:, 1] == target)
        adjusted = Adjusted.of(observations, adjustment, target[None])
        sources = np.array([observations.lagged(lag, source) for source, _, lag in edges[rows]])
        terms = adjusted.alike(sources[None])
        overall = coefficient_weights(terms)[0] @ adjusted.residual[0]
        residual = adjusted.residual[0] - overall @ terms[0]
        for row, series, term, effect in zip(rows, sources, terms[0], overall, strict=True):
            sides = _sides(observations, *edges[row]) & adjusted.usable
            if not effect or any(_changes(series[side]) < _LEAST_CHANGES for side in sides[:2]):
                continue
            # The wind's direction has an effect of its own, which must not pass for the source's.
            split = adjusted.alike(np.concatenate([sides[:2], sides * series])[None])
            outcome, weights = residual + effect * term, coefficient_weights(split)[0]
            coefficients = weights @ outcome
            freedom = adjusted.usable.sum() - adjusted.basis.shape[1] - len(rows) - len(weights)
            inflation = np.sqrt(ratio(adjusted.usable.sum(), np.asarray(freedom)))
            errors = weights[2:4] * (outcome - coefficients @ split[0]) * inflation
            if errors.any(axis=1).all():
                measured[int(row)] = _Measured(float(effect), coefficients[2:4], errors)
    return measured


def _sides(observations: Observations, source: int, target: int, lag: int) -> np.ndarray:
    """(3, steps): the wind at both ends, over the lag, is along the edge, against, or neither."""
    assert observations.wind is not None
    ends = observations.wind[:, [source, target]].swapaxes(0, 1)
    carrying = carrying_wind(ends, observations.step, (lag,))[:, 0]
    east, north = ratio(carrying.sum(axis=0), carrying.any(axis=1).sum(axis=0))
    km, bearing = observations.places.geodesics(np.asarray(source), np.asarray(target))
    speed = np.hypot(east, north)
    toward = east * np.sin(np.radians(bearing)) + north * np.cos(np.radians(bearing))
    along, against = (blows_along(sign * toward, speed) & (km > 0) for sign in (1, -1))
    return np.stack([along, against, ~(along | against)])


def _changes(values: np.ndarray) -> int:
    return len(values) - int(np.unique(values, return_counts=True)[1].max(initial=0))
