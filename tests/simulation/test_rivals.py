import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from sklearn.linear_model import Lasso, LassoCV

from sid_core import distance_order
from sid_core.simulation.designs import paper_design
from sid_core.simulation.projection import Projection, by_cell
from sid_core.simulation.rivals import maxima
from sid_core.simulation.rivals.debiased import EDGE_SHARE, NODEWISE_SHARE, DebiasedLasso
from sid_core.simulation.rivals.knockoffs import Knockoffs, gaussian_knockoffs, knockoff_filter
from sid_core.simulation.rivals.lasso import nuisance_terms, scaled_lasso, universal_penalty
from sid_core.simulation.scores import edge_scores
from sid_core.space import Lattice

seeds = st.integers(0, 2**32)


def regression_of(sample, cell):
    """The cell's outcome and the others' treatments, less their fit on its nuisance."""
    terms = nuisance_terms(sample).reshape(len(sample.outcome), sample.direct.size, -1)[:, cell]
    terms = np.column_stack([np.ones(len(terms)), terms])
    others = np.delete(by_cell(sample.treatment), cell, axis=0)
    data = np.column_stack([by_cell(sample.outcome)[cell], others.T])
    data -= terms @ np.linalg.lstsq(terms, data)[0]
    return data[:, 1:], data[:, 0]


def reference_lasso(design, outcome, penalty):
    noise = outcome.std()
    for _ in range(40):
        lasso = Lasso(penalty * noise, fit_intercept=False, tol=1e-9, max_iter=100_000)
        noise = np.sqrt(np.mean((outcome - lasso.fit(design, outcome).predict(design)) ** 2))
    return lasso


@pytest.fixture(scope="module")
def wide():
    return paper_design(np.random.default_rng(0), 8, 9, 60, delta=0.006, treatments="correlated")


@pytest.mark.parametrize("cell", [0, 31, 71])
def test_scaled_lasso_matches_scikit_learn(wide, cell):
    projection = Projection.build(by_cell(wide.treatment), nuisance_terms(wide))
    ours, residuals = scaled_lasso(projection, by_cell(wide.outcome), np.eye(72, dtype=bool), 0.22)
    design, outcome = regression_of(wide, cell)
    theirs = reference_lasso(design, outcome, 0.22)
    assert np.count_nonzero(theirs.coef_) > 1
    np.testing.assert_allclose(ours[cell], np.insert(theirs.coef_, cell, 0), atol=2e-3)
    np.testing.assert_allclose(residuals[cell], outcome - theirs.predict(design), atol=5e-3)


def test_debiased_lasso_matches_hidimstat(wide):
    hidimstat = pytest.importorskip("hidimstat")
    estimates, errors = DebiasedLasso(wide).estimate(wide.outcome, EDGE_SHARE)
    universal = universal_penalty(72, 60)
    for cell in np.flatnonzero(wide.interference.sum(axis=1))[:2]:
        design, outcome = regression_of(wide, cell)
        penalty = reference_lasso(design, outcome, EDGE_SHARE * universal).alpha
        theirs = hidimstat.DesparsifiedLasso(
            LassoCV(alphas=[penalty], tol=1e-8, max_iter=100_000).fit(design, outcome),
            model_x=Lasso(NODEWISE_SHARE * universal * design.std()),
            dof_ajdustement=True,
        ).fit(design, outcome)
        # hidimstat fits nodewise lassos for this cell alone, and counts no nuisance in its degrees
        # of freedom. What that changes must be small beside a standard error.
        gap = (np.delete(estimates[cell], cell) - theirs.importances_) / np.delete(
            errors[cell], cell
        )
        assert np.abs(gap).mean() < 0.1
        assert np.abs(gap).max() < 0.5


def test_debiased_errors_are_about_standard_normal():
    sample = paper_design(np.random.default_rng(1), delta=0.006, treatments="correlated")
    estimates, errors = DebiasedLasso(sample).estimate(sample.outcome, EDGE_SHARE)
    truth = sample.interference.toarray()
    scores = (estimates - truth) / errors
    assert scores[(truth == 0) & ~np.eye(144, dtype=bool)].std() == pytest.approx(1, abs=0.05)
    # The lasso itself is short by about two standard errors on the true edges.
    assert abs(scores[truth > 0].mean()) < 0.3


