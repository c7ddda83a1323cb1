import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sid_core
from sid_core.numerics.regression import orthonormal, rank, without
from sid_core.numerics.uncertainty import long_run_variance
from sid_core.simulation.designs import paper_design
from tests.sid_core.samples import most_events, noise_panel, pairs, plant


@given(st.integers(0, 99), st.integers(1, 6))
def test_projection_matches_least_squares_on_wild_and_redundant_terms(seed, count):
    rng = np.random.default_rng(seed)
    terms, outcome = rng.normal(size=(count, 40)), rng.normal(size=40)
    wild = np.vstack([terms * 10.0 ** rng.integers(-9, 9, (count, 1)), terms.sum(0), 0 * outcome])
    basis = orthonormal(wild[None])
    expected = outcome - terms.T @ np.linalg.lstsq(terms.T, outcome)[0]
    assert rank(basis) == count
    assert without(basis, outcome[None, None])[0, 0] == pytest.approx(expected, abs=1e-9)


def test_the_long_run_variance_is_bartletts_quadratic_form():
    parts = np.random.default_rng(0).normal(size=30)
    weights = np.maximum(1 - np.abs(np.subtract.outer(range(30), range(30))) / 4, 0)
    assert long_run_variance(parts, 4) == pytest.approx(parts @ weights @ parts)


def test_effects_and_all_three_averages_match_plain_least_squares():
    outcome, treatment, covariates = noise_panel()
    for source, target, effect in [(0, 7, 3.0), (19, 7, -2.0), (3, 12, 2.5)]:
        plant(outcome, treatment, source, target, effect)
    outcome[np.random.default_rng(1).random(outcome.shape) < 0.1] = np.nan
    found = sid_core.detect(outcome, treatment, covariates, method="stepdown")
    assert pairs(found) >= {(0, 7), (19, 7), (3, 12)}

    treated = (treatment > 0).reshape(200, 20).astype(float)
    totals, fields, alone = [], [], []
    for unit in range(20):
        row, column = divmod(unit, 5)
        seen = ~np.isnan(outcome[:, row, column])

        def slopes(*terms, row=row, column=column, seen=seen, unit=unit):
            design = np.column_stack(
                [np.ones(200), covariates[:, row, column], treated[:, unit], *terms]
            )
            return np.linalg.lstsq(design[seen], outcome[seen, row, column])[0][3:]

        edges = found.edges[found.edges["target"] == unit]
        refit = slopes(treated[:, edges["source"]])
        assert edges["effect"].to_numpy() == pytest.approx(refit[1:])
        assert found.units["direct_effect"][unit] == pytest.approx(refit[0])
        near = [j for j in range(20) if max(abs(j // 5 - row), abs(j % 5 - column)) == 1]
        totals.append(refit.sum())
        fields.append(slopes(treated[:, near].mean(axis=1)).sum())
        alone.append(slopes()[0])
    assert found.units["total_effect"].to_numpy() == pytest.approx(totals)
    assert found.ate == pytest.approx(np.mean(totals)) == 2 * found.ate_coefficient
    assert found.ate_mean_field == pytest.approx(np.mean(fields))
    assert found.ate_no_interference == pytest.approx(np.mean(alone))


def test_influence_is_the_direct_effect_plus_what_is_sent():
    outcome, treatment, covariates = noise_panel()
    plant(outcome, treatment, 2, 9, 3.0)
    plant(outcome, treatment, 2, 15, 3.0)
    unit = sid_core.detect(outcome, treatment, covariates, error="fwer").units.loc[2]
    assert (unit["out_degree"], unit["influence_rank"]) == (2, 1)
    assert unit["influence"] == pytest.approx(6.6, abs=4 * 3**0.5 * 2 / 200**0.5)


def test_edge_intervals_cover_under_autocorrelated_noise_and_treatments():
    misses = edges = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        wind, outcome = rng.normal(size=(2, 250, 3, 4))
        for step in range(1, 250):
            wind[step] += 0.7 * wind[step - 1]
            outcome[step] += 0.7 * outcome[step - 1]
        truth = {(unit, (unit + 5) % 12) for unit in range(12)}
        for source, target in truth:
            plant(outcome, wind, source, target, 2.0)
        found = sid_core.detect(outcome, wind > 0, draws=99).edges
        found = found[(found["source"] + 5) % 12 == found["target"]]
        edges += len(found)
        misses += ((found["effect_low"] > 2) | (found["effect_high"] < 2)).sum()
    assert edges == 240
    assert 0 < misses <= most_events(edges, 0.05)


def test_the_ate_interval_covers_when_most_sources_are_too_weak_to_find():
    misses = gap = 0
    for seed in range(40):
        sample = paper_design(np.random.default_rng(seed), 6, 6, delta=0.0007)
        found = sid_core.detect(sample.outcome, sample.treatment, sample.covariates, draws=99)
        low, high = found.ate_interval
        assert low < found.ate < high
        misses += not low <= sample.ate <= high
        gap += (sample.ate - found.ate) / (high - low) / 40
    assert gap > 0.4, "the undetected sources must matter for this to be a test"
    assert misses <= most_events(40, 0.05)
