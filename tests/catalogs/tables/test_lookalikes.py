"""Ordinary tables that resemble one of the odd forms, and must not be taken for it."""

import numpy as np
import pandas as pd
import pytest
import yaml

from catalogs.advice.drafting import draft_study
from tests.catalogs.tables.stations import (
    IDS,
    PLACES,
    assert_outcome,
    long_table,
    panel_of,
    warnings_of,
    wide,
)

LONG, HOURS = long_table(), long_table(96, "h")
WIDE, DAYS = wide(LONG), wide(HOURS).resample("D").mean()
DAILY = {"period": {"step": "1D"}}


def named(folder, names):
    """The table, its panel and the study's places, with other ids."""
    PLACES.assign(site=names).to_csv(folder / "named.csv", index=False)
    table = LONG.assign(site=LONG.site.map(dict(zip(IDS, names, strict=True))))
    return table, WIDE.set_axis(names, axis=1), {"places": "named.csv"}


def test_a_row_of_data_is_no_second_header_though_a_station_comes_twice(tmp_path):
    table = WIDE.copy()
    table.iloc[0] = [7, 7, 3]
    table[[*IDS, IDS[-1]]].to_csv(tmp_path / "a.csv", date_format="%Y%m%d")
    assert_outcome(panel_of(tmp_path), table)


def test_m_is_a_gap_only_among_numbers(tmp_path):
    table = LONG.assign(pm=LONG.pm.mask(LONG.index == 4), units="MM")
    table.to_csv(tmp_path / "a.csv", index=False, na_rep="M")
    assert_outcome(panel := panel_of(tmp_path), wide(table))
    assert panel.outcome.units == "MM"


def test_two_spellings_that_report_together_are_two_places(tmp_path):
    table, expected, places = named(tmp_path, ["Para", "Acre", "Bahia"])
    other = table[table.site == "Para"].assign(site="Pará", pm=1)
    pd.concat([table, other]).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, places), expected)


def test_a_count_is_no_id(tmp_path):
    table, expected, places = named(tmp_path, ["1", "2", "3"])
    table.insert(0, "num_obs", table.index % 2 + 1)
    table.rename(columns={"site": "tract_id"}).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, places, variable="pm"), expected)


def test_the_city_in_a_title_is_not_the_station(tmp_path):
    table, expected, places = named(tmp_path, ["Leeds", "Headingley", "Morley"])
    for site, own in table.groupby("site"):
        rows = own.drop(columns="site").to_csv(index=False)
        (tmp_path / f"a_{site}.csv").write_text(f"City:,Leeds\n\n{rows}")
    assert_outcome(panel_of(tmp_path, places, path="a_*.csv"), expected)


@pytest.mark.parametrize(
    ("name", "late"), [("time (converted to UTC)", 0), ("end_time", 3540), ("time_to", 3599)]
)
def test_hours_keep_their_day(tmp_path, name, late):
    table = HOURS.assign(date=HOURS.date + pd.Timedelta(seconds=late))
    table.rename(columns={"date": name}).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, DAILY), DAYS)


@pytest.mark.parametrize(
    "columns",
    [
        {"year": 2020, "doy": LONG.date.dt.day_of_year, "version": 20200304},
        {"year": 2020, "doy": LONG.date.dt.day_of_year, "tract": 20010301 + LONG.index % 3},
        {"year": 2020, "birth_date": LONG.date},
        {"created_at": LONG.date, "calibrated": "2019-03-04"},
    ],
)
def test_which_column_is_the_time(tmp_path, columns):
    LONG.drop(columns="date").assign(**columns).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, variable="pm"), WIDE)


@pytest.mark.parametrize("columns", [{"kW": [3, 4, 5]}, {"opened": 20010304}])
def test_a_days_file_goes_by_its_name(tmp_path, columns):
    for day, own in LONG[:30].groupby("date"):
        table = own.drop(columns="date").assign(**columns)
        table.to_csv(tmp_path / f"a_{day:%F}.csv", index=False)
    assert_outcome(panel_of(tmp_path, path="a_*.csv", variable="pm"), WIDE[:10])


def test_a_coarse_spell_leaves_a_finer_study_possible(tmp_path):
    table = long_table(24 * 12, "h")
    table = table[(table.date >= "2020-01-05") | (table.date.dt.hour % 3 == 0)]
    table.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path), wide(table).resample("h").mean())
    assert "every 3h on others" in warnings_of(panel_of(tmp_path, DAILY))


def test_whole_concentrations_are_not_suspected_of_being_counts(tmp_path):
    table = LONG.assign(pm=LONG.pm.round())
    table.loc[[3, 4], "pm"] = 1, np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    assert "never 0" not in warnings_of(panel_of(tmp_path))


