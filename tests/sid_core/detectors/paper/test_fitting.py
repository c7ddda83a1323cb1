import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sid_core.detectors.paper import fit_model, profiling
from sid_core.detectors.paper.cross_validation import penalty_grid
from sid_core.errors import InputError
from sid_core.execution import Execution
from tests.sid_core.detectors.paper import plain


def has_direct(data):
    own = np.ma.array(data.treatment, mask=~data.usable)
    return (own.max(axis=1) > own.min(axis=1)).filled(False)


def solve_with_cvxpy(data, lasso_penalty, held_out=range(0)):
    """A function from the nuclear penalty to the optimum, L, S and the held-out loss."""
    direct, penalty = cp.Variable(data.shape), cp.Parameter(nonneg=True)
    objective, errors, sources = penalty * cp.normNuc(direct), [], {}
    for target in np.flatnonzero(data.is_target):
        steps, outcome, terms, own, design, ids = plain.regression(data, target)
        state, effects = cp.Variable(terms.shape[1]), cp.Variable(len(ids))
        error = outcome - terms @ state - own * direct[divmod(target, data.shape[1])]
        error, out = error - design @ effects, np.isin(steps, held_out)
        objective += cp.sum_squares(error[~out]) / (data.n_steps - len(held_out))
        objective += lasso_penalty.flat[target] * cp.norm1(effects)
        errors.append((error, out))
        sources[target] = ids, effects
    problem = cp.Problem(cp.Minimize(objective))

    def solve(nuclear_penalty):
        penalty.value = nuclear_penalty
        problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
        interference = np.zeros((data.n_cells, data.n_cells))
        for target, (ids, effects) in sources.items():
            interference[target, ids] = effects.value
        loss = sum((error.value[out] ** 2).sum() for error, out in errors)
        return problem.value, direct.value, interference, loss

    return solve


def residuals(data, model, target):
    steps, outcome, terms, own, _, _ = plain.regression(data, target)
    cell = divmod(target, data.shape[1])
    state = np.nan_to_num([model.intercept[cell], *model.state[cell]])
    received = model.interference[[target]] @ data.treatment[:, steps]
    return outcome - terms @ state - own * np.nan_to_num(model.direct[cell]) - received[0]


@pytest.mark.parametrize(
    ("make", "options", "nuclear", "lasso"),
    [
        (plain.arrays, {}, None, None),
        (plain.arrays, {}, 0.0, 0.1),
        (plain.arrays, {}, 0.4, 0.0),
        (plain.arrays, {}, 50.0, None),
        (plain.arrays, {"rows": 5, "columns": 2, "common": 0.9, "above": 0.8}, 0.3, 0.05),
        (plain.awkward_arrays, {}, None, None),
        (plain.awkward_arrays, {"common": 0.7}, 0.5, np.linspace(0.02, 0.4, 12).reshape(3, 4)),
    ],
)
def test_fit_matches_cvxpy(make, options, nuclear, lasso):
    data = plain.observe(*make(1, **options))
    model = fit_model(data, nuclear, lasso)
    _, direct, interference, _ = solve_with_cvxpy(data, model.lasso_penalty)(model.nuclear_penalty)
    assert model.converged
    assert model.interference.nnz
    known = has_direct(data).reshape(data.shape)
    np.testing.assert_array_equal(np.isnan(model.direct), ~known)
    np.testing.assert_allclose(model.direct[known], direct[known], atol=2e-4)
    np.testing.assert_allclose(model.interference.toarray(), interference, atol=2e-4)


def test_more_sources_than_steps_reach_the_optimal_objective():
    data = plain.observe(*plain.arrays(2, 5, 6, 16, common=0.5))
    model = fit_model(data, 0.05, 0.01)
    value = sum((residuals(data, model, target) ** 2).mean() for target in range(30))
    value += 0.05 * np.linalg.norm(model.direct, "nuc") + 0.01 * abs(model.interference).sum()
    assert model.converged
    assert value == pytest.approx(solve_with_cvxpy(data, model.lasso_penalty)(0.05)[0], rel=1e-6)


