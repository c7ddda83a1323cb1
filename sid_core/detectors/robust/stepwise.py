"""Choose one target's sources by least squares: add, swap, then rank for dropping."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from sid_core.numerics.compilation import compiled

_LOOK_AHEAD = 10  # terms past the best model, since several sources can hide each other
_MOST_TERMS = 60
_LEAST_LEFT = 1e-3
_MOST_SWAPS = 20
_ROUNDING = 1e-5  # of float32 inner products, as a share of the total sum of squares


@dataclass(frozen=True, eq=False)
class Choice:
    """The chosen rows of the sources, and what is known of each."""

    rows: np.ndarray
    coefficients: np.ndarray
    p_values: np.ndarray  # the strictest threshold at which backward elimination keeps the row
    swap_weights: np.ndarray  # (chosen, sources): how likely each source is in the row's place


def choose(
    sources: np.ndarray, scores: np.ndarray, freedom: int, penalty: float, sign: int = 0
) -> Choice | None:
    """None when no term is worth its penalty on log RSS. With a sign, every coefficient has it."""
    path = np.empty(min(_MOST_TERMS, freedom // 3, len(sources)), dtype=np.int64)
    lengths, products = np.vecdot(sources, sources).astype(float), (sources @ scores).astype(float)
    total = float(scores @ scores)
    rows = path[: _forward(sources, lengths, products, total, freedom, penalty, sign, path)]
    cross = (sources[rows] @ sources.T).astype(float)
    for attempt in range(_MOST_SWAPS + 1):
        while True:
            if not rows.size:
                return None
            inverse = np.linalg.inv(cross[:, rows])
            coefficients = inverse @ products[rows]
            # A term that came in with the right sign can lose it to later ones.
            signed = sign * coefficients / np.sqrt(np.abs(inverse.diagonal())) if sign else None
            if signed is None or signed.min() > 0:
                break
            rows, cross = (np.delete(part, signed.argmin(), axis=0) for part in (rows, cross))
        swapped = np.empty_like(cross)
        rss = max(total - float(coefficients @ products[rows]), _ROUNDING * total)
        _swapped_rss(cross, inverse, coefficients, products, lengths, rss, sign, swapped)
        place, rival = divmod(int(swapped.argmin()), len(sources))
        is_gain = swapped[place, rival] < rss - _ROUNDING * total and rival not in rows
        if attempt == _MOST_SWAPS or not is_gain:
            break
        rows[place], cross[place] = rival, sources @ sources[rival]
    left = freedom - len(rows)
    np.maximum(swapped, _ROUNDING * total, out=swapped)
    weights = (swapped / swapped.min(axis=1, keepdims=True)) ** (-left / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return Choice(
        rows, coefficients, _elimination_p_values(inverse, coefficients, rss, left), weights
    )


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
def _swapped_rss(
    cross: np.ndarray,
    inverse: np.ndarray,
    coefficients: np.ndarray,
    products: np.ndarray,
    lengths: np.ndarray,
    rss: float,
    sign: int,
    swapped: np.ndarray,
) -> None:
    """Fill `swapped` (chosen, sources): the RSS once that row gives its place to that source."""
    chosen, count = cross.shape
    loadings = np.empty(chosen)
    for source in range(count):
        length, product = lengths[source], products[source]
        for place in range(chosen):
            loading = 0.0
            for other in range(chosen):
                loading += inverse[place, other] * cross[other, source]
            loadings[place] = loading
            length -= loading * cross[place, source]
            product -= coefficients[place] * cross[place, source]
        for place in range(chosen):
            share = loadings[place] / inverse[place, place]
            freed = length + share * loadings[place]
            swapped[place, source] = rss + coefficients[place] ** 2 / inverse[place, place]
            pull = product + share * coefficients[place]
            if freed > _LEAST_LEFT * lengths[source] and sign * pull >= 0:
                swapped[place, source] -= pull * pull / freed


@compiled
def _forward(
    sources: np.ndarray,
    whole_lengths: np.ndarray,
    whole_products: np.ndarray,
    rss: float,
    freedom: int,
    penalty: float,
    sign: int,
    path: np.ndarray,
) -> int:
    """Fill `path` with greedy choices, and return how many of them are worth the penalty."""
    count, steps = sources.shape
    floor, lengths, products = np.empty(count), np.empty(count), np.empty(count)
    loadings = np.empty((len(path), count))
    for source in range(count):
        lengths[source], products[source] = whole_lengths[source], whole_products[source]
        floor[source] = _LEAST_LEFT * lengths[source]
    spent = 2 * _ROUNDING * rss
    worth = best_worth = 0.0
    best_size = 0
    for size in range(len(path)):
        pick, gain = -1, 0.0
        for source in range(count):
            length, product = lengths[source], products[source]
            if product * product > gain * length and length > floor[source] and sign * product >= 0:
                pick, gain = source, product * product / length
        if pick < 0:
            break
        gain = min(gain, rss * (1 - _ROUNDING))
        path[size] = pick
        worth -= (freedom - size - 1) * np.log(1 - gain / rss) + penalty
        rss -= gain
        if worth > best_worth:
            best_worth, best_size = worth, size + 1
        if size + 1 - best_size >= _LOOK_AHEAD or rss <= spent:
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
