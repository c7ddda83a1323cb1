"""Small synthetic problems, and slow, dense versions of the paper's steps to check against."""

import numpy as np
from sklearn.linear_model import Lasso

from sid_core import distance_order
from sid_core.data.preparation import prepare
from sid_core.space import Lattice


def arrays(seed, rows=3, columns=4, steps=60, *, edges=5, effect=0.8, common=0.0, above=0.0):
    """Outcome, treatment and covariates. `common` is the correlation behind the treatments."""
    rng = np.random.default_rng(seed)
    cells = rows * columns
    wind = common**0.5 * rng.normal(size=(steps, 1))
    wind = wind + (1 - common) ** 0.5 * rng.normal(size=(steps, cells))
    treatment = np.where(wind > above, 1.0, -1.0)
    covariates = rng.normal(size=(steps, cells, 2)) + 0.3 * wind[..., None] + [10, 0]
    effects = np.diag(np.outer(rng.normal(size=rows), rng.normal(size=columns)).ravel())
    for _ in range(edges):
        target, source = rng.choice(cells, 2, replace=False)
        effects[target, source] = effect * rng.choice([-1, 1]) * rng.uniform(0.5, 1.5)
    outcome = 5 + covariates @ [1.5, -1] + treatment @ effects.T
    outcome += rng.uniform(0.5, 1, cells) * rng.normal(size=(steps, cells))
    shape = (steps, rows, columns)
    return outcome.reshape(shape), treatment.reshape(shape), covariates.reshape(*shape, 2)


def awkward_arrays(seed, **options):
    """With gaps, a masked cell, constant and duplicate treatments, and redundant covariates."""
    outcome, treatment, covariates = arrays(seed, **options)
    rng = np.random.default_rng(seed + 1)
    outcome[rng.random(outcome.shape) < 0.15] = np.nan
    outcome[:, 1, 1] = np.nan
    treatment[:, 0, 2] = 1
    treatment[:, 2, 3] = -treatment[:, 2, 0]
    treatment[:4, 1, 2] = np.nan
    covariates[:, 0, 0, 0] = 7.3
    covariates[:, 2, 1, 1] = 2 * covariates[:, 2, 1, 0] - 1
    return outcome, treatment, covariates


def observe(outcome, treatment, covariates=None, candidates=None):
    return prepare(outcome, treatment, covariates, None, None, candidates)


def regression(observations, target):
    """A target's steps, outcome, intercept and covariates, own treatment, and sources."""
    steps = np.flatnonzero(observations.usable[target])
    ids, allowed = observations.sources_for(np.array([target]))
    ids = ids[allowed[0]]
    terms = np.column_stack([np.ones(len(steps)), observations.covariates[target][:, steps].T])
    treatment = observations.treatment[:, steps]
    return (
        steps,
        observations.outcome[target, steps],
        terms,
        treatment[target],
        treatment[ids].T,
        ids,
    )


def leftover(terms, values):
    return values - terms @ np.linalg.lstsq(terms, values, rcond=1e-10)[0]


def lasso(design, response, alpha):
    solver = Lasso(alpha=alpha, fit_intercept=False, tol=1e-12, max_iter=100_000, precompute=True)
    return solver.fit(design, response).coef_


def passes_at(observed, drawn, alpha):
    """Which observed values have a Monte Carlo p-value of at most alpha against these draws."""
    maxima = drawn.max(axis=1, initial=0)
    return (1 + (maxima[:, None] >= observed).sum(axis=0)) / (len(maxima) + 1) <= alpha


def dense_stepdown(observed, drawn, alpha):
    left = np.ones(len(observed), dtype=bool)
    while (rejected := left & passes_at(observed, drawn[:, left], alpha)).any():
        left &= ~rejected
    return ~left


def dense_birs(observed, drawn, alpha):
    observed, drawn = observed.copy(), drawn.copy()
    found = np.zeros(len(observed), dtype=bool)
    while passes_at(observed, drawn, alpha).any():
        segments = [np.arange(len(observed))]
        while segments:
            halves = [half for part in segments for half in np.split(part, [len(part) // 2])]
            passes = passes_at(observed, drawn[:, np.concatenate(halves)], alpha)
            segments = [half for half in halves if passes[half].any()]
            found[[half[0] for half in segments if len(half) == 1]] = True
            segments = [half for half in segments if len(half) > 1]
        observed[found], drawn[:, found] = 0, 0
    return found


def leaves_of(shape, kind):
    """(p, p): the leaf of vec(S) that each [target, source] belongs to; -1 on the diagonal."""
    cells = shape[0] * shape[1]
    leaf, count = np.full((cells, cells), -1), 0
    for target, sources in enumerate(distance_order(*shape)):
        distance = Lattice.bare(*shape).separation(target, sources)
        ranks = np.unique(distance, return_inverse=True)[1] if kind == "rings" else range(cells - 1)
        leaf[target, sources] = count + np.array(ranks)
        count = leaf.max() + 1
    return leaf