@given(
    seed=st.integers(0, 10_000),
    steps=st.integers(20, 80),
    common=st.sampled_from([0, 0.6, 0.97]),
    above=st.sampled_from([0, 1.3]),
    lasso=st.sampled_from([None, 0.0, 0.003, 0.2]),
    near=st.booleans(),
)
def test_state_and_interference_are_optimal(seed, steps, common, above, lasso, near):
    made = plain.awkward_arrays(seed, rows=5, columns=6, steps=steps, common=common, above=above)
    candidates = sparse.random_array((30, 30), density=0.2, rng=seed) if near else None
    data = plain.observe(*made, candidates)
    model = fit_model(data, 0.2, lasso)
    assert model.converged
    for target in np.flatnonzero(data.is_target):
        _, _, terms, _, design, ids = plain.regression(data, target)
        left, effects = residuals(data, model, target), model.interference[[target]].toarray()[0]
        gradient, penalty = 2 * design.T @ left / data.n_steps, model.lasso_penalty.flat[target]
        active = effects[ids] != 0
        assert np.count_nonzero(effects) == active.sum()
        np.testing.assert_allclose(terms.T @ left, 0, atol=1e-6)
        assert (np.abs(gradient) <= penalty + 1e-7).all()
        expected = penalty * np.sign(effects[ids][active])
        np.testing.assert_allclose(gradient[active], expected, atol=1e-7)


@pytest.mark.parametrize("make", [plain.arrays, plain.awkward_arrays])
def test_noise_matches_a_plain_scaled_lasso(make):
    data = plain.observe(*make(3, rows=4, columns=5, edges=25, common=0.4))
    model = fit_model(data, 0.1)
    for target in np.flatnonzero(data.is_target):
        _, outcome, terms, own, design, _ = plain.regression(data, target)
        terms, steps = np.column_stack([terms, own]), len(outcome)
        outcome, design = plain.leftover(terms, outcome), plain.leftover(terms, design)
        level, previous = outcome.std(), np.inf
        while abs(level - previous) > 1e-9:
            effects = plain.lasso(design, outcome, level * np.sqrt(2 * np.log(20) / steps))
            level, previous = (outcome - design @ effects).std(), level
        freedom = steps - np.linalg.matrix_rank(terms) - np.count_nonzero(effects)
        noise = level * np.sqrt(steps / freedom)
        assert model.noise.flat[target] == pytest.approx(noise, rel=1e-6)
        penalty = 2 * np.sqrt(3) * noise * np.sqrt(np.log(20) / steps) * steps / data.n_steps
        assert model.lasso_penalty.flat[target] == pytest.approx(penalty, rel=1e-6)


@pytest.mark.parametrize(("make", "common"), [(plain.arrays, 0.0), (plain.awkward_arrays, 0.8)])
def test_cross_validation_picks_what_a_plain_version_picks(make, common):
    data = plain.observe(*make(4, common=common))
    model = fit_model(data)
    spread = np.zeros(data.n_cells)
    for target in np.flatnonzero(has_direct(data)):
        _, _, terms, own, _, _ = plain.regression(data, target)
        spread[target] = 2 * model.noise.flat[target] * np.linalg.norm(plain.leftover(terms, own))
    grid = penalty_grid(spread.reshape(data.shape) / data.n_steps)[6:20]
    losses = np.zeros(len(grid))
    for start in range(0, 60, 12):
        solve = solve_with_cvxpy(data, model.lasso_penalty, range(start, start + 12))
        losses += [solve(penalty)[3] for penalty in grid]
    assert 0 < losses.argmin() < len(grid) - 1
    assert model.nuclear_penalty == pytest.approx(grid[losses.argmin()])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_measure_do_not_matter(unit):
    outcome, treatment, covariates = plain.awkward_arrays(5)
    base = fit_model(plain.observe(outcome, treatment, covariates))
    scales = np.array([1e-5, 1e5])
    model = fit_model(plain.observe((outcome + 1e4) * unit, treatment, covariates * scales))
    assert model.nuclear_penalty / unit == pytest.approx(base.nuclear_penalty)
    np.testing.assert_allclose(model.direct / unit, base.direct, atol=1e-6)
    np.testing.assert_allclose(model.state * scales / unit, base.state, atol=1e-6)
    np.testing.assert_allclose(model.noise / unit, base.noise, rtol=1e-6)
    np.testing.assert_allclose(
        model.interference.toarray() / unit, base.interference.toarray(), atol=1e-6
    )


