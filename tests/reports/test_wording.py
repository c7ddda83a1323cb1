import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import sid_core
from reports import palette
from reports.text import labels, pairs, wording
from sid_core.results import Caveat
from tests.reports import made_up


def said(*arguments, **options):
    return " ".join(wording.headline(made_up.findings(*arguments, **options)))


def test_the_strongest_edge_is_named_from_source_to_target_with_units():
    text = said(edges=[(0, 1, 3.0), (22, 148, -6.0)])
    assert "2 edges" in text
    assert "from 39.55°N 107.55°E to 36.55°N 107.55°E" in text
    assert "wind above 3.5 m/s at the source is followed" in text
    assert "−6.00 µg/m³ in PM10 at the target (95% interval −8.00 to −4.00)" in text


def test_finding_nothing_says_what_would_have_been_found():
    text = said()
    assert text.startswith("No interference found")
    assert "12.0 µg/m³ or more" in text


@pytest.mark.parametrize("smallest", [np.inf, np.nan])
def test_a_test_with_no_power_rules_nothing_out(smallest):
    assert "rule out no size" in said(main={"detectable_effect": smallest})


def test_too_few_data_are_not_called_an_absence():
    caveats = (Caveat("too_few_steps", "Too few.", True),)
    text = said(main={"testable": False, "p_value": 1.0, "caveats": caveats})
    assert text.startswith("The data are too few")
    assert "No interference" not in text and "p =" not in text


def test_an_outcome_that_restates_the_treatment_is_not_blamed_on_few_data():
    treatment = np.random.default_rng(0).choice([-1.0, 1.0], (200, 2, 3))
    detections = {"robust": sid_core.detect(3 * treatment, treatment, draws=99)}
    text = said(made_up.north_china(2, 3), detections=detections)
    assert text.startswith("Interference could not be tested")
    assert "few" not in text and "longer period" not in text


def test_a_rejection_without_edges_is_no_absence_and_rules_nothing_out():
    findings = made_up.findings(main={"p_value": 0.01})
    text = " ".join([*wording.headline(findings), pairs.size(findings)])
    assert text.startswith("Signs of interference")
    assert "no size is ruled out" in text and "would have been found" not in text


def test_nothing_is_ruled_out_beyond_the_distance_searched():
    assert "A source within 150 km with" in said(study={"detect": {"max_distance_km": 150.0}})


@pytest.mark.parametrize("table", ["pairs", "controls"])
def test_nothing_is_ruled_out_for_pairs_that_were_not_searched(table):
    assert "A source among the pairs searched with" in said(study={"detect": {table: "a.csv"}})


@pytest.mark.parametrize("method", ["robust", "birs", "stepdown"])
def test_only_the_robust_method_is_given_an_error_rate(method):
    text = wording.certainty(made_up.findings(edges=[(1, 7, 3.0)], method=method))
    assert ("5%" in text) == (method == "robust")
    assert ("assumes independent noise" in text) == (method != "robust")


@pytest.mark.parametrize("failed", ["robust", "birs"])
def test_the_verdict_is_in_doubt_when_its_own_method_fails_the_placebo(failed):
    findings = made_up.findings(edges=[(1, 7, 3.0)])
    placebo = replace(findings.placebo, caveats=(Caveat(f"placebo_{failed}", "Alarms."),))
    verdict = wording.verdict(replace(findings, placebo=placebo))
    assert ("in doubt" in verdict) == (failed == "robust")


def test_an_unsure_source_is_not_stated_as_a_fact():
    unsure, sure = (3, 7, 9.0), (1, 8, 2.0)
    assert "starts at that cell is 50%" in said(edges=[unsure, sure])
    assert "the chance" not in said(edges=[sure])
    assert "About 25% of the arrows" in pairs.source_doubt(made_up.findings(edges=[unsure, sure]))


def test_log_effects_are_told_in_per_cent():
    text = said(made_up.north_china(outcome_transform="log"), [(0, 1, np.log(0.8))])
    assert "a change of −20.0% in PM10" in text
    findings = made_up.findings(made_up.north_china(outcome_transform="log"))
    assert labels.with_interval(findings, np.log([0.5, 2])) == " (95% interval −50.0% to +100%)"
    assert "µg" not in text


@pytest.mark.parametrize("synthetic", [0, 1])
def test_only_synthetic_data_are_called_synthetic(synthetic):
    assert ("synthetic" in said(made_up.north_china(synthetic=synthetic))) == bool(synthetic)


def test_a_repeated_warning_appears_once_and_stays_serious():
    data = made_up.north_china(warnings=json.dumps(["Gaps.", "Skew."]))
    findings = made_up.findings(data, main={"caveats": (Caveat("skew", "Skew.", True),)})
    assert findings.warnings == ["Gaps.", "Skew."]
    assert [caveat.serious for caveat in findings.caveats] == [False, True]


@pytest.mark.parametrize(
    ("step", "lag", "words"),
    [("3h", 2, "6 hours later"), ("1MS", 1, "1 month later"), ("1D", 0, "at the same time")],
)
def test_the_lag_is_in_the_steps_own_unit(step, lag, words):
    data = made_up.north_china(time_step=step, outcome_lag=lag)
    assert labels.lag(made_up.findings(data)) == words


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_to_three_figures(value):
    for text in (labels.number(value), labels.short_number(value, signed=True)):
        assert float(text.replace("−", "-").replace(",", "")) == pytest.approx(value, 5.1e-3, 0)


@given(st.lists(st.floats(1e-20, 1e20), min_size=1, max_size=30))
def test_colours_mirror_about_zero(sizes):
    sizes = np.array(sizes)
    classes = palette.centred_classes(sizes)
    middle = len(classes.colours) // 2
    assert classes.index(np.array([0, np.nan])).tolist() == [middle, -1]
    assert (classes.index(sizes) > middle).all()
    assert (classes.index(sizes) + classes.index(-sizes) == 2 * middle).all()


def test_long_ids_that_differ_at_their_end_stay_apart():
    ids = [f"National Air Quality Monitoring Network, site {number}" for number in (101, 102)]
    findings = made_up.findings(made_up.scattered(shapely.points([(8, 47), (9, 47)]), ids))
    names = [labels.place_of(findings, unit, 22) for unit in range(2)]
    assert names == ["National Air Q…ite 101", "National Air Q…ite 102"]
