"""What treatment and outcome share through the calendar alone is no interference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sid_core
from benchmarks.calibration.cases import with_shared_rhythm
from sid_core.data.preparation import prepare
from sid_core.numerics import weekdays
from tests.sid_core.samples import most_events

START = np.datetime64("2018-01-01")


@pytest.mark.parametrize(
    ("rhythm", "steps"), [("weekends", 100), ("weekends", 365), ("level shift", 1095)]
)
def test_a_shared_rhythm_raises_no_more_alarms_than_alpha(rhythm, steps):
    alarms = 0
    for seed in range(30):
        case = with_shared_rhythm(np.random.default_rng(seed), rhythm, steps, side=4)
        alarms += sid_core.detect(**case.arrays, draws=99, seed=seed).p_value <= 0.05
    assert alarms <= most_events(30, 0.05)


def test_an_edge_is_measured_beside_a_weekly_cycle():
    arrays = with_shared_rhythm(np.random.default_rng(0), "weekends", side=4).arrays
    arrays["outcome"][:, 3, 3] += 1.5 * arrays["treatment"][:, 0, 1]
    edge = sid_core.detect(**arrays, error="fwer").edges.squeeze()
    assert (edge["source"], edge["target"]) == (1, 15)
    assert edge["effect"] == pytest.approx(1.5, abs=3 * edge["std_error"])


def test_one_cells_weekly_schedule_is_seen_among_many():
    rng, time = np.random.default_rng(0), START + np.arange(140)
    outcome, treatment = rng.normal(size=(140, 9, 9)), rng.random((140, 9, 9)) < 0.3
    assert not prepare(outcome, treatment, time=time).is_weekly
    treatment[:, 4, 4] = np.arange(140) % 7 == 2
    assert prepare(outcome, treatment, time=time).is_weekly
    assert not prepare(outcome, treatment, time=START + 8 * np.arange(140)).is_weekly


@given(st.integers(0, 2**32 - 1))
def test_the_test_by_weekday_matches_scipy_with_gaps(seed):
    rng = np.random.default_rng(seed)
    known = rng.random((3, 90)) < 0.8
    values = rng.normal(5, 1, known.shape) * known
    days = weekdays.weekdays(START + np.arange(90))
    expected = [
        stats.f_oneway(*(row[day & has] for day in days)).pvalue
        for row, has in zip(values, known, strict=True)
    ]
    np.testing.assert_allclose(weekdays._p_values(values, known, days), expected, rtol=1e-6)