@pytest.mark.parametrize("treatments", ["independent", "correlated"])
def test_thresholds_are_those_of_the_multiplier_bootstrap(treatments):
    rng, draws = np.random.default_rng(2), 2000
    lasso = DebiasedLasso(paper_design(rng, 7, 7, 100, treatments=treatments))
    nearest = distance_order(7, 7)
    largest = {1: np.zeros(draws), 4: np.zeros(draws), 48: np.zeros(draws)}
    for cell, basis in enumerate(lasso.projection.basis):
        directions = lasso.directions[nearest[cell]]
        directions = directions - directions @ basis.T @ basis
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        scores = np.abs(directions @ rng.standard_normal((100, draws)))
        for count in largest:
            largest[count] = np.maximum(largest[count], scores[:count].max(axis=0))
    for count, values in largest.items():
        share = np.mean(values > maxima.threshold(49 * count, 0.05))
        assert share == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / draws))


def plain_birs(statistics, leaves):
    cells = range(len(statistics))
    groups = {}
    for target, source in ((t, s) for t in cells for s in distance_order(3, 4)[t]):
        leaf = Lattice.bare(3, 4).separation(target, source) if leaves == "rings" else source
        groups.setdefault((target, leaf), []).append((target, source))
    found = set()
    while True:
        segments, new = [list(groups.values())], set()
        while segments:
            left = [
                pair for part in segments for leaf in part for pair in leaf if pair not in found
            ]
            bar = maxima.threshold(len(left), 0.05)
            halves = [h for s in segments for h in (s[: len(s) // 2], s[len(s) // 2 :])]
            halves = [
                half
                for half in halves
                if any(
                    statistics[pair] > bar and pair not in found for leaf in half for pair in leaf
                )
            ]
            new |= {pair for half in halves if len(half) == 1 for pair in half[0]}
            segments = [half for half in halves if len(half) > 1]
        if not new:
            return found
        found |= new


@given(seeds, st.sampled_from(["cells", "rings"]))
def test_searches_match_plain_versions(seed, leaves):
    rng = np.random.default_rng(seed)
    statistics = np.abs(rng.normal(3.5 * (rng.random((12, 12)) < 0.15))) * (1 - np.eye(12))
    found = maxima.birs(statistics, (3, 4), 0.05, leaves)
    assert set(zip(*np.nonzero(found), strict=True)) == plain_birs(statistics, leaves)

    ordered, rejected = np.sort(statistics.ravel())[::-1], 0
    while ordered[rejected] > maxima.threshold(132 - rejected, 0.05):
        rejected += 1
    assert np.array_equal(maxima.stepdown(statistics, 0.05), statistics > ordered[rejected])
    assert (maxima.p_value(statistics) <= 0.05) == (rejected > 0) == found.any()


@given(seeds, st.sampled_from([0.02, 0.05, 0.2]))
def test_knockoff_filter_matches_hidimstat(seed, alpha):
    hidimstat = pytest.importorskip("hidimstat")
    rng = np.random.default_rng(seed)
    statistics = rng.normal(3 * (rng.random(400) < 0.3)).round(1) * (rng.random(400) < 0.7)
    bar = hidimstat.ModelXKnockoff.knockoff_threshold(statistics, alpha)
    assert np.array_equal(
        knockoff_filter(statistics, alpha), (statistics >= bar) & (statistics > 0)
    )


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_knockoffs_can_be_swapped_for_their_originals(correlation):
    rng, size, count = np.random.default_rng(3), 6, 40_000
    covariance = toeplitz(correlation ** np.arange(size))
    latent = rng.multivariate_normal(np.zeros(size), covariance, count)
    joint = np.cov(np.hstack([latent, gaussian_knockoffs(rng, latent, correlation)]).T)
    bound, others = 4 * np.sqrt(2 / count), ~np.eye(size, dtype=bool)
    np.testing.assert_allclose(joint[size:, size:], covariance, atol=bound)
    np.testing.assert_allclose(joint[size:, :size][others], covariance[others], atol=bound)
    assert np.diag(joint[size:, :size]).max() < 0.6


def test_pooled_knockoffs_find_edges_at_their_error_rate():
    scores = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        sample = paper_design(rng, 7, 7, delta=0.006, treatments="correlated")
        statistics = Knockoffs(rng, sample, 0.5).statistics(sample.outcome)
        scores.append(edge_scores(knockoff_filter(statistics, 0.05), sample))
    false_shares = [score["fdr"] for score in scores]
    assert np.mean(false_shares) < 0.05 + 3 * np.std(false_shares) / np.sqrt(20)
    # No cell has the 20 sources that a filter of its own would need to report any.
    assert np.mean([score["tpr"] for score in scores]) > 0.5
