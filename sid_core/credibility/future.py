"""Test the outcome against the treatments that come after it, which cannot have caused it.

Both sides are freed of the past: the later treatment of what foretells it, and the outcome of the
treatments that can act. A true effect then shows only through the product of two small errors.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from sid_core.credibility.classes import BAND_ENDS, classes_of
from sid_core.credibility.results import Future
from sid_core.credibility.surprises import LEADS, Forecast
from sid_core.credibility.targets import Adjusted, sample, stretches
from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.execution import Execution
from sid_core.numerics.regression import ratio
from sid_core.settings import MAX_DRAWS, Settings

# The target's own treatment; the others', by distance and direction, pooled over the targets; both
# of those target by target, whatever the signs; and the strongest single pair.
TESTS = ("own", "pattern", "scattered", "pair")
_SHRINKAGE = 0.15
_LEAST_DRAWS = 999
_LEAST_STEPS = 32
_STEPS_FOR_A_TERM = 6
# These bound the cost, in steps times targets or pairs.
_TARGET_STEPS = 400_000
_PAIR_STEPS = 25_000_000
_BLOCK_STEPS = 250_000


@dataclass(frozen=True, eq=False)
class _Shared:
    forecast: Forecast
    adjustment: Adjustment
    edges: sparse.csr_array  # [target, source], holding each pair's rank
    most_sources: int
    stretches: list[slice]
    signs: np.ndarray  # (1 + draws, stretches); the first row flips nothing


def check_future(
    observations: Observations,
    adjustment: Adjustment,
    edges: pd.DataFrame,
    settings: Settings,
    execution: Execution,
) -> Future | None:
    """None if no target has enough steps."""
    steps, forecast = observations.n_steps, Forecast.of(observations)
    count = int(np.clip(_TARGET_STEPS / steps, 32, 512))
    targets, _ = sample(observations, edges["target"].to_numpy(), count)
    is_used = observations.usable[targets].any(axis=0)
    if is_used.sum() < _LEAST_STEPS:
        return None
    spans = stretches(is_used)
    draws = int(np.clip(20 / settings.alpha, _LEAST_DRAWS, MAX_DRAWS))
    signs = np.random.default_rng([settings.seed, 2]).choice([-1.0, 1.0], (1 + draws, len(spans)))
    # Both sides are free of the same few terms, which inflates their product's sum by this much.
    signs[0] = np.sqrt(max(1 - forecast.n_terms / is_used.sum(), 0))

    pairs = edges.groupby(["target", "source"], as_index=False)["strength_rank"].min()
    shape = (observations.n_cells,) * 2
    ranks = sparse.csr_array((pairs["strength_rank"], (pairs["target"], pairs["source"])), shape)
    most = int(np.clip(_PAIR_STEPS / steps / len(targets), BAND_ENDS[-1], 512))
    shared = _Shared(forecast, adjustment, ranks, most, spans, signs.astype(np.float32))
    size = np.clip(min(_BLOCK_STEPS / steps, len(targets) / 2), 4, 64)
    blocks = np.array_split(targets, int(np.ceil(len(targets) / size)))
    by_block, maxima = zip(*execution.run("the future", _sum_block, shared, blocks), strict=True)
    sums = np.concatenate(by_block)
    if not (tested := int(sums.any(axis=(1, 2, 3)).sum())):
        return None

    statistics = [
        row
        for lead, largest in enumerate(np.max(maxima, axis=0))
        for row in (*_statistics(sums[:, lead], signs), largest)
    ]
    tests = pd.DataFrame(product(LEADS, TESTS), columns=["lead", "test"])
    # A common cause fades with time, so the first lead gets most of the chance to reject.
    tests["p_value"], tests["p_adjusted"] = _together(np.array(statistics), tests["lead"] ** 2.0)
    return Future(float(tests["p_adjusted"].min()), tests, tested)


def _sum_block(shared: _Shared, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sums by (target, lead, own or class, stretch), and the largest pair by (lead, draw)."""
    observations = shared.forecast.observations
    sources, mixes = classes_of(observations, targets, shared.most_sources)
    surprises = shared.forecast.surprises(np.concatenate([targets, sources]))
    own, others = surprises[: len(targets)], surprises[len(targets) :]
    scores = np.concatenate(
        [
            _scores(shared, targets[rows], sources, mixes[rows])
            for rows in observations.batches(np.arange(len(targets)))
        ]
    )
    spans = shared.stretches
    sums = np.empty((len(targets), len(LEADS), 1 + mixes.shape[1], len(spans)))
    maxima = np.zeros((len(LEADS), len(shared.signs)), dtype=np.float32)
    for row, score in enumerate(scores):
        near = np.flatnonzero(mixes[row].any(axis=0))
        products = np.concatenate([own[row, None], others[near]])
        by_stretch = np.stack([products[..., span] @ score[span] for span in spans], axis=-1)
        sums[row, :, 0] = by_stretch[0]
        by_pair = by_stretch[1:].swapaxes(0, 1)
        sums[row, :, 1:] = mixes[row][:, near] @ by_pair
        flipped = np.abs(_unit(by_pair) @ shared.signs.T)
        np.maximum(maxima, flipped.max(axis=1, initial=0), out=maxima)
    return sums, maxima


