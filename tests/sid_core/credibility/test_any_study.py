"""The checks run on whatever the search can take, and do not depend on the places' order."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks.credibility.cases import Case
from benchmarks.credibility.studies import search
from sid_core.credibility.checking import run_checks
from sid_core.credibility.verdict import judge
from tests.sid_core.samples import stations


def awkward(seed):
    """Some of: amounts, lags, gaps, monitors, twins, one site twice, few pairs, controls, wind."""
    rng = np.random.default_rng(seed)
    steps, count = rng.choice([45, 70, 130]), rng.choice([3, 7, 12])
    arrays = stations(seed, steps, count)
    outcome, treatment = arrays["outcome"], arrays["treatment"]
    has = iter(rng.random(11) < 0.4)
    if next(has):
        treatment[:] = rng.exponential(size=outcome.shape) * (rng.random(outcome.shape) < 0.3)
        arrays["continuous"] = True
    outcome[:, 1] += 4 * treatment[:, 0]
    if next(has):
        arrays["lags"] = (0, 1, 3)
    if next(has):
        outcome[rng.random(outcome.shape) < 0.1] = np.nan
        treatment[rng.random(outcome.shape) < 0.03] = np.nan
    if next(has):
        outcome[:, ::2], treatment[:, 1::2] = np.nan, np.nan
    if next(has):
        treatment[:, 2] = treatment[:, 0]
    if next(has):
        arrays["centres"][:, 1] = arrays["centres"][:, 0]
    if next(has):
        arrays["candidates"] = sparse.csr_array(([True], ([1], [0])), shape=(count, count))
    if next(has):
        controls = rng.random((count, count)) < rng.choice([0.1, 0.5, 1])
        controls[1, 0] = False
        arrays["controls"] = sparse.csr_array(controls)
    if next(has):
        arrays["wind"] = rng.choice([0, 3]) * rng.normal(size=(2, *outcome.shape))
    if next(has):
        hours = np.cumsum(rng.choice([1, 1, 1, 1, 1, 1, 1, 1, 1, 5], steps))
        arrays["time"] = np.datetime64("2020-01-01T00") + hours
    if next(has):
        outcome[:, -1] = 3.0
    return arrays


def checked(arrays):
    observations, settings, detection = search(Case(arrays, None), 0)
    return detection, run_checks(observations, detection, settings)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(16))
def test_any_study_gets_checks_that_can_be_read(seed):
    detection, checks = checked(awkward(seed))
    shares = checks.edges[["found_again", "error_to_explain"]]
    assert len(shares) == len(detection.edges)
    assert not ((shares < 0) | (shares > 1)).any(axis=None)
    assert checks.future is None or 0 < checks.lead_p_value <= 1
    assert checks.skill is None or checks.skill.edges_interval[0] <= checks.skill.edges <= 1
    if estimate := detection.controls:
        assert 0 <= estimate.interval[0] <= estimate.share <= estimate.interval[1] <= 1
    verdict = judge(detection, None, checks, None)
    assert not any("nan" in check.message.split() for check in verdict.checks)


def test_the_order_of_the_places_changes_nothing():
    arrays = stations(steps=150, count=12)
    arrays["outcome"][:, 1] += arrays["treatment"][:, 0]
    order = np.random.default_rng(0).permutation(12)
    (_, one), (_, other) = (
        checked({name: values[:, units] for name, values in arrays.items()})
        for units in (np.arange(12), order)
    )
    assert one.skill.edges > 0
    assert (other.skill.edges, other.skill.footprints, other.lead_p_value) == pytest.approx(
        (one.skill.edges, one.skill.footprints, one.lead_p_value), rel=1e-3
    )
