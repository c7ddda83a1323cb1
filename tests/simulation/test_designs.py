import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sid_core import InputError
from sid_core.simulation.designs import TRUTHS, paper_design, received
from sid_core.simulation.projection import by_cell
from sid_core.simulation.scenarios import Scenario, draw_trial
from sid_core.simulation.weather import DEPARTURES, weather_design
from sid_core.space import Lattice


def distances(rows, columns):
    units = np.arange(rows * columns)
    return Lattice.bare(rows, columns).separation(units[:, None], units)


def least_squares(sample, cell):
    """The coefficients of every treatment, and the residuals."""
    covariates = sample.covariates.reshape(len(sample.outcome), sample.direct.size, -1)[:, cell]
    terms = np.column_stack([by_cell(sample.treatment).T, covariates, np.ones(len(covariates))])
    outcome = by_cell(sample.outcome)[cell]
    coefficients = np.linalg.lstsq(terms, outcome)[0]
    return coefficients[: sample.direct.size], outcome - terms @ coefficients


@pytest.mark.parametrize("truth", TRUTHS)
def test_least_squares_recovers_the_stated_truth(truth):
    steps = 4000
    sample = paper_design(np.random.default_rng(0), 4, 5, steps, 0.01, truth=truth)
    fits = [least_squares(sample, cell) for cell in range(20)]
    estimates = np.array([coefficients for coefficients, _ in fits])
    stated = sample.interference.toarray() + np.diag(sample.direct.ravel())
    np.testing.assert_allclose(estimates, stated, atol=4.5 / np.sqrt(steps))
    noise = [residuals.std() for _, residuals in fits]
    np.testing.assert_allclose(noise, sample.noise.ravel(), rtol=4 / np.sqrt(2 * steps))
    assert 2 * estimates.sum() / 20 == pytest.approx(sample.ate, abs=8 / np.sqrt(steps))


def test_the_design_has_the_papers_scales():
    sample = paper_design(np.random.default_rng(0), 16, 16, delta=0.004)
    assert 180 < sample.outcome.mean() < 260
    assert np.linalg.matrix_rank(sample.direct) == 4
    assert sample.direct.mean() / sample.outcome.mean() == pytest.approx(0.01, rel=0.05)
    assert sample.interference.data.mean() / sample.outcome.mean() == pytest.approx(0.004, rel=0.15)
    assert paper_design(np.random.default_rng(0)).interference.nnz == 0


@pytest.mark.parametrize(("treatments", "latent"), [("independent", 0), ("correlated", 0.5)])
def test_consecutive_treatments_follow_the_arcsine_law(treatments, latent):
    signs = by_cell(paper_design(np.random.default_rng(0), treatments=treatments).treatment)
    products = signs[1:] * signs[:-1]
    bound = 4 * products.mean(axis=0).std() / np.sqrt(100)
    assert products.mean() == pytest.approx(2 / np.pi * np.arcsin(latent), abs=bound)


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(2, 6))
def test_each_truth_has_its_shape(seed, rows, columns):
    apart = distances(rows, columns)
    edges = {name: draw(np.random.default_rng(seed), apart) for name, draw in TRUTHS.items()}
    for sources, distance in zip(edges["rings"], apart, strict=True):
        assert len(set(distance[sources])) <= 2
        assert np.array_equal(sources, np.isin(distance, distance[sources]))
    assert np.array_equal(edges["scattered"].sum(axis=1), edges["rings"].sum(axis=1))
    assert np.array_equal(edges["mean_field"], np.isin(apart, [1, 2]))
    assert not any(pairs.diagonal().any() for pairs in edges.values())


def test_days_come_from_the_given_record_without_repeats():
    record = np.arange(120.0)[:, None, None, None] + np.zeros((3, 3, 4))
    days = paper_design(np.random.default_rng(0), 3, 3, covariates=record).covariates[:, 0, 0, 0]
    assert len(set(days) & set(range(120))) == 100
    with pytest.raises(InputError, match=r"must be \(days, 4, 3, d\)"):
        paper_design(np.random.default_rng(0), 4, 3, covariates=record)


@pytest.mark.parametrize("departure", [None, *DEPARTURES])
def test_each_departure_comes_alone(departure):
    sample = weather_design(np.random.default_rng(0), 5, 5, 1460, [departure] if departure else [])
    noise = np.array([least_squares(sample, cell)[1] for cell in range(25)])
    spread = noise.std(axis=1)
    noise /= spread[:, None]
    winter = np.cos(2 * np.pi * (np.arange(1460) - 30) / 365.25)
    seen = {"season"} if np.mean(noise * winter) > 0.2 else set()
    noise -= np.outer(noise @ winter / (winter @ winter), winter)
    signs = {
        "time": np.mean(noise[:, 1:] * noise[:, :-1]) > 0.3,
        "space": np.mean(noise[1:] * noise[:-1]) > 0.3,
        "skew": stats.skew(noise.ravel()) > 2 and np.mean(sample.treatment > 0) < 0.06,
        "scales": spread.max() / spread.min() > 10,
    }
    assert seen | {name for name, shows in signs.items() if shows} == {departure} - {None}
    assert sample.interference.nnz == 0


def test_a_trial_changes_nothing_but_the_strength():
    trial = draw_trial(Scenario(4, 4, "correlated"), (0.0, 0.004), 3, 7, {})
    (_, null), (_, planted) = trial.samples()
    added = received(planted.interference, planted.treatment)
    np.testing.assert_allclose(planted.outcome - null.outcome, added, atol=1e-9)
    assert added.any()
    assert null.ate == pytest.approx(2 * null.direct.mean())
    assert max(least_squares(null, cell)[1].std() for cell in range(16)) < 1.3
    assert np.abs(least_squares(null, 0)[0][1:]).max() < 0.6
