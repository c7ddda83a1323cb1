"""Stations and events in polygons and cells, against shapely and pandas."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from catalogs import load_study
from catalogs.plan.planning import plan_ingest
from sid_core import InputError
from tests.catalogs.tables.stations import (
    PLACES,
    assert_outcome,
    long_table,
    panel_of,
    study_of,
    warnings_of,
    wide,
    write_polygons,
)

SHAPES = {
    "west": shapely.box(10, 45, 11, 46).difference(shapely.box(10.3, 45.3, 10.5, 45.5)),
    "east": shapely.Polygon([(11, 45), (12, 45), (11, 46)]),
    "far": shapely.box(14, 45, 15, 46),
}
DISTRICTS = {"places": "districts.gpkg"}
LATTICE = {"lattice": {"west": 10.5, "east": 11.5, "south": 44.5, "north": 45.5, "step": 1}}
DAYS = pd.date_range("2020-01-01", periods=30)


@pytest.fixture
def folder(tmp_path):
    write_polygons(tmp_path / "districts.gpkg", SHAPES)
    return tmp_path


def fires(count=200):
    random = np.random.default_rng(3)
    minutes = random.integers(0, 30 * 1440, count)
    return pd.DataFrame(
        {
            "latitude": random.uniform(44.8, 46.1, count).round(4),
            "longitude": random.uniform(9.9, 12, count).round(4),
            "when": DAYS[0] + pd.to_timedelta(minutes, "min"),
            "frp": random.lognormal(1, 1, count).round(2),
        }
    )


def save_as_downloaded(table, path):
    clock = table.when.dt.hour * 100 + table.when.dt.minute
    parts = {"acq_date": table.when.dt.date, "acq_time": clock, "satellite": "N", "scan": 0.4}
    table.assign(**parts).drop(columns="when").to_csv(path, index=False)


def by_district(table, how, days=DAYS):
    inside = {k: shapely.contains_xy(s, table.longitude, table.latitude) for k, s in SHAPES.items()}
    totals = {k: table[m].groupby(table.when.dt.floor("D")).frp.agg(how) for k, m in inside.items()}
    return pd.DataFrame(totals).reindex(days).fillna(0)


@pytest.mark.parametrize("how", ["sum", "count", "max"])
def test_events_fall_into_polygons_and_a_day_with_none_is_zero(how, folder):
    table = fires()
    table.loc[7, "latitude"] = np.nan
    save_as_downloaded(table, folder / "a.csv")
    keys = {} if how == "count" else {"variable": "frp"}
    panel = panel_of(folder, DISTRICTS, aggregate=how, **keys)
    assert_outcome(panel, by_district(table, how))
    outside = 199 - int(by_district(table, "count").sum().sum())
    assert f"{outside} events ({outside / len(table):.0%}) in no place" in warnings_of(panel)
    assert "1 row with no id or position" in warnings_of(panel)


def test_events_follow_the_studys_clock_period_and_system(folder):
    table = fires()
    save_as_downloaded(table, folder / "a.csv")
    geopandas.read_file(folder / "districts.gpkg").to_crs(3857).segmentize(1e9).to_frame(
        "geometry"
    ).assign(code=list(SHAPES))[::2].to_file(folder / "projected.gpkg")
    period = {"utc_offset": "+05:30", "start": "2019-12-30", "end": "2020-01-20"}
    sections = {"places": "projected.gpkg", "period": period}
    panel = panel_of(folder, sections, variable="frp", aggregate="sum")
    local = table.assign(when=table.when + pd.Timedelta("5.5h"))
    assert_outcome(panel, by_district(local, "sum", pd.date_range("2019-12-30", "2020-01-20")))
    assert "2 steps outside that" in warnings_of(panel)


def test_events_fall_into_cells(folder):
    table = fires()
    save_as_downloaded(table, folder / "a.csv")
    panel = panel_of(folder, LATTICE, variable="frp", aggregate="sum")
    sample = np.column_stack([(table.when - DAYS[0]).dt.days, table.latitude, table.longitude])
    edges = [np.arange(31), [44, 45, 46], [10, 11, 12]]
    expected = np.histogramdd(sample, edges, weights=table.frp)[0][:, ::-1]
    np.testing.assert_allclose(panel.outcome, expected, rtol=1e-6)


def test_an_event_on_a_border_counts_once_and_events_need_aggregate(folder):
    save_as_downloaded(
        fires().assign(longitude=11, latitude=np.linspace(45, 46, 200)), folder / "a.csv"
    )
    assert panel_of(folder, DISTRICTS, aggregate="count").outcome.sum() == 200
    with pytest.raises(InputError, match=r"look like events.*aggregate: sum"):
        panel_of(folder, DISTRICTS, variable="frp")


def test_an_absent_row_is_zero_in_a_log_and_a_gap_at_a_gauge(folder):
    table = long_table()
    log = table[(table.index % 4 == 0) | (table.index == 119)]
    log.to_csv(folder / "a.csv", index=False)
    assert_outcome(panel_of(folder, aggregate="sum"), wide(log).asfreq("D").fillna(0))
    assert_outcome(panel_of(folder, aggregate="sum", events=False), wide(log).asfreq("D"))
    gauges = table.drop(index=[10, 50])
    gauges.to_csv(folder / "a.csv", index=False)
    panel = panel_of(folder, aggregate="sum")
    assert_outcome(panel, wide(gauges))
    assert "give events: true" in warnings_of(panel)


@pytest.mark.parametrize("listed", [True, False])
def test_stations_weigh_alike_in_polygons_and_cells(listed, folder):
    table = long_table(96, "h").drop(index=range(0, 15, 3))
    (table if listed else table.merge(PLACES)).to_csv(folder / "a.csv", index=False)
    keys = {"stations": "places.csv"} if listed else {}
    days = wide(table).resample("D").mean()
    expected = {"west": days[["007", "012"]].mean(axis=1), "east": days["100"], "far": np.nan}
    expected, daily = pd.DataFrame(expected), {"period": {"step": "1D"}}
    panel = panel_of(folder, DISTRICTS | daily, **keys)
    assert_outcome(panel, expected)
    assert "no value in 1 of 3 places (far)" in warnings_of(panel)
    cells = panel_of(folder, LATTICE | daily, **keys).outcome
    np.testing.assert_allclose(cells[:, 0], expected[["west", "east"]], rtol=1e-6)
    assert cells[:, 1].isnull().all()


def test_ids_that_happen_to_be_those_of_polygons_do_not_outrank_positions(folder):
    write_polygons(
        folder / "numbered.gpkg", dict(zip(["100", "007", "012"], SHAPES.values(), strict=True))
    )
    table = long_table()
    table.merge(PLACES).to_csv(folder / "a.csv", index=False)
    panel = panel_of(folder, {"places": "numbered.gpkg"})
    np.testing.assert_allclose(panel.outcome.sel(place="007"), wide(table)["100"], rtol=1e-6)


def test_districts_that_burn_and_monitors_that_measure(folder):
    table, monitors = fires(), long_table(30)
    save_as_downloaded(table, folder / "fires.csv")
    wide(monitors).to_csv(folder / "a.csv")
    treatment = {"path": "fires.csv", "variable": "frp", "aggregate": "sum", "continuous": True}
    panel = panel_of(folder, {"places": ["districts.gpkg", "places.csv"], "treatment": treatment})
    everywhere = {"columns": panel.place.values}
    assert_outcome(panel, wide(monitors).reindex(**everywhere))
    assert_outcome(panel, by_district(table, "sum").reindex(**everywhere), "treatment")


def test_the_plan_changes_with_the_table_and_its_stations(folder):
    long_table().to_csv(folder / "a.csv", index=False)
    study = load_study(study_of(folder, {"stations": "places.csv"}, **DISTRICTS))
    keys = [plan_ingest(study).key, plan_ingest(study).key]
    long_table(seed=1).to_csv(folder / "a.csv", index=False)
    keys.append(plan_ingest(study).key)
    PLACES.assign(lon=PLACES.lon + 0.4).to_csv(folder / "places.csv", index=False)
    plan = plan_ingest(study)
    assert keys[0] == keys[1] and len({*keys, plan.key}) == 3
    assert {str(folder / "a.csv"), str(folder / "places.csv")} <= {f["path"] for f in plan.inputs}


def test_a_sparse_list_of_events_covers_the_outcomes_days_but_not_another_season(folder):
    table = pd.DataFrame({"date": DAYS[[3, 4, 12, 20, 27]], "lon": 10.1 + np.arange(5) / 10})
    table.assign(lat=45.1).to_csv(folder / "b.csv", index=False)
    sections = DISTRICTS | {
        "treatment": {"path": "b.csv", "aggregate": "count", "continuous": True}
    }
    for steps, last in ((30, 29), (90, 27)):
        long_table(steps).merge(PLACES).to_csv(folder / "a.csv", index=False)
        counts = panel_of(folder, sections, variable="pm")["treatment"].sel(place="west")
        assert counts.values.tolist() == [day in (3, 4, 12, 20, 27) for day in range(last + 1)]


@pytest.mark.parametrize(
    "points",
    ["N NE E SE S SW W NW", "N NO O SO S SW W NW", "N NE E SE S SO O NO", "N NO O ZO Z ZW W NW"],
)
def test_points_of_the_compass_in_several_languages(tmp_path, points):
    table = long_table()
    eighth = table.index % 8
    table.assign(wd=np.array(points.split())[eighth]).to_csv(tmp_path / "a.csv", index=False)
    panel = panel_of(tmp_path, {"wind": {"path": "a.csv", "variable": ["pm", "wd"]}}, variable="pm")
    assert_outcome(
        panel, wide(table.assign(pm=-table.pm * np.sin(eighth * np.pi / 4))), "wind_east"
    )
