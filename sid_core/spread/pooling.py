"""Add up what a block of targets says of each class of pairs, period by period."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sid_core.spread.design import PLAIN, Adjusted
from sid_core.spread.layout import Layout, Placed
from sid_core.spread.rings import SECTORS

_EMPTY = 1e-6
_NEARLY_ALL = 0.95


@dataclass(frozen=True, eq=False)
class Pooled:
    """Sums over the tested targets."""

    gram: np.ndarray  # (periods, columns, columns); those of `of` in single precision
    products: np.ndarray  # (3, periods, columns), with each of `Adjusted.outcomes`
    targets: int
    steps: int  # beyond one for each period's level
    freedom: int  # beyond the other nuisance terms too
    by_wedge: np.ndarray  # (4, wedges): the pairs, and the sums of their km and of their two tilts
    upwind: np.ndarray  # (2, lags, bands): the pairs upwind, and downwind, at an average step
    nearest: float
    farthest: float

    @classmethod
    def of(cls, layout: Layout, placed: Placed, adjusted: Adjusted) -> "Pooled":
        rings, is_tested = layout.rings, adjusted.noise > 0
        targets, columns, steps = adjusted.sums.shape
        rows = np.empty((steps, targets, columns + adjusted.outcomes.shape[1]), np.float32)
        rows[..., :columns] = adjusted.sums.transpose(2, 0, 1)
        rows[..., columns:] = adjusted.outcomes.transpose(2, 0, 1)
        squares = np.empty((len(layout.periods) - 1, rows.shape[2], rows.shape[2]), np.float32)
        for square, (start, end) in zip(squares, pairwise(layout.periods), strict=True):
            part = rows[start:end].reshape(-1, rows.shape[2])
            np.matmul(part.T, part, out=square)
        products = squares[:, columns:, :columns].swapaxes(0, 1).astype(float)
        products[PLAIN] *= layout.outcome_size / layout.treatment_size

        pairs = placed.pairs
        cell, size = pairs.row * rings.wedges + placed.wedge, targets * rings.wedges
        counts, km, outward = (
            np.bincount(cell, weights, size).reshape(targets, -1) * is_tested[:, None]
            for weights in (None, pairs.km, placed.outward)
        )
        upwind = np.zeros((2, len(layout.lags), rings.bands))
        if adjusted.upwind is not None:
            sides = np.stack([adjusted.upwind, np.roll(adjusted.upwind, SECTORS // 2, axis=2)])
            upwind = np.einsum("wtls,tbs->wlb", sides, counts.reshape(targets, -1, SECTORS))
        tested_km = pairs.km[is_tested[pairs.row]]
        return cls(
            gram=squares[:, :columns, :columns],
            products=products,
            targets=int(is_tested.sum()),
            steps=int(adjusted.steps[is_tested].sum()),
            freedom=int(adjusted.freedom[is_tested].sum()),
            by_wedge=np.sum([counts, km, outward, counts * adjusted.spread[:, None]], axis=1),
            upwind=upwind,
            nearest=float(tested_km.min(initial=np.inf)),
            farthest=float(tested_km.max(initial=0)),
        )

    def __iadd__(self, other: "Pooled") -> "Pooled":
        """The Gram matrices are added in place, since with several lags they are large."""
        return Pooled(
            np.add(self.gram, other.gram, out=self.gram),
            self.products + other.products,
            self.targets + other.targets,
            self.steps + other.steps,
            self.freedom + other.freedom,
            self.by_wedge + other.by_wedge,
            self.upwind + other.upwind,
            min(self.nearest, other.nearest),
            max(self.farthest, other.farthest),
        )

    def without_empty_periods(self) -> "Pooled":
        sizes = np.trace(self.gram, axis1=1, axis2=2)
        kept = sizes > _EMPTY * sizes.mean()
        return replace(self, gram=self.gram[kept], products=self.products[:, kept])

    @property
    def telling_periods(self) -> int:
        """How many hold nearly all the changes of treatment."""
        held = np.cumsum(np.sort(np.trace(self.gram, axis1=1, axis2=2))[::-1])
        return int(np.searchsorted(held, _NEARLY_ALL * held[-1]) + 1) if held[-1] > 0 else 0

    @property
    def kept_share(self) -> float:
        """Fitting the nuisance shrinks a period's sums: their variance keeps this share."""
        return self.freedom / self.steps
