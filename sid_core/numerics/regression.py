"""Least squares for a block of targets at once. Arrays are (targets, terms, steps)."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from sid_core.numerics.compilation import compiled

# A direction that keeps less than this share of its squared length counts as collinear.
_COLLINEAR = 1e-10
_ROUNDING = 1e-16


@dataclass(frozen=True, eq=False)
class Filter:
    """x[t] becomes current[t] x[t] - carried[t] x[previous[t]]; 0 at unusable steps."""

    current: np.ndarray  # (targets, steps), as are the others
    carried: np.ndarray
    previous: np.ndarray

    @classmethod
    def plain(cls, usable: np.ndarray) -> "Filter":
        """Only masks the unusable steps."""
        return cls(usable.astype(float), np.zeros(usable.shape), previous_usable(usable))

    def lag(self, terms: np.ndarray) -> np.ndarray:
        lagged = np.concatenate([terms[..., :1], terms[..., :-1]], axis=-1)
        target, step = np.nonzero(self.previous < np.arange(terms.shape[-1]) - 1)
        lagged[target, :, step] = terms[target, :, self.previous[target, step]]
        return lagged

    def apply(self, terms: np.ndarray) -> np.ndarray:
        filtered = np.empty((len(self.current), terms.shape[1], self.current.shape[1]))
        if terms.shape != filtered.shape:
            terms = np.broadcast_to(terms, filtered.shape)
        terms = np.require(terms, float, ["C", "W"])
        _filter(terms, self.current, self.carried, self.previous, filtered)
        return filtered


@dataclass(frozen=True, eq=False)
class Design:
    """What a block's outcomes are adjusted for; the terms and the outcome are filtered."""

    filter: Filter
    outcome: np.ndarray  # (targets, 1, steps)
    background: np.ndarray  # what every effect is adjusted for
    own: np.ndarray  # (targets, lags, steps), the target's own treatment
    dose: np.ndarray  # what the edges are adjusted for besides, and the direct effect is not

    def nuisance(self) -> np.ndarray:
        return np.concatenate([self.background, self.own, self.dose], axis=1)

    def residual(self) -> np.ndarray:
        return Span(self.nuisance()).removed_from(self.outcome)


class Span:
    """What some terms can explain. For a few series it costs half of what a basis would."""

    def __init__(self, terms: np.ndarray) -> None:
        self._terms, self._whitener = terms, _whitener(terms)
        self.rank = np.count_nonzero(self._whitener.diagonal(axis1=1, axis2=2), axis=1)

    def removed_from(self, series: np.ndarray) -> np.ndarray:
        """As `without`."""
        along = series @ self._terms.mT @ self._whitener.mT
        return _rest(series, along @ self._whitener @ self._terms)

    def smoothness(self, breaks: np.ndarray) -> np.ndarray:
        """(targets, terms): each row of the basis times itself a step later, summed over the steps
        but for those in `breaks`."""
        terms, whitener = self._terms, self._whitener
        around = np.empty_like(terms)
        np.add(terms[..., :-2], terms[..., 2:], out=around[..., 1:-1])
        around[..., 0], around[..., -1] = terms[..., 1], terms[..., -2]
        around[..., breaks] -= terms[..., breaks + 1]
        around[..., breaks + 1] -= terms[..., breaks]
        return np.vecdot(whitener @ _symmetric_products(terms, around), whitener) / 2

    def leverage(self) -> np.ndarray:
        """(targets, steps)."""
        basis = self._whitener @ self._terms
        return np.einsum("bqt,bqt->bt", basis, basis)


def previous_usable(usable: np.ndarray) -> np.ndarray:
    """For each step the last usable one before it; 0 where there is none."""
    latest = np.maximum.accumulate(np.where(usable, np.arange(usable.shape[1]), 0), axis=1)
    return np.concatenate([latest[:, :1], latest[:, :-1]], axis=1)


