"""The paper's estimates of the ATE, by least squares in each cell, as treated minus untreated.

`sid_core.edges.effects` also allows for gaps and gives intervals. The study needs neither, and
refits many times a replication.
"""

import numpy as np

from sid_core.numerics.compilation import compiled
from sid_core.simulation.designs import Sample
from sid_core.simulation.projection import Projection, by_cell
from sid_core.space import Lattice

# Keeps the equations solvable when two detected sources have one treatment series.
_RIDGE = 1e-10


class Refits:
    """For any number of outcomes on one sample's treatments and covariates."""

    def __init__(self, sample: Sample) -> None:
        self._lattice = Lattice.bare(*sample.direct.shape)
        self._projection = Projection.build(by_cell(sample.treatment), sample.covariates)

    def post_detection(self, outcome: np.ndarray, found: np.ndarray) -> float:
        """Each cell regresses on its own treatment and on those that `found` marks for it."""
        projection = self._projection
        scores = projection.scores(projection.project(by_cell(outcome)))
        terms = found | np.eye(len(found), dtype=bool)
        return 2 * _mean_total(projection.gram, projection.loadings, scores, terms)

    def mean_field_weights(self, reach_squared: int) -> np.ndarray:
        """Each cell regresses on its own treatment and on the mean of its neighbours'.

        The estimate is the sum of these weights times the outcome, both (n, RC).
        """
        project, own = self._projection.project, self._projection.design
        units = np.arange(len(own))
        distances = self._lattice.separation(units[:, None], units)
        near = (distances > 0) & (distances <= reach_squared)
        terms = np.stack([project(own), project(near @ own / near.sum(axis=1, keepdims=True))], 1)
        weights = np.linalg.inv(terms @ terms.mT) @ terms
        return 2 * weights.sum(axis=1).T / len(own)


@compiled
def _mean_total(
    gram: np.ndarray, loadings: np.ndarray, scores: np.ndarray, terms: np.ndarray
) -> float:
    """The mean over cells of 1ᵀG⁻¹s, by eliminating one term at a time."""
    total = 0.0
    for cell in range(len(terms)):
        chosen = np.nonzero(terms[cell])[0]
        size = len(chosen)
        system = np.zeros((size + 1, size + 1))
        for row in range(size):
            system[row, size], system[size, row] = scores[cell, chosen[row]], -1.0
            for column in range(size):
                system[row, column] = gram[chosen[row], chosen[column]] + _RIDGE * (row == column)
                for term in loadings[cell]:
                    system[row, column] -= term[chosen[row]] * term[chosen[column]]
        for pivot in range(size):
            for row in range(pivot + 1, size + 1):
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot + 1, size + 1):
                    system[row, column] -= factor * system[pivot, column]
        total += system[size, size]
    return total / len(terms)
