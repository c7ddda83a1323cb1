"""Amounts and running totals give the same days, however they were saved."""

import numpy as np
import pytest
import xarray as xr

from catalogs.advice.checking import describe_study
from sid_core import InputError
from tests.catalogs.files import close, days_of, hours, maps, read, warnings_of

DAILY = {"step": "1D", "start": "2018-01-01", "end": "2018-01-12"}
ECMWF = {"units": "m", "GRIB_stepType": "accum"}
_RNG = np.random.default_rng(0)
# Metres in the hour before each stamp from 01:00. The first five days are dry.
RAIN = _RNG.gamma(0.6, 1e-3, (288, 4, 5)) * (_RNG.random((288, 1, 1)) < 0.6)
RAIN[:120] = 0
_SUN = np.sin((np.arange(288) % 24 - 1) * np.pi / 12)[:, None, None]
DEW = -1e-4 * (np.where(_SUN > 0, _SUN, 0.1 * _SUN) * _RNG.uniform(0.9, 1.1, (288, 4, 5)))


def days(hourly):
    return hourly.reshape(-1, 24, 4, 5).sum(axis=1)


def totals(hourly, cycle=288):
    """From 00:00 of the first day, restarting every so many hours."""
    running = hourly.reshape(-1, cycle, 4, 5).cumsum(axis=1).reshape(-1, 4, 5)
    return np.concatenate([np.zeros((1, 4, 5)), running])


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("cycle", [24, 288])
@pytest.mark.parametrize(
    ("name", "hourly", "attrs"),
    [("tp", RAIN, ECMWF), ("rain", RAIN, {"units": "m"}), ("e", DEW, {"units": "m"})],
)
def test_running_totals_are_known_by_their_values(tmp_path, name, hourly, attrs, cycle, every):
    data = maps(totals(hourly, cycle), hours(289), name, **attrs).isel(
        time=slice(None, None, every)
    )
    panel = read(tmp_path, data, period=DAILY, units="mm")
    close(panel.outcome, 1000 * days(hourly))
    assert f"`accumulated: {'daily' if cycle == 24 else 'run'}`" in warnings_of(panel)


@pytest.mark.parametrize("spacing", [0.1, 0.25])
@pytest.mark.parametrize(("name", "hourly"), [("tp", RAIN), ("e", DEW), ("ssrd", -DEW.clip(max=0))])
def test_hourly_amounts_are_not_taken_for_totals(tmp_path, name, hourly, spacing):
    data = maps(hourly, hours(289)[1:], name, spacing, **ECMWF)
    panel = read(tmp_path, data, period=DAILY, aggregate="sum")
    close(panel.outcome, days(hourly))
    assert not warnings_of(panel)


def test_totals_give_hours_maxima_and_local_days(tmp_path):
    data = maps(totals(RAIN, 24), hours(289), "tp", **ECMWF)
    close(read(tmp_path, data, period={"step": "1h"}, accumulated="daily").outcome, RAIN)
    most = read(tmp_path, period=DAILY, aggregate="max")
    close(most.outcome, RAIN.reshape(12, 24, 4, 5).max(axis=1))
    local = read(tmp_path, period={"step": "1D", "utc_offset": 8})
    assert days_of(local)[0] == "2018-01-02"
    close(local.outcome, days(RAIN[16:-8]))


def test_a_day_that_is_added_up_from_its_first_hour(tmp_path):
    data = maps(totals(RAIN, 24)[1:], hours(288), "rain", units="m")
    close(read(tmp_path, data, period=DAILY).outcome, days(RAIN))


def test_daily_sums_to_date_restart_unannounced(tmp_path):
    daily = np.random.default_rng(1).gamma(1, 3, (40, 4, 5))
    running = np.concatenate([daily[:31].cumsum(axis=0), daily[31:].cumsum(axis=0)])
    panel = read(tmp_path, maps(running, name="rain", units="mm"))
    assert days_of(panel)[0] == "2018-01-02"
    close(panel.outcome, daily[1:])
    assert "totals that start again (1 step" in warnings_of(panel)


def wrf(values, time, **more):
    stamps = np.array([str(t)[:19].replace("T", "_") for t in time], "S")
    x, y = np.meshgrid(107.05 + 0.5 * np.arange(5), 36.55 - 0.5 * np.arange(4))
    dims = ("Time", "south_north", "west_east")
    arrays = {name: (dims, v, {"units": "mm"}) for name, v in ({"RAINNC": values} | more).items()}
    arrays |= {"Times": ("Time", stamps), "XLONG": (dims[1:], x), "XLAT": (dims[1:], y)}
    return xr.Dataset(arrays, attrs={"SIMULATION_START_DATE": "2018-01-01_00:00:00"})


