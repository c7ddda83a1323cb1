"""The unpenalised terms of a block's regressions: intercept, covariates and own treatment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.paper.projection import as_words, orthonormalise, project


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The unpenalised terms of each target, orthonormal on its fitted steps."""

    basis: np.ndarray  # (targets, k, n); 0 for a term that the earlier ones span
    weights: np.ndarray  # (targets, 1 or 2, n): the fitted steps, then any held out

    @classmethod
    def of(
        cls,
        observations: Observations,
        targets: np.ndarray,
        *,
        own_treatment: bool,
        held_out: slice | None = None,
    ) -> "Nuisance":
        """The intercept, then the covariates, then the own treatment if asked for."""
        count = observations.covariates.shape[1]
        weights = np.zeros((len(targets), 2 if held_out else 1, observations.n_steps))
        weights[:, 0] = observations.usable[targets]
        if held_out:
            weights[:, 1, held_out] = weights[:, 0, held_out]
            weights[:, 0, held_out] = 0
            # A target whose steps nearly all lie in the fold has nothing to predict it from.
            weights[weights[:, 0].sum(axis=1) <= count + 2] = 0
        basis = np.empty((len(targets), 1 + count + own_treatment, observations.n_steps))
        basis[:, 0] = 1
        basis[:, 1 : 1 + count] = observations.covariates[targets]
        if own_treatment:
            basis[:, -1] = observations.terms.values[targets]
        orthonormalise(basis, weights)
        return cls(basis, weights)

    @property
    def fitted(self) -> np.ndarray:
        return self.weights[:, 0]

    @cached_property
    def masks(self) -> np.ndarray:
        return as_words(self.weights > 0)

    @property
    def independent(self) -> np.ndarray:
        """(targets, k): which terms add something to the earlier ones."""
        return np.vecdot(self.basis, self.basis) > 0

    def without_last_term(self) -> "Nuisance":
        return Nuisance(np.ascontiguousarray(self.basis[:, :-1]), self.weights)

    def without_held_out(self) -> "Nuisance":
        if self.weights.shape[1] == 1:
            return self
        return Nuisance(self.basis, np.ascontiguousarray(self.weights[:, :1]))

    def removed_from(self, vectors: np.ndarray) -> np.ndarray:
        """What the terms leave of one vector a target."""
        left = np.array(vectors, order="C")
        project(left, self.basis, self.weights)
        return left
