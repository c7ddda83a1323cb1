import pickle

import numpy as np
import pytest

import sid_core
from sid_core.credibility import placebos
from sid_core.credibility.placebos import choose_shifts, shifted
from sid_core.data.preparation import prepare
from sid_core.detectors.analysis import Analysis
from sid_core.settings import Settings
from sid_core.simulation.weather import weather_design
from tests.sid_core.samples import codes, most_events, noise_panel, plant


def dated(steps, unit="D"):
    outcome, treatment, _ = noise_panel(steps=steps, shape=(2, 2))
    return prepare(outcome, treatment, time=np.datetime64("2016-01-01", unit) + np.arange(steps))


def test_whole_years_come_first_and_the_rest_stay_within_weeks_of_one():
    shifts = choose_shifts(dated(1096), 20)
    assert shifts[:2] == [365, 730]
    assert len({shift % 1096 for shift in shifts}) == 20
    assert all(abs((shift + 182) % 365 - 182) <= 45 for shift in shifts)
    assert all(14 <= abs(shift) <= 45 for shift in choose_shifts(dated(365), 20))


def test_hourly_shifts_keep_the_hour_and_monthly_ones_start_with_years():
    shifts = choose_shifts(dated(744, "h"), 20)
    assert len(shifts) > 10
    assert all(shift % 24 == 0 for shift in shifts)
    assert choose_shifts(dated(60, "M"), 4) == [12, 24, 36, 48]


def test_the_dose_and_its_gaps_move_with_the_treatment_by_date():
    outcome, treatment, dose = noise_panel(steps=60)
    dose[20, 0, 0] = np.nan
    kept = np.arange(60) != 30
    time = np.datetime64("2018-01-01") + np.arange(60)
    moved = shifted(prepare(outcome[kept], treatment[kept], None, time[kept], dose[kept]), 7)
    assert moved.step[~moved.usable[0]].tolist() == [20, 27, 37]
    origin = (moved.step[moved.usable[0]] - 7) % 60
    assert (moved.treatment[0, moved.usable[0]] == treatment[origin, 0, 0]).all()
    assert (moved.dose[0, 1, moved.usable[0]] == dose[origin, 0, 0, 1]).all()


def test_a_real_link_does_not_survive_the_shift():
    outcome, treatment, covariates = noise_panel()
    plant(outcome, treatment, 0, 9, 3.0)
    placebo = sid_core.placebo(outcome, treatment, covariates, shifts=40)
    assert placebo.runs.groupby("method").size().to_dict() == {"robust": 40, "birs": 40}
    assert max(placebo.rates.values()) * 40 <= most_events(40, 0.05)


def test_it_exposes_the_papers_test_on_weather():
    sample = weather_design(np.random.default_rng(0), 6, 6, departures=["time", "season"])
    placebo = sid_core.placebo(sample.outcome, sample.treatment, sample.covariates, sample.time)
    assert placebo.rates["birs"] * 20 > most_events(20, 0.05) >= placebo.rates["robust"] * 20
    assert "placebo_birs" in codes(placebo)


def test_a_small_alpha_gets_enough_draws_and_callers_can_choose():
    outcome, treatment, _ = noise_panel(steps=60, shape=(2, 2))
    options = {"methods": "robust", "shifts": 3}
    for alpha, draws, used in [(0.0005, None, 19_999), (0.05, 306, 306)]:
        runs = sid_core.placebo(outcome, treatment, alpha=alpha, draws=draws, **options).runs
        assert np.allclose(runs["p_value"] * (used + 1), (runs["p_value"] * (used + 1)).round())


def test_a_period_too_short_to_shift_says_so():
    placebo = sid_core.placebo(*noise_panel(steps=13))
    assert placebo.rates == {}
    assert codes(placebo) == {"no_placebo"}


@pytest.mark.parametrize("method", ["robust", "birs"])
def test_it_gives_the_same_on_a_cluster(method):
    def pickled(function, shared, blocks):
        function, shared = pickle.loads(pickle.dumps((function, shared)))
        sent.extend(blocks)
        return [function(shared, block) for block in blocks]

    arrays, sent = noise_panel(steps=80, shape=(3, 3)), []
    here, there = (
        sid_core.placebo(*arrays, methods=method, shifts=4, execution=execution).runs
        for execution in (sid_core.Execution(), sid_core.Execution(map_blocks=pickled))
    )
    assert len(sent) == 3
    assert here.equals(there)


def test_leaving_out_the_units_that_no_target_needs_changes_no_test():
    outcome, treatment, covariates = noise_panel(steps=80, shape=(6, 7))
    treatment[:, 1, 0] = treatment[:, 0, 1]
    near = sid_core.within_distance(*np.meshgrid(np.arange(7), np.arange(6)), 170)
    whole, targets = prepare(outcome, treatment, covariates, candidates=near), np.array([0, 8, 40])
    masked = whole.restricted(np.isin(np.arange(42), targets)[:, None])
    part = whole.narrowed(targets)
    assert part.n_cells == 15
    assert part.n_pairs == masked.n_pairs
    first, second = (
        Analysis(data, Settings(draws=99), sid_core.Execution(), test_only=True).select("robust")
        for data in (masked, part)
    )
    assert first.statistic == pytest.approx(second.statistic)
    assert np.array_equal(first.null_maxima, second.null_maxima)


def test_a_large_study_is_checked_on_patches_from_all_over(monkeypatch):
    monkeypatch.setattr(placebos, "_MOST_PAIRS", 8 * 96)
    near = sid_core.within_distance(*np.meshgrid(np.arange(30), np.arange(20)), 170)
    arrays = noise_panel(steps=60, shape=(20, 30))
    sample = placebos._thinned(prepare(*arrays, candidates=near))
    row, column = (axis[sample.is_target] for axis in sample.places.rows_and_columns)
    assert 96 <= len(row) <= 110
    assert len(set(zip(row // 10, column // 10, strict=True))) == 6
    assert "placebo_sample" in codes(sid_core.placebo(*arrays, candidates=near, shifts=2))
