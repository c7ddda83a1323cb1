"""Refit each target on its detected sources, for effects, their errors and the ATE."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from sid_core.data.observations import Observations
from sid_core.execution import Execution
from sid_core.numerics.regression import (
    Design,
    Span,
    centred,
    coefficient_weights,
    dot,
    rank,
    ratio,
)
from sid_core.numerics.uncertainty import long_run_variance

DesignBuilder = Callable[[Observations, np.ndarray], Design]
# From this share of the units on, it is quicker to sum them all and take the others away.
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Effects:
    """On the paper's scale. Arrays run over edges, or over targets in the order of `targets`."""

    targets: np.ndarray
    direct: np.ndarray  # NaN where the target's own treatment gives no estimate
    direct_error: np.ndarray
    direct_at_lags: np.ndarray  # (targets, own lags), which add up to `direct`
    noise: np.ndarray
    remainder: np.ndarray  # what the sources left undetected add to the target's total
    mean_field: np.ndarray
    no_interference: np.ndarray
    edge_term: np.ndarray
    edge_target: np.ndarray
    coefficient: np.ndarray
    std_error: np.ndarray
    freedom: np.ndarray
    # (blocks, 3 + own lags, steps): each step's part in the error of the summed direct, received
    # and remainder terms, and of the direct ones by lag.
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class _Refit:
    observations: Observations
    design: DesignBuilder
    edges: sparse.csr_array  # [target, term]
    neighbours: np.ndarray


def estimate_effects(
    observations: Observations,
    design: DesignBuilder,
    term: np.ndarray,
    target: np.ndarray,
    execution: Execution,
) -> Effects:
    """Controls among the edges are fitted like the rest, and count toward no total."""
    shape = observations.n_cells, observations.n_cells * len(observations.lags)
    edges = sparse.csr_array((np.ones(len(term), dtype=bool), (target, term)), shape=shape)
    shared = _Refit(
        observations, design, edges, observations.places.around(1, observations.is_source)
    )
    blocks = observations.blocks(execution.block_size)
    return _joined(list(execution.run("effects", _refit_block, shared, blocks)))


