"""Units, thresholds, gaps and values that cannot be measurements."""

import numpy as np
import pytest
import xarray as xr

from catalogs.common.quantities import conversion
from sid_core import InputError
from tests.catalogs.files import DAYS, LATITUDE, LATTICE, LONGITUDE, cube, load, warnings_of


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (1, "knots", "m/s", 1852 / 3600),
        (1, "kt", "m s**-1", 1852 / 3600),
        (36, "km/h", "ms-1", 10),
        (1, "m s⁻¹", "m.s-1", 1),
        (300, "K", "degC", 26.85),
        (20, "C", "K", 293.15),
        (20, "°C", "degree_Celsius", 20),
        (100, "℃", "degF", 212),
        (215, "0.1 degC", "degC", 21.5),
        (1, "kg m-2 s-1", "mm hr-1", 3600),
        (24, "mm/day", "kg/m2/s", 1 / 3600),
        (5, "kg m-2", "mm", 5),
        (1e-9, "kg m**-3", "µg/m³", 1),
        (1, "mg/m3", "μg m-3", 1000),
        (1000, "mb", "Pa", 1e5),
        (50, "%", "1", 0.5),
        (1, "ppm", "ppb", 1000),
        (6, "mm/3hr", "mm/h", 2),
        (1, "MG/M3", "ugm-3", 1000),
        (1, "毫克/立方米", "Âµg/m3", 1000),
        (1, "Meters/Second", "km/h", 3.6),
    ],
)
def test_conversions(value, source, target, expected):
    scale, offset = conversion(source, target)
    assert value * scale + offset == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("units", ["K", "mm", "furlongs per blink", "9**9**9**9 m/s", "0 m/s"])
def test_units_of_another_kind_are_refused(units):
    with pytest.raises(InputError, match="file_units"):
        conversion("m/s", units)


def test_a_threshold_in_other_units_treats_the_same_cells(tmp_path):
    data = cube()
    expected = np.where(data.wind > 3.5, 1, -1)
    data["wind"] = (data.wind * 3600 / 1852).assign_attrs(units="knots")
    panel = load(tmp_path, data)
    np.testing.assert_array_equal(panel.treatment, expected)
    assert panel.attrs["treatment_rule"] == "wind above 3.5 m/s"
    data["wind"] = (cube().wind + 269.65).assign_attrs(units="K")
    cold = load(tmp_path, data, treatment={"above": None, "below": "0 °C"})
    np.testing.assert_array_equal(cold.treatment, -expected)


def test_a_value_on_the_threshold_does_not_pass_it(tmp_path):
    data = cube().astype(np.float32)
    treated = load(tmp_path, data, treatment={"above": 3.6}).treatment
    np.testing.assert_array_equal(treated == 1, cube().wind > 3.7)


def test_a_quantile_is_of_all_cells_and_steps(tmp_path):
    rule = {"variable": "PM10", "above": None, "above_quantile": 0.75}
    panel = load(tmp_path, cube(), treatment=rule, outcome={"variable": "wind"})
    np.testing.assert_array_equal(panel.treatment == 1, cube().PM10.quantile(0.75) < cube().PM10)


@pytest.mark.parametrize("untreated", [0, -1])
def test_a_two_valued_treatment_needs_no_threshold_and_has_no_dose(tmp_path, untreated):
    data = cube()
    data["wind"] = xr.where(data.wind > 3.5, 1, untreated).where(data.PM10 > 20)
    panel = load(tmp_path, data, treatment={"above": None})
    np.testing.assert_array_equal(panel.treatment, data.wind.where(data.wind != 0, -1))
    assert set(panel.data_vars) == {"treatment", "outcome"}


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (None, "must be two-valued"),
        ("35 m/s", r"treatment.above: .*'wind above 35 m/s' treats nobody.* 0.2 to 7.8 m s-1"),
        (0, "treats everybody"),
        ("3.5 K", "above is 3.5 K: 'm s-1' cannot be converted to 'K'"),
    ],
)
def test_a_useless_threshold_is_named(tmp_path, rule, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, cube(), treatment={"above": rule})


def test_the_logarithm_leaves_out_few_zeros_and_refuses_many(tmp_path):
    data = cube()
    data.PM10[0, 0, 0] = 0
    panel = load(tmp_path, data, outcome={"transform": "log"})
    np.testing.assert_allclose(panel.outcome, np.log(data.PM10.where(data.PM10 > 0)), rtol=1e-6)
    assert "1 value of zero or less" in warnings_of(panel)
    assert (panel.outcome.units, panel.attrs["outcome_transform"]) == ("ug m-3", "log")
    data.PM10[0] = 0
    with pytest.raises(InputError, match=r"outcome\.transform"):
        load(tmp_path, data, outcome={"transform": "log"})


