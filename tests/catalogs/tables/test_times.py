"""Dates, clocks and time zones in tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalogs.tables.stamps import read_stamps
from sid_core import InputError
from tests.catalogs.tables.stations import assert_outcome, long_table, panel_of, warnings_of, wide

DAILY = {"period": {"step": "1D"}}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%Y%m%d", "%Y年%m月%d日"]
DATES += ["%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "%d%b%Y", "%Y%j", "%Y/%m/%d"]
CLOCKS = [" %H:%M", " %H:%M:%S.000", " %I:%M %p", "T%H:%M:%SZ"]


def read(texts, order=None):
    stamps = [text if isinstance(text, tuple) else (text, "") for text in texts]
    seconds = read_stamps(stamps, np.ones(len(stamps), bool), order).seconds
    return list(pd.to_datetime(seconds, unit="s"))


@pytest.mark.parametrize("form", DATES)
@given(st.dates(pd.Timestamp("1960").date(), pd.Timestamp("2040").date()), st.sampled_from(CLOCKS))
def test_a_run_of_dates_reads_back(form, start, clock):
    days = pd.date_range(start, periods=32)
    assert read(days.strftime(form)) == list(days)
    moments = days + pd.to_timedelta(np.arange(32) * 45, "min")
    assert read(moments.strftime(form + clock)) == list(moments)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["43831", "43831.25"], ["2020-01-01", "2020-01-01 06:00"]),
        (["1577836800", "1577840400000"], ["2020-01-01", "2020-01-01 01:00"]),
        (["2020010106", "202001010630"], ["2020-01-01 06:00", "2020-01-01 06:30"]),
        (["3 févr. 2020", "4. März 2020"], ["2020-02-03", "2020-03-04"]),
        (["2020-W02"], ["2020-01-06"]),
        (["202001", "02/2020"], ["2020-01-01", "2020-02-01"]),
        (["13.01.2020 23:00 - 14.01.2020 00:00"], ["2020-01-13 23:00"]),
        ([("20200101", "5"), ("20200101", "837")], ["2020-01-01 00:05", "2020-01-01 08:37"]),
        ([("20200101", "5"), ("20200101", "23")], ["2020-01-01 05:00", "2020-01-01 23:00"]),
    ],
)
def test_other_forms(texts, expected):
    assert read(texts) == list(map(pd.Timestamp, expected))


def test_an_order_that_cannot_be_told_is_asked_for():
    texts = ["01/02/2020", "01/03/2020"]
    with pytest.raises(InputError, match=r"2020-02-01 or 2020-01-02.*date_order: dmy"):
        read(texts)
    assert read(texts, "mdy")[1] == pd.Timestamp("2020-01-03")
    with pytest.raises(InputError, match="mix two orders"):
        read(["13/01/2020", "01/14/2020"])
    with pytest.raises(InputError, match="no date with date_order: mdy"):
        read(["13/01/2020"], "mdy")
    with pytest.raises(InputError, match="a spreadsheet has converted"):
        read(["2020-10-01", "2020-11-01", "2020-12-01", "13/01/2020"])


def test_hours_become_days_where_enough_are_there(tmp_path):
    table = long_table(120, "h")
    table = table[np.random.default_rng(1).random(len(table)) > 0.22]
    table.to_csv(tmp_path / "a.csv", index=False)
    days = wide(table).resample("D")
    assert 2 < (days.count() < 18).sum().sum() < 10
    for how in ("mean", "sum", "max"):
        panel = panel_of(tmp_path, DAILY, aggregate=how)
        assert_outcome(panel, days.agg(how).where(days.count() >= 18))
    assert "too few of its 1h values" in warnings_of(panel)


def test_a_station_that_reports_less_often_lacks_nothing(tmp_path):
    table = long_table(240, "h")
    table = table[table.date.dt.hour % table.site.map({"007": 1, "012": 3, "100": 24}) == 0]
    table.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, DAILY), wide(table).resample("D").mean())


def test_hours_from_1_to_24_end_their_spans(tmp_path):
    table = long_table(72, "h")
    written = table.assign(hour=table.date.dt.hour + 1, date=table.date.dt.date)
    written.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, DAILY), wide(table).resample("D").mean())


@pytest.mark.parametrize("form", ["offsets", "zone", "fixed"])
def test_times_come_to_the_studys_clock_across_the_end_of_summer(form, tmp_path):
    table = long_table(120, "h", "2020-10-23")
    local = table.date.dt.tz_localize("Etc/GMT-1").dt.tz_convert("Europe/Rome")
    dates, keys = {
        "offsets": (local, {}),
        "zone": (local.dt.tz_localize(None), {"time_zone": "Europe/Rome"}),
        "fixed": (table.date + pd.Timedelta("7h"), {"utc_offset": 8}),
    }[form]
    table.assign(date=dates).to_csv(tmp_path / "a.csv", index=False)
    panel = panel_of(tmp_path, {"period": {"step": "1D", "utc_offset": 1}}, **keys)
    assert_outcome(panel, wide(table).resample("D").mean())


def test_days_stamped_at_a_local_midnight_keep_their_dates(tmp_path):
    table = long_table()
    table.assign(date=table.date.dt.tz_localize("Asia/Shanghai")).to_csv(tmp_path / "a.csv")
    assert_outcome(panel_of(tmp_path), wide(table))


@pytest.mark.parametrize(("step", "start"), [("MS", "2020-01-01"), ("7D", "2020-01-06")])
def test_months_and_weeks(step, start, tmp_path):
    table = long_table(14, step, start)
    table.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path), wide(table))


def test_running_totals(tmp_path):
    amounts = wide(long_table(96, "h", "2020-01-01 01:00")).round()
    amounts.cumsum().to_csv(tmp_path / "a.csv")
    assert_outcome(panel_of(tmp_path, accumulated="run"), amounts[1:])
    amounts.groupby(np.arange(96) // 24).cumsum().to_csv(tmp_path / "a.csv")
    assert_outcome(panel_of(tmp_path, accumulated="daily"), amounts)


def test_wind_from_a_speed_and_compass_points(tmp_path):
    table = long_table(48, "h")
    points = {"N": 0, "ENE": 67.5, "sw": 225, "西北": 315, "W": 270}
    table["wd"] = np.resize(list(points), len(table))
    angle = np.radians(table.wd.map(points))
    table.loc[5, ["pm", "wd"]] = 0.0, "calm"
    table.to_csv(tmp_path / "a.csv", index=False)
    wind = {"path": "a.csv", "variable": ["wd", "pm"], "file_units": "km/h"}
    panel = panel_of(tmp_path, DAILY | {"wind": wind}, variable="pm")
    for name, part in (("wind_east", np.sin), ("wind_north", np.cos)):
        expected = wide(table.assign(pm=-table.pm / 3.6 * part(angle))).resample("D").mean()
        assert_outcome(panel, expected, name)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_first_of_each_month_shows_its_order(tmp_path, form):
    table = long_table(step="MS")
    table.assign(date=table.date.dt.strftime(form)).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path), wide(table))
