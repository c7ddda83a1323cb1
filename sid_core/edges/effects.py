"""Refit each target on its detected sources, for effects, their errors and the ATE."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from sid_core.data.observations import Observations
from sid_core.execution import Execution
from sid_core.numerics.regression import (
    Design,
    centred,
    coefficient_weights,
    dot,
    orthonormal,
    rank,
    ratio,
    without,
)
from sid_core.numerics.uncertainty import long_run_variance

DesignBuilder = Callable[[Observations, np.ndarray], Design]


@dataclass(frozen=True, eq=False)
class Effects:
    """On the paper's scale. Arrays run over edges, or over targets in the order of `targets`."""

    targets: np.ndarray
    direct: np.ndarray  # NaN where the target's own treatment gives no estimate
    noise: np.ndarray
    remainder: np.ndarray  # what the sources left undetected add to the target's total
    mean_field: np.ndarray
    no_interference: np.ndarray
    edge_source: np.ndarray
    edge_target: np.ndarray
    coefficient: np.ndarray
    std_error: np.ndarray
    freedom: np.ndarray
    # (blocks, 3, steps): each step's part in the error of the summed direct, received and
    # remainder terms.
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class _Refit:
    observations: Observations
    design: DesignBuilder
    edges: sparse.csr_array
    neighbours: np.ndarray


def estimate_effects(
    observations: Observations,
    design: DesignBuilder,
    source: np.ndarray,
    target: np.ndarray,
    execution: Execution,
) -> Effects:
    shape = (observations.n_cells,) * 2
    edges = sparse.csr_array((np.ones(len(source), dtype=bool), (target, source)), shape=shape)
    shared = _Refit(
        observations, design, edges, observations.places.around(1, observations.is_source)
    )
    blocks = observations.blocks(execution.block_size)
    parts = list(execution.run("effects", _refit_block, shared, blocks))
    names = [field.name for field in fields(Effects)]
    return Effects(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def _refit_block(refit: _Refit, targets: np.ndarray) -> Effects:
    observations = refit.observations
    design = refit.design(observations, targets)
    usable, outcome = observations.usable[targets], design.outcome
    steps = usable.sum(axis=1)[:, None, None]

    edges = refit.edges[targets]
    owner = np.repeat(np.arange(len(targets)), np.diff(edges.indptr))
    slot = np.arange(edges.nnz) - edges.indptr[owner]
    detected = np.zeros((len(targets), slot.max(initial=0) + 1, observations.n_steps))
    detected[owner, slot] = observations.treatment[edges.indices]
    undetected = _mean_undetected(observations, targets, owner, edges.indices)
    detected, undetected, neighbours = (
        design.filter.apply(centred(terms, usable))
        for terms in (
            detected,
            undetected,
            _mean_of_neighbours(observations, refit.neighbours[targets]),
        )
    )

    nuisance = orthonormal(design.nuisance())
    sources = without(nuisance, detected)
    weights = coefficient_weights(sources)
    coefficients = dot(weights, outcome)
    residual = without(nuisance, outcome) - coefficients.mT @ sources
    freedom = steps - (rank(nuisance) + rank(sources))[:, None, None]
    inflation = np.sqrt(ratio(steps, freedom))
    variance = ratio(dot(residual, residual), freedom)
    # Whichever is larger: the sandwich is the honest one, but it is noisy when steps are few.
    sandwich = long_run_variance(weights * residual * inflation)[..., None]
    std_error = np.sqrt(np.maximum(sandwich, variance * dot(weights, weights)))

    # The dose is part of the direct effect, so the direct effect is not adjusted for it.
    background = orthonormal(design.background)
    own = without(background, design.own)
    own_weights = ratio(own, dot(own, own))
    local = without(background, outcome - coefficients.mT @ detected)
    direct = dot(own_weights, local)
    leaked = dot(detected, own_weights).mT @ weights
    received = weights.sum(axis=1, keepdims=True)

    def further_term(series: np.ndarray, weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Weights for the coefficient of a series added beside these sources."""
        rest = without(nuisance, series)
        rest = rest - dot(weights, rest).mT @ sources
        length = dot(rest, rest)
        return ratio(rest, length * (length > 1e-8 * dot(series, series)))

    counted = dot(own_weights - leaked + received, undetected)
    remainder = further_term(undetected, weights, sources) * (1 - counted)
    field = further_term(neighbours, weights[:, :0], sources[:, :0])
    field *= 1 - dot(own_weights, neighbours)
    errors = [own_weights * (local - direct * own) - leaked * residual]
    errors += [received * residual, remainder * residual]

    has_direct = np.any(own[:, 0], axis=1)
    is_estimated = np.any(sources[owner, slot], axis=1) & (freedom[owner, 0, 0] > 0)
    return Effects(
        targets=targets,
        direct=np.where(has_direct, direct.ravel(), np.nan),
        noise=np.where(freedom > 0, np.sqrt(variance), np.nan).ravel(),
        remainder=dot(remainder, outcome).ravel(),
        mean_field=dot(field, outcome).ravel(),
        no_interference=np.where(has_direct, dot(own_weights, outcome).ravel(), np.nan),
        edge_source=edges.indices,
        edge_target=targets[owner],
        coefficient=coefficients[owner, slot, 0],
        std_error=np.where(is_estimated, std_error[owner, slot, 0], np.nan),
        freedom=freedom[owner, 0, 0],
        errors=(np.concatenate(errors, axis=1) * inflation).sum(axis=0, keepdims=True),
    )


def _mean_undetected(
    observations: Observations, targets: np.ndarray, owner: np.ndarray, detected: np.ndarray
) -> np.ndarray:
    sources, allowed = observations.sources_for(targets)
    order = np.argsort(sources)
    allowed[owner, order[np.searchsorted(sources, detected, sorter=order)]] = False
    total = allowed.astype(float) @ observations.treatment[sources]
    return ratio(total, allowed.sum(axis=1, keepdims=True))[:, None]


def _mean_of_neighbours(observations: Observations, neighbours: np.ndarray) -> np.ndarray:
    counts = (neighbours >= 0)[:, None].astype(float)
    return ratio(counts @ observations.treatment[neighbours], counts.sum(axis=2, keepdims=True))