@pytest.mark.parametrize(("threads", "block_size"), [(1, 1), (2, 5), (3, 1000)])
def test_threads_and_blocks_do_not_matter(threads, block_size):
    data = plain.observe(*plain.awkward_arrays(6, rows=5, columns=6, common=0.9, above=1.0))
    base = fit_model(data)
    model = fit_model(data, execution=Execution(threads=threads, block_size=block_size))
    assert model.nuclear_penalty == base.nuclear_penalty
    np.testing.assert_array_equal(model.direct, base.direct)
    np.testing.assert_array_equal(model.interference.toarray(), base.interference.toarray())


def test_an_outcome_without_noise_is_recovered():
    _, treatment, covariates = plain.arrays(7)
    outcome = 2 * treatment + covariates[..., 0]
    outcome[:, 0, 0] -= 3 * treatment[:, 2, 2]
    model = fit_model(plain.observe(outcome, treatment, covariates))
    assert model.converged
    np.testing.assert_allclose(model.direct, 2, atol=1e-5)
    assert model.interference[0, 10] == pytest.approx(-3, abs=1e-5)
    assert abs(model.interference).sum() == pytest.approx(3, abs=1e-5)


def test_what_has_no_estimate_is_nan_and_said():
    outcome, treatment, covariates = plain.awkward_arrays(8)
    covariates[:, 1, 3, 1] = 0.1 * treatment[:, 1, 3]
    model = fit_model(plain.observe(outcome, treatment, covariates))
    assert np.flatnonzero(np.isnan(model.direct)).tolist() == [2, 5, 7]
    assert np.flatnonzero(np.isnan(model.noise)).tolist() == [5]
    assert np.argwhere(np.isnan(model.state.reshape(12, 2))).tolist() == [
        [0, 0], [5, 0], [5, 1], [9, 1],
    ]  # fmt: skip
    assert [caveat.code for caveat in model.caveats] == ["no_direct_effect", "redundant_covariates"]


def test_stopping_early_is_reported(monkeypatch):
    monkeypatch.setattr(profiling, "MAX_ITERATIONS", 1)
    model = fit_model(plain.observe(*plain.arrays(9, common=0.8, above=1.0)), 0.5)
    assert not model.converged
    assert [(caveat.code, caveat.serious) for caveat in model.caveats] == [("not_converged", True)]


def test_a_models_own_penalties_reproduce_it():
    data = plain.observe(*plain.awkward_arrays(10))
    model = fit_model(data)
    again = fit_model(data, model.nuclear_penalty, model.lasso_penalty)
    np.testing.assert_allclose(again.direct, model.direct, atol=1e-6)


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1", [0.1, 0.2], True, [[1], [1, 2]]])
@pytest.mark.parametrize("name", ["nuclear_penalty", "lasso_penalty"])
def test_bad_penalties_are_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        fit_model(plain.observe(*plain.arrays(0)), **{name: value})


def test_every_stage_reports_progress_to_its_end():
    seen = []
    fit_model(plain.observe(*plain.arrays(0)), execution=Execution(progress=seen.append))
    last = {report.stage: report for report in seen}
    assert len(last) == 3
    assert all(report.done == report.total for report in last.values())
