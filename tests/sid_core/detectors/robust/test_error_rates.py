"""Quick versions of the calibration benchmark, with bounds from the binomial law."""

import numpy as np
import pytest

import sid_core
from sid_core.data.preparation import prepare
from sid_core.detectors.robust import Adjustment, select
from sid_core.detectors.selection import monte_carlo_p_value
from sid_core.execution import Execution
from sid_core.settings import Settings
from sid_core.simulation.designs import paper_design
from sid_core.simulation.weather import DEPARTURES, weather_design
from tests.sid_core.samples import codes, most_events, noise_panel, pairs, plant


def p_value(seed, *arrays):
    observations, settings = prepare(*arrays), Settings(draws=99, seed=seed)
    found = select(observations, Adjustment.estimate(observations), settings, Execution(), False)
    return monte_carlo_p_value(found.statistic, found.null_maxima)


def test_p_values_are_uniform_on_ideal_noise():
    p_values = np.array([p_value(seed, *noise_panel(seed, shape=(3, 3))) for seed in range(300)])
    for level in (0.05, 0.2, 0.5):
        error = (level * (1 - level) / 300) ** 0.5
        assert np.mean(p_values <= level) == pytest.approx(level, abs=3.3 * error)


@pytest.mark.parametrize(("steps", "missing"), [(365, 0), (365, 0.2), (100, 0)])
def test_weather_raises_no_more_alarms_than_alpha(steps, missing):
    alarms = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        sample = weather_design(rng, 4, 4, steps, DEPARTURES)
        outcome = np.where(rng.random(sample.outcome.shape) < missing, np.nan, sample.outcome)
        alarms += p_value(seed, outcome, sample.treatment, sample.covariates, sample.time) <= 0.05
    assert alarms <= most_events(60, 0.05)


def test_only_the_dose_keeps_a_local_effect_from_looking_like_interference():
    alarms = np.zeros(2)
    for seed in range(30):
        sample = weather_design(np.random.default_rng(seed), 4, 4, departures=["time", "dose"])
        arrays = (sample.outcome, sample.treatment, sample.covariates, sample.time)
        alarms += [p_value(seed, *arrays, dose) <= 0.05 for dose in (sample.dose, None)]
    assert alarms[0] <= most_events(30, 0.05) < alarms[1]


def test_edges_and_source_sets_keep_their_rates_on_the_papers_design():
    found = false = true = missed_sets = 0
    for seed in range(6):
        sample = paper_design(np.random.default_rng(seed), delta=0.002, treatments="correlated")
        edges = sid_core.detect(sample.outcome, sample.treatment, sample.covariates, draws=99).edges
        truth = sample.interference.toarray() != 0
        found, true = found + len(edges), true + truth.sum()
        false += np.count_nonzero(~truth[edges["target"], edges["source"]])
        for target, cells in zip(edges["target"], edges["source_set"], strict=True):
            missed_sets += not truth[target, list(cells)].any()
    assert max(false, missed_sets) <= most_events(found, 0.05)
    assert true - (found - false) <= most_events(true, 0.3)


def test_a_source_that_cannot_be_told_from_its_neighbour_is_not_claimed_as_certain():
    outcome, treatment, covariates = noise_panel()
    treatment[1:, 0, 1] = treatment[1:, 0, 0]
    treatment[0, 0, 1] = -treatment[0, 0, 0]
    plant(outcome, treatment, 0, 18, 2.0)
    outcome[0] = np.nan
    loose, strict = (
        sid_core.detect(outcome, treatment, covariates, error=error) for error in ("fdr", "fwer")
    )
    edge = loose.edges.loc[loose.edges["p_adjusted"].idxmin()]
    assert (edge["target"], set(edge["source_set"])) == (18, {0, 1})
    assert edge["source_probability"] == pytest.approx(0.5, abs=0.01)
    assert "doubtful_sources" in codes(loose)
    assert strict.edges.empty
    assert "unlocated" in codes(strict)


def test_a_source_hidden_by_stronger_ones_is_found_among_many_candidates():
    outcome, treatment, _ = noise_panel(shape=(2, 600))
    outcome = np.random.default_rng(1).normal(size=outcome.shape)
    effects = {5: 30.0, 300: 12.0, 700: 6.0, 1100: 6.0}
    for source, effect in effects.items():
        plant(outcome, treatment, source, 0, effect)
    outcome.reshape(200, -1)[:, 1:] = np.nan
    assert pairs(sid_core.detect(outcome, treatment)) >= {(source, 0) for source in effects}


def test_an_outcome_with_no_noise_gives_its_source_and_no_other():
    _, treatment, _ = noise_panel()
    outcome = treatment.copy()
    plant(outcome, treatment, 4, 10, 1.0)
    found = sid_core.detect(outcome, treatment)
    assert pairs(found) == {(4, 10)}
    assert found.edges["effect"][0] == pytest.approx(1.0)


def test_an_outcome_that_repeats_the_dose_is_not_blamed_on_the_steps():
    wind, _, _ = noise_panel()
    found = sid_core.detect(wind, wind > 5, dose=wind[..., None])
    assert not found.testable
    assert [caveat.code for caveat in found.caveats if caveat.serious] == ["no_testable_target"]
