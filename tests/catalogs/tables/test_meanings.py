"""What a table leaves to its headers, its title or the study to say."""

import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from catalogs import load_panel
from catalogs.advice.drafting import draft_study
from catalogs.sheets.ids import match_ids
from catalogs.sheets.titles import station_in
from sid_core import InputError
from tests.catalogs.tables import downloads
from tests.catalogs.tables.stations import (
    PLACES,
    assert_outcome,
    long_table,
    panel_of,
    warnings_of,
    wide,
    write_polygons,
)

LONG = long_table()
MONDAYS, SUNDAYS = (long_table(60, "7D", start) for start in ("2019-12-30", "2013-12-29"))
WEDNESDAYS = SUNDAYS.date + pd.Timedelta("3D")
MMWR = {"year": WEDNESDAYS.dt.year, "week": (WEDNESDAYS.dt.day_of_year - 1) // 7 + 1}


def save(folder, table, **columns):
    table.drop(columns="date").assign(**columns).to_csv(folder / "a.csv", index=False)


@pytest.mark.parametrize(
    "forms",
    [{"week": "%G%V"}, {"year_week": "%G-%V"}, {"KW": "%V/%G"}, {"iso_year": "%G", "wk": "W%V"}],
)
def test_iso_weeks(tmp_path, forms):
    save(tmp_path, MONDAYS, **{name: MONDAYS.date.dt.strftime(f) for name, f in forms.items()})
    assert_outcome(panel_of(tmp_path), wide(MONDAYS))


def test_weeks_from_sunday(tmp_path):
    save(tmp_path, SUNDAYS, **{f"MMWR {name}": cells for name, cells in MMWR.items()})
    assert_outcome(panel_of(tmp_path), wide(SUNDAYS))
    save(tmp_path, SUNDAYS, **MMWR)
    with pytest.raises(InputError, match=r"2014 has no week 53.*week_start: sunday"):
        panel_of(tmp_path)
    assert_outcome(panel_of(tmp_path, week_start="sunday"), wide(SUNDAYS))


def test_a_date_that_ends_its_week(tmp_path):
    saturdays = SUNDAYS.date + pd.Timedelta("6D")
    save(tmp_path, SUNDAYS, **{"Week Ending Date": saturdays})
    assert_outcome(panel_of(tmp_path), wide(SUNDAYS))
    save(tmp_path, SUNDAYS, date=saturdays)
    assert "give `stamp: end`" in warnings_of(panel_of(tmp_path))
    assert_outcome(panel_of(tmp_path, stamp="end"), wide(SUNDAYS))


def test_times_that_end_their_hours_or_name_their_zone(tmp_path):
    hours = long_table(96, "h", "2020-03-06")
    days, period = wide(hours).resample("D").mean(), {"period": {"step": "1D", "utc_offset": 0}}
    save(tmp_path, hours, date=hours.date + pd.Timedelta("1h"))
    assert_outcome(panel_of(tmp_path, period, stamp="end"), days)
    local = hours.date.dt.tz_localize("UTC").dt.tz_convert("America/Chicago").dt
    save(tmp_path, hours, date=local.strftime("%F %T %Z"))
    assert_outcome(panel_of(tmp_path, period), days)
    save(tmp_path, hours, date=local.strftime("%F %T"), tz_cd=local.strftime("%Z"))
    assert_outcome(panel_of(tmp_path, period), days)


def test_a_day_that_is_read_at_24_keeps_its_date(tmp_path):
    LONG.assign(obs_time=np.where(LONG.site == "007", "", "2400")).to_csv(tmp_path / "a.csv")
    assert_outcome(panel_of(tmp_path, variable="pm"), wide(LONG))


def test_a_second_column_of_dates_is_named(tmp_path):
    save(tmp_path, LONG, updated="2021-01-01", onset=LONG.date, seen=LONG.date + pd.Timedelta("2D"))
    assert_outcome(panel := panel_of(tmp_path), wide(LONG))
    assert "also has dates under seen." in warnings_of(panel)


def test_columns_with_no_header_go_by_number(tmp_path):
    parts = {name: getattr(LONG.date.dt, name) for name in ("year", "month", "day")}
    table = pd.DataFrame({"site": LONG.site, **parts, "pm": LONG.pm, "flag": "X"})
    table.to_csv(tmp_path / "a.csv", sep=" ", header=False, index=False)
    time = ["column 2", "column 3", "column 4"]
    assert_outcome(panel_of(tmp_path, place="column 1", time=time, variable="column 5"), wide(LONG))


def test_numbered_sectors_and_tens_of_degrees(tmp_path):
    sector = LONG.index % 4 + 1
    table = LONG.assign(speed=2, dd=sector, **{"Wind Dir (10s deg)": 9 * sector})
    table.to_csv(tmp_path / "a.csv", index=False)
    east = wide(LONG.assign(pm=np.array([-2, 0, 2, 0])[sector - 1]))

    def panel(direction, **keys):
        wind = {"path": "a.csv", "variable": ["speed", direction], **keys}
        return panel_of(tmp_path, {"wind": wind}, variable="pm")

    with pytest.raises(InputError, match="read_as"):
        panel("dd")
    assert_outcome(panel("dd", read_as={1: 90, 2: 180, 3: 270, 4: 0}), east, "wind_east")
    assert_outcome(panel("Wind Dir"), east, "wind_east")


def test_flags_in_words_are_told_with_a_remedy_that_works(tmp_path):
    sound = LONG.index % 10 != 4
    LONG.assign(QC=np.where(sound, "OK", "Invalid")).to_csv(tmp_path / "a.csv", index=False)
    assert "12 values that QC marks" in (told := warnings_of(panel_of(tmp_path)))
    assert "select: {QC: ['OK']}" in told
    assert_outcome(panel_of(tmp_path, select={"QC": ["OK"]}), wide(LONG[sound]))


@pytest.mark.parametrize(
    ("title", "position"),
    [
        ([["# Latitude (DD):  51.75"], ["# Longitude (DD):  -6.39"]], ("-6.39", "51.75")),
        ([["Lat: 34.1 N  Lon: 118.2 West"]], ("118.2W", "34.1N")),
        ([["latitude", "longitude", "elevation"], ["52.5", "13.4", "38"]], ("13.4", "52.5")),
        ([["Latitude", "51.5", "53.8"], ["Longitude", "-0.1", "-1.5"]], ()),
        ([["Latitude:", "23,5 S"], ["Longitude:", "46,6 O"]], ()),
    ],
)
def test_a_title_gives_a_position_only_where_it_is_plain(title, position):
    assert station_in(title).position == position


def test_names_match_without_their_accents():
    known = ["São Paulo", "Santa Bárbara d'Oeste", "Pará", "Para"]
    assert match_ids(["SAO PAULO", "SANTA BARBARA D OESTE", "PARA"], known).tolist() == [0, 1, -1]


def test_events_in_a_zipped_shapefile_and_districts_in_one_of_two_layers(tmp_path):
    r, data = downloads.rows(), tmp_path / "data"
    fires = pd.concat([r[r.angle % 3 == 0], r[r.angle % 2 == 0]], ignore_index=True)
    points = shapely.points(fires.lon + fires.index / 1e4, fires.lat)
    columns = {"ACQ_DATE": fires.t.dt.date, "FRP": fires.pm}
    layer = geopandas.GeoDataFrame(columns, geometry=points, crs=4326).to_crs(32611)
    layer.to_file(tmp_path / "fires")
    shutil.make_archive(data / "fires", "zip", tmp_path / "fires")
    shapes = shapely.buffer(shapely.points(downloads.LON, downloads.LAT), 0.1)
    areas = geopandas.GeoDataFrame({"GID_2": ["01", "02", "03"]}, geometry=shapes, crs=4326)
    areas.dissolve().to_file(data / "areas.gpkg", layer="country")
    areas.to_file(data / "areas.gpkg", layer="districts")
    downloads.save(data / "a.csv", {"date": r.t, "district": r.n + 1, "cases": r.angle})
    (tmp_path / "study.yaml").write_text(draft_study([data]))
    sums = fires.pivot_table("pm", "t", "n", "sum").reindex(downloads.DAYS).fillna(0)
    panel = load_panel(tmp_path / "study.yaml")
    assert_outcome(panel, sums.set_axis(areas.GID_2, axis=1), "treatment")


def test_points_that_may_part_thousands_are_asked_about(tmp_path):
    counts = LONG.assign(pm=(LONG.pm * 20).round())
    written = counts.pm.map("{:,.0f}".format).str.replace(",", ".")
    counts.assign(pm=written).to_csv(tmp_path / "a.csv", sep=";", index=False)
    with pytest.raises(InputError, match="decimal: comma"):
        panel_of(tmp_path)
    assert_outcome(panel_of(tmp_path, decimal="comma"), wide(counts))


def test_counts_with_no_zero_are_suspected(tmp_path):
    counts = LONG.assign(pm=LONG.index % 7)
    counts.assign(pm=counts.pm.replace(0, "-")).to_csv(tmp_path / "a.csv", index=False)
    assert "never 0" in warnings_of(panel_of(tmp_path))
    assert_outcome(panel_of(tmp_path, aggregate="sum", events=True), wide(counts))


def test_the_gauges_of_a_district_average_their_rain_and_its_plants_add_up(tmp_path):
    hours = long_table(48, "h").merge(PLACES)
    hours.assign(rain=hours.pm, emissions=hours.pm).to_csv(tmp_path / "a.csv", index=False)
    boxes = {"west": shapely.box(10, 45, 11, 46), "east": shapely.box(11, 45, 12, 46)}
    write_polygons(tmp_path / "d.gpkg", boxes)
    sections = {"places": "d.gpkg", "period": {"step": "1D"}}
    days = wide(hours).resample("D").sum().set_axis(["west", "west", "east"], axis=1)
    for name, how in (("rain", "mean"), ("emissions", "sum")):
        panel = panel_of(tmp_path, sections, variable=name, aggregate="sum")
        assert_outcome(panel, days.T.groupby(level=0).agg(how).T)


def test_a_sheet_a_station_gives_the_places_and_a_note_beside_it_gives_nothing(tmp_path):
    (data := tmp_path / "data").mkdir()
    with pd.ExcelWriter(data / "a.xlsx") as book:
        for site, own in LONG.merge(PLACES).groupby("site"):
            own.to_excel(book, sheet_name=site, index=False)
    (data / "about.txt").write_text("Size: {time: 12, y: 5, x: 6} 2018-01-01\nIt is 2018-01-01\nOk")
    (tmp_path / "study.yaml").write_text(draft := draft_study([data]))
    assert "about.txt" not in draft
    assert_outcome(load_panel(tmp_path / "study.yaml", {"outcome.lag": 0}), wide(LONG))


def test_a_day_outranks_its_week(tmp_path):
    save(tmp_path, LONG, week=LONG.date.dt.strftime("%G-%V"), onset=LONG.date)
    assert_outcome(panel_of(tmp_path), wide(LONG))


def test_days_down_and_months_across(tmp_path):
    year = long_table(366)
    for site, own in year.groupby("site"):
        own = own.assign(Day=own.date.dt.day, month=own.date.dt.month_name())
        own.pivot(index="Day", columns="month", values="pm").to_csv(tmp_path / f"a_{site}_2020.csv")
    assert_outcome(panel_of(tmp_path, path="a_*.csv"), wide(year))


def test_a_logger_that_is_reset_loses_no_days(tmp_path):
    fine = long_table(96 * 12, "15min")
    fine = fine[(fine.date >= "2020-01-07") | (fine.date.dt.minute == 0)]
    fine.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, {"period": {"step": "1D"}}), wide(fine).resample("D").mean())


