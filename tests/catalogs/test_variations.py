"""Each kind of input that is easily misread, in forms further from the usual one."""

import netCDF4
import numpy as np
import pandas as pd
import pytest

from catalogs import load_panel
from catalogs.common.naming import read_names, running_numbers
from catalogs.common.quantities import conversion
from sid_core.errors import InputError
from tests.catalogs.files import (
    DAYS,
    LATTICE,
    close,
    cube,
    days_of,
    hours,
    load,
    maps,
    read,
    warnings_of,
    write_tiff,
)

DAILY = {"step": "1D"}
ECMWF = {"units": "m", "GRIB_stepType": "accum"}


def showers(count):
    rng = np.random.default_rng(count)
    return rng.gamma(0.6, 1, (count, 4, 5)) * (rng.random((count, 1, 1)) < 0.4)


def levels(count=12):
    return np.random.default_rng(0).uniform(10, 40, (count, 4, 5)).round(1)


def test_totals_with_no_telling_name_or_units_are_known_by_their_values(tmp_path):
    rain = showers(24 * 12).reshape(12, 24, 4, 5)
    data = maps(rain.cumsum(1).reshape(-1, 4, 5), hours(24 * 12 + 1)[1:], "P")
    close(read(tmp_path, data, period=DAILY).outcome, rain.sum(1))


def test_warm_days_and_cool_nights_are_no_totals(tmp_path):
    values = levels(24) / 10 + np.tile([20, 5], 12)[:, None, None]
    names = [f"{when:%Y%m%dT%H}" for when in pd.DatetimeIndex(hours(24, 12))]
    write_tiff(tmp_path / "a.tif", values, names)
    found = read(tmp_path, path="a.tif", period=DAILY).outcome
    close(found, values.reshape(12, 2, 4, 5).mean(1))


@pytest.mark.parametrize(
    ("downloaded", "now", "first"), [(0.1, 0.5, "12-31"), (0.25, 0.1, "01-01")]
)
def test_a_regridding_does_not_change_the_product(tmp_path, downloaded, now, first):
    attrs = ECMWF | {"GRIB_iDirectionIncrementInDegrees": downloaded}
    panel = read(tmp_path, maps(showers(12) / 1e3, name="tp", spacing=now, **attrs))
    assert days_of(panel)[0][5:] == first


def test_one_hour_a_day_may_be_no_daily_total(tmp_path):
    rain = showers(12)
    data = maps(rain / 1e3, DAYS + np.timedelta64(12, "h"), "tp", **ECMWF)
    data.time.encoding["units"] = "seconds since 1970-01-01"
    assert "`file_units: m/1h`" in warnings_of(read(tmp_path, data))
    close(read(tmp_path, file_units="m/1h", units="mm/day").outcome, 24 * rain)


def test_one_lead_of_a_forecast_may_be_no_daily_total(tmp_path):
    data = maps(showers(12) / 1e3, name="tp", **ECMWF).expand_dims(step=[np.timedelta64(48, "h")])
    assert "all are 2D into a forecast" in warnings_of(read(tmp_path, data))


@pytest.mark.parametrize(
    ("name", "own", "wanted", "size", "stamps"),
    [("tp", "m", "m/day", 1e-5, "ME"), ("ssrd", "J m**-2", "J m-2 day-1", 5e5, "MS")],
)
def test_monthly_sums_are_told_from_means(tmp_path, name, own, wanted, size, stamps):
    months, daily = pd.date_range("2018", periods=12, freq=stamps), levels() * size
    sums = daily * months.days_in_month.to_numpy()[:, None, None]
    data = maps(sums, months, name, **ECMWF | {"units": own})
    close(read(tmp_path, data, units=wanted).outcome, daily)


def test_millimetres_that_are_labelled_metres(tmp_path):
    data = maps(showers(24 * 12), hours(24 * 12), "tp", **ECMWF)
    assert "too much to be true" in warnings_of(read(tmp_path, data, period=DAILY))
    assert "too much" not in warnings_of(read(tmp_path, period=DAILY, file_units="mm"))


@pytest.mark.parametrize(("name", "warned"), [("RW", True), ("snow_depth", False)])
def test_a_mean_of_what_may_be_amounts(tmp_path, name, warned):
    data = maps(showers(24 * 12), hours(24 * 12), name, units="mm")
    assert ("aggregate: sum" in warnings_of(read(tmp_path, data, period=DAILY))) == warned


@pytest.mark.parametrize("form", ["time_bound", "Time_bnds", "GFDL", "long first"])
def test_bounds_place_means_that_are_stamped_at_their_end(tmp_path, form):
    days, since = np.arange(12.0), {"units": "days since 2018-01-01"}
    data, ends = maps(levels(), ("time", days + 1, since)), np.column_stack([days, days + 1])
    if form == "GFDL":
        data = data.assign(average_T1=("time", days, since), average_T2=("time", days + 1, since))
    else:
        ends[0, 0] -= 59 * (form == "long first")
        data[form.replace("long first", "time_bnds")] = ("time", "nv"), ends
    panel = read(tmp_path, data)
    np.testing.assert_array_equal(panel.time, DAYS)
    close(panel.outcome, levels())


def test_lead_times_with_no_units(tmp_path):
    data = maps(levels()).expand_dims(lead_time=[48])
    assert "lead times with no units" in warnings_of(read(tmp_path, data))
    assert days_of(read(tmp_path, data.rename(lead_time="forecast_hour")))[0] == "2018-01-03"


