"""Fit the footprints: a pooled pattern, and for each target a smooth departure from it.

Both are ridge regressions with a Gaussian prior over the sources' distances and directions, written
as a sum of waves whose variance falls with their frequency. They are fitted to outcomes divided by
their noise, so that quiet and noisy targets can share one pattern.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sid_core.numerics.regression import ratio
from sid_core.spread.design import STANDARD, Adjusted
from sid_core.spread.layout import Layout
from sid_core.spread.rings import SECTORS

FOLDS = 4
_MOST_OWN_WAVES = 64
_POOLED_SMOOTHNESS = (0.05, 1.5)
_OWN_SMOOTHNESS = (0.0, 1.0)
# The shares of a target's variance that the prior expects a pattern to explain.
_POOLED_SHARES = np.geomspace(1e-4, 1, 9)
_OWN_SHARES: tuple[float, ...] = (0.004, 0.012, 0.04, 0.15, 0.6)


@dataclass(frozen=True, eq=False)
class Waves:
    """Smooth patterns, each at one lag."""

    nodes: np.ndarray  # (lags x wedges, waves): their values at the nodes
    classes: np.ndarray  # (classes, waves): their means over each class's sources
    roughness: np.ndarray  # (waves,)

    @classmethod
    def pooled(cls, layout: Layout) -> "Waves":
        """Each band starts with the same total, so a far source's share of it is small."""
        return cls._of(layout, 1.0, layout.rings.wedges)

    @classmethod
    def own(cls, layout: Layout) -> "Waves":
        """The smoothest, as a target has few steps. Unlike sources' departures partly cancel."""
        return cls._of(layout, 0.5, max(_MOST_OWN_WAVES // len(layout.lags), 1))

    @classmethod
    def _of(cls, layout: Layout, dilution: float, most: int) -> "Waves":
        lags, bands, directions = layout.shape
        radial = np.arange(bands)
        outward = np.cos(np.pi * np.outer(radial + 0.5, radial) / bands)
        sources = layout.overlap.reshape(bands, -1).sum(axis=1)
        outward /= np.linalg.norm(outward, axis=0) * sources[:, None] ** dilution
        harmonic = (np.arange(directions) + 1) // 2
        phase = np.outer(np.arange(SECTORS), harmonic) * 2 * np.pi / SECTORS
        is_sine = (np.arange(directions) % 2 == 1) & (2 * harmonic < SECTORS)
        around = np.where(is_sine, np.sin(phase), np.cos(phase))
        roughness = (radial[:, None] ** 2 + harmonic**2).ravel().astype(float)
        kept = roughness <= np.sort(roughness)[:most][-1]
        nodes = np.kron(outward, around / np.linalg.norm(around, axis=0))[:, kept]

        # The trace of weight lets a wedge that no sampled target has take its own node's value.
        overlap = layout.overlap + 1e-9 * np.eye(len(nodes))
        overlap = overlap.reshape(bands * directions, -1, len(nodes)).sum(axis=1)
        means = overlap / overlap.sum(axis=1, keepdims=True) @ nodes
        each = np.eye(lags)
        return cls(np.kron(each, nodes), np.kron(each, means), np.tile(roughness[kept], lags))

    def spread(self, smoothness: float, gram: np.ndarray, steps: float) -> np.ndarray:
        """The waves' prior deviations, at which they would explain as much as the noise does."""
        variance = (1 + smoothness * self.roughness) ** -2.0
        explained = np.einsum("cw,cw,w->", gram @ self.classes, self.classes, variance)
        return np.sqrt(ratio(variance * steps, explained))


@dataclass(frozen=True, eq=False)
class Folds:
    """The classes' sums over all targets, by fold."""

    gram: np.ndarray  # (folds, classes, classes)
    products: np.ndarray  # (folds, classes)
    steps: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """What each target's steps say of its own waves, by fold."""

    gram: np.ndarray  # (targets, folds, own waves, own waves)
    cross: np.ndarray  # (targets, folds, own waves, lags x wedges)
    products: np.ndarray  # (targets, folds, own waves)

    @classmethod
    def of(cls, own: Waves, adjusted: Adjusted, folds: Sequence[slice | np.ndarray]) -> "Evidence":
        assert adjusted.nodes is not None
        nodes, waves = adjusted.nodes, own.nodes.astype(np.float32)
        outcome = adjusted.outcomes[:, STANDARD, :, None]
        parts = [(nodes[..., fold], outcome[:, fold]) for fold in folds]
        cross = waves.T @ np.stack([x @ x.mT for x, _ in parts], axis=1)
        return cls(cross @ waves, cross, np.stack([(x @ y)[..., 0] for x, y in parts], 1) @ waves)

    @classmethod
    def joined(cls, parts: list["Evidence"]) -> "Evidence":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, index: np.ndarray | tuple[slice, np.ndarray]) -> "Evidence":
        return Evidence(self.gram[index], self.cross[index], self.products[index])

    def over_all_folds(self) -> "Evidence":
        return Evidence(*(sums.sum(axis=1, keepdims=True) for sums in vars(self).values()))

    def departures(self, pattern: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """(targets, own waves), from the pooled pattern's nodes."""
        if not prior.any():
            return np.zeros(self.products[:, 0].shape)
        left = self.products.sum(axis=1) - self.cross.sum(axis=1) @ pattern
        return ridge(self.gram.sum(axis=1), left, prior)


def ridge(gram: np.ndarray, products: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Posterior means (..., terms), for unit noise and independent priors."""
    scaled = gram * np.outer(deviation, deviation)
    np.einsum("...ii->...i", scaled)[...] += 1
    return deviation * np.linalg.solve(scaled, (deviation * products)[..., None])[..., 0]


def patterns(waves: Waves, folds: Folds) -> tuple[np.ndarray, np.ndarray]:
    """The pooled pattern's nodes: from all steps, and (folds, nodes) without each fold.

    Its prior is the one that best predicts each fold from the others.
    """
    gram, products = waves.classes.T @ folds.gram @ waves.classes, folds.products @ waves.classes
    rest, along = gram.sum(axis=0) - gram, products.sum(axis=0) - products
    best, prior = -np.inf, np.zeros(len(waves.roughness))
    for smoothness in _POOLED_SMOOTHNESS:
        deviation = waves.spread(smoothness, folds.gram.sum(axis=0), folds.steps)
        values, vectors = np.linalg.eigh(rest * np.outer(deviation, deviation))
        trained = vectors.mT @ (along * deviation)[..., None]
        shrunk = trained / (np.maximum(values, 0)[..., None] + 1 / _POOLED_SHARES)
        fits = deviation[:, None] * (vectors @ shrunk)
        gains = (fits * (2 * products[..., None] - gram @ fits)).sum(axis=(0, 1))
        if gains.max() > best:
            best, prior = gains.max(), deviation * np.sqrt(_POOLED_SHARES[gains.argmax()])
    whole = ridge(gram.sum(axis=0), products.sum(axis=0), prior)
    return waves.nodes @ whole, ridge(rest, along, prior) @ waves.nodes.T


def own_prior(own: Waves, folds: Folds, evidence: Evidence, held_out: np.ndarray) -> np.ndarray:
    """The departures' prior that best predicts each fold from the others; 0 if none helps."""
    gram, cross, products = evidence.gram, evidence.cross, evidence.products
    tested = products - (cross @ held_out[..., None])[..., 0]
    trained = products.sum(axis=1)[:, None] - held_out @ cross.sum(axis=1).mT - tested
    rest = gram.sum(axis=1, keepdims=True) - gram
    best, chosen, shares = 0.0, np.zeros(len(own.roughness)), _OWN_SHARES
    for smoothness in _OWN_SMOOTHNESS:
        deviation, last = own.spread(smoothness, folds.gram.sum(axis=0), folds.steps), 0.0
        for index, share in enumerate(shares):
            fits = ridge(rest, trained, deviation * share**0.5)
            gain = float((fits * (2 * tested - (gram @ fits[..., None])[..., 0])).sum())
            if gain <= last:
                break
            last, start = gain, index
            if gain > best:
                best, chosen = gain, deviation * share**0.5
        # The next search starts where this one ended.
        shares = shares[start:] if last else shares
    return chosen