@pytest.mark.parametrize(("name", "temperature"), [("TMP", LONG.pm), ("pm", "+0123,5")])
def test_an_isd_table_that_was_worked_on_keeps_its_columns(tmp_path, name, temperature):
    columns = {"STATION": LONG.site, "DATE": LONG.date, "REPORT_TYPE": "FM-15"}
    columns |= {"WND": "090,5,N,0021,5", "TMP": temperature, name: LONG.pm}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, variable=name), WIDE)


def test_a_draft_keeps_apart_the_folders_of_two_pollutants(tmp_path):
    for name in ("pm10", "pm25"):
        (tmp_path / name).mkdir()
        table = LONG.merge(PLACES).rename(columns={"pm": "value"})
        table.to_csv(tmp_path / name / "data.csv", index=False)
    draft = yaml.safe_load(draft_study([tmp_path]))
    paths = [draft[role]["path"] for role in ("treatment", "outcome")]
    assert paths == [(tmp_path / name / "data.csv").as_posix() for name in ("pm10", "pm25")]


def test_a_draft_offers_columns_that_differ_only_in_brackets(tmp_path):
    columns = {"wind (10m)": LONG.pm / 9, "wind (100m)": LONG.pm / 5}
    LONG.merge(PLACES).assign(**columns).to_csv(tmp_path / "a.csv", index=False)
    assert "wind (10m), wind (100m) in a.csv" in draft_study([tmp_path])


@pytest.mark.parametrize(
    "title", ["Version,1.2\n", "2020,Annual report", "2021-03-04,export", "Site,all\nUnits,ug/m3"]
)
@pytest.mark.parametrize("table", [LONG, WIDE.reset_index()], ids=["long", "wide"])
def test_a_title_of_two_cells_is_neither_data_nor_the_header(tmp_path, title, table):
    (tmp_path / "a.csv").write_text(f"{title}\n{table.to_csv(index=False)}")
    assert_outcome(panel_of(tmp_path), WIDE)


@pytest.mark.parametrize("names", [["1.1", "1.2", "2.1"], ["NY", "MI", "MO"]])
@pytest.mark.parametrize("form", ["%F", "%d %b %Y"])
def test_ids_do_not_decide_which_row_is_a_header_of_unknown_names(tmp_path, names, form):
    table, expected, places = named(tmp_path, names)
    expected.to_csv(tmp_path / "a.csv", index_label="when", date_format=form)
    assert_outcome(panel_of(tmp_path, places), expected)
    table.to_csv(tmp_path / "a.csv", header=["when", "who", "pm"], index=False, date_format="%F")
    assert_outcome(panel_of(tmp_path, places), expected)


def test_a_zone_by_its_long_name_is_left_to_the_study(tmp_path):
    local = HOURS.assign(date=HOURS.date - pd.Timedelta("6h"), tz_cd="America/Chicago")
    local.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, DAILY, time_zone="America/Chicago"), DAYS)


@pytest.mark.parametrize(
    ("value", "rows", "decimals", "kept"),
    [(99, [3, 4, 5], 1, True), (99, [3, 14, 25], 0, True), (99, [3, 14, 25], 1, False),
     (-128, [3], 0, True)],
    ids=["one storm", "admissions", "a buoy's code", "a correction"],
)  # fmt: skip
def test_an_outlier_is_no_code_unless_it_behaves_as_one(tmp_path, value, rows, decimals, kept):
    table = LONG.assign(pm=(LONG.pm / 10).round(decimals))
    table.loc[rows, "pm"] = value
    table.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path), wide(table).replace(value, value if kept else np.nan))


def test_codes_that_look_like_dates_yield_to_dates(tmp_path):
    table, expected, places = named(tmp_path, ["20010101", "20010102", "20010203"])
    table[["site", "date", "pm"]].to_csv(tmp_path / "a.csv", header=["who", "when", "pm"])
    assert_outcome(panel_of(tmp_path, places), expected)


@pytest.mark.parametrize("column", ["sample_number", "covid19"])
def test_small_counts_are_not_the_ids_of_a_file_that_is_named_for_one(tmp_path, column):
    table, expected, places = named(tmp_path, ["1", "2", "3"])
    for site, own in table.assign(**{column: table.date.dt.day % 3 + 1}).groupby("site"):
        own.drop(columns="site").to_csv(tmp_path / f"s_{site}.csv", index=False)
    assert_outcome(panel_of(tmp_path, places, path="s_*.csv", variable="pm"), expected)


def test_a_filled_gap_among_whole_numbers_has_no_thousands(tmp_path):
    table = LONG.assign(pm=(LONG.pm * 4).round().mask(LONG.index == 7, 133.333))
    table.to_csv(tmp_path / "a.csv", index=False, float_format="%g")
    assert_outcome(panel_of(tmp_path), wide(table))


def test_loads_of_phosphorus_add_up_where_rain_would_not(tmp_path):
    outlets = pd.concat([LONG.merge(PLACES).assign(site=lambda t, n=n: n + t.site) for n in "ab"])
    outlets.rename(columns={"pm": "TP"}).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, aggregate="sum"), 2 * WIDE)
