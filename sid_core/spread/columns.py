"""Weights on the regression's columns that make up each effect of interest."""

from dataclasses import dataclass

import numpy as np

from sid_core.numerics.regression import ratio
from sid_core.spread.layout import Layout
from sid_core.spread.pooling import Pooled
from sid_core.spread.rings import SECTORS


@dataclass(frozen=True, eq=False)
class Columns:
    """The last axis of each array of weights runs over the columns."""

    classes: np.ndarray  # (lags, bands, directions, columns): each class's own column
    means: np.ndarray  # the same shape: the effect of an average pair of the class
    sides: np.ndarray | None  # (2, lags, bands, columns): upwind and downwind, against across
    pairs: np.ndarray  # (bands, directions)
    km: np.ndarray  # (bands, directions), summed over the pairs
    side_shares: np.ndarray  # (2, lags, bands): of a band's pairs, at an average step

    @classmethod
    def of(cls, layout: Layout, pooled: Pooled) -> "Columns":
        lags, bands, directions = layout.shape
        each = np.eye(pooled.gram.shape[1])
        classes = each[: layout.classes].reshape(*layout.shape, -1)
        *sums, spread = pooled.by_wedge.reshape(4, bands, SECTORS)
        sums += [spread * side for side in layout.rings.harmonics]
        pairs, km, *tilted = np.reshape(sums, (len(sums), bands, directions, -1)).sum(axis=3)
        others = each[layout.classes :].reshape(-1, lags, bands, len(each))
        tilts, sides = np.split(others, [len(tilted)])
        means = classes + np.einsum("kbd,klbc->lbdc", ratio(np.array(tilted), pairs), tilts)

        lengths = np.diag(pooled.gram.sum(axis=0))
        # Sources that only repeat their targets' own treatments leave nothing to measure.
        varies = (classes @ lengths).any(axis=0)
        shares = ratio(pooled.upwind, pairs.sum(axis=1))
        known_sides = sides if (sides @ lengths).any() else None
        return cls(classes, means, known_sides, pairs * varies, km * varies, shares)

    @property
    def band_means(self) -> np.ndarray:
        """(lags, bands, columns): an average pair of the band."""
        shares = ratio(self.pairs, self.pairs.sum(axis=1, keepdims=True))
        return (self.means * shares[..., None]).sum(axis=2)

    def by_wind(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Upwind, across and downwind, each shaped like `band_means`."""
        assert self.sides is not None
        across = self.band_means - (self.side_shares[..., None] * self.sides).sum(axis=0)
        return across + self.sides[0], across, across + self.sides[1]