@pytest.mark.parametrize(
    ("names", "dates"),
    [
        (["gfs.2018010100.f000", "gfs.2018010100.f030"], [(2018, 1, 1, 0, 0), (2018, 1, 2, 6, 0)]),
        (["20180131T00F048_aod", "20180201T00F048_aod"], [(2018, 2, 2, 0, 0), (2018, 2, 3, 0, 0)]),
        (["ice_20180101_f017", "ice_20180102_f017"], [(2018, 1, 1), (2018, 1, 2)]),
        ([f"rfe2018_01-dk{n}.v3" for n in (1, 2, 3)], [(2018, 1, day) for day in (1, 11, 21)]),
        ([f"AETI-D.2018-01-D{n}" for n in (1, 2, 3)], [(2018, 1, day) for day in (1, 11, 21)]),
        (["01/12/2018", "01/13/2018"], [(2018, 1, 12), (2018, 1, 13)]),
    ],
)
def test_names(names, dates):
    found = read_names(names)
    assert [one.date for one in found] == dates
    assert len({one.rest for one in found}) == 1


def test_a_number_inside_a_band_name():
    found = running_numbers([f"pm_d{n}_mean" for n in (1, 2, 4)])
    assert found == [("pm_mean", 1), ("pm_mean", 2), ("pm_mean", 4)]


def test_nested_folders_give_the_date(tmp_path):
    for day, values in enumerate(levels(), 1):
        write_tiff(tmp_path / f"pm/2018/01/{day:02}/pm.tif", values[None])
    panel = read(tmp_path, path="pm")
    np.testing.assert_array_equal(panel.time, DAYS)
    close(panel.outcome, levels())


def test_stored_zeros_behind_an_offset(tmp_path):
    values = levels()
    values[:, :, 0] = values[9:] = 50
    packing = {"dtype": "i2", "scale_factor": 0.1, "add_offset": 50.0, "_FillValue": -32768}
    maps(values).to_netcdf(tmp_path / "data.nc", encoding={"v": packing})
    assert "pixels that are stored as 0" in warnings_of(read(tmp_path))
    with netCDF4.Dataset(tmp_path / "data.nc", "a") as file:
        file["v"][:9] = levels(9)
    assert "stored as 0 everywhere at 3 steps" in warnings_of(read(tmp_path))
    close(read(tmp_path, missing=[0]).outcome, np.where(values[:, :1, 1:2] == 50, np.nan, levels()))


def test_masked_pixels_in_rain_with_no_name(tmp_path):
    rain = showers(30)
    rain[:, :, 0] = 0
    assert "pixels that are 0 at every step" in warnings_of(read(tmp_path, maps(rain)))


@pytest.mark.parametrize("units", ["kg per kg", "kg(O3)/kg(air)", "mmr"])
def test_mass_fractions(units):
    assert conversion(units, "ppb", about="o3")[0] == pytest.approx(1e9 * 28.965 / 47.998, 1e-4)


def test_an_aerosol_has_no_mole_fraction():
    with pytest.raises(InputError, match="molar mass"):
        conversion("ug/kg-dryair", "ppb", about="so4")


def test_an_encoding_that_is_not_known_is_not_passed_over(tmp_path):
    cube().to_netcdf(tmp_path / "a.nc")
    both = "{path: a.nc, variable: wind"
    text = f"name: ฝุ่นละออง\ntreatment: {both}, above: 3}}\noutcome: {both}}}"
    (tmp_path / "study.yaml").write_bytes(text.encode("cp874"))
    assert "not in UTF-8" in warnings_of(load_panel(tmp_path / "study.yaml"))


@pytest.mark.parametrize(("shift", "blurred"), [(0, False), (0.25, True)])
def test_outcome_cells_that_straddle_the_lattice(tmp_path, shift, blurred):
    cube(longitude=106.55 + shift + np.arange(7) / 2).to_netcdf(tmp_path / "pm.nc")
    panel = load(tmp_path, cube(), lattice=LATTICE, outcome={"path": "pm.nc"})
    assert ("in 20 lattice cells, up to 50% of the value" in warnings_of(panel)) == blurred
    assert ("span several" in warnings_of(panel)) == blurred


def test_a_table_sums_the_days_that_it_has_and_says_so(tmp_path):
    days = pd.date_range("2018-01-01", "2018-04-30").delete(40)
    rows = [(day, id_, n, 50, 1 + day.day % 2) for day in days for n, id_ in enumerate("ab")]
    table = pd.DataFrame(rows, columns=["date", "station", "lon", "lat", "rain"])
    table.to_csv(tmp_path / "a.csv", index=False)
    keys = {"variable": "rain", "aggregate": "sum", "events": False}
    panel = read(tmp_path, path="a.csv", period={"step": "1M"}, **keys)
    close(panel.outcome[:, 0], table.groupby(table.date.dt.month).rain.sum() / 2)
    assert "at 2 station-steps, whose sums may so be too low" in warnings_of(panel)


def test_a_table_of_running_totals_is_pointed_out(tmp_path):
    cases = levels()[:, 0, :2]
    rows = [
        (day, id_, 139 + n, 35, cases[: at + 1, n].sum())
        for at, day in enumerate(DAYS)
        for n, id_ in enumerate("ab")
    ]
    table = pd.DataFrame(rows, columns=["年月日", "測定局", "経度", "緯度", "cases"])
    table.to_csv(tmp_path / "a.csv", index=False, encoding="cp932")
    assert "never falls" in warnings_of(read(tmp_path, path="a.csv", variable="cases"))
    close(
        read(tmp_path, path="a.csv", variable="cases", accumulated="run").outcome[-11:], cases[1:]
    )


def test_a_full_byte_outside_the_region(tmp_path):
    values = levels().astype("u1")
    values[:, :, 0] = 255
    assert "values of 255" in warnings_of(read(tmp_path, maps(values)))
    assert "255" not in warnings_of(read(tmp_path, missing=[255]))
