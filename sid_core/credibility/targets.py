"""Which targets a check looks at, and what is left of their outcomes to explain."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.detectors.robust.scan import LEAST_FREEDOM
from sid_core.detectors.robust.scores import normal_scores
from sid_core.execution import Execution
from sid_core.numerics.regression import Filter, centred, orthonormal, rank, without
from sid_core.numerics.sampling import evenly

WithEdges = tuple[Observations, Adjustment, np.ndarray]  # a row an edge: source, target and lag
_Measure = TypeVar("_Measure")
_EDGE_STEPS = 1_000_000  # bounds the cost, in steps times targets


@dataclass(frozen=True, eq=False)
class Adjusted:
    """Some targets' outcomes, filtered, weighted and adjusted as the robust method does."""

    usable: np.ndarray  # (targets, steps), as are the weights and the residual
    weights: np.ndarray
    filter: Filter
    basis: np.ndarray  # (targets, terms, steps)
    residual: np.ndarray
    own: np.ndarray  # the rows of the basis that the own treatment and dose add
    direct: np.ndarray  # (targets, those rows): the outcome along each

    @classmethod
    def of(
        cls,
        observations: Observations,
        adjustment: Adjustment,
        targets: np.ndarray,
        further: np.ndarray | None = None,
    ) -> "Adjusted":
        """`further` holds more series to adjust for: (targets, terms, steps)."""
        usable, design = observations.usable[targets], adjustment.design(observations, targets)
        weights, terms = adjustment.weights(observations, targets, design), design.nuisance()
        if further is not None:
            terms = np.concatenate([terms, design.filter.apply(centred(further, usable))], axis=1)
        basis = orthonormal(terms * weights[:, None])
        outcome = design.outcome * weights[:, None]
        residual = without(basis, outcome)[:, 0]
        own = basis[:, design.background.shape[1] :]
        return cls(usable, weights, design.filter, basis, residual, own, np.vecdot(own, outcome))

    def one(self, row: int) -> "Adjusted":
        at = slice(row, row + 1)
        whiten = Filter(self.filter.current[at], self.filter.carried[at], self.filter.previous[at])
        arrays = self.basis[at], self.residual[at], self.own[at], self.direct[at]
        return Adjusted(self.usable[at], self.weights[at], whiten, *arrays)

    def scores(self) -> np.ndarray:
        """The residuals as normal scores; 0 for a target with too few steps to be tested."""
        scores = without(self.basis, normal_scores(self.residual, self.usable)[:, None])[:, 0]
        is_tested = self.usable.sum(axis=1) - rank(self.basis) >= LEAST_FREEDOM
        return scores * (is_tested & self.residual.any(axis=1))[:, None]

    def filtered(self, series: np.ndarray) -> np.ndarray:
        """(targets, terms, steps), filtered and weighted as the outcome was."""
        return self.filter.apply(centred(series, self.usable)) * self.weights[:, None]

    def alike(self, series: np.ndarray) -> np.ndarray:
        """The same, and adjusted too."""
        return without(self.basis, self.filtered(series))


def stretches(is_used: np.ndarray) -> list[slice]:
    """Runs of steps, each with as many that are used, and long enough to count as independent."""
    used = np.flatnonzero(is_used)
    count = int(np.clip(len(used) // 6, 16, 64))
    ends = np.append(used[np.arange(count) * len(used) // count], len(is_used))
    return [slice(*pair) for pair in pairwise(ends.tolist())]


def may_receive(observations: Observations) -> np.ndarray:
    """(p,): the units with some source that is no control."""
    is_source = observations.is_source.astype(np.int64)

    def count(pairs: sparse.csr_array) -> np.ndarray:
        return pairs @ is_source - pairs.diagonal() * is_source

    candidates, controls = observations.candidates, observations.controls
    searched = is_source.sum() - is_source if candidates is None else count(candidates)
    return searched > (0 if controls is None else count(controls))


def sample(
    observations: Observations, with_edges: np.ndarray, count: int, among: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` targets from `among`, and how many each stands for.

    Up to half are among those `with_edges`, which an even sample of a large study could all miss.
    """
    targets = observations.places.in_order(np.flatnonzero(observations.is_target & among))
    has_edge = np.isin(targets, with_edges)
    first = min(int(has_edge.sum()), max(count // 2, count - int((~has_edge).sum())))
    weight = np.zeros(len(targets))
    for group, size in ((has_edge, first), (~has_edge, count - first)):
        members = np.flatnonzero(group)
        chosen = evenly(members, size)
        weight[chosen] = len(members) / max(len(chosen), 1)
    return targets[weight > 0], weight[weight > 0]


def strongest(edges: pd.DataFrame, count: int) -> np.ndarray:
    """The first `count` distinct targets, going down the ranking of the edges."""
    return edges.sort_values("strength_rank")["target"].unique()[:count]


def by_edge(
    label: str,
    measure: Callable[[WithEdges, np.ndarray], dict[int, _Measure]],
    observations: Observations,
    adjustment: Adjustment,
    edges: pd.DataFrame,
    execution: Execution,
) -> dict[int, _Measure]:
    """By row of `edges`, what `measure` gives for blocks of the strongest ones' targets."""
    if edges.empty:
        return {}
    targets = strongest(edges, max(_EDGE_STEPS // observations.n_steps, 64))
    shared = observations, adjustment, edges[["source", "target", "lag"]].to_numpy()
    parts = execution.run(label, measure, shared, observations.batches(targets))
    return {row: value for part in parts for row, value in part.items()}
