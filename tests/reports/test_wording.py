import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports import labels, palette
from reports.wording import headline
from sid_core.results import Caveat
from tests.reports import made_up


def said(*arguments, **options):
    return " ".join(headline(made_up.findings(*arguments, **options)))


def test_the_strongest_edge_is_named_from_source_to_target_with_units():
    text = said(edges=[(0, 1, 3.0), (22, 148, -6.0)])
    assert "2 edges" in text
    assert "from 39.55°N 107.55°E to 36.55°N 107.55°E" in text
    assert "−6.00 µg/m³" in text


def test_finding_nothing_says_what_would_have_been_found():
    text = said()
    assert text.startswith("No interference found")
    assert "12.0 µg/m³ or more" in text


@pytest.mark.parametrize("smallest", [np.inf, np.nan])
def test_a_test_with_no_power_rules_nothing_out(smallest):
    assert "rule out no size" in said(main={"detectable_effect": smallest})


def test_too_few_data_are_not_called_an_absence():
    text = said(main={"testable": False, "p_value": 1.0})
    assert text.startswith("The data are too few")
    assert "No interference" not in text and "p =" not in text


def test_a_rejection_without_edges_is_not_called_an_absence():
    assert said(main={"p_value": 0.01}).startswith("Signs of interference")


def test_log_effects_are_also_in_per_cent():
    text = said(made_up.north_china(outcome_transform="log"), [(0, 1, np.log(0.8))])
    assert "−0.223 log units (−20.0%)" in text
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
