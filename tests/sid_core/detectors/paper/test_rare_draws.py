from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from sid_core.detectors.paper import bootstrap, fit_model
from sid_core.execution import Execution
from tests.sid_core.detectors.paper import plain

DRAWS = 20_000
LEVEL = 1e-3  # that a right sampler fails one of the cases below
CASES = {
    "independent": (plain.arrays, {}, 2.2, False),
    "correlated": (plain.arrays, {"common": 0.95}, 1.7, False),
    "rare": (plain.arrays, {"common": 0.5, "above": 1.1}, 1.7, False),
    "gaps": (plain.awkward_arrays, {"common": 0.6}, 1.6, False),
    "plain": (plain.arrays, {"common": 0.95}, 0.8, True),
}


def plain_draws(design, threshold, noise):
    """Cyclic coordinate descent on every draw at once."""
    gram, scores = design.T @ design, design.T @ noise
    effects = np.zeros_like(scores)
    for _ in range(10_000):
        previous = effects.copy()
        for source, row in enumerate(gram):
            pull = scores[source] - row @ effects + row[source] * effects[source]
            effects[source] = (pull - np.clip(pull, -threshold, threshold)) / row[source]
        if np.abs(effects - previous).max() < 1e-7:
            return effects.T
    raise AssertionError("coordinate descent did not converge")


@pytest.mark.parametrize("case", CASES)
def test_draws_have_the_law_of_plain_draws(case):
    make, options, bar, is_plain = CASES[case]
    data, target = plain.observe(*make(11, **options)), 3
    data = replace(data, is_target=np.arange(12) == target)
    model = fit_model(data, 0.1)
    level = model.noise.flat[target]
    threshold = bar * level * np.sqrt(data.n_steps)
    model = replace(model, lasso_penalty=np.full(data.shape, 2 * threshold / data.n_steps))
    steps, _, terms, _, design, ids = plain.regression(data, target)
    design = plain.leftover(terms, design)
    mu = 2 * stats.norm.sf(threshold / level / np.linalg.norm(design, axis=0)).sum()
    mu_bound = 2 * stats.norm.sf(threshold / level / np.sqrt(len(steps))) * len(ids)
    assert mu >= 1 if is_plain else mu_bound < 1

    noise = level * np.random.default_rng(0).normal(size=(len(steps), DRAWS))
    expected = np.sqrt(len(steps)) * np.abs(plain_draws(design, threshold, noise))
    draws = bootstrap(data, model, DRAWS, 0)
    actual = np.zeros((DRAWS, 12))
    actual[draws.draw, draws.source] = draws.value
    np.testing.assert_array_equal(draws.maxima, actual.max(axis=1))
    assert np.count_nonzero(actual[:, ids]) == len(draws.value) > 1000

    def counts(values):
        return np.bincount(np.minimum((values > 0).sum(axis=1), 2), minlength=3)

    samples = [values[values.any(axis=1)] for values in (actual[:, ids], expected)]
    leaders = np.array([np.bincount(part.argmax(axis=1), minlength=len(ids)) for part in samples])
    p_values = [
        stats.chi2_contingency([counts(actual), counts(expected)]).pvalue,
        stats.chi2_contingency(leaders[:, leaders.sum(axis=0) >= 10]).pvalue,
        stats.ks_2samp(*(part.max(axis=1) for part in samples)).pvalue,
        stats.ks_2samp(*(part.sum(axis=1) for part in samples)).pvalue,
    ]
    assert min(p_values) > LEVEL / len(CASES) / len(p_values)


def entries(draws):
    return np.column_stack([draws.target, draws.draw, draws.source, draws.value])


@pytest.mark.parametrize("lasso", [None, 0.1])
@pytest.mark.parametrize(("threads", "block_size"), [(1, 1), (2, 7)])
def test_threads_and_blocks_do_not_matter(threads, block_size, lasso):
    made = plain.awkward_arrays(12, rows=5, columns=6, common=0.9, above=1.0)
    data = plain.observe(*made, sparse.random_array((30, 30), density=0.6, rng=0))
    model = fit_model(data, 0.1, lasso)
    base = bootstrap(data, model, 2000, 5)
    other = bootstrap(data, model, 2000, 5, Execution(threads=threads, block_size=block_size))
    assert base.value.size
    np.testing.assert_array_equal(entries(other), entries(base))
    assert not np.array_equal(bootstrap(data, model, 2000, 6).maxima, base.maxima)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_draws_scale_with_the_outcome(unit):
    outcome, treatment, covariates = plain.awkward_arrays(13)
    maxima = []
    for scale in (1, unit):
        data = plain.observe(outcome * scale, treatment, covariates * scale**0.5)
        maxima.append(bootstrap(data, fit_model(data), 1000, 0).maxima / scale)
    assert maxima[0].any()
    np.testing.assert_allclose(maxima[1], maxima[0], atol=1e-5)


def test_a_source_that_a_target_cannot_see_never_enters():
    outcome, treatment, covariates = plain.arrays(14)
    outcome[treatment[:, 0, 1] > 0, 0, 0] = np.nan
    covariates[:, 0, 0, 1] = treatment[:, 0, 2]
    data = plain.observe(outcome, treatment, covariates)
    model = fit_model(data, 0.1, 0.0)
    draws = bootstrap(data, model, 50, 0)
    assert set(draws.source[draws.target == 0]) == set(range(3, 12))
    assert set(model.interference[[0]].indices) == set(range(3, 12))


def test_targets_without_candidates_draw_nothing():
    candidates = sparse.coo_array(([True], ([0], [5])), shape=(12, 12))
    data = plain.observe(*plain.arrays(15), candidates)
    execution = Execution(block_size=2)
    draws = bootstrap(data, fit_model(data, execution=execution), 1000, 0, execution)
    assert set(zip(draws.target, draws.source, strict=True)) == {(0, 5)}
