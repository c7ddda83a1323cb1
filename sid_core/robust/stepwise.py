"""Choose one target's sources by least squares: add, swap, then rank for dropping."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from sid_core.compilation import compiled

_LOOK_AHEAD = 10
_MOST_TERMS = 60
_LEAST_LEFT = 1e-4
_MOST_SWAPS = 20


@dataclass(frozen=True, eq=False)
class Choice:
    """The chosen rows of the sources, and what is known of each."""

    rows: np.ndarray
    p_values: np.ndarray  # the strictest threshold at which backward elimination keeps the row
    swap_weights: np.ndarray  # (chosen, sources): how likely each source is in the row's place
    residual: np.ndarray


def choose(sources: np.ndarray, scores: np.ndarray, freedom: int, penalty: float) -> Choice | None:
    """None when no term is worth its penalty on log RSS."""
    path = np.empty(min(_MOST_TERMS, freedom // 3, len(sources)), dtype=np.int64)
    rows = path[: _forward(sources, scores, freedom, penalty, path)]
    if not rows.size:
        return None
    design, outcome = sources.astype(float), scores.astype(float)
    lengths = np.einsum("st,st->s", design, design)
    products, cross = design @ outcome, design[rows] @ design.T
    for attempt in range(_MOST_SWAPS + 1):
        inverse = np.linalg.inv(cross[:, rows])
        coefficients = inverse @ products[rows]
        residual = outcome - coefficients @ design[rows]
        rss = max(float(residual @ residual), 1e-12)
        swapped = _swapped_rss(cross, inverse, coefficients, products, lengths, rss)
        place, rival = np.unravel_index(swapped.argmin(), swapped.shape)
        if attempt == _MOST_SWAPS or swapped[place, rival] > rss * (1 - 1e-9) or rival in rows:
            break
        rows[place], cross[place] = rival, design @ design[rival]
    left = freedom - len(rows)
    weights = (swapped / swapped.min(axis=1, keepdims=True)) ** (-left / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return Choice(rows, _elimination_p_values(inverse, coefficients, rss, left), weights, residual)


def _swapped_rss(
    cross: np.ndarray,
    inverse: np.ndarray,
    coefficients: np.ndarray,
    products: np.ndarray,
    lengths: np.ndarray,
    rss: float,
) -> np.ndarray:
    """(chosen, sources): the RSS once that chosen row gives its place to that source."""
    loadings = inverse @ cross
    scale = np.sqrt(np.diagonal(inverse))[:, None]
    along, own = loadings / scale, coefficients[:, None] / scale
    length = lengths - np.einsum("ks,ks->s", loadings, cross) + along**2
    product = products - coefficients @ cross + along * own
    gain = product**2 / np.where(length > _LEAST_LEFT * lengths, length, np.inf)
    return np.maximum(rss + own**2 - gain, 1e-12)


def _elimination_p_values(
    inverse: np.ndarray, coefficients: np.ndarray, rss: float, left: int
) -> np.ndarray:
    count = len(coefficients)
    order, t = np.empty(count, dtype=np.int64), np.empty(count)
    _eliminate(inverse.copy(), coefficients.copy(), rss, left, order, t)
    p_values = np.empty(count)
    # Elimination stops at the first model whose weakest term passes, which keeps all later ones.
    p_values[order] = np.minimum.accumulate(2 * stdtr(left + np.arange(count), -t))
    return p_values


@compiled
def _forward(
    sources: np.ndarray, scores: np.ndarray, freedom: int, penalty: float, path: np.ndarray
) -> int:
    """Fill `path` with greedy choices, and return how many of them are worth the penalty."""
    count, steps = sources.shape
    floor, lengths, products = np.empty(count), np.empty(count), np.empty(count)
    loadings = np.empty((len(path), count))
    rss = 0.0
    for step in range(steps):
        rss += scores[step] * scores[step]
    for source in range(count):
        length = product = np.float32(0)
        for step in range(steps):
            length += sources[source, step] * sources[source, step]
            product += sources[source, step] * scores[step]
        floor[source], lengths[source], products[source] = _LEAST_LEFT * length, length, product
    worth = best_worth = 0.0
    best_size = 0
    for size in range(len(path)):
        pick, gain = -1, 0.0
        for source in range(count):
            if lengths[source] > floor[source] and products[source] ** 2 > gain * lengths[source]:
                pick, gain = source, products[source] ** 2 / lengths[source]
        if pick < 0 or gain >= rss:
            break
        path[size] = pick
        worth -= (freedom - size - 1) * np.log(1 - gain / rss) + penalty
        rss -= gain
        if worth > best_worth:
            best_worth, best_size = worth, size + 1
        if size + 1 - best_size >= _LOOK_AHEAD:
            break
        chosen, norm = sources[pick], np.sqrt(lengths[pick])
        explained = products[pick] / norm
        for source in range(count):
            product = np.float32(0)
            for step in range(steps):
                product += sources[source, step] * chosen[step]
            loading = np.float64(product)
            for earlier in range(size):
                loading -= loadings[earlier, source] * loadings[earlier, pick]
            loading /= norm
            loadings[size, source] = loading
            lengths[source] -= loading * loading
            products[source] -= loading * explained
        lengths[pick] = 0
    return best_size


@compiled
def _eliminate(
    inverse: np.ndarray,
    coefficients: np.ndarray,
    rss: float,
    left: int,
    order: np.ndarray,
    t: np.ndarray,
) -> None:
    """Drop the weakest term again and again; fill the order, and each term's |t| as it goes."""
    count = len(coefficients)
    for turn in range(count):
        weakest, loss = 0, np.inf
        for term in range(count):
            if inverse[term, term] > 0 and coefficients[term] ** 2 < loss * inverse[term, term]:
                weakest, loss = term, coefficients[term] ** 2 / inverse[term, term]
        order[turn], t[turn] = weakest, np.sqrt(loss * (left + turn) / rss)
        rss += loss
        for term in range(count):
            if term != weakest:
                share = inverse[term, weakest] / inverse[weakest, weakest]
                coefficients[term] -= share * coefficients[weakest]
                for other in range(count):
                    inverse[term, other] -= share * inverse[weakest, other]
        for term in range(count):
            inverse[weakest, term] = inverse[term, weakest] = 0
