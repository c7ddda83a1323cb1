"""Least squares for a block of targets at once. Arrays are (targets, terms, steps)."""

from dataclasses import dataclass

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
        filtered = terms * self.current[:, None]
        if self.carried.any():
            filtered -= self.lag(terms) * self.carried[:, None]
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
        return without(orthonormal(self.nuisance()), self.outcome)


def previous_usable(usable: np.ndarray) -> np.ndarray:
    """For each step the last usable one before it; 0 where there is none."""
    latest = np.maximum.accumulate(np.where(usable, np.arange(usable.shape[1]), 0), axis=1)
    return np.concatenate([latest[:, :1], latest[:, :-1]], axis=1)


def centred(terms: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Mean 0 over the usable steps and 0 elsewhere; a constant term becomes exactly 0."""
    first = np.take_along_axis(terms, usable.argmax(axis=1)[:, None, None], axis=2)
    mask = usable[:, None]
    shifted = (terms - first) * mask
    shifted -= shifted.sum(axis=2, keepdims=True) / mask.sum(axis=2, keepdims=True)
    shifted *= mask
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
    return np.count_nonzero(basis.any(axis=2), axis=1)


def without(basis: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The terms less their projection on the basis; exactly 0 where nothing else is left."""
    rest = terms - (terms @ basis.mT) @ basis
    rest *= dot(rest, rest) > _ROUNDING * dot(terms, terms)
    return rest


def coefficient_weights(terms: np.ndarray) -> np.ndarray:
    """Rows whose products with an outcome are its least-squares coefficients on the terms."""
    whitener = _whitener(terms)
    return (whitener.mT @ whitener) @ terms


def _whitener(terms: np.ndarray) -> np.ndarray:
    gram = terms @ terms.mT
    whitener = np.zeros_like(gram)
    _gram_schmidt(gram, whitener)
    return whitener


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
