"""The verdict follows from both tests at one level, and from every check."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sid_core
from sid_core.credibility.results import Checks, Future, Skill, Track, Wind
from sid_core.credibility.verdict import judge
from sid_core.results import Caveat, FalseShare, Placebo
from tests.sid_core.samples import noise_panel, plant


@pytest.fixture(scope="module")
def found():
    outcome, treatment, _ = noise_panel()
    plant(outcome, treatment, 3, 9, 1.5)
    detection = sid_core.detect(outcome, treatment, draws=199, error="fwer")
    assert len(detection.edges) == 1
    return detection


def without_edges(detection, p_value, **changes):
    return replace(detection, p_value=p_value, edges=detection.edges[:0], **changes)


def reach(p_value, **changes):
    fields = {"testable": True, "wind": None, "caveats": (), "total_interval": (1.0, 2.0)}
    return SimpleNamespace(p_value=p_value, **fields | changes)


def skill(edges, footprints, margin=0.005):
    spans = [(share - margin, share + margin) for share in (edges, footprints)]
    return Skill(edges, spans[0], footprints, spans[1], 0.9, 5, 20)


def future(p_value):
    tests = pd.DataFrame({"lead": [1], "test": "own", "p_value": p_value, "p_adjusted": p_value})
    return Future(p_value, tests, 20)


def checks(**changes):
    edges = pd.DataFrame({"found_again": [1.0]})
    return replace(Checks(skill(0.02, 0.0), future(0.5), None, None, edges), **changes)


def failed(verdict):
    return [check.name for check in verdict.failed]


def test_a_verdict_needs_nothing_but_the_detection(found):
    verdict = judge(found, None, None, None)
    assert (verdict.kind, verdict.leads, verdict.p_value) == ("found", "edges", found.p_value)
    assert "no check confirms it" in verdict.reason
    assert {check.status for check in verdict.checks} == {"not run"}


@pytest.mark.parametrize(
    ("single", "pooled", "kind", "leads"),
    [
        (0.5, 0.5, "none", None),
        (0.04, 0.5, "none", None),
        (0.5, 0.04, "none", None),
        (0.02, 0.5, "no_clear_edge", None),
        (0.5, 0.02, "found", "footprints"),
        (0.04, 0.04, "found", "footprints"),
    ],
)
def test_both_tests_share_one_level(found, single, pooled, kind, leads):
    verdict = judge(without_edges(found, single), reach(pooled), None, None)
    assert (verdict.kind, verdict.leads) == (kind, leads)


def test_two_null_tests_together_reject_at_alpha(found):
    grid, empty = (np.arange(80) + 0.5) / 80, without_edges(found, 1.0)
    detections = [replace(empty, p_value=single) for single in grid]
    kinds = [judge(one, reach(pooled), None, None).kind for one in detections for pooled in grid]
    assert np.mean(np.array(kinds) != "none") == pytest.approx(0.05)


def test_a_test_that_cannot_run_costs_the_other_nothing(found):
    untestable = without_edges(found, 1.0, testable=False)
    assert judge(untestable, reach(0.04), None, None).kind == "found"
    assert judge(replace(found, p_value=0.04), reach(1, testable=False), None, None).kind == "found"
    assert judge(untestable, reach(1, testable=False), None, None).kind == "untestable"


def test_edges_that_the_joint_test_does_not_back_are_called_a_hint(found):
    weak = replace(found, p_value=0.04)
    verdict = judge(weak, reach(0.5), None, None)
    assert (verdict.kind, verdict.leads, failed(verdict)) == ("in_doubt", "edges", ["chance"])
    assert "no more than a hint" in verdict.reason
    assert "more than chance" not in verdict.reason
    assert "the future" in judge(weak, reach(0.5), checks(future=future(0.01)), None).reason


def test_one_test_that_rejects_alone_is_not_denied(found):
    assert "pooled test only" in judge(without_edges(found, 0.5), reach(0.04), None, None).reason
    assert "single pairs only" in judge(without_edges(found, 0.04), reach(0.5), None, None).reason


def test_the_controls_do_not_vouch_for_a_pattern(found):
    controlled = replace(found, controls=FalseShare(0, (0, 0.2), 30, 500, 0, 0, pd.DataFrame()))
    verdict = judge(controlled, reach(0.001), checks(skill=skill(0.01, 0.02)), None)
    assert (verdict.kind, verdict.leads) == ("found", "footprints")
    assert "could still have made the pattern" in verdict.reason


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("future", {"future": future(0.01)}),
        ("track", {"track": Track(270.0, 1, 0.01)}),
        ("error", {"edges": pd.DataFrame({"error_to_explain": [0.1]})}),
        ("wind", {"wind": Wind(1.0, (0.9, 1.1), 1.0, (0.9, 1.1), 0.5, 0.001, 1)}),
        ("held_out", {"skill": skill(-0.02, -0.03)}),
    ],
)
def test_a_failed_check_brings_doubt_and_is_the_reason(found, name, changes):
    assert judge(found, reach(0.5), checks(), None).kind == "found"
    verdict = judge(found, reach(0.5), checks(**changes), None)
    assert (verdict.kind, failed(verdict)) == ("in_doubt", [name])
    assert verdict.failed[0].message in verdict.reason
    assert judge(without_edges(found, 0.5), reach(0.5), checks(**changes), None).kind == "none"


def test_the_controls_and_the_wind_overrule_a_possible_error(found):
    fragile = checks(edges=pd.DataFrame({"error_to_explain": [0.1]}))
    carried = replace(fragile, wind=Wind(2.0, (1.8, 2.2), 0.0, (-0.2, 0.2), 0.001, 1.0, 1))
    controlled = replace(found, controls=FalseShare(0, (0, 0.2), 30, 500, 0, 0, pd.DataFrame()))
    assert judge(found, None, carried, None).kind == "found"
    assert judge(controlled, None, fragile, None).kind == "found"


def test_a_pattern_that_a_small_error_would_give_is_in_doubt(found):
    empty, leak = without_edges(found, 0.5), Caveat("dose_leak", "A leak.", serious=True)
    assert failed(judge(empty, reach(0.001), checks(pattern_error=0.5), None)) == []
    assert failed(judge(empty, reach(0.001), checks(pattern_error=0.05), None)) == ["error"]
    assert failed(judge(empty, reach(0.001, caveats=(leak,)), None, None)) == ["error"]


def test_only_the_reported_methods_placebo_counts(found):
    runs = pd.DataFrame({"method": ["robust", "birs"], "shift": 7, "p_value": 0.01, "alarm": True})
    for method, kind in (("birs", "found"), ("robust", "in_doubt")):
        placebo = Placebo(runs, 0.05, (Caveat(f"placebo_{method}", "Alarms."),))
        assert judge(found, None, None, placebo).kind == kind


def test_broken_assumptions_bring_doubt_and_a_lack_of_power_does_not(found):
    for code, kind in (("few_steps", "in_doubt"), ("rare_treatments", "found")):
        warned = replace(found, caveats=(Caveat(code, "A warning.", serious=True),))
        assert judge(warned, None, None, None).kind == kind


@pytest.mark.parametrize(
    ("predicted", "pooled", "leads"),
    [
        (skill(0.02, 0.01), reach(0.001), "edges"),
        (skill(0.01, 0.02), reach(0.001), "footprints"),
        (skill(0.01, 0.02), reach(0.5), "footprints"),
        (skill(0.001, 0.002), reach(0.5), "edges"),
        (skill(0.01, 0.02), reach(1.0, testable=False), "edges"),
        (skill(0.01, np.nan), None, "edges"),
    ],
)
def test_the_better_prediction_leads_if_it_is_more_than_noise(found, predicted, pooled, leads):
    assert judge(found, pooled, checks(skill=predicted), None).leads == leads


def test_a_pattern_that_comes_from_downwind_fails_the_wind(found):
    for sign, names in ((1, []), (-1, ["wind"])):
        pooled = reach(0.001, wind=SimpleNamespace(p_value=0.001, sign=sign))
        assert failed(judge(without_edges(found, 0.5), pooled, checks(), None)) == names