def _joined(parts: list[Effects]) -> Effects:
    names = [field.name for field in fields(Effects)]
    return Effects(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def _refit_block(refit: _Refit, targets: np.ndarray) -> Effects:
    observations = refit.observations
    undetected = _mean_undetected(observations, targets, refit.edges[targets])
    batches = observations.batches(np.arange(len(targets)))
    block = _joined([_refit_batch(refit, targets[rows], undetected[rows]) for rows in batches])
    return replace(block, errors=block.errors.sum(axis=0, keepdims=True))


def _refit_batch(refit: _Refit, targets: np.ndarray, undetected: np.ndarray) -> Effects:
    observations = refit.observations
    design = refit.design(observations, targets)
    usable, outcome = observations.usable[targets], design.outcome
    steps = usable.sum(axis=1)[:, None, None]

    edges = refit.edges[targets]
    owner = np.repeat(np.arange(len(targets)), np.diff(edges.indptr))
    slot = np.arange(edges.nnz) - edges.indptr[owner]
    detected = np.zeros((len(targets), slot.max(initial=0) + 1, observations.n_steps))
    detected[owner, slot] = observations.terms.rows(edges.indices)
    is_counted = np.ones((*detected.shape[:2], 1))
    is_counted[owner, slot, 0] = ~observations.is_control(
        targets[owner], observations.terms.unit[edges.indices]
    )
    detected, undetected, neighbours = (
        design.filter.apply(centred(terms, usable))
        for terms in (
            detected,
            undetected,
            _mean_of_neighbours(observations, refit.neighbours[targets]),
        )
    )

    nuisance = Span(design.nuisance())
    sources = nuisance.removed_from(detected)
    weights = coefficient_weights(sources)
    coefficients = dot(weights, outcome)
    residual = nuisance.removed_from(outcome) - coefficients.mT @ sources
    freedom = steps - (nuisance.rank + rank(sources))[:, None, None]
    inflation = np.sqrt(ratio(steps, freedom))
    variance = ratio(dot(residual, residual), freedom)
    # Whichever is larger: the sandwich is the honest one, but it is noisy when steps are few.
    sandwich = weights * residual * inflation
    if observations.continuous:
        # The fit leans toward the few large amounts, and hides their noise.
        leverage = (weights * sources).sum(axis=1) + nuisance.leverage()
        sandwich = weights * residual / np.maximum(1 - leverage, 0.05)[:, None]
    sandwich = long_run_variance(sandwich)[..., None]
    std_error = np.sqrt(np.maximum(sandwich, variance * dot(weights, weights)))

    # The dose is part of the direct effect, so the direct effect is not adjusted for it.
    background = Span(design.background)
    own = background.removed_from(design.own)
    lag_weights = coefficient_weights(own)
    own_weights = lag_weights.sum(axis=1, keepdims=True)
    local = background.removed_from(outcome - coefficients.mT @ detected)
    direct = dot(lag_weights, local)
    local -= direct.mT @ own
    leaked = dot(detected, own_weights).mT @ weights
    received = (weights * is_counted).sum(axis=1, keepdims=True)

    def further_term(series: np.ndarray, weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Weights for the coefficient of a series added beside these sources."""
        rest = nuisance.removed_from(series)
        rest = rest - dot(weights, rest).mT @ sources
        length = dot(rest, rest)
        return ratio(rest, length * (length > 1e-8 * dot(series, series)))

    counted = dot(own_weights - leaked + received, undetected)
    remainder = further_term(undetected, weights, sources) * (1 - counted)
    field = further_term(neighbours, weights[:, :0], sources[:, :0])
    field *= 1 - dot(own_weights, neighbours)
    errors = [own_weights * local - leaked * residual, received * residual, remainder * residual]
    errors.append(lag_weights * local - (lag_weights @ detected.mT) @ weights * residual)
    direct_variance = np.maximum(
        long_run_variance(errors[0] * inflation), (variance * dot(own_weights, own_weights))[..., 0]
    )

    has_direct = np.any(own, axis=(1, 2))
    is_estimated = np.any(sources[owner, slot], axis=1) & (freedom[owner, 0, 0] > 0)
    return Effects(
        targets=targets,
        direct=np.where(has_direct, direct.sum(axis=(1, 2)), np.nan),
        direct_error=np.sqrt(direct_variance[:, 0]),
        direct_at_lags=direct[..., 0],
        noise=np.where(freedom > 0, np.sqrt(variance), np.nan).ravel(),
        remainder=dot(remainder, outcome).ravel(),
        mean_field=dot(field, outcome).ravel(),
        no_interference=np.where(has_direct, dot(own_weights, outcome).ravel(), np.nan),
        edge_term=edges.indices,
        edge_target=targets[owner],
        coefficient=coefficients[owner, slot, 0],
        std_error=np.where(is_estimated, std_error[owner, slot, 0], np.nan),
        freedom=freedom[owner, 0, 0],
        errors=(np.concatenate(errors, axis=1) * inflation).sum(axis=0, keepdims=True),
    )


def _mean_undetected(
    observations: Observations, targets: np.ndarray, edges: sparse.csr_array
) -> np.ndarray:
    owner, detected = edges.nonzero()
    terms, allowed = observations.terms_for(targets)
    order, units = np.argsort(terms), observations.terms.unit[terms]
    allowed[owner, order[np.searchsorted(terms, detected, sorter=order)]] = False
    allowed &= ~observations.is_control(targets[:, None], units)
    lags = observations.lags
    sources = units[: len(units) // len(lags)]
    total = sum(
        observations.terms.moved(_sums(observations.treatment, sources, part), lag)
        for lag, part in zip(lags, np.split(allowed, len(lags), axis=1), strict=True)
    )
    return ratio(total, allowed.sum(axis=1, keepdims=True))[:, None]


def _sums(treatment: np.ndarray, sources: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each row of `chosen`, the sum of those sources' treatments."""
    if np.count_nonzero(chosen) < _NEARLY_ALL * len(chosen) * len(treatment):
        return chosen.astype(float) @ treatment[sources]
    row, column = np.nonzero(~chosen)
    shape = len(chosen), len(treatment)
    others = sparse.csr_array((np.ones(len(row)), (row, sources[column])), shape=shape)
    return np.bincount(sources, minlength=len(treatment)) @ treatment - others @ treatment


def _mean_of_neighbours(observations: Observations, neighbours: np.ndarray) -> np.ndarray:
    counts = (neighbours >= 0)[:, None].astype(float)
    mean = ratio(counts @ observations.treatment[neighbours], counts.sum(axis=2, keepdims=True))
    return np.mean([observations.terms.moved(mean, lag) for lag in observations.lags], axis=0)
