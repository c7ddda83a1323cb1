"""Controls measure the false edges that no test against chance can see."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sid_core
from sid_core.credibility.verdict import judge
from sid_core.data.preparation import prepare
from sid_core.edges.false_share import estimate_false_share
from sid_core.simulation.fields import gaussian_field
from tests.sid_core.samples import codes, most_events, noise_panel, plant

SIDE = 7
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
DISTANCE = np.hypot(ROW[:, None] - ROW, COLUMN[:, None] - COLUMN)


def half(seed, shape=DISTANCE.shape):
    return np.random.default_rng(seed).random(shape) < 0.5


def detect(panel, controls):
    return sid_core.detect(*panel, draws=99, controls=sparse.csr_array(controls))


@pytest.fixture(scope="module")
def leaky():
    """Each outcome follows its own true dose, which is measured badly: every edge is false."""
    rng = np.random.default_rng(0)
    dose = gaussian_field(rng, (700, SIDE, SIDE), reach=3)
    return dose + 0.3 * rng.normal(size=dose.shape), dose + 0.5 * rng.normal(size=dose.shape) > 0


def test_without_controls_there_is_no_estimate():
    assert sid_core.detect(*noise_panel(), draws=99).false_share is None


def test_confounded_edges_are_called_false_and_bring_doubt(leaky):
    found = detect(leaky, half(1))
    assert len(found.edges) > 50
    assert isinstance(found.false_share, float)
    assert found.false_share > 0.8
    assert judge(found, None, None, None).kind == "in_doubt"
    assert found.controls.ranking["share"].iloc[-1] == found.false_share


def test_true_edges_are_not():
    outcome, treatment, covariates = noise_panel(steps=300, shape=(SIDE, SIDE))
    controls = half(2)
    for target in range(20):
        plant(outcome, treatment, 48 - target, target, 1.0)
        controls[target, 48 - target] = False
    found = detect((outcome, treatment, covariates), controls)
    assert found.false_share < 0.15
    assert judge(found, None, None, None).checks[0].status == "passed"


def test_far_controls_cannot_vouch_for_near_edges(leaky):
    found = detect(leaky, DISTANCE > 4)
    assert "unlike_controls" in codes(found)
    assert found.controls.interval[1] > 0.95
    assert judge(found, None, None, None).checks[0].status == "unclear"


def test_a_handful_of_controls_is_called_too_few(leaky):
    controls = np.zeros(DISTANCE.shape, dtype=bool)
    controls[0, 40:44] = True
    assert "few_controls" in codes(detect(leaky, controls))


def test_controls_that_cannot_be_searched_give_no_number():
    outcome, treatment, _ = noise_panel(shape=(SIDE, SIDE))
    outcome[:, 0, 0] = np.nan
    controls = np.zeros(DISTANCE.shape, dtype=bool)
    controls[0, 1:] = True
    found = detect((outcome, treatment), controls)
    assert found.false_share is None
    assert "few_controls" in codes(found)


@pytest.mark.parametrize("near_share", [0.5, 0.2])
def test_the_interval_covers_when_near_pairs_are_more_often_false(near_share):
    """With controls scarce among the near pairs, a plain ratio would give under half the truth."""
    outcome, treatment, _ = noise_panel(steps=60, shape=(SIDE, SIDE))
    is_near, errors, misses = DISTANCE < 2.5, [], 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        is_true = (rng.random(DISTANCE.shape) < 0.04) & (DISTANCE > 0)
        is_false = rng.random(DISTANCE.shape) < np.where(is_near, 0.15, 0.002) * (DISTANCE > 0)
        is_control = ~is_true & (rng.random(DISTANCE.shape) < np.where(is_near, near_share, 0.7))
        target, source = np.nonzero(is_true | is_false)
        order = np.argsort(rng.random(len(source)) - 0.5 * is_true[target, source])
        found = pd.DataFrame({"source": source[order], "target": target[order]})
        is_hit = is_control[found["target"], found["source"]]
        found["strength_rank"] = np.cumsum(~is_hit) + is_hit
        observations = prepare(outcome, treatment, controls=sparse.csr_array(is_control))
        estimate = estimate_false_share(observations, found[~is_hit], found[is_hit], 0.05)
        truth = 1 - is_true[found["target"], found["source"]][~is_hit].mean()
        errors.append(estimate.share - truth)
        misses += not estimate.interval[0] <= truth <= estimate.interval[1]
        ranking = estimate.ranking
        assert (np.diff(ranking[["low", "share", "high"]].assign(top=1.0)) >= -1e-12).all()
    assert misses <= most_events(30, 0.05)
    assert abs(np.mean(errors)) < 0.1
