import numpy as np
import pytest
import xarray as xr

from catalogs import panel_arrays
from catalogs.examples.product_files import write_chap, write_cmfd
from sid_core import InputError
from tests.catalogs.files import DAYS, LATITUDE, LONGITUDE, cube, load, warnings_of

HOUR = np.timedelta64(1, "h")


def hours(step, days=12):
    return DAYS[0] + np.arange(days * 24 // step) * step * HOUR


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def dates_of(panel):
    return [str(day)[:10] for day in panel.time.values[[0, -1]]]


def test_lags_go_by_date_across_a_missing_day(tmp_path):
    data = cube()
    data[["PM10"]].drop_isel(time=[0, 5]).to_netcdf(tmp_path / "pm.nc")
    covariates = [{"path": "data.nc", "variable": "wind", "lag": lag} for lag in (0, -1)]
    panel = load(tmp_path, data, outcome={"path": "pm.nc", "lag": 2}, covariates=covariates)
    assert dates_of(panel) == ["2018-01-02", "2018-01-10"]
    close(panel.outcome, data.PM10.where(data.time != DAYS[5])[3:])
    for lag in range(3):
        close(panel[f"dose_{lag}"], data.wind[1 + lag : 10 + lag])
    close(panel["covariate_wind_lag-1"], data.wind[:9])
    assert "PM10 is missing for 1 step: 2018-01-06." in warnings_of(panel)
    shapes = {name: array.shape for name, array in panel_arrays(panel).items() if name != "centres"}
    assert (shapes["dose"], shapes["covariates"]) == ((9, 4, 5, 3), (9, 4, 5, 2))


def test_a_period_bounds_the_treatment_and_may_outrun_the_outcome(tmp_path):
    period = {"start": "2018-01-03", "end": "2018-01-12"}
    panel = load(tmp_path, cube(), outcome={"lag": 1}, period=period)
    close(panel.outcome, cube().PM10.shift(time=-1)[2:])
    assert "PM10 is missing for 1 step: 2018-01-13." in warnings_of(panel)


def test_a_period_outside_the_data_gets_their_extent(tmp_path):
    with pytest.raises(InputError, match=r"period: .*share 2018-01-01 to 2018-01-12"):
        load(tmp_path, cube(), period={"start": "2019-01-01", "end": "2019-02-01"})


def test_a_rolling_period_ends_at_the_newest_shared_step(tmp_path):
    panel = load(tmp_path, cube(), outcome={"lag": 1}, period={"last": "5D"})
    assert dates_of(panel) == ["2018-01-07", "2018-01-11"]
    assert load(tmp_path, period={"last": "1Y"}).time.size == 12


def test_speed_and_means_come_before_the_threshold(tmp_path):
    fine = cube(hours(6))
    turning = xr.DataArray(np.arange(48) * np.pi / 2, dims="time")
    fine["u"], fine["v"] = fine.wind * np.cos(turning), fine.wind * np.sin(turning)
    rule = {"variable": ["u", "v"], "above": 3.52}
    panel = load(tmp_path, fine, treatment=rule, period={"step": "1D"})
    expected = fine.wind.resample(time="1D").mean()
    close(panel.dose_0, expected)
    assert ((panel.treatment.values == 1) == (expected.values > 3.52)).all()


def test_a_step_needs_three_quarters_of_its_values(tmp_path):
    fine = cube(hours(3))
    fine = fine.drop_isel(time=[8, 9, 16, 17, 18])
    panel = load(tmp_path, fine, period={"step": "1D"})
    expected = fine.PM10.resample(time="1D").mean()
    close(panel.outcome, expected.where(expected.time != DAYS[2]))
    assert "(2018-01-03); with less than 75%, a step is left out" in warnings_of(panel)
    assert "(2018-01-02); the rest are averaged" in warnings_of(panel)
    close(load(tmp_path, period={"step": "1D", "min_coverage": 0.5}).outcome, expected)


@pytest.fixture
def products(tmp_path):
    fine, grid = cube(hours(3)), (LATITUDE[::-1], LONGITUDE)
    for name in ("wind", "prec"):
        values = fine.wind.values[:, ::-1]
        write_cmfd(tmp_path, name, values, hours(3), *grid, step="03hr")
    for day, values in zip(DAYS, cube().PM10.values, strict=True):
        write_chap(tmp_path, "PM10", values, day, LATITUDE, LONGITUDE)
    return fine.wind.values


def test_three_hourly_cmfd_is_averaged_over_beijing_days(tmp_path, products):
    panel = load(tmp_path, path=".", period={"utc_offset": "+08:00"})
    # 2 January in Beijing runs from 16:00 UTC on the 1st: the stamps 18:00 to 15:00.
    close(panel.dose_0.sel(time="2018-01-02"), products[6:14].mean(axis=0))
    assert "time zones" not in warnings_of(panel)


def test_three_hourly_rain_belongs_to_the_hours_before_its_stamp(tmp_path, products):
    panel = load(tmp_path, path=".", covariates=[{"path": ".", "variable": "prec"}])
    close(panel.dose_0[1], products[8:16].mean(axis=0))
    close(panel.covariate_prec[1], products[9:17].mean(axis=0))
    assert "Set period.utc_offset: +08:00" in warnings_of(panel)


def test_the_product_that_suits_the_period_is_chosen(tmp_path, products):
    daily = cube(seed=5).wind.values
    write_cmfd(tmp_path, "wind", daily[:, ::-1], DAYS, LATITUDE[::-1], LONGITUDE)
    write_chap(tmp_path / "m", "PM10", daily[0], DAYS[0], LATITUDE, LONGITUDE).rename(
        tmp_path / "CHAP_PM10_M1K_201801_V4.nc"
    )
    panel = load(tmp_path, path=".")
    close(panel.dose_0, daily)
    close(panel.outcome, cube().PM10)
    assert "UTC+00:00 for wind; UTC+08:00 for PM10" in warnings_of(panel)
    assert "1 other left out (CHAP_PM10_M1K_201801_V4.nc)" in warnings_of(panel)
    local = load(tmp_path, path=".", period={"utc_offset": 8})
    close(local.dose_0[1], products[6:14].mean(axis=0))


def test_monthly_products_set_the_step(tmp_path):
    days = np.arange("2018-01-01", "2018-05-01", dtype="datetime64[D]").astype("datetime64[ns]")
    daily, months = cube(days), np.arange("2018-01", "2018-05", dtype="datetime64[M]")
    monthly = cube(months.astype("datetime64[ns]")).wind.values
    stamps = months + np.timedelta64(15, "D")
    write_cmfd(tmp_path, "wind", monthly[:, ::-1], stamps, LATITUDE[::-1], LONGITUDE, 2, "01mo")
    panel = load(tmp_path, daily, treatment={"path": "*CMFD*"}, outcome={"lag": 1})
    assert panel.attrs["time_step"] == "1M"
    close(panel.dose_0, monthly[:3])
    close(panel.outcome, daily.PM10.resample(time="MS").mean()[1:])
    with pytest.raises(InputError, match=r"only every 1M\. Set step: 1M"):
        load(tmp_path, treatment={"path": "*CMFD*"}, period={"step": "1D"})


def test_steps_of_several_days_start_with_the_data(tmp_path):
    panel = load(tmp_path, cube(), period={"step": "5D"})
    close(panel.outcome, cube().PM10[:10].coarsen(time=5).mean())


def era5(values, spacing):
    data = cube(hours(1, 4), 36 - spacing * np.arange(4), 107 + spacing * np.arange(5))
    data["tp"] = (data.wind.dims, values, {"units": "m", "GRIB_stepType": "accum"})
    return data.rename(time="valid_time")


@pytest.mark.parametrize(
    ("land", "spacing"), [(False, 0.25), (False, 0.1), (True, 0.1), (True, 0.5)]
)
def test_era5_rain_gives_the_same_days_however_it_accumulates(tmp_path, land, spacing):
    hourly = np.random.default_rng(0).random((97, 4, 5)) / 1000
    days = hourly[1:].reshape(4, 24, 4, 5)
    running = np.concatenate([hourly[:1], days.cumsum(axis=1).reshape(96, 4, 5)])
    covariates = [{"path": "data.nc", "variable": "tp", "units": "mm/day"}]
    data = era5((running if land else hourly)[:96], spacing)
    panel = load(tmp_path, data, covariates=covariates, period={"step": "1D"})
    close(panel.covariate_tp[:3], 1000 * days.sum(axis=1)[:3])


def test_era5_land_rain_without_midnight_is_refused_by_name(tmp_path):
    data = era5(np.zeros((96, 4, 5)), 0.1).isel(valid_time=slice(3, None, 6))
    with pytest.raises(InputError, match="tp accumulates through the day"):
        load(tmp_path, data, outcome={"variable": "tp"})


@pytest.mark.parametrize(("calendar", "year"), [("360_day", 360), ("noleap", 365)])
def test_other_calendars_are_kept_and_keep_their_season(tmp_path, calendar, year):
    time = xr.date_range("2000-02-25", periods=4 * year + 2, calendar=calendar, use_cftime=True)
    data = cube(time, LATITUDE[:2], LONGITUDE[:2])
    panel = load(tmp_path, data, outcome={"lag": 1})
    assert (panel.time.values == time[:-1]).all()
    close(panel.outcome, data.PM10[1:])
    assert not warnings_of(panel)
    even = panel_arrays(panel)["time"]
    assert np.unique(np.diff(even)).size == 1
    assert abs(even[-1] - np.datetime64("2004-02-25")) < np.timedelta64(1, "D")


def test_calendars_meet_by_date_or_say_why_not(tmp_path):
    leap = np.datetime64("2020-02-24", "ns") + np.arange(12) * 24 * HOUR
    cube(leap).convert_calendar("noleap").to_netcdf(tmp_path / "noleap.nc")
    panel = load(tmp_path, cube(leap), outcome={"path": "noleap.nc"})
    close(panel.outcome, cube(leap).PM10.where(panel.time != leap[5]))
    cube(leap).convert_calendar("360_day", align_on="date").to_netcdf(tmp_path / "360.nc")
    with pytest.raises(InputError, match="outcome follows the 360_day calendar"):
        load(tmp_path, outcome={"path": "360.nc"})


def test_a_repeated_day_must_agree(tmp_path):
    data = cube()
    again = data.isel(time=[4]).assign_coords(time=[DAYS[4] + 12 * HOUR])
    again.to_netcdf(tmp_path / "again.nc")
    panel = load(tmp_path, data, path="*.nc")
    close(panel.outcome, data.PM10)
    assert "duplicate steps that agree, each used once: 2018-01-05" in warnings_of(panel)
    again.assign(PM10=again.PM10 + 1).to_netcdf(tmp_path / "again.nc")
    with pytest.raises(InputError, match=r"2018-01-05 is in .*data.nc and in .*again.nc"):
        load(tmp_path, path="*.nc")
    with pytest.raises(InputError, match=r"2018-01-05 is twice in .*data.nc"):
        load(tmp_path, xr.concat([data, data.isel(time=[4]) * 2], "time"))


def test_a_late_daily_stamp_is_pointed_out(tmp_path):
    assert "stamps its days at 16:00" in warnings_of(load(tmp_path, cube(DAYS + 16 * HOUR)))


@pytest.mark.parametrize(
    ("values", "attrs", "step", "first"),
    [
        (np.arange(2000, 2012), {}, "1Y", "2000-01-01"),
        (np.arange(12) + 0.5, {"units": "months since 1960-03-01"}, "1M", "1960-03-01"),
        (
            np.arange(12),
            {"units": "days since 0001-01-01", "calendar": "noleap"},
            "1D",
            "0001-01-01",
        ),
        (np.float32(np.arange(12) / 24), {"units": "days since 2018-1-1"}, "1h", "2018-01-01"),
    ],
)
def test_other_time_axes(tmp_path, values, attrs, step, first):
    panel = load(tmp_path, cube().assign_coords(time=("time", values, attrs)))
    assert (panel.attrs["time_step"], dates_of(panel)[0]) == (step, first)
    close(panel.outcome, cube().PM10)


def test_uneven_stamps_that_share_a_step_are_pointed_out(tmp_path):
    time = np.sort(np.append(hours(6, 3), DAYS[1] + HOUR))
    assert "not evenly spaced" in warnings_of(load(tmp_path, cube(time)))


@pytest.mark.parametrize(
    ("values", "units"),
    [
        (np.arange(12), "days after 20180101"),
        (np.arange(12), "days since 1 Jan 2018, 00:00 (UTC)"),
        (np.arange(12) * 86400 + 86399, "seconds since 2018-01-01"),
        (np.float32(86400 * (43099 + np.arange(12)) + 100), "seconds since 1899-12-31 23:58:20"),
        (2018001 + np.arange(12), ""),
        (np.array([f"2018/1/{day}" for day in range(1, 13)], dtype="S"), ""),
    ],
)
def test_days_keep_their_dates_however_they_are_written(tmp_path, values, units):
    panel = load(tmp_path, cube().assign_coords(time=("time", values, {"units": units})))
    np.testing.assert_array_equal(panel.time, DAYS)
    close(panel.outcome, cube().PM10)


def test_a_fraction_of_a_year_is_not_one_of_a_day(tmp_path):
    with pytest.raises(InputError, match="12 steps and no dates"):
        load(tmp_path, cube().assign_coords(time=2018 + np.arange(12) / 365))
