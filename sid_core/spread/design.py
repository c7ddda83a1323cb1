"""The regression of a few targets' outcomes on sums of their sources' treatments."""

from dataclasses import dataclass

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust.scan import LEAST_FREEDOM
from sid_core.detectors.robust.scores import normal_scores
from sid_core.detectors.robust.whitening import Memory
from sid_core.numerics.regression import Filter, centred, dot, orthonormal, rank, ratio, without
from sid_core.spread import wind
from sid_core.spread.layout import Layout, Placed
from sid_core.spread.periods import Levels
from sid_core.spread.rings import SECTORS

# The rows of `Adjusted.outcomes`. Effects come from the plain one, and footprints from that over
# its noise. Tests use normal scores that weigh the quiet steps more, as the robust method's do.
# Weighted effects would be those of quiet steps, which are often far smaller than the average.
PLAIN, STANDARD, SCORES = range(3)
# A row that keeps less of its squared length than this is only rounding, in single precision.
_LEAST_LEFT = 1e-6


@dataclass(frozen=True, eq=False)
class Adjusted:
    """Free of all that the robust method adjusts for, and of each period's level."""

    sums: np.ndarray  # (targets, columns, steps); 0 for a target that cannot be tested
    nodes: np.ndarray | None  # the same of `Layout.node_sums`, if asked for
    outcomes: np.ndarray  # (targets, 3, steps)
    noise: np.ndarray  # (targets,), 0 for a target that cannot be tested
    spread: np.ndarray  # (targets,), as in `Layout`
    steps: np.ndarray  # (targets,), beyond one for each period's level
    freedom: np.ndarray  # (targets,), beyond the other nuisance terms too
    upwind: np.ndarray | None  # (targets, lags, sectors): how often each sector lies upwind


def adjust(layout: Layout, placed: Placed, with_nodes: bool) -> Adjusted:
    observations, targets = layout.observations, placed.targets
    usable, spread = observations.usable[targets], layout.spread[targets]
    design = layout.adjustment.design(observations, targets)
    whiten, terms = design.filter, [design.outcome, design.background, design.own, design.dose]
    terms.append(whiten.apply(centred(_local_fit(observations, targets) ** 2, usable)))
    wedges, tilted = layout.sums(placed)
    columns = [wedges if layout.rings.directions == SECTORS else wedges.sum(axis=3), tilted]
    scale = spread[:, None, None, None].astype(np.float32)
    columns += [side @ wedges * scale for side in layout.rings.harmonics.astype(np.float32)]
    shares = None
    if observations.wind is not None:
        own_wind = observations.wind[:, targets].swapaxes(0, 1)
        carrying = wind.carrying_wind(own_wind, observations.step, layout.lags)
        sides, shares = wind.sums_by_side(wedges, carrying, usable)
        columns += sides
        terms.append(whiten.apply(centred(wind.local_terms(own_wind, carrying), usable)))

    own = np.concatenate(terms, axis=1, dtype=float)
    plain = weighted = _Nuisance.of(own, whiten, usable.astype(float), layout.periods)
    if layout.adjustment.weigh:
        weights = layout.adjustment.weights(observations, targets, design)
        weighted = _Nuisance.of(own, whiten, weights, layout.periods)
    scores = normal_scores(weighted.residual[:, 0], usable)[:, None]
    scores = without(weighted.basis, weighted.levels.remove(scores, Filter.plain(usable)))

    residual, steps = plain.residual, usable.sum(axis=1) - plain.levels.count
    freedom = steps - rank(plain.basis)
    has_source = np.bincount(placed.pairs.row, minlength=len(targets)) > 0
    is_tested = (freedom >= LEAST_FREEDOM) & has_source & residual.any(axis=(1, 2))
    noise = np.sqrt(ratio(dot(residual, residual)[:, 0, 0], freedom)) * is_tested
    outcomes = [
        residual / layout.outcome_size,
        ratio(residual, noise[:, None, None]),
        scores * weighted.weights[:, None],
    ]
    basis = plain.basis.astype(np.float32)

    def adjusted(sums: np.ndarray) -> np.ndarray:
        before = np.vecdot(plain.levels.remove(sums, whiten), sums)
        sums -= (sums @ basis.mT) @ basis
        sums[(np.vecdot(sums, sums) <= _LEAST_LEFT * before) | ~is_tested[:, None]] = 0
        return sums

    sums = adjusted(np.hstack([part.reshape(len(part), -1, part.shape[-1]) for part in columns]))
    nodes = adjusted(layout.node_sums(placed)) if with_nodes else None
    return Adjusted(
        sums, nodes, np.hstack(outcomes, dtype="f4"), noise, spread, steps, freedom, shares
    )


def _local_fit(observations: Observations, targets: np.ndarray) -> np.ndarray:
    """What a target's own terms explain. Its square is Tukey's term for effects that multiply.

    A wind that removes a share of the outcome removes more in winter. Left in the residual, that
    is too faint to make an edge, but the pooled neighbours would pick it up.
    """
    raw = Memory(0.0, 0.0).design(observations, targets)
    return centred(raw.outcome - raw.residual(), observations.usable[targets])


@dataclass(frozen=True, eq=False)
class _Nuisance:
    weights: np.ndarray
    levels: Levels
    basis: np.ndarray
    residual: np.ndarray

    @classmethod
    def of(
        cls, terms: np.ndarray, whiten: Filter, weights: np.ndarray, periods: np.ndarray
    ) -> "_Nuisance":
        """From filtered terms, the outcome first."""
        levels = Levels.of((whiten.current - whiten.carried) * weights, periods)
        rest = levels.remove(terms.copy(), Filter(weights, 0 * weights, whiten.previous))
        basis = orthonormal(rest[:, 1:])
        return cls(weights, levels, basis, without(basis, rest[:, :1]))