def centred(terms: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Mean 0 over the usable steps and 0 elsewhere; a constant term becomes exactly 0."""
    return centred_together([terms], usable)


def centred_together(parts: list[np.ndarray], usable: np.ndarray) -> np.ndarray:
    """Joined and `centred`. A part that all the targets share may lack their axis."""
    ends = list(accumulate(part.shape[-2] for part in parts))
    shifted = np.empty((len(usable), ends[-1], usable.shape[1]))
    for part, end in zip(parts, ends, strict=True):
        shifted[:, end - part.shape[-2] : end] = part
    _centre(shifted, usable.astype(float, order="C"), usable.argmax(axis=1))
    return shifted


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Inner products along the steps, with that axis kept."""
    return np.vecdot(first, second)[..., None]


def ratio(numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def orthonormal(terms: np.ndarray) -> np.ndarray:
    """Orthonormal rows with the span of the terms, and a zero row for each redundant term."""
    return _whitener(terms) @ terms


def rank(basis: np.ndarray) -> np.ndarray:
    return np.count_nonzero(np.vecdot(basis, basis), axis=1)


def without(basis: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The terms less their projection on the basis; exactly 0 where nothing else is left."""
    return _rest(terms, (terms @ basis.mT) @ basis)


def _rest(terms: np.ndarray, explained: np.ndarray) -> np.ndarray:
    rest = np.subtract(terms, explained, out=explained)
    rest[np.vecdot(rest, rest) <= _ROUNDING * np.vecdot(terms, terms)] = 0
    return rest


def coefficient_weights(terms: np.ndarray) -> np.ndarray:
    """Rows whose products with an outcome are its least-squares coefficients on the terms."""
    whitener = _whitener(terms)
    return (whitener.mT @ whitener) @ terms


def _whitener(terms: np.ndarray) -> np.ndarray:
    gram = _symmetric_products(terms, terms)
    whitener = np.zeros_like(gram)
    _gram_schmidt(gram, whitener)
    return whitener


def _symmetric_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first @ second.mT`, where that is symmetric. BLAS takes twice as long on so few terms."""
    products = np.empty((len(first), first.shape[1], first.shape[1]))
    _fill_products(*(np.require(rows, float, ["C", "W"]) for rows in (first, second)), products)
    return products


@compiled
def _fill_products(first: np.ndarray, second: np.ndarray, products: np.ndarray) -> None:
    """Three terms by three, which fills the registers."""
    count = first.shape[1]
    for target in range(len(first)):
        rows, columns, out = first[target], second[target], products[target]
        for i in range(0, count, 3):
            j, k = min(i + 1, count - 1), min(i + 2, count - 1)
            for p in range(0, i + 1, 3):
                q, r = min(p + 1, count - 1), min(p + 2, count - 1)
                ip = iq = ir = jp = jq = jr = kp = kq = kr = 0.0
                for step in range(first.shape[2]):
                    a, b, c = rows[i, step], rows[j, step], rows[k, step]
                    x, y, z = columns[p, step], columns[q, step], columns[r, step]
                    ip, iq, ir = ip + a * x, iq + a * y, ir + a * z
                    jp, jq, jr = jp + b * x, jq + b * y, jr + b * z
                    kp, kq, kr = kp + c * x, kq + c * y, kr + c * z
                out[i, p], out[i, q], out[i, r] = ip, iq, ir
                out[j, p], out[j, q], out[j, r] = jp, jq, jr
                out[k, p], out[k, q], out[k, r] = kp, kq, kr
        for i in range(count):
            for p in range(i):
                out[p, i] = out[i, p]


@compiled
def _centre(terms: np.ndarray, usable: np.ndarray, first: np.ndarray) -> None:
    for target in range(len(terms)):
        mask, count = usable[target], 0.0
        for step in range(len(mask)):
            count += mask[step]
        for term in range(terms.shape[1]):
            row, total = terms[target, term], 0.0
            start = row[first[target]]
            for step in range(len(mask)):
                row[step] = (row[step] - start) * mask[step]
                total += row[step]
            mean = total / count
            for step in range(len(mask)):
                row[step] = (row[step] - mean) * mask[step]


@compiled
def _filter(
    terms: np.ndarray,
    currents: np.ndarray,
    carries: np.ndarray,
    previous: np.ndarray,
    filtered: np.ndarray,
) -> None:
    steps = terms.shape[2]
    after_gap = np.empty(steps, np.int64)
    for target in range(len(terms)):
        current, carried, gaps = currents[target], carries[target], 0
        for step in range(1, steps):
            if previous[target, step] != step - 1 and carried[step] != 0:
                after_gap[gaps] = step
                gaps += 1
        for term in range(terms.shape[1]):
            series, row = terms[target, term], filtered[target, term]
            row[0] = current[0] * series[0]
            # The common case first, in a form that vectorises.
            for step in range(steps - 1):
                row[step + 1] = (
                    current[step + 1] * series[step + 1] - carried[step + 1] * series[step]
                )
            for gap in range(gaps):
                step = after_gap[gap]
                before = series[previous[target, step]]
                row[step] = current[step] * series[step] - carried[step] * before


@compiled
def _gram_schmidt(gram: np.ndarray, whitener: np.ndarray) -> None:
    """Fill row k with the mix of terms 0 to k that has length 1 and is orthogonal to the last."""
    count = gram.shape[1]
    for target in range(len(gram)):
        products, mixes = gram[target], whitener[target]
        for term in range(count):
            mixes[term, term] = 1
            left = products[term, term]
            for earlier in range(term):
                along = 0.0
                for part in range(earlier + 1):
                    along += mixes[earlier, part] * products[term, part]
                for part in range(earlier + 1):
                    mixes[term, part] -= along * mixes[earlier, part]
                left -= along * along
            scale = 1 / np.sqrt(left) if left > _COLLINEAR * products[term, term] else 0.0
            for part in range(term + 1):
                mixes[term, part] *= scale