def test_wrf_totals_run_on_across_files_and_buckets(tmp_path):
    running = 1000 * totals(RAIN)[::6]
    data = wrf(running % 10, hours(49, 6), I_RAINNC=running // 10, RAINC=running / 2)
    for n in range(0, 49, 7):
        part = data.isel(Time=slice(n, n + 7)).assign_attrs(BUCKET_MM=10.0)
        part.to_netcdf(tmp_path / f"wrfout_d01_{n:02}")
    close(read(tmp_path, path="wrfout*", variable="RAIN", period=DAILY).outcome, 1500 * days(RAIN))
    fine = read(tmp_path, path="wrfout*", variable="RAINNC")
    close(fine.outcome, np.diff(running, axis=0))
    with pytest.raises(InputError, match=r"RAINC and RAINNC are amounts.*variable: RAIN"):
        read(tmp_path, path="wrfout*", variable=["RAINC", "RAINNC"])


def test_totals_that_fall_in_some_cells_are_gaps(tmp_path):
    running = 1000 * totals(RAIN)[::24]
    running[9:, 0, 0] -= running[8, 0, 0]
    panel = read(tmp_path, wrf(running, hours(13, 24)), variable="RAINNC", accumulated="run")
    assert np.argwhere(np.isnan(panel.outcome.values)).tolist() == [[8, 0, 0]]
    assert "totals that fall (1 value" in warnings_of(panel)


def test_overlapping_forecasts_give_their_shortest_leads(tmp_path):
    leads = np.arange(0, 49, 6)
    runs = [totals(RAIN)[24 * n + leads] - totals(RAIN)[24 * n] for n in range(11)]
    values = np.array(runs) + (leads > 24)[:, None, None]  # the second day's forecast is wrong
    axes = {"reftime": hours(11, 24), "step": ("step", leads, {"units": "hours"})}
    grid = maps(RAIN).drop_dims("time").coords
    data = xr.Dataset({"tp": (("reftime", "step", "lat", "lon"), values, ECMWF)}, axes | dict(grid))
    panel = read(tmp_path, data, period=DAILY | {"end": "2018-01-11"})
    close(panel.outcome, days(RAIN)[:11])
    assert "The newest run is used" in warnings_of(panel)


def test_files_of_two_kinds_stop_and_name_the_key(tmp_path):
    wet = np.tile(RAIN[120:], (2, 1, 1))
    maps(totals(wet, 24)[1:169], hours(337)[1:169], "tp", **ECMWF).to_netcdf(tmp_path / "a.nc")
    maps(wet[168:], hours(337)[169:], "tp", **ECMWF).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match=r"\(a\.nc\), but not around .*\(b\.nc\).*accumulated"):
        read(tmp_path, path="*.nc")


def test_a_total_with_no_telling_name_is_pointed_out(tmp_path):
    data = maps(totals(np.tile(RAIN[120:], (2, 1, 1)), 336)[::24])
    assert "never falls" in warnings_of(read(tmp_path, data))
    close(read(tmp_path, accumulated="run").outcome, np.diff(data.v, axis=0))


def test_midnights_on_the_land_grid_are_ambiguous(tmp_path):
    data = maps(days(RAIN), name="tp", spacing=0.1, **ECMWF)
    assumed = read(tmp_path, data)
    assert days_of(assumed)[0] == "2017-12-31"
    assert "its values cannot tell" in warnings_of(assumed)
    assert "`accumulated: none`" in warnings_of(assumed)
    told = read(tmp_path, accumulated="none", units="mm/day")
    assert (days_of(told)[0], warnings_of(told)) == ("2018-01-01", "")
    close(told.outcome, 1000 * days(RAIN))
    by_cdo = read(tmp_path, data.assign_coords(time=data.time + np.timedelta64(690, "m")))
    assert days_of(by_cdo)[0] == "2018-01-01"


