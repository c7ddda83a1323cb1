"""Each check catches the fault that it is for, and lets a true effect pass."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.ndimage import convolve
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict

from benchmarks.credibility import cases
from benchmarks.credibility.studies import answer
from sid_core.credibility import held_out
from sid_core.credibility.checking import run_checks
from sid_core.credibility.future import check_future
from sid_core.credibility.surprises import Forecast
from sid_core.credibility.targets import sample
from sid_core.credibility.track import check_track
from sid_core.credibility.verdict import judge
from sid_core.data.preparation import prepare
from sid_core.detectors.robust import Adjustment
from sid_core.edges.detection import detect_methods
from sid_core.execution import Execution
from sid_core.settings import Settings
from sid_core.simulation.fields import gaussian_field
from tests.sid_core.samples import most_events, plant, stations

SETTINGS = Settings(draws=99, error="fwer")
NO_EDGES = pd.DataFrame(columns=["source", "target", "strength_rank"], dtype=int)


def checked(arrays, execution=Execution(), with_footprints=False):
    observations = prepare(**arrays)
    detection = detect_methods(observations, ["robust"], SETTINGS)["robust"]
    return detection, run_checks(observations, detection, SETTINGS, execution, with_footprints)


def future_of(arrays):
    observations = prepare(**arrays)
    adjustment = Adjustment.estimate(observations)
    return check_future(observations, adjustment, NO_EDGES, SETTINGS, Execution())


def track_of(arrays):
    observations = prepare(**arrays)
    return check_track(observations, Adjustment.estimate(observations), NO_EDGES, Execution())


def with_edge(effect=1.5, **options):
    arrays = stations(**{"steps": 400, "count": 8} | options)
    plant(arrays["outcome"], arrays["treatment"], 2, 5, effect)
    return arrays


def test_held_out_skill_matches_scikit_learn():
    arrays = with_edge()
    _, checks = checked(arrays)
    own = np.column_stack([arrays["covariates"][:, 5], arrays["treatment"][:, 5]])
    errors = [
        arrays["outcome"][:, 5]
        - cross_val_predict(LinearRegression(), terms, arrays["outcome"][:, 5], cv=KFold(5))
        for terms in (own, np.column_stack([own, arrays["treatment"][:, 2]]))
    ]
    explained = 1 - errors[1] @ errors[1] / (errors[0] @ errors[0])
    assert checks.skill.edges == pytest.approx(explained / 8, rel=0.05)
    assert checks.skill.edges_interval[0] > 0
    assert checks.skill.edges_kept == pytest.approx(1, abs=0.05)
    assert checks.edges["found_again"].tolist() == [1.0]


def test_an_edge_that_acts_in_one_stretch_alone_is_not_found_without_it():
    arrays = stations(steps=1000, count=8)
    plant(arrays["outcome"][:200], arrays["treatment"][:200], 2, 5, 3.0)
    detection, checks = checked(arrays)
    assert detection.edges[["source", "target"]].to_numpy().tolist() == [[2, 5]]
    assert checks.edges["found_again"].tolist() == [0.8]
    assert checks.skill.edges_interval[1] < 0


def test_a_control_is_never_used_to_predict():
    controls = sparse.csr_array(([True], ([5], [2])), shape=(8, 8))
    assert checked(with_edge() | {"controls": controls})[1].skill.edges < 0.002


def test_controls_beside_a_few_pairs_do_not_hide_the_edges_in_held_out_time():
    arrays, pairs = stations(steps=400, count=40), np.eye(40, k=30, dtype=bool)
    for target in range(10):
        plant(arrays["outcome"], arrays["treatment"], target + 30, target, 0.45)
    arrays["candidates"] = sparse.csr_array(pairs)
    _, alone = checked(arrays)
    _, beside = checked(arrays | {"controls": sparse.csr_array(~pairs)})
    assert beside.skill.n_targets == 10
    assert beside.skill.edges == pytest.approx(alone.skill.edges, rel=0.1)


def test_beyond_the_budget_the_strongest_edges_are_refitted(monkeypatch):
    arrays = stations(steps=120, count=120)
    for target in range(110):
        plant(arrays["outcome"], arrays["treatment"], target + 1, target, 2.5)
    for budget in ("_WORK_FOR_SKILL", "_WORK_FOR_EDGES"):
        monkeypatch.setattr(held_out, budget, 1)
    detection, checks = checked(arrays)
    is_refitted = checks.edges["found_again"].notna()
    assert is_refitted[detection.edges["strength_rank"] <= 64].all()
    assert not is_refitted.all()
    # An effect of 2.5 on half of the steps has variance 1.56, beside noise of 1.
    assert checks.skill.edges == pytest.approx(110 / 120 * 1.56 / 2.56, abs=0.05)


def test_a_sample_holds_the_few_targets_with_edges_and_stands_for_all():
    observations = prepare(**stations(steps=30, count=200))
    targets, weights = sample(observations, np.array([7, 150]), 20)
    assert weights[np.isin(targets, [7, 150])].tolist() == [1, 1]
    assert weights.sum() == pytest.approx(200)
    assert len(targets) <= 20


def test_a_surprise_is_unrelated_to_the_past_even_with_gaps():
    rng = np.random.default_rng(0)
    treatment = gaussian_field(rng, (2000, 3, 3), reach=2, memory=0.9)
    gappy = np.where(rng.random(treatment.shape) < 0.2, np.nan, treatment)
    observations = prepare(rng.normal(size=gappy.shape), gappy, continuous=True)
    surprise, series = Forecast.of(observations).surprises(np.array([4]))[0, 0], treatment[:, 1, 1]
    assert abs(np.corrcoef(surprise, series)[0, 1]) < 0.01
    assert np.corrcoef(surprise[:-1], series[1:] - 0.9 * series[:-1])[0, 1] > 0.75


def test_the_future_passes_strong_true_effects_of_a_persistent_treatment():
    """Tomorrow's treatment goes closely with today's, and so with the outcome."""
    alarms, centres = 0, np.meshgrid(np.arange(4.0), 40 - np.arange(4.0))
    for seed in range(25):
        rng = np.random.default_rng(seed)
        treated = gaussian_field(rng, (300, 4, 4), reach=2, memory=0.8) > 0.5
        received = convolve(treated.astype(float), np.ones((1, 3, 3)), mode="constant")
        outcome = 0.5 * (received + np.roll(received, 1, axis=0)) + rng.normal(size=treated.shape)
        future = future_of({"outcome": outcome, "treatment": treated, "centres": centres})
        alarms += future.p_value <= 0.05
    assert alarms <= most_events(25, 0.05)


@pytest.mark.parametrize(("lead", "outcome_lag"), [(1, 0), (2, 0), (1, 2)])
def test_the_future_finds_one_pair_at_its_lead(lead, outcome_lag):
    arrays = stations(steps=400, count=8) | {"lags": (outcome_lag,), "outcome_lag": outcome_lag}
    plant(arrays["outcome"], np.roll(arrays["treatment"], -lead - outcome_lag, axis=0), 2, 5, 1.2)
    future = future_of(arrays)
    assert future.p_value < 0.05
    assert future.tests["lead"][future.tests["p_adjusted"].idxmin()] == lead


def test_the_future_finds_feedback_on_a_places_own_treatment():
    arrays = stations(steps=400, count=8)
    arrays["treatment"][1:] = np.where(arrays["outcome"][:-1] > 6, 1, arrays["treatment"][1:])
    tests = future_of(arrays).tests.set_index(["lead", "test"])
    assert tests["p_adjusted"][1, "own"] < 0.01


def test_moving_weather_is_in_doubt():
    found = answer(cases.moving_weather(np.random.default_rng(0)), 0, with_placebo=False)
    assert found.verdict.kind == "in_doubt"
    assert found.verdict.failed[0].name == "future"


def test_weather_that_acts_late_follows_its_track_and_a_plume_does_not():
    arrays = cases.moving_weather(np.random.default_rng(0), delay=1, steps=1500).arrays
    track = track_of(arrays)
    assert (track.p_value < 0.01, track.lag) == (True, 1)
    noise = np.random.default_rng(1).normal(size=arrays["outcome"].shape)
    for axis in (1, 2):
        plume = sum(np.roll(arrays["treatment"], (lag, 1), (0, axis)) for lag in (-1, 0, 1))
        assert track_of(arrays | {"outcome": plume + noise}).p_value > 0.05


def test_the_track_says_where_the_treatment_comes_from():
    rng, centres = np.random.default_rng(0), np.meshgrid(np.arange(6.0), 40 - np.arange(6.0))
    still = rng.normal(size=(300, 6, 6))
    arrays = {"outcome": rng.normal(size=still.shape), "centres": centres}
    assert track_of(arrays | {"treatment": still > 0}) is None
    for step in range(1, 300):
        still[step, :, 1:] += 0.7 * still[step - 1, :, :-1]
    assert track_of(arrays | {"treatment": still > 0}).origin == pytest.approx(270, abs=20)


def twins(error, direct, edge):
    """Two gauges measure amounts that correlate at 0.8, each with this share of error."""
    rng = np.random.default_rng(0)
    true = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 4000)
    measured = true + np.sqrt(error / (1 - error)) * rng.normal(size=true.shape)
    outcome = 0.1 * rng.normal(size=true.shape)
    outcome[:, 0] += true @ [direct, edge]
    centres = [7.0, 7.1], [46.0, 46.0]
    return {"outcome": outcome, "treatment": measured, "centres": centres, "continuous": True}


@pytest.mark.parametrize("error", [0.05, 0.2])
def test_an_edge_made_by_a_known_error_gives_that_error_back(error):
    detection, checks = checked(twins(error, direct=1, edge=0), with_footprints=True)
    (row,) = np.flatnonzero(detection.edges["target"] == 0)
    edge, share = detection.edges.iloc[row], checks.edges["error_to_explain"][row]
    odds = error / (1 - error) * edge["effect_low"] / edge["effect"]
    assert share == pytest.approx(odds / (1 + odds), rel=0.15)
    assert [check.name for check in judge(detection, None, checks, None).failed] == ["error"]


def test_a_true_edge_from_a_like_source_is_not_taken_for_error():
    assert checked(twins(0, direct=0, edge=1))[1].edges_error > 0.8


@pytest.mark.parametrize(("edge", "could_be_error"), [(0.1, True), (-0.1, False)])
def test_no_error_gives_an_effect_against_the_direct_one(edge, could_be_error):
    _, checks = checked(twins(0, direct=1, edge=edge), with_footprints=True)
    assert (checks.edges_error < 0.1, checks.pattern_error < 0.1) == (could_be_error,) * 2


def test_a_monitor_has_no_treatment_to_pass_the_check_of_error_with():
    arrays = twins(0, direct=1, edge=0)
    arrays["treatment"][:, 0], arrays["outcome"][:, 1] = np.nan, np.nan
    detection, checks = checked(arrays, with_footprints=True)
    (error,) = (c for c in judge(detection, None, checks, None).checks if c.name == "error")
    assert (len(detection.edges), checks.edges_error, checks.pattern_error) == (1, None, None)
    assert (error.status, "no treatment of their own" in error.message) == ("not run", True)


def blown(along, against):
    """Place 2 lies due west of place 5, and the wind blows east, west or north."""
    arrays = stations(steps=600, count=8)
    arrays["centres"][:, [2, 5]] = [[9, 10], [47, 47]]
    east = np.random.default_rng(1).choice([5.0, -5.0, 0.0], 600)
    effect = np.select([east > 0, east < 0], [along, against], (along + against) / 2)
    arrays["outcome"][:, 5] += effect * (arrays["treatment"][:, 2] > 0) + 0.4 * east
    wind = [np.tile(part[:, None], 8) for part in (east, 5.0 * (east == 0))]
    return arrays | {"wind": wind}, east


def test_effects_by_the_wind_match_scikit_learn():
    arrays, east = blown(along=3.0, against=0.0)
    _, checks = checked(arrays)
    sides = np.column_stack([east > 0, east < 0, east == 0])
    split = sides * (arrays["treatment"][:, [2]] > 0)
    terms = np.column_stack([split, sides, arrays["covariates"][:, 5], arrays["treatment"][:, 5]])
    expected = LinearRegression().fit(terms, arrays["outcome"][:, 5]).coef_[:2]
    measured = checks.edges[["effect_along_wind", "effect_against_wind"]].to_numpy()
    assert measured[0] == pytest.approx(expected, abs=0.05)
    assert max(checks.edges["wind_p_value"][0], checks.wind.p_value) < 0.001
    assert checks.wind.against_p_value > 0.5


def test_an_edge_that_ignores_the_wind_is_caught():
    assert checked(blown(along=-3.0, against=-3.0)[0])[1].wind.against_p_value < 0.05


def test_a_steady_wind_measures_nothing():
    arrays, _ = blown(along=3.0, against=3.0)
    _, checks = checked(arrays | {"wind": [np.ones((600, 8))] * 2})
    assert checks.wind is None
    assert checks.edges["wind_p_value"].isna().all()


def test_a_cluster_gives_the_same_checks():
    def far_away(function, shared, blocks):
        return [pickle.loads(pickle.dumps((function, shared)))[0](shared, one) for one in blocks]

    arrays, _ = blown(along=3.0, against=0.0)
    _, here = checked(arrays, with_footprints=True)
    _, there = checked(arrays, Execution(block_size=3, map_blocks=far_away), with_footprints=True)
    assert (here.skill, here.wind, here.lead_p_value) == (
        there.skill,
        there.wind,
        there.lead_p_value,
    )
    assert here.edges.equals(there.edges)


@pytest.mark.parametrize("steps", [14, 30, 61, 90])
@pytest.mark.parametrize("count", [2, 9])
def test_short_gappy_records_with_monitors_give_what_they_can(steps, count):
    arrays = with_edge(count=9, steps=steps)
    arrays = {
        name: values[:, :count] if name != "covariates" else None for name, values in arrays.items()
    }
    arrays["treatment"][:, 0], arrays["outcome"][:, 1] = np.nan, np.nan
    arrays["outcome"][::7] = np.nan
    detection, checks = checked(arrays | {"lags": (0, 1)}, with_footprints=True)
    assert len(checks.edges) == len(detection.edges)
    assert (checks.skill is not None) == (steps == 90)
    assert (checks.future is not None) == (steps > 30)


def test_the_rivers_are_in_doubt_with_no_controls(real_data):
    found = answer(cases.rivers(real_data, slice("2001", "2002")), 0, with_placebo=False)
    assert found.verdict.kind == "in_doubt"
    assert {"future", "error"} <= {check.name for check in found.verdict.failed}