def _scores(
    shared: _Shared, targets: np.ndarray, sources: np.ndarray, mixes: np.ndarray
) -> np.ndarray:
    """(targets, steps): the outcomes, free of their own, their edges' and their classes' past."""
    observations = shared.forecast.observations
    lags = list(dict.fromkeys([*observations.lags, *shared.forecast.lags]))
    near = mixes.any(axis=(0, 1))
    classes = [mixes[..., near] @ observations.lagged(lag, sources[near]) for lag in lags]
    own = shared.forecast.known_at_outcome(targets)
    by_target = []
    for row, target in enumerate(targets):
        span = slice(*shared.edges.indptr[target : target + 2])
        linked = shared.edges.indices[span][np.argsort(shared.edges.data[span])]
        # The most needed first: a short record has room for only so many terms.
        terms = [own[row]]
        for lag, sums in zip(lags, classes, strict=True):
            terms += [observations.lagged(lag, linked), sums[row]]
        room = observations.usable[target].sum() // _STEPS_FOR_A_TERM
        by_target.append(np.concatenate(terms)[:room])
    further = np.zeros((len(targets), max(map(len, by_target)), observations.n_steps))
    for row, series in enumerate(by_target):
        further[row, : len(series)] = series

    adjusted = Adjusted.of(observations, shared.adjustment, targets, further)
    return (adjusted.scores() * adjusted.weights).astype(np.float32)


def _statistics(sums: np.ndarray, signs: np.ndarray) -> list[np.ndarray]:
    """The first three of `TESTS` under each row of signs, from (targets, classes, stretches)."""
    each = _unit(sums)
    # Amounts differ in scale from place to place, so each target is scaled before pooling.
    pooled = _unit(each.sum(axis=0))
    own, classes = pooled[:1], pooled[1:]
    # The noise is mostly regional and so common to the classes; whitening cancels it. No flip
    # changes the weights, so the test keeps its level.
    correlation = (1 - _SHRINKAGE) * classes @ classes.T + _SHRINKAGE * np.eye(len(classes))
    white = np.linalg.solve(np.linalg.cholesky(correlation), classes)
    families = own, white, each.reshape(-1, each.shape[-1])
    return [np.vecdot(signs @ (rows.T @ rows), signs) for rows in families]


def _together(statistics: np.ndarray, handicaps: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each test's p-value, alone and adjusted for the others by Westfall and Young's rule."""
    count = statistics.shape[1]
    alone = np.array([1 - np.searchsorted(np.sort(row), row) / count for row in statistics])
    weighted = alone * handicaps.to_numpy()[:, None]
    # Each test has a draw of every rank, so ties are many; the other tests' evidence settles them.
    weighted += 1e-3 / count * np.exp(np.log(alone).mean(axis=0))
    adjusted = (weighted.min(axis=0) <= weighted[:, :1]).mean(axis=1)
    return alone[:, 0], adjusted


def _unit(rows: np.ndarray) -> np.ndarray:
    return ratio(rows, np.linalg.norm(rows, axis=-1, keepdims=True))