def test_sums_that_kept_their_attributes(tmp_path):
    data = maps(RAIN.reshape(96, 3, 4, 5).sum(axis=1), hours(96, 3), "tp", **ECMWF)
    sampled = read(tmp_path, data, period=DAILY, units="mm/day")
    close(sampled.outcome, 3000 * days(RAIN))
    assert "a sample of 1h amounts" in warnings_of(sampled)
    assert not warnings_of(read(tmp_path, period=DAILY, units="mm/day", file_units="m/1h"))
    close(
        read(tmp_path, period=DAILY, units="mm/day", accumulated="none").outcome, 1000 * days(RAIN)
    )
    data.tp.attrs["cell_methods"] = "time: sum"
    close(read(tmp_path, data, period=DAILY, units="mm/day").outcome, 1000 * days(RAIN))


def test_monthly_sums_and_monthly_means(tmp_path):
    months = xr.date_range("2018", periods=12, freq="MS")
    rate = np.random.default_rng(0).uniform(1e-3, 4e-3, (12, 4, 5))
    lengths = months.days_in_month.values[:, None, None]
    for values in (rate, rate * lengths):
        panel = read(tmp_path, maps(values, months, "tp", **ECMWF), units="mm/day")
        close(panel.outcome, 1000 * rate)
        assert "`accumulated: none`" in warnings_of(panel)
    total = read(tmp_path, maps(rate, months, "tp", **ECMWF), aggregate="sum")
    close(total.outcome, rate * lengths)
    close(
        read(tmp_path, maps(rate * lengths, months, units="mm/mon"), units="mm/day").outcome, rate
    )


@pytest.mark.parametrize("how", ["mean", "sum", "max", "min", "count"])
def test_aggregates_match_xarray(tmp_path, how):
    data = maps(np.random.default_rng(0).normal(size=(48, 4, 5)), hours(48, 6))
    data.v[5, 0, 0] = np.nan
    expected = getattr(data.v.resample(time="1D"), how)()
    if how == "sum":
        expected[1, 0, 0] *= 4 / 3
    close(read(tmp_path, data, period=DAILY, aggregate=how).outcome, expected)


def test_hourly_amounts_of_any_source(tmp_path):
    data = maps(1000 * RAIN, hours(288), "pr", units="mm", cell_methods="time: sum")
    assert "`aggregate: sum`" in warnings_of(read(tmp_path, data, period=DAILY))
    for keys in (
        {"aggregate": "sum"},
        {"units": "mm/day"},
        {"units": "mm/day", "aggregate": "sum"},
    ):
        close(read(tmp_path, period=DAILY, **keys).outcome, 1000 * days(RAIN))
    rule = {"path": "data.nc", "aggregate": "sum", "above": "8 mm/day"}
    treated = read(tmp_path, period=DAILY, study={"treatment": rule}).treatment
    assert ((treated == 1) == (days(RAIN) > 8e-3)).all()


def test_a_sum_of_rates_is_taken_over_time(tmp_path):
    data = maps(1000 * RAIN[::3] / 3600, hours(96, 3), "pr", units="kg m-2 s-1")
    panel = read(tmp_path, data, period=DAILY, aggregate="sum")
    assert panel.outcome.units == "kg m-2"
    close(panel.outcome, 3000 * RAIN[::3].reshape(12, 8, 4, 5).sum(axis=1))


def test_check_says_how_an_input_was_understood(tmp_path):
    wet = np.tile(RAIN[120:], (4, 1, 1))
    read(
        tmp_path,
        maps(totals(wet, 24), hours(673), "tp", **ECMWF),
        units="mm",
        period=DAILY | {"end": "2018-01-28"},
    )
    text = describe_study(tmp_path / "study.yaml")
    assert "running totals that restart at 00:00, turned into amounts over 1D" in text
    assert f"a typical value is {np.median(1000 * days(wet)):.4g} mm" in text


def test_the_onset_of_a_lone_storm_is_no_running_total(tmp_path):
    rain = np.zeros((24 * 60, 4, 5))
    rain[88:104] = np.r_[1:12, 9:0:-2][:, None, None]
    panel = read(tmp_path, maps(rain, hours(len(rain)), "rain", units="mm"), period={"step": "1h"})
    close(panel.outcome, rain)


def as_cdo_writes(values, how, spacing=0.25):
    """Daily statistics after a shift of half an hour, which leaves a first day of one sample."""
    first = 24 * np.arange(len(values)) + 0.5
    bounds = np.concatenate([[[-0.5, -0.5]], np.c_[first, first + 23]])
    axis = "time", bounds.mean(axis=1), {"units": "hours since 2018-01-01", "bounds": "bnds"}
    attrs = ECMWF | {"cell_methods": f"time: {how}"}
    data = maps(np.concatenate([values[-1:] / 24, values]), axis, "tp", spacing, **attrs)
    return data.assign(bnds=(("time", "nv"), bounds))


