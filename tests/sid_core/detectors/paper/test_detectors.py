from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sid_core.detectors.paper import birs, bootstrap, fit_model, stepdown
from sid_core.detectors.paper.ordering import cell_positions, ring_positions
from sid_core.detectors.selection import monte_carlo_p_value
from sid_core.settings import Settings
from sid_core.space import Lattice
from tests.sid_core.detectors.paper import plain


@cache
def fitted(seed):
    """A low lasso penalty, so that estimates and draws are crowded and often share a pair."""
    make = plain.awkward_arrays if seed % 2 else plain.arrays
    candidates = sparse.random_array((20, 20), density=0.7, rng=seed) if seed % 3 == 0 else None
    made = make(seed, rows=4, columns=5, edges=60, effect=0.4, common=0.3)
    data = plain.observe(*made, candidates)
    model = fit_model(data, 0.1, [0.25, 0.5, None][seed // 2 % 3])
    draws = bootstrap(data, model, 199, seed)
    observed = np.abs(model.interference.toarray()) * np.sqrt(data.usable.sum(axis=1))[:, None]
    drawn = np.zeros((199, 20, 20))
    drawn[draws.draw, draws.target, draws.source] = draws.value
    return data, model, draws, observed, drawn


def marked(selection):
    edges = np.zeros((20, 20), dtype=bool)
    edges[selection.target, selection.source] = True
    assert edges.sum() == len(selection.source)
    return edges


@pytest.mark.parametrize("seed", range(6))
def test_stepdown_matches_a_dense_version_at_every_level(seed):
    data, model, draws, observed, drawn = fitted(seed)
    widest = stepdown(data, model, draws, Settings(alpha=0.9, draws=199))
    assert widest.statistic == observed.max()
    assert widest.p_adjusted.min() == monte_carlo_p_value(widest.statistic, widest.null_maxima)
    for alpha in (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.9):
        dense = plain.dense_stepdown(observed.ravel(), drawn.reshape(199, -1), alpha)
        dense = dense.reshape(20, 20)
        found = stepdown(data, model, draws, Settings(alpha=alpha, draws=199))
        np.testing.assert_array_equal(marked(found), dense)
        np.testing.assert_array_equal(
            widest.p_adjusted <= alpha, dense[widest.target, widest.source]
        )


@pytest.mark.parametrize("leaves", ["cells", "rings"])
@pytest.mark.parametrize("seed", range(6))
def test_birs_matches_a_dense_version(seed, leaves):
    data, model, draws, observed, drawn = fitted(seed)
    leaf = plain.leaves_of(data.shape, leaves)
    stacked = np.concatenate([observed[None], drawn])
    vector = np.column_stack([stacked[:, leaf == at].max(axis=1) for at in range(leaf.max() + 1)])
    allowed = np.zeros((20, 20), dtype=bool)
    for target in np.flatnonzero(data.is_target):
        allowed[target, plain.regression(data, target)[-1]] = True
    for alpha in (0.01, 0.05, 0.3):
        expected = plain.dense_birs(vector[0], vector[1:], alpha)[leaf] & allowed
        found = birs(data, model, draws, Settings(alpha=alpha, draws=199, leaves=leaves))
        np.testing.assert_array_equal(marked(found), expected)
        added = int(np.count_nonzero(expected & (observed == 0)))
        warned = [caveat.message for caveat in found.caveats if caveat.code == "ring_edges"]
        assert [int(message.split()[0]) for message in warned] == [added] * (added > 0)
    assert expected.any()


@given(rows=st.integers(1, 11), columns=st.integers(2, 11), turned=st.booleans())
def test_positions_match_the_sorted_order(rows, columns, turned):
    shape = (columns, rows) if turned else (rows, columns)
    for kind, locate in (("cells", cell_positions), ("rings", ring_positions)):
        leaf = plain.leaves_of(shape, kind)
        target, source = np.nonzero(leaf >= 0)
        for part in (slice(None), slice(1, 2)):
            positions, length = locate(target[part], source[part], Lattice.bare(*shape))
            np.testing.assert_array_equal(positions, leaf[target, source][part])
            assert length == leaf.max() + 1


@pytest.mark.parametrize("detector", [birs, stepdown])
def test_an_estimate_of_zero_finds_nothing_against_a_threshold_of_zero(detector):
    data = plain.observe(*plain.arrays(0))
    model = fit_model(data, 0.1, 100.0)
    found = detector(data, model, bootstrap(data, model, 99, 0), Settings(draws=99))
    assert found.source.size == 0
    assert monte_carlo_p_value(found.statistic, found.null_maxima) == 1


def test_the_detectable_effect_is_found_four_times_in_five():
    rng, runs, planted = np.random.default_rng(0), 20, np.arange(0, 64, 2)
    found = 0
    for run in range(runs):
        outcome, treatment, covariates = plain.arrays(run, 8, 8, 150, edges=0)
        data = plain.observe(outcome, treatment, covariates)
        model = fit_model(data)
        draws = bootstrap(data, model, 1000, run)
        effect = stepdown(data, model, draws, Settings()).detectable_effect
        sources = (planted + rng.integers(1, 64, 32)) % 64
        added = np.zeros_like(data.outcome)
        added[planted] = effect[planted, None] / 2 * data.treatment[sources]
        noisy = outcome + added.T.reshape(outcome.shape)
        data = plain.observe(noisy, treatment, covariates)
        model = fit_model(data)
        edges = stepdown(data, model, bootstrap(data, model, 1000, run), Settings())
        found += np.isin(planted * 64 + sources, edges.target * 64 + edges.source).sum()
    trials = runs * len(planted)
    assert found / trials == pytest.approx(0.8, abs=3.3 * np.sqrt(0.8 * 0.2 / trials))


def test_too_few_steps_are_said_to_be_untestable():
    outcome, treatment, covariates = plain.arrays(1, 15, 15, 12, edges=0)
    treatment = np.where(np.random.default_rng(0).random(treatment.shape) < 0.03, 1.0, -1.0)
    data = plain.observe(outcome, treatment, covariates)
    model = fit_model(data)
    found = birs(data, model, bootstrap(data, model, 99, 0), Settings(draws=99))
    assert not found.testable
    assert np.isinf(found.detectable_effect).all()
    assert [caveat.code for caveat in found.caveats] == ["too_few_steps"]