@pytest.mark.parametrize("units", ["ug m-3", ""])
@pytest.mark.parametrize("code", [-999, -9999.9, 65535, 6553.5, 1e20])
def test_an_undeclared_code_is_a_named_gap_before_averaging(tmp_path, code, units):
    data = cube().isel(lon=slice(4)).astype(np.float32)
    expected = data.PM10[2, 0, 1].item()
    data.PM10[2, 0, 0], data.PM10.attrs["units"] = code, units
    panel = load(tmp_path, data, lattice={"step": [1, 0.5]})
    assert panel.outcome[2, 0, 0] == pytest.approx(expected)
    assert f"the value {code:g} (1 value in data.nc)" in warnings_of(panel)


def test_a_file_that_holds_only_a_code_is_a_gap(tmp_path):
    data = cube()
    data.PM10[-1] = 9999
    data.isel(time=slice(11)).to_netcdf(tmp_path / "first.nc")
    data.isel(time=[11]).to_netcdf(tmp_path / "last.nc")
    panel = load(tmp_path, path="*.nc")
    np.testing.assert_allclose(panel.outcome, data.PM10.where(data.PM10 < 9999), rtol=1e-6)


def test_a_spike_and_celsius_called_kelvin_are_reported(tmp_path):
    data = cube().assign(temp=cube().wind.assign_attrs(units="K"))
    data.PM10[0, 0, 0] = 88888
    found = warnings_of(load(tmp_path, data, covariates=[{"path": "data.nc", "variable": "temp"}]))
    assert "PM10 holds implausible values above 20000 (1 value" in found
    assert "temp holds implausible values below 150 (240 values" in found


def test_a_packed_zero_is_not_above_zero(tmp_path):
    data = cube()
    data["wind"] = (data.wind - 3).clip(0)
    scale = float(data.wind.max()) / 65533
    packing = {"scale_factor": scale, "add_offset": 32766.0001 * scale, "_FillValue": -32767}
    data.wind.encoding = packing | {"dtype": "i2"}
    panel = load(tmp_path, data, treatment={"above": 0})
    np.testing.assert_array_equal(panel.treatment == 1, data.wind > 0)


def test_a_true_value_that_looks_like_a_code_is_kept(tmp_path):
    data = cube()
    data["flux"] = (data.PM10 * -5).assign_attrs(units="W m-2")
    data["pressure"] = (data.PM10 + 99000).assign_attrs(units="Pa")
    data.PM10[0, 0, 0], data.flux[0, 0, 0], data.pressure[0, 0, 0] = 999, -999, 99999
    covariates = [{"path": "data.nc", "variable": name} for name in ("flux", "pressure")]
    panel = load(tmp_path, data, covariates=covariates)
    assert all(layer.notnull().all() for layer in panel.data_vars.values())
    assert not warnings_of(panel)


def test_a_negative_speed_is_reported_and_a_negative_component_is_not(tmp_path):
    data = cube()
    data.wind[0, 0, 0] = -5
    assert "wind holds implausible values below" in warnings_of(load(tmp_path, data))
    data.wind.attrs["long_name"] = "wind speed in eastward direction"
    assert not warnings_of(load(tmp_path, data))


def test_an_impossible_value_is_reported_until_it_is_declared(tmp_path):
    data = cube()
    data.PM10[1, 1, 1] = -500
    assert "implausible values below -0.5 (1 value in data.nc)" in warnings_of(load(tmp_path, data))
    assert load(tmp_path, outcome={"missing": -500}).outcome[1, 1, 1].isnull()


@pytest.mark.filterwarnings("ignore")
def test_every_kind_of_declared_gap_is_masked(tmp_path):
    data = cube()
    stored = np.rint(data.PM10.values * 10).astype(np.int16)
    stored[0, 0, :3] = -1, -2, 30001
    attrs = {"scale_factor": 0.1, "_FillValue": -1, "missing_value": np.int16(-2)}
    data["PM10"] = (data.PM10.dims, stored, attrs | {"valid_max": np.int16(30000)})
    outcome = load(tmp_path, data).outcome.values
    assert np.isnan(outcome[0, 0, :3]).all()
    np.testing.assert_allclose(outcome.ravel()[3:], cube().PM10.values.ravel()[3:], rtol=1e-6)


def test_old_chap_marks_gaps_with_an_undeclared_999(tmp_path):
    data = cube(DAYS[:1])
    data.PM10[0, 1, 2] = -999
    old = xr.Dataset(
        {"PM10": (("Lat", "Lon"), data.PM10.values[0])}, {"Lat": LATITUDE, "Lon": LONGITUDE}
    )
    old.to_netcdf(tmp_path / "CHAP_PM10_D1K_20180101_V1.nc")
    panel = load(tmp_path, data, lattice=LATTICE, outcome={"path": "CHAP*"})
    np.testing.assert_allclose(panel.outcome, data.PM10.where(data.PM10 > 0), rtol=1e-6)
    assert panel.outcome.units == "µg/m3"
    assert "-999 (1 value in CHAP_PM10_D1K_20180101_V1.nc)" in warnings_of(panel)


def test_a_blank_day_and_a_masked_cell_are_reported(tmp_path):
    data = cube()
    data.PM10[3] = data.PM10[:, 0, 0] = np.nan
    notes = warnings_of(load(tmp_path, data))
    assert "no value on the lattice at 1 step: 2018-01-04" in notes
    assert "in 1 of 20 cells" in notes