@pytest.mark.parametrize(("how", "divisor"), [("sum", 1), ("mean", 24)])
@pytest.mark.parametrize("keys", [{}, {"accumulated": "none"}])
def test_daily_statistics_of_hourly_amounts(tmp_path, how, divisor, keys):
    panel = read(tmp_path, as_cdo_writes(days(RAIN) / divisor, how), units="mm/day", **keys)
    assert days_of(panel)[0] == "2018-01-01"
    close(panel.outcome, 1000 * days(RAIN))
    assert ("`file_units: m/1h`" in warnings_of(panel)) == (how == "mean")


def test_sums_on_the_land_grid_may_be_of_running_totals(tmp_path):
    data = as_cdo_writes(days(RAIN), "sum", 0.1)
    assert "differences were taken first" in warnings_of(read(tmp_path, data))
    assert "differences" not in warnings_of(read(tmp_path, data, accumulated="none"))


@pytest.mark.parametrize(
    ("late", "name", "attrs", "about"),
    [
        (0, "tp", ECMWF, {"history": "cdo shifttime,-1hour a.nc b.nc"}),
        (1, "var228", {}, {"institution": "European Centre for Medium-Range Weather Forecasts"}),
        (1, "precip", {"units": "m"}, {}),
    ],
)
def test_which_side_of_its_stamp_an_hour_lies(tmp_path, late, name, attrs, about):
    data = maps(RAIN, hours(289)[late:][:288], name, **attrs).assign_attrs(about)
    close(read(tmp_path, data, period=DAILY, aggregate="sum", file_units="m").outcome, days(RAIN))


def test_a_days_forecast_is_of_the_day_before_it_is_valid(tmp_path):
    data = maps(days(RAIN), name="tp", **ECMWF).rename(time="forecast_reference_time")
    data = data.assign_coords(step=((), 24, {"units": "hours"}))
    panel = read(tmp_path, data, units="mm/day")
    assert days_of(panel)[0] == "2018-01-01"
    close(panel.outcome, 1000 * days(RAIN))


def test_overlapping_runs_that_were_joined_in_one_file(tmp_path):
    whole = maps(totals(RAIN), hours(289), "RAINNC", units="m").RAINNC
    runs = [whole[first:][:121] - whole[first].values for first in (0, 96, 192)]
    panel = read(tmp_path, xr.concat(runs, "time"), period=DAILY, aggregate="sum")
    close(panel.outcome, days(RAIN))


def test_steps_too_thin_for_the_period_are_not_dropped_in_silence(tmp_path):
    kept = [*range(0, 48, 3), *range(48, 120, 6)]
    panel = read(tmp_path, maps(DEW[kept], hours(288)[kept]), period={"step": "1D"})
    assert "goes on after the period" in warnings_of(panel)


@pytest.mark.parametrize(
    "history",
    ["cdo mulc,24 -daymean a b", "cdo mulc,24 b c\ncdo daymean a b", "cdo copy tp.daymean.nc b"],
)
def test_histories_that_leave_daily_totals(tmp_path, history):
    data = maps(days(RAIN), name="tp", **ECMWF).assign_attrs(history=history)
    close(read(tmp_path, data, units="mm/day").outcome, 1000 * days(RAIN))


def test_a_months_mean_times_its_days_is_its_total(tmp_path):
    months = xr.date_range("2018", periods=12, freq="MS")
    data = maps(days(RAIN), months, "tp", cell_methods="time: mean", **ECMWF)
    data = data.assign_attrs(history="cdo muldpm -monmean -daysum a b")
    close(read(tmp_path, data, aggregate="sum").outcome, days(RAIN))


@pytest.mark.parametrize(("shift", "seconds"), [("-1sec", 1), ("-1day", 0)])
def test_shifts_that_leave_an_hour_before_its_stamp(tmp_path, shift, seconds):
    data = maps(RAIN, hours(289)[1:] - np.timedelta64(seconds, "s"), "tp", **ECMWF)
    data = data.assign_attrs(history=f"cdo shifttime,{shift} a b")
    close(read(tmp_path, data, period=DAILY, aggregate="sum").outcome, days(RAIN))


def test_a_daily_grid_that_calls_its_rain_a_mean_is_not_doubted(tmp_path):
    data = maps(1000 * days(RAIN), name="rr", units="mm", cell_methods="time: mean")
    assert not warnings_of(read(tmp_path, data))
