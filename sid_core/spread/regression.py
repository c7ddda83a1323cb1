"""The pooled least-squares fit, with errors from leaving out one period at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sid_core.numerics.regression import ratio
from sid_core.spread.pooling import Pooled

# The sums are made in single precision, so less than this is rounding.
_COLLINEAR = 1e-6
_LEAST_UNSEEN = 1e-3


@dataclass(frozen=True, eq=False)
class Estimates:
    values: np.ndarray  # NaN where the data cannot tell
    deviations: np.ndarray  # (periods, values), whose squares add up to the variance
    freedom: np.ndarray  # of each variance: fewer where a few periods hold most of the evidence

    @property
    def errors(self) -> np.ndarray:
        return np.where(np.isnan(self.values), np.nan, np.linalg.norm(self.deviations, axis=0))

    def margins(self, tail: np.ndarray | float) -> np.ndarray:
        """Half the width of the intervals that miss on each side with this chance."""
        return -stdtrit(self.freedom, tail) * self.errors


@dataclass(frozen=True, eq=False)
class Fit:
    whiten: np.ndarray  # (columns, seen): to mixes of the columns that are orthonormal
    gram: np.ndarray  # (periods, seen, seen)
    coefficients: np.ndarray  # (outcomes, seen)
    deviations: np.ndarray  # (outcomes, periods, seen)
    scale: np.ndarray  # (columns,), one over each column's length
    unseen: np.ndarray  # (scaled columns, any): the mixes of which the data say nothing

    @classmethod
    def of(cls, pooled: Pooled) -> "Fit":
        whole = pooled.gram.sum(axis=0)
        scale = ratio(1.0, np.sqrt(np.diag(whole)))
        values, vectors = np.linalg.eigh(whole * np.outer(scale, scale))
        is_seen = values > _COLLINEAR
        whiten = scale[:, None] * vectors[:, is_seen] / np.sqrt(values[is_seen])
        gram, products = whiten.T @ pooled.gram @ whiten, pooled.products @ whiten
        coefficients = products.sum(axis=1)
        left = products.transpose(1, 2, 0) - gram @ coefficients.T
        moves = np.linalg.solve((1 + _COLLINEAR) * np.eye(is_seen.sum()) - gram, left)
        deviations = moves.transpose(2, 0, 1) * np.sqrt((1 - 1 / len(gram)) / pooled.kept_share)
        return cls(whiten, gram, coefficients, deviations, scale, vectors[:, ~is_seen])

    def estimate(self, mixes: np.ndarray, outcome: int) -> Estimates:
        """Of rows of weights on the columns."""
        scaled = mixes * self.scale
        size = np.linalg.norm(scaled, axis=1)
        is_seen = np.linalg.norm(scaled @ self.unseen, axis=1) < _LEAST_UNSEEN * size
        rows = mixes @ self.whiten * is_seen[:, None]
        evidence = np.vecdot(rows @ self.gram, rows)
        # Satterthwaite's count of the periods.
        periods = ratio(evidence.sum(axis=0) ** 2, (evidence**2).sum(axis=0))
        return Estimates(
            np.where(is_seen, rows @ self.coefficients[outcome], np.nan),
            self.deviations[outcome] @ rows.T,
            np.maximum(periods - 1, 1),
        )
