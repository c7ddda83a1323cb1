"""Steps and dates are judged over all of an input's files."""

import numpy as np
import pandas as pd
import pytest

from catalogs import load_study, panel_arrays
from catalogs.common.naming import read_names
from catalogs.plan.planning import plan_ingest
from catalogs.study.schema import Study
from sid_core import InputError
from sid_core.data.preparation import prepare
from tests.catalogs.files import close, days_of, maps, read, warnings_of, write_tiff

VALUES = np.random.default_rng(0).integers(10, 90, (730, 4, 5)).astype(float)
DATES = pd.date_range("2018", "2020-12-31")


@pytest.mark.parametrize(
    ("step", "frequency", "short"),
    [
        ("1M", "MS", "1D"),
        ("1D", "D", "1h"),
        ("1D", "D", "1s"),
        ("1D", "D", "6h"),
        ("1h", "h", "1min"),
    ],
)
def test_bounds_that_stop_short_of_the_step(tmp_path, step, frequency, short):
    edges = pd.date_range("2018", periods=7, freq=frequency)
    for n in range(6):
        ends = (pd.Index([edges[n], edges[n + 1] - pd.Timedelta(short)]) - edges[0]).total_seconds()
        axis = {"units": "seconds since 2018-01-01", "bounds": "bnds"}
        data = maps(VALUES[n : n + 1], ("time", [np.mean(ends)], axis))
        data.assign(bnds=(("time", "nv"), [ends])).to_netcdf(tmp_path / f"{n}.nc")
    panel = read(tmp_path, path="*.nc")
    assert (panel.attrs["time_step"], warnings_of(panel)) == (step, "")
    assert (panel.time == edges[:-1]).all()
    close(panel.outcome, VALUES[:6])


@pytest.mark.parametrize(
    "dates",
    [
        DATES[DATES.day_of_year % 16 == 1],
        DATES[DATES.day_of_year % 16 == 9],
        DATES[DATES.day_of_year % 8 == 1][3:],
        DATES[DATES.day.isin([1, 11, 21])],
        DATES[DATES.day.isin([1, 6, 11, 16, 21, 26])],
        DATES[DATES.day.isin([1, 16])],
    ],
)
def test_composites_keep_their_own_dates(tmp_path, dates):
    panel = read(tmp_path, maps(VALUES[: dates.size], dates).drop_isel(time=7))
    assert (panel.time == dates).all()
    close(panel.outcome[8:], VALUES[8 : dates.size])
    assert warnings_of(panel) == f"v is missing for 1 step: {dates[7]:%Y-%m-%d}."
    plan = plan_ingest(load_study(tmp_path / "study.yaml"))
    assert plan_ingest(Study.model_validate(plan.resolved)).key == plan.key
    steps = prepare(**panel_arrays(panel)).step
    assert steps[-1] - steps[0] == dates.size - 1


def test_uneven_dates_that_follow_no_rule_are_pointed_out(tmp_path):
    dates = pd.Timestamp("2018") + pd.to_timedelta([0, 7, 14, 24, 31, 38, 45, 52, 59], "D")
    assert "up to 3 days off" in warnings_of(read(tmp_path, maps(VALUES[:9], dates)))


@pytest.mark.parametrize(
    ("form", "first", "frequency"),
    [
        ("MCD19A2.A{0:%Y%j}.h27v05.061.20213091005{1:02}_AOD.tif", "2018-01-01", "D"),
        ("MOD11A1.061_LST_doy{0:%Y%j}000000_aid0001.tif", "2018-12-25", "D"),
        ("CHELSA_pr_{0:%m_%Y}_V.2.1.tif", "2010-01-01", "MS"),
        ("CHELSA_pr_{0:%d_%m_%Y}_V.2.1.tif", "2018-01-05", "D"),
        ("pm_{0:%m-%d-%Y}.tif", "2018-01-05", "D"),
        ("pm_1981-2010_{0:%Y%m%d}.tif", "2018-01-01", "D"),
        ("pm_2000-2020_{0:%Y}.tif", "2003-01-01", "YS"),
        ("v20240115_pm_{0:%Y%m%d}.tif", "2018-01-01", "D"),
        ("V5GL04.PM25.{0:%Y}01-{0:%Y}12.tif", "2001-01-01", "YS"),
        ("V5GL04.PM25.{0:%Y%m}-{0:%Y%m}.tif", "2001-01-01", "MS"),
        ("pm_{0:%Y%m%d}_{0:%Y%m%d}.tif", "2018-01-01", "D"),
    ],
)
def test_names_are_read_together(form, first, frequency):
    dates = pd.date_range(first, periods=12, freq=frequency)
    read = read_names([form.format(date, n) for n, date in enumerate(dates)])
    assert [pd.Timestamp(*(*one.date, 1, 1)[:3]) for one in read] == list(dates)
    assert len({one.rest for one in read}) == 1


def test_a_band_that_repeats_its_files_name(tmp_path):
    for n in range(4):
        name = f"MCD19A2.A201800{n + 1}.h27v05.061.202130910050{n}_AOD"
        write_tiff(tmp_path / f"in/{name}.tif", VALUES[n : n + 1], [name])
    close(read(tmp_path, path="in").outcome, VALUES[:4])


