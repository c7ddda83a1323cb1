import csv
import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st
from PIL import Image
from pyproj import CRS, Transformer

from reports import palette
from reports.gis import qml
from reports.gis.layers import edge_table, write_edges_csv, write_geopackage
from reports.gis.shapes import set_shapes
from sid_core.space import Places
from tests.reports import made_up

# East along the northern row, south down a column, and from a source with a set of two cells.
EDGES = [(1, 7, 12.0), (22, 148, -6.0), (117, 160, 3.0)]
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162,
}
LAYERS = ["edges", "edges_birs", "edges_stepdown", "source_sets", "units"]
needs_qgis = pytest.mark.skipif(
    not Path("/usr/lib/python3/dist-packages/qgis").is_dir(), reason="needs Debian's python3-qgis"
)


def drawn_by_qgis(path):
    script = Path(__file__).with_name("render_in_qgis.py")
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(path.parent), "PATH": os.defpath}
    subprocess.run(["/usr/bin/python3", script, path], env=environment, check=True, timeout=300)
    pictures = (Image.open(path.with_name(f"{name}.png")) for name in ("listed", "reversed"))
    return [np.asarray(picture.convert("RGB"), dtype=int) for picture in pictures]


def written(folder, findings):
    write_geopackage(findings, folder / "interference.gpkg")
    return folder / "interference.gpkg"


def query(path, statement):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(statement).fetchall()


def great_circle(lon1, lat1, lon2, lat2):
    """Kilometres and bearing on a sphere, which differ from the ellipsoid's by under 0.6%."""
    lat1, lat2, across = np.radians(lat1), np.radians(lat2), np.radians(lon2 - lon1)
    east = np.sin(across) * np.cos(lat2)
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(across)
    along = np.sin(lat1) * np.sin(lat2) + np.cos(lat1) * np.cos(lat2) * np.cos(across)
    return 6371 * np.arctan2(np.hypot(east, north), along), np.degrees(np.arctan2(east, north))


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return written(tmp_path_factory.mktemp("layers"), made_up.findings(edges=EDGES))


def test_lines_run_from_the_source_cell_to_the_target_cell(package):
    edges, units = (gpd.read_file(package, layer=name) for name in ("edges", "units"))
    assert list(edges[["source", "target", "effect"]].itertuples(index=False)) == EDGES
    np.testing.assert_allclose(edges.geometry[0].coords, [(107.55, 40.05), (110.55, 40.05)])
    np.testing.assert_allclose(units.geometry[0].bounds, (106.8, 39.8, 107.3, 40.3))
    for edge in edges.itertuples():
        assert units.geometry[edge.source].contains(shapely.get_point(edge.geometry, 0))
        assert units.geometry[edge.target].contains(shapely.get_point(edge.geometry, -1))


def test_a_degree_of_the_equator_and_of_the_meridian():
    data = made_up.panel([0, 1], [1, 0])
    table = edge_table(made_up.findings(data, [(2, 0, 1.0), (3, 2, 1.0)]))
    assert table["distance_km"].tolist() == pytest.approx([110.574, 111.319], abs=1e-3)
    assert table["bearing"].tolist() == [0, 270]


