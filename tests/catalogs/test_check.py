"""What `sid check` says of places, amounts, wind, lags and pairs."""

import numpy as np
import pytest

import sid_core
from catalogs import load_panel, panel_arrays
from catalogs.advice import checking
from catalogs.advice.checking import describe_study
from tests.catalogs.districts import MONITORS, districts
from tests.catalogs.files import DAYS, cube, write_study

YEAR = DAYS[0] + np.arange(365) * np.timedelta64(1, "D")


def test_everything_is_described(tmp_path):
    data = cube(YEAR)
    data["rain"] = (data["wind"] - 4).clip(0).assign_attrs(units="mm")
    data["u"], data["v"] = (data["wind"].copy(data=np.full((365, 4, 5), n)) for n in (3.0, -4.0))
    data.to_netcdf(tmp_path / "data.nc")
    districts().to_file(tmp_path / "districts.gpkg")
    (tmp_path / "sites.csv").write_text(MONITORS)
    (tmp_path / "no.csv").write_text("source,target\n007,m1\n")
    study = write_study(
        tmp_path,
        places=[
            {"path": "districts.gpkg", "targets": False},
            {"path": "sites.csv", "sources": False},
        ],
        treatment={"variable": "rain", "above": None, "continuous": True},
        wind={"path": "data.nc", "variable": ["u", "v"]},
        detect={"lags": [0, 2], "controls": "no.csv", "reach": False},
    )
    text, rain = describe_study(study, ["detect.sign=negative"]), load_panel(study)["treatment"]
    for part in (
        "4 polygons and 2 points in WGS 84, from districts.gpkg by code, and sites.csv by site",
        "source only: 4; target only: 2",
        f"effects are for 1 mm more of rain; it is 0 at {float((rain == 0).mean()):.1%}",
        "mean speed is 5 m/s, and on balance it is from the northwest",
        "lags 0, 2, negative effects only, no reach",
        "7 pairs can be linked, beside 1 control",
        "BiRS needs a treatment with two values",
    ):
        assert part in text


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("lag", "testable"), [(2, True), (55, True), (90, False)])
def test_it_warns_of_a_lag_just_when_the_detector_cannot_test(
    tmp_path, monkeypatch, whole, lag, testable
):
    cube(YEAR).isel(lat=[0], lon=[0, 1, 2]).to_netcdf(tmp_path / "data.nc")
    study = write_study(tmp_path, outcome={"lag": lag})
    if whole:
        assert sid_core.detect(**panel_arrays(load_panel(study)), draws=19).testable == testable
    else:
        monkeypatch.setattr(checking, "_READ_ALL_SECONDS", 0)
    text = describe_study(study)
    assert ("Too few steps to test" in text) != testable
    assert ("Few steps are left" in text) == (lag == 55)


def test_lags_that_outlast_the_period(tmp_path):
    cube(YEAR[:60]).to_netcdf(tmp_path / "data.nc")
    text = describe_study(write_study(tmp_path, detect={"lags": [0, 55]}))
    assert "A run is likely to stop. Too few steps" in text


@pytest.mark.parametrize("units", [None, "MW"])
def test_an_amount_with_no_units_is_warned_of(tmp_path, units):
    cube(YEAR[:60]).drop_attrs().to_netcdf(tmp_path / "data.nc")
    text = describe_study(
        write_study(tmp_path, treatment={"above": None, "continuous": True, "units": units})
    )
    assert ("State it with treatment.units" in text) == (units is None)
    assert f"effects are for 1 {units or 'unit'} more" in text