def test_an_order_that_no_name_settles_needs_its_key(tmp_path):
    for n in range(4):
        write_tiff(tmp_path / f"in/pm_0{n + 1}_02_2018.tif", VALUES[n : n + 1])
    with pytest.raises(InputError, match=r"ambiguous.*date_order: dmy"):
        read(tmp_path, path="in")
    assert days_of(read(tmp_path, path="in", date_order="dmy"))[-1] == "2018-02-04"


def test_a_range_of_years_is_one_step(tmp_path):
    for n, year in enumerate(range(2001, 2021, 5)):
        write_tiff(tmp_path / f"in/pm_{year}-{year + 4}.tif", VALUES[n : n + 1])
    panel = read(tmp_path, path="in")
    assert (panel.attrs["time_step"], days_of(panel)[-1]) == ("5Y", "2016-01-01")


def test_day_366_of_a_common_year_shifts_nothing(tmp_path):
    for n, day in enumerate(("2018364", "2018365", "2018366", "2019001")):
        write_tiff(tmp_path / f"days/pm_{day}.tif", VALUES[n : n + 1])
    write_tiff(tmp_path / "years/pm_2018.tif", VALUES[:366])
    write_tiff(tmp_path / "years/pm_2019.tif", VALUES[366:370])
    for keys, last in (({"path": "days"}, 3), ({"path": "years", "start": "2018-01-01"}, 366)):
        panel = read(tmp_path, **keys)
        close(panel.outcome.sel(time="2019-01-01"), VALUES[last])
        assert "day 366 in a year of 365 days" in warnings_of(panel)


@pytest.mark.parametrize("start", ["2017-10-01", "2018-01-01", "2018-10-01"])
def test_yearly_stacks_count_from_the_start(tmp_path, start):
    for n in range(2):
        write_tiff(tmp_path / f"in/pm_{2018 + n}.tif", VALUES[365 * n :][:365, :2, :2])
    panel = read(tmp_path, path="in", start=start)
    assert days_of(panel)[0] == start
    close(panel.outcome, VALUES[:, :2, :2])


def numbered(form, count, first=1):
    return [form.format(year, n) for year in (2019, 2020) for n in range(1, count + 1)][first - 1 :]


LATER = DATES[DATES.year > 2018]
WEEKS = LATER[(LATER.day_of_year % 7 == 1) & (LATER.day_of_year < 360)]
DEKADS, HOURS = LATER[LATER.day.isin([1, 11, 21])], pd.date_range("2019", periods=16, freq="3h")
MONDAYS = pd.date_range("2018-12-31", "2021-01-04", freq="7D")


@pytest.mark.parametrize(
    ("names", "dates", "doubted"),
    [
        (numbered("VHP.P{}{:03}.VH.tif", 52, 40), WEEKS[39:], True),
        (numbered("pm_{}{:02}.tif", 36), DEKADS, True),
        (numbered("pm_{}_{:03}.tif", 12), LATER[LATER.day == 1], True),
        (numbered("pm_{}_{}_mean.tif", 12), LATER[LATER.day == 1], False),
        (numbered("pm_{}Q{}.tif", 4), LATER[LATER.is_quarter_start], False),
        (numbered("pm_{}{:03}.tif", 31), LATER[LATER.month == 1], True),
        ([f"pm_{day:%G-W%V}.tif" for day in MONDAYS], MONDAYS, True),
        ([f"pm_{day.year}_{day.day_of_year}.tif" for day in LATER], LATER, False),
        ([f"pm_{day:%Y%m}{day.day // 10 + 1}.tif" for day in DEKADS], DEKADS, True),
        ([f"pm_{day:%Y%m}0{day.day // 10 + 1}.tif" for day in DEKADS], DEKADS, True),
        ([f"OMNO2d_{day:%Ym%m%d}_v003-2021m{day:%m%d}t0032.tif" for day in LATER], LATER, False),
        ([f"{hour:%Y%j.%H}.tif" for hour in HOURS], HOURS, False),
        ([f"pm_{hour:%Y%m%d}_{hour.hour}.tif" for hour in HOURS], HOURS, False),
        (numbered("pm_{}{:02}m.tif", 12), LATER[LATER.day == 1], False),
        (["pm_2019_10km.tif", "pm_2020_10km.tif"], LATER[LATER.is_year_start], False),
    ],
)
def test_the_set_shows_what_a_number_counts(names, dates, doubted):
    read = read_names(names)
    assert [pd.Timestamp(*(*one.date, 1, 1)[: max(len(one.date), 3)]) for one in read] == [*dates]
    assert len({one.rest for one in read}) == 1
    assert bool(read[0].doubt) == doubted


def test_months_stay_months_under_a_step_of_a_day():
    assert read_names(numbered("pm_{}{:02}.tif", 12), step="1D")[1].date == (2019, 2)


def test_step_says_whether_numbers_are_days_or_weeks(tmp_path):
    for n, name in enumerate(numbered("pm_{}{:03}.tif", 52, 50)[:6]):
        write_tiff(tmp_path / "in" / name, VALUES[n : n + 1])
    panel = read(tmp_path, path="in")
    assert (panel.time == WEEKS[49:55]).all()
    close(panel.outcome, VALUES[:6])
    assert "dated by its week, counted from 1 January" in warnings_of(panel)
    assert days_of(read(tmp_path, path="in", step="1D"))[0] == "2019-02-19"
    one_year = numbered("pm_{}{:03}.tif", 52)[:52]
    assert "`step: 7D`" in read_names(one_year)[0].doubt
    assert read_names(one_year, step="7D")[1].date == (2019, 1, 8)