@pytest.mark.parametrize(
    ("x", "y", "crs"),
    [
        (np.arange(176, 186, 2), np.arange(60, 50, -2), "EPSG:4326"),
        (np.arange(200, 205), np.arange(22, 17, -1), "EPSG:4326"),
        (np.arange(5) * 5e4 + 2e6, np.arange(5, 0, -1) * 5e4 - 1e6, "EPSG:3413"),
        (np.arange(5) * 1e3 + 534e3, 5216e3 - np.arange(5) * 1e3, "EPSG:32633"),
        (np.arange(-20, -10, 2), np.arange(10, 0, -2), CRS.from_cf(ROTATED)),
        (np.arange(-5, 5, 2), np.arange(44, 34, -2), CRS.from_cf(ROTATED)),
    ],
    ids=["antimeridian", "0-360", "polar", "utm", "rotated", "rotated over the pole"],
)
def test_any_lattice_is_placed_and_measured_on_the_globe(tmp_path, x, y, crs):
    findings = made_up.findings(made_up.panel(x, y, crs), made_up.random_edges((5, 5), 30), [])
    path = written(tmp_path, findings)
    edges, units = (gpd.read_file(path, layer=name) for name in ("edges", "units"))
    to_lonlat = Transformer.from_crs(crs, 4326, always_xy=True).transform
    ends = [to_lonlat(x[edges[end] % 5], y[edges[end] // 5]) for end in ("source", "target")]
    kilometres, bearing = great_circle(*ends[0], *ends[1])
    np.testing.assert_allclose(edges["distance_km"], kilometres, rtol=0.006)
    np.testing.assert_allclose((edges["bearing"] - bearing + 180) % 360, 180, atol=0.3)
    assert edges["source_lon"].between(-180, 180).all()
    tips = gpd.GeoSeries(shapely.get_point(edges.geometry.values, -1), crs=edges.crs)
    assert units.geometry[edges["target"]].contains(tips, align=False).all()
    assert great_circle(tips.to_crs(4326).x, tips.to_crs(4326).y, *ends[1])[0].max() < 1e-3
    assert units.is_valid.all()
    if edges.crs.is_geographic:
        assert np.ptp(units.total_bounds[::2]) < 40


def test_an_edge_takes_the_short_way_round_a_world_wide_lattice(tmp_path):
    data = made_up.panel(np.arange(-175, 180, 10), [15, 5])
    edges = gpd.read_file(
        written(tmp_path, made_up.findings(data, [(1, 2, 1.0), (35, 36, 1.0)])), layer="edges"
    )
    assert edges.geometry.to_wkt().tolist() == [
        "MULTILINESTRING ((-165 15, -155 15))",
        "MULTILINESTRING ((175 15, 180 10), (-180 10, -175 5))",
    ]
    assert edges["distance_km"][1] < 1600


def test_units_carry_effects_influence_and_why_a_cell_was_left_out(package):
    units = gpd.read_file(package, layer="units")
    assert units["unit"].tolist() == list(range(231))
    assert units["influence"][1] == pytest.approx(units["direct_effect"][1] + 12)
    assert units["influence_rank"][units["influence"].abs().idxmax()] == 1
    assert (units["interference_effect"][148], units["in_degree"][148]) == (-6, 1)
    last = "SELECT left_out, total_effect, influence_rank FROM units WHERE unit = 230"
    assert query(package, last) == [("no outcome", None, None)]


def test_a_source_set_covers_its_cells(package):
    sets = gpd.read_file(package, layer="source_sets")
    assert sets["source_set"].tolist() == ["1", "22", "117 116"]
    np.testing.assert_allclose(sets.geometry[2].bounds, (112.3, 37.3, 113.3, 37.8))
    assert sets.geometry[2].area == pytest.approx(0.5)


@given(st.lists(st.lists(st.integers(0, 15), min_size=1, unique=True), min_size=1, max_size=6))
@example([[0, 1, 2, 4, 6, 8, 9], [0, 5]])
def test_any_set_of_cells_makes_a_valid_polygon_of_just_those_cells(sets):
    grid = Places.of(made_up.north_china(4, 4))
    for cells, polygon in zip(sets, set_shapes(grid, sets), strict=True):
        assert polygon.is_valid and polygon.geom_type == "MultiPolygon"
        assert np.flatnonzero(shapely.contains_xy(polygon, grid.x, grid.y)).tolist() == sorted(
            cells
        )
        assert polygon.area == pytest.approx(len(cells) / 4)


def test_p_adjusted_is_null_where_the_method_gives_none(package):
    assert query(package, "SELECT count(*), count(p_adjusted) FROM edges_birs") == [(2, 0)]
    assert query(package, "SELECT count(*), count(p_adjusted) FROM edges") == [(3, 3)]


def test_empty_layers_have_the_same_types_as_full_ones(package, tmp_path):
    empty = written(tmp_path, made_up.findings())
    for layer in LAYERS:
        columns = f"SELECT name, type FROM pragma_table_info('{layer}')"
        assert query(empty, columns) == query(package, columns)
        assert all(name.isascii() and name.isidentifier() for name, _ in query(empty, columns))
    assert pyogrio.list_layers(empty).tolist() == pyogrio.list_layers(package).tolist()
    assert query(empty, "SELECT count(*) FROM edges") == [(0,)]


def test_rewriting_leaves_no_layer_of_the_earlier_file(tmp_path):
    written(tmp_path, made_up.findings(edges=EDGES))
    path = written(tmp_path, made_up.findings(compare=[]))
    assert "edges_birs" not in pyogrio.list_layers(path)
    assert list(tmp_path.iterdir()) == [path]


def test_provenance_keeps_any_name_as_text(tmp_path):
    name = "=华北_$PM$'); --"
    findings = made_up.findings(made_up.north_china(name=name, units="<a & b>"))
    path = written(tmp_path, findings)
    provenance = dict(query(path, "SELECT key, value FROM provenance"))
    assert (provenance["name"], provenance["format_version"]) == (name, "1")
    assert provenance["synthetic"] == "true"
    assert json.loads(provenance["study"]) == findings.study
    assert json.loads(provenance["inputs"]) == findings.inputs
    ((style,),) = query(path, "SELECT styleQML FROM layer_styles WHERE f_table_name = 'edges'")
    assert "<a & b>" in ElementTree.fromstring(style).find(".//rule").get("label")


def test_a_logged_outcome_is_labelled_and_given_in_per_cent():
    data = made_up.north_china(outcome_transform="log")
    edge = edge_table(made_up.findings(data, [(0, 1, np.log(1.5))])).iloc[0]
    assert (edge["effect_units"], edge["effect_percent"]) == ("log units", pytest.approx(50))


@pytest.mark.parametrize("units", ["=1+1", "+a", "-a", "@SUM(A1)", "＝1"])
def test_the_csv_is_the_edges_table_and_holds_no_formula(tmp_path, units):
    findings = made_up.findings(made_up.north_china(units=units), EDGES)
    write_edges_csv(findings, tmp_path / "edges.csv")
    with open(tmp_path / "edges.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == list(edge_table(findings))
    assert [row["effect"] for row in rows] == ["12.0", "-6.0", "3.0"]
    assert {row["effect_units"] for row in rows} == {f"'{units}"}


def test_an_empty_csv_has_its_header(tmp_path):
    write_edges_csv(made_up.findings(), tmp_path / "edges.csv")
    table = pd.read_csv(tmp_path / "edges.csv")
    assert table.empty
    assert {"source", "target", "effect", "distance_km", "bearing"} <= set(table)


@given(st.lists(st.floats(1e-12, 1e12) | st.floats(-1e12, -1e-12), min_size=1, max_size=8))
def test_each_effect_meets_one_rule_and_it_has_the_colour_of_its_sign(effects):
    styles = (
        qml.edge_style(np.array(effects), "", shown=True),
        qml.unit_style(pd.DataFrame({"interference_effect": effects}), "interference_effect", ""),
    )
    with closing(sqlite3.connect(":memory:")) as database:
        for style in map(ElementTree.fromstring, styles):
            rules = [rule for rule in style.iter("rule") if rule.get("filter") != "ELSE"]
            tests = ", ".join(rule.get("filter") for rule in rules)
            for effect in effects:
                row = "SELECT :value AS effect, :value AS interference_effect"
                met = database.execute(f"SELECT {tests} FROM ({row})", {"value": effect}).fetchone()
                assert sum(met) == 1
                symbol = style.find(f".//symbol[@name='{rules[met.index(1)].get('symbol')}']")
                colour = symbol.find(".//Option[@name='color']").get("value")
                red, _, blue, _ = map(int, colour.split(","))
                assert (red > blue) == (effect > 0)


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="needs GDAL's ogrinfo")
def test_ogrinfo_opens_it_without_a_warning(package):
    assert query(package, "PRAGMA user_version") == [(10200,)]
    done = subprocess.run(["ogrinfo", "-al", "-so", package], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"Layer name: {layer}\n" in done.stdout for layer in LAYERS)


@needs_qgis
def test_qgis_draws_the_main_arrows_over_shaded_cells_in_any_order(tmp_path):
    findings = made_up.findings(edges=EDGES, compare=[])
    other = made_up.detection((11, 21), [(190, 200, 12.0)], "birs")
    path = written(tmp_path, replace(findings, detections=findings.detections | {"birs": other}))

    def pixels_like(colour, picture, unit):
        row, column = divmod(unit, 21)
        cell = picture[40 * row : 40 * row + 40, 40 * column : 40 * column + 40]
        return (np.abs(cell - list(bytes.fromhex(colour[1:]))).max(axis=2) < 30).sum()

    for picture in drawn_by_qgis(path):
        assert pixels_like(palette.RAISES, picture, 6) > pixels_like(palette.RAISES, picture, 2) > 0
        assert pixels_like(palette.LOWERS, picture, 106) > 0
        assert pixels_like(palette.PALE_DIVERGING[-1], picture, 7) > 1000
        assert pixels_like(palette.RAISES, picture, 197) == 0


def test_one_outlier_does_not_set_the_classes_of_a_crowd_of_arrows():
    style = qml.edge_style(np.append(np.linspace(1, 9, 999), 500), "ppb", shown=True)
    names = [rule.get("label") for rule in ElementTree.fromstring(style).iter("rule")]
    assert names[:3] == ["+6 ppb and beyond", "+3 to +6 ppb", "0 to +3 ppb"]


def test_a_system_with_its_own_datum_shift_is_written_without_a_warning(
    tmp_path: Path, recwarn: pytest.WarningsRecorder
) -> None:
    shift = "TOWGS84[577.326,90.129,463.919,5.137,1.474,5.297,2.4232]"
    datum = 'AUTHORITY["EPSG","6312"]'
    crs = CRS.from_epsg(31287).to_wkt("WKT1_GDAL").replace(datum, f"{shift},{datum}")
    panel = made_up.panel(549e3 + np.arange(5) * 1e3, 360e3 - np.arange(5) * 1e3, crs)
    path = written(tmp_path, made_up.findings(panel, made_up.random_edges((5, 5), 3), []))
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]
    assert "Austria Lambert" in gpd.read_file(path, layer="units").crs.name
