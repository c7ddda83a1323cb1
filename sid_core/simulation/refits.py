"""The paper's estimates of the ATE, by least squares in each cell, as treated minus untreated.

`sid_core.edges.effects` also allows for gaps and gives intervals. The study needs neither, and
refits many times a replication.
"""

import numpy as np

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
        terms, cells = found | np.eye(len(found), dtype=bool), np.arange(len(found))[:, None]
        chosen = np.argsort(~terms, axis=1)[:, : terms.sum(axis=1).max()]
        kept = terms[cells, chosen]
        loadings = projection.loadings[cells, :, chosen]
        gram = projection.gram[chosen[..., None], chosen[:, None]] - loadings @ loadings.mT
        gram = gram * kept[..., None] * kept[:, None] + _RIDGE * np.eye(kept.shape[1])
        coefficients = np.linalg.solve(gram, (scores[cells, chosen] * kept)[..., None])
        return 2 * coefficients.sum() / len(found)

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
