"""Several lags: an edge has one, and the error rate covers them all."""

import numpy as np
import pandas as pd
import pytest

import sid_core
from sid_core.credibility.placebos import choose_shifts
from sid_core.data.preparation import prepare
from sid_core.edges.detection import detect_methods
from sid_core.settings import METHODS, Settings
from sid_core.simulation.fields import autoregress, gaussian_field
from sid_core.simulation.weather import weather_design
from tests.sid_core.samples import codes, most_events, noise_panel, plant, stations, terms

LAGS = (0, 1, 2)


def plant_at(outcome, treatment, source, target, lag, effect):
    plant(outcome, np.roll(treatment, lag, axis=0), source, target, effect)


def test_each_edge_has_its_lag_and_a_pair_may_have_two():
    outcome, treatment, covariates = noise_panel(steps=300)
    truth = {(3, 16, 0): 2.0, (3, 16, 2): -1.5, (7, 8, 1): 2.5}
    for edge, effect in truth.items():
        plant_at(outcome, treatment, *edge, effect)
    found = sid_core.detect(outcome, treatment, covariates, lags=LAGS, error="fwer")
    assert terms(found) == set(truth)
    assert found.edges["lag_set"].tolist() == [(1,), (0,), (2,)]
    assert (found.units["in_degree"][16], found.units["out_degree"][3]) == (1, 1)
    assert (found.n_pairs, found.lags) == (380, LAGS)
    assert len(found.by_lag) == 6
    for row in found.by_lag.itertuples():
        expected = truth.get((row.source, row.target, row.lag), 0)
        assert row.effect == pytest.approx(expected, abs=3.5 * row.std_error)


def test_effects_by_lag_match_least_squares():
    outcome, treatment, covariates = noise_panel(steps=100, shape=(3, 4))
    plant_at(outcome, treatment, 3, 9, 1, 3.0)
    outcome += 0.8 * np.roll(treatment, 2, axis=0)
    observations = prepare(outcome, treatment, covariates, lags=LAGS)
    found = detect_methods(observations, ["robust"], Settings(error="fwer"))["robust"]
    treated = (treatment > 0).reshape(100, 12)
    lagged = [treated[2 - lag : 100 - lag, unit] for unit in (3, 9) for lag in LAGS]
    design = np.column_stack([*lagged, np.ones(98), covariates[2:, 2, 1]])
    slopes = np.linalg.lstsq(design, outcome[2:, 2, 1])[0]
    # The robust refit filters the noise, which here has next to no memory.
    assert found.by_lag["effect"].to_numpy() == pytest.approx(slopes[:3], abs=0.03)
    assert found.direct_by_lag["effect"].to_numpy() == pytest.approx([0.6, 0, 1.6], abs=0.2)
    assert found.direct_by_lag["effect"].sum() == pytest.approx(found.units["direct_effect"].mean())


def test_a_lag_goes_by_date_across_missing_days_and_an_outcome_already_ahead():
    outcome, treatment, _ = noise_panel(steps=300)
    plant_at(outcome, treatment, 3, 16, 2, 2.5)
    time, kept = np.datetime64("2018-01-01") + np.arange(300), np.arange(300) % 9 != 4
    options = {"lags": LAGS, "error": "fwer"}
    assert terms(sid_core.detect(outcome[kept], treatment[kept], None, time[kept], **options)) == {
        (3, 16, 2)
    }
    ahead = sid_core.detect(outcome[1:], treatment[:-1], outcome_lag=1, **options)
    assert terms(ahead) == {(3, 16, 2)}


@pytest.mark.parametrize("lags", [LAGS, (0, 3)])
def test_a_late_local_effect_raises_no_more_alarms_than_alpha(lags):
    alarms = 0
    for seed in range(25):
        sample = weather_design(np.random.default_rng(seed), 3, 3, 250, ["time", "season"])
        outcome = sample.outcome + 2 * np.roll(sample.dose[..., 0], 2, axis=0)
        arrays = outcome, sample.treatment, sample.covariates, sample.time, sample.dose
        alarms += sid_core.detect(*arrays, lags=lags, draws=99, seed=seed).p_value <= 0.05
    assert alarms <= most_events(25, 0.05)