def test_an_agencys_own_code_is_named(tmp_path):
    LONG.assign(pm=LONG.pm.mask(LONG.index % 20 == 3, 32766)).to_csv(tmp_path / "a.csv")
    assert "32766, far above all others" in warnings_of(panel_of(tmp_path))


def test_zeros_that_only_some_files_have_lost(tmp_path):
    LONG[:60].to_csv(tmp_path / "a1.csv", index=False)
    LONG[60:].astype({"site": int}).to_csv(tmp_path / "a2.csv", index=False)
    assert_outcome(panel_of(tmp_path, path="a*.csv"), wide(LONG))
    LONG.astype({"site": int}).assign(pm=1).to_csv(tmp_path / "a2.csv", index=False)
    assert "left out: 7, 12" in warnings_of(panel_of(tmp_path, path="a*.csv", aggregate="max"))


def test_a_draft_asks_for_the_system_of_stations_that_have_dates_of_their_own(tmp_path):
    (data := tmp_path / "data").mkdir()
    LONG.to_csv(data / "a.csv", index=False)
    columns = {"name": PLACES.site, "date": ["2001-01-03", "2004-05-06", "2007-02-01"], "alt": 3}
    points = shapely.points(PLACES.lon, PLACES.lat)
    geopandas.GeoDataFrame(columns, geometry=points, crs=4326).to_crs(32632).to_file(data / "n.shp")
    (data / "n.prj").unlink()
    (tmp_path / "study.yaml").write_text(draft := draft_study([data]))
    assert "TO SETTLE: places:" in draft
    panel = load_panel(tmp_path / "study.yaml", {"places.crs": "EPSG:32632", "outcome.lag": 0})
    assert_outcome(panel, wide(LONG))
