import numpy as np
import pytest
from scipy import sparse

import sid_core
from sid_core.data.preparation import prepare
from tests.sid_core.samples import codes, noise_panel

DAYS = np.datetime64("2018-01-01") + np.arange(200)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: {"outcome": a["outcome"][0]}, r"outcome has shape \(4, 5\)"),
        (lambda a: {"outcome": a["outcome"] * np.inf}, "infinite"),
        (lambda a: {"outcome": a["outcome"].astype(str)}, "real numbers"),
        (lambda a: {"outcome": a["outcome"] * 0}, "outcome never varies"),
        (lambda a: {"outcome": a["outcome"] * np.nan}, "Too few steps"),
        (lambda a: {"treatment": a["treatment"][1:]}, "must match"),
        (lambda a: {"treatment": a["treatment"] * 3.5}, "Apply a threshold"),
        (lambda a: {"treatment": np.sign(a["outcome"].round() - 5)}, "holds 0 beside -1 and 1"),
        (lambda a: {"treatment": a["treatment"] ** 2}, "treatment never varies"),
        (lambda a: {"covariates": a["outcome"]}, r"covariates\[..., None\]"),
        (lambda a: {"time": np.arange(200)}, "datetime64"),
        (lambda a: {"time": DAYS[np.arange(200) // 2]}, "repeats 2018-01-01"),
        (lambda a: {"candidates": sparse.csr_array((20, 20))}, "max_distance_km"),
        (lambda a: {"candidates": sparse.eye_array(20)}, "max_distance_km"),
        (lambda a: {"method": "lasso"}, "robust, birs, stepdown"),
        (lambda a: {"alpha": 5}, "alpha is 5"),
        (lambda a: {"draws": 10}, "at least 19 draws"),
        (lambda a: {"seed": -1}, "seed is -1"),
        (lambda a: {"error": "FDR"}, "fdr, fwer"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_fault(change, message):
    arrays = dict(zip(("outcome", "treatment", "covariates"), noise_panel(), strict=True))
    with pytest.raises(ValueError, match=message):
        sid_core.detect(**arrays | change(arrays))


def test_every_coding_of_the_treatment_is_the_same():
    outcome, treatment, _ = noise_panel()
    for coded in (treatment > 0, (treatment > 0).astype(np.uint8), treatment.astype(np.int8)):
        assert (prepare(outcome, coded).treatment == treatment.reshape(200, -1).T).all()


def test_masked_values_are_gaps_and_the_input_is_left_alone():
    outcome, treatment, _ = noise_panel()
    outcome[:7, 1, 1] = -999
    observations = prepare(np.ma.masked_equal(outcome, -999), treatment)
    assert observations.usable[6].sum() == 193
    assert (outcome[:7, 1, 1] == -999).all()


def test_each_degenerate_cell_has_its_reason():
    outcome, treatment, covariates = noise_panel()
    outcome[:, 0, 0] = np.nan
    treatment[:, 0, 1] = 1
    covariates[5:, 0, 2, 0] = np.nan
    treatment[:150, 0, 3] = np.nan
    outcome[:, 0, 4] = 2
    observations = prepare(outcome, treatment, covariates)
    assert observations.left_out[:6].tolist() == [
        "no outcome",
        "treatment never varies",
        "too few complete steps",
        "treatment mostly missing",
        "outcome never varies",
        "",
    ]
    assert observations.is_target[:5].tolist() == [False, True, False, True, False]
    assert observations.is_source[:5].tolist() == [True, False, True, False, True]
    assert {"left_out_targets", "left_out_sources"} <= codes(observations)


def test_gaps_in_the_treatment_are_filled_dropped_and_counted():
    outcome, treatment, _ = noise_panel()
    treatment[10] = np.nan
    treatment[:4, 0, 0] = np.nan
    observations = prepare(outcome, treatment)
    assert observations.n_steps == 199
    assert observations.step[9:11].tolist() == [9, 11]
    assert observations.treatment[0, :4] == pytest.approx(np.nanmean(treatment[:, 0, 0]))
    assert not observations.usable[0, :4].any()
    assert any("missing: 4 (" in caveat.message for caveat in observations.caveats)


def test_of_duplicate_treatments_only_the_nearest_is_a_source():
    outcome, treatment, _ = noise_panel()
    treatment[:, 3, 4] = -treatment[:, 0, 0]
    sources, allowed = prepare(outcome, treatment).sources_for(np.array([0, 1, 18]))
    assert [set(range(20)) - set(sources[row]) for row in allowed] == [{0, 19}, {1, 19}, {0, 18}]


def test_steps_follow_the_dates_not_the_rows():
    outcome, treatment, _ = noise_panel(steps=24)
    months = np.delete(np.arange("2015-01", "2017-02", dtype="datetime64[M]"), 5)
    observations = prepare(outcome[::-1], treatment[::-1], time=months[::-1])
    assert observations.step.tolist() == [*range(5), *range(6, 25)]
    assert (observations.outcome[0] == outcome[:, 0, 0]).all()
