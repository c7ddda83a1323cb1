import numpy as np
import pytest

from sid_core.detectors.paper.lasso import WorkingSets, packed_grams
from sid_core.detectors.paper.nuisance import Nuisance
from sid_core.detectors.paper.projection import orthonormalise
from sid_core.detectors.paper.sources import Sources


@pytest.mark.parametrize("seed", range(12))
def test_gram_matrices_equal_those_of_least_squares_residuals(seed):
    """With few and many sources, a gap in one, and one that is constant on the fitted steps."""
    rng = np.random.default_rng(seed)
    steps, size = rng.integers(70, 200), rng.integers(0, 12) if seed else 9
    design = rng.choice([-1.0, 1.0], (12, steps))
    weights = np.zeros((1, 2, steps))
    weights[0, 0] = rng.random(steps) < 0.9
    weights[0, 1, 50:69], weights[0, 0, 50:69] = weights[0, 0, 50:69], 0
    if seed % 3 == 1:
        design[0, 5] = 0.2
    if seed % 3 == 2:
        design[0, weights[0, 0] > 0] = -1
    terms = np.vstack([np.ones(steps), rng.normal(size=(2, steps))])
    basis = terms[None].copy()
    orthonormalise(basis, weights)
    columns, fitted = np.vstack([rng.normal(size=(2, steps)), design[:size]]), weights[0, 0] > 0
    left = columns - np.linalg.lstsq(terms.T[fitted], columns.T[fitted])[0].T @ terms
    left[np.abs(left[:, fitted]).max(axis=1) < 1e-9] = 0

    sources = Sources.packed(np.arange(12), design, np.ones((1, 12), bool))
    sets = WorkingSets(np.arange(12)[None], np.zeros((1, 12)), np.array([size]))
    row = np.array([0])
    grams = packed_grams(sources, Nuisance(basis, weights), sets, left[None, :2].copy(), row, row)
    expected = [(left * weight) @ left.T for weight in weights[0]]
    assert grams == pytest.approx(np.ravel(expected), abs=1e-9)