def test_the_bar_rises_with_the_number_of_lags():
    outcome, treatment, _ = noise_panel()
    plant(outcome, treatment, 3, 16, 2.0)
    one, many = (sid_core.detect(outcome, treatment, lags=lags) for lags in ([0], range(8)))
    assert many.critical_value > one.critical_value + 0.2


def test_a_slow_treatment_gets_a_set_of_lags_and_a_sure_source():
    unsure = covered = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        amount = autoregress(rng.normal(size=(300, 2, 3)), 0.97, axis=0)
        outcome = gaussian_field(rng, amount.shape)
        outcome[:, 1, 2] += 0.8 * np.roll(amount[:, 0, 0], 1)
        edges = sid_core.detect(outcome, amount, lags=LAGS, continuous=True, draws=99).edges
        edge = edges[edges["strength_rank"] == 1].iloc[0]
        assert (edge["source_set"], edge["target"]) == ((0,), 5)
        assert edge["source_probability"] > 0.95
        unsure, covered = unsure + (len(edge["lag_set"]) > 1), covered + (1 in edge["lag_set"])
    assert unsure >= 3
    assert 12 - covered <= most_events(12, 0.05)


def test_edges_at_the_longest_lag_ask_for_longer_ones():
    outcome, treatment, _ = noise_panel()
    for source in range(6):
        plant_at(outcome, treatment, source, 10 + source, 1, 4.0)
    assert "longest_lag" in codes(sid_core.detect(outcome, treatment, lags=(0, 1)))
    assert "longest_lag" not in codes(sid_core.detect(outcome, treatment, lags=LAGS))


def test_the_placebo_clears_every_lag():
    outcome, treatment, _ = noise_panel(shape=(2, 3))
    for lag in (0, 9):
        plant_at(outcome, treatment, 0, 4, lag, 4.0)
    assert min(map(abs, choose_shifts(prepare(outcome, treatment, lags=(0, 9)), 20))) > 9
    check = sid_core.placebo(outcome, treatment, lags=(0, 9))
    assert list(check.rates) == ["robust"]
    assert check.runs["alarm"].sum() <= most_events(20, 0.05)


@pytest.mark.parametrize("options", [{"lags": LAGS}, {"continuous": True}])
def test_the_papers_methods_step_aside(options):
    arrays = noise_panel(shape=(2, 3))
    found = detect_methods(prepare(*arrays, **options), METHODS, Settings(draws=99))
    assert list(found) == ["robust"]
    assert any("BiRS" in line and "Stepdown" in line for line in found["robust"].warnings)
    with pytest.raises(sid_core.InputError, match="Use method robust"):
        sid_core.detect(*arrays, method="birs", **options)


@pytest.mark.parametrize("method", METHODS)
def test_one_lag_equals_arrays_that_were_moved_by_hand(method):
    arrays = stations()
    plant_at(arrays["outcome"], arrays["treatment"], 2, 15, 2, 2.0)
    moved = {name: arrays[name][2:] for name in ("outcome", "covariates")}
    by_hand = sid_core.detect(
        **arrays | moved | {"treatment": arrays["treatment"][:-2]}, method=method
    )
    found = sid_core.detect(**arrays, method=method, lags=[2])
    first, second = (f.edges[f.edges["strength_rank"] == 1] for f in (found, by_hand))
    assert first["lag"].tolist() == [2]
    columns = ["source", "target", "effect"]
    pd.testing.assert_frame_equal(
        *(e[columns].reset_index(drop=True) for e in (first, second)), rtol=0.01
    )


@pytest.mark.parametrize("lags", [(), (-1, 0), (0.5,), "01", (True,), (0, 500)])
def test_bad_lags_are_named(lags):
    with pytest.raises(sid_core.InputError, match="lags"):
        sid_core.detect(*noise_panel(), lags=lags)
