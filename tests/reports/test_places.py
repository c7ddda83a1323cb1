"""Points and polygons in the layers, on the maps and in the stores."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from PIL import Image

from reports import palette
from reports.figures import maps
from reports.figures.material import Material
from reports.figures.sheet import drawing
from reports.figures.underlays import Underlays
from reports.gis.layers import write_edges_csv
from reports.gis.rasters import write_maps
from reports.typeset import binding, blocks
from tasks.outputs.changes import changes_since
from tasks.outputs.results_store import results_dataset
from tasks.storage.stores import open_store, write_store
from tests.reports import cases, made_up
from tests.reports.test_layers import drawn_by_qgis, needs_qgis, written

POINTS = shapely.points([(8, 47), (9, 47), (8, 46), (9, 46), (10, 46)])
SQUARES = shapely.buffer(POINTS, 0.5, cap_style="square")
EDGES = [(0, 1, 2.0), (3, 0, -1.0)]


@pytest.mark.parametrize(
    ("geometries", "kind", "sets"),
    [
        (POINTS, "Point", "MultiPoint"),
        (SQUARES, "MultiPolygon", "MultiPolygon"),
        ([*SQUARES[:3], *POINTS[3:]], "Unknown", "MultiPoint"),
    ],
)
def test_the_layers_keep_the_users_shapes_and_ids(tmp_path, geometries, kind, sets):
    path = written(tmp_path, made_up.findings(made_up.scattered(geometries), EDGES))
    types = dict(pyogrio.list_layers(path))
    assert (types["units"], types["source_sets"]) == (kind, sets)
    units, edges, possible = (
        gpd.read_file(path, layer=name) for name in ("units", "edges", "source_sets")
    )
    assert units["place"].tolist() == ["000", "001", "002", "003", "004"] and "row" not in units
    assert shapely.equals(units.geometry.values, np.asarray(geometries)).all()
    assert edges[["source_place", "target_place"]].values.tolist() == [
        ["003", "000"],
        ["000", "001"],
    ]
    np.testing.assert_allclose(edges.geometry[0].coords, [(9, 46), (8, 47)])
    assert possible["source_set_places"][0] == "003; 002"
    assert shapely.intersects(possible.geometry[0], POINTS).tolist() == [0, 0, 1, 1, 0]


def test_ids_stay_text_in_the_csv_and_effects_are_for_one_unit(tmp_path):
    findings = cases.districts_and_monitors(tmp_path)
    write_edges_csv(findings, tmp_path / "edges.csv")
    table = pd.read_csv(tmp_path / "edges.csv", dtype=str)
    assert table["source_place"].tolist() == ["007", "'=Ludhiana", "#panic()"]
    assert set(table["effect_units"]) == {"µg/m³ per kg/m²"}
    write_maps(findings, tmp_path / "maps")
    assert not (tmp_path / "maps").exists()


def test_an_island_cut_by_the_antimeridian_is_whole_and_beside_its_neighbour(tmp_path):
    island = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179.5, 1)])
    data = made_up.scattered([island, shapely.box(-178, 0, -177, 1)])
    data = data.assign_coords(x=("place", [179.75, -177.5]))
    path = written(tmp_path, made_up.findings(data, [(0, 1, 1.0)]))
    units, edges = (gpd.read_file(path, layer=name) for name in ("units", "edges"))
    assert units.bounds.values.tolist() == [[179, 0, 180.5, 1], [182, 0, 183, 1]]
    assert units.is_valid.all() and edges.geometry[0].length == 2.75


def test_a_polygon_within_another_shows_and_a_hole_stays_empty(tmp_path):
    basin = shapely.box(0, 0, 10, 10).difference(shapely.box(6, 6, 9, 9))
    findings = made_up.findings(made_up.scattered([shapely.box(1, 1, 3, 3), basin]))
    with drawing():
        sheet = maps.value_map(Material(findings, Underlays(), []), np.array([-4.0, 4]), "", 300)
        binding.bind(blocks.figure("f", sheet, "", ""), "", "", tmp_path / "r.pdf", tmp_path)
    picture = np.asarray(Image.open(tmp_path / "f.png").convert("RGB"))
    inner, outer = (
        (picture == list(bytes.fromhex(palette.DIVERGING[end][1:]))).all(axis=2).sum()
        for end in (0, -1)
    )
    assert inner / outer == pytest.approx(4 / (100 - 9 - 4), rel=0.15)


def test_a_large_polygons_name_lies_on_it():
    findings = made_up.findings(made_up.scattered(SQUARES, list("abcde")))
    with drawing():
        sheet = maps.value_map(Material(findings, Underlays(), []), np.arange(5.0), "", 300)
    x = {line["text"]: line["x"] for line in sheet.lettering}
    assert [x["a"], x["b"], x["e"]] == pytest.approx([x["8°E"], x["9°E"], x["10°E"]])


def test_changes_follow_ids_when_the_places_are_listed_anew(tmp_path):
    def results(order, edges):
        data = made_up.scattered(SQUARES[order], np.array(list("abcde"))[order])
        return results_dataset(made_up.findings(data, edges), None)

    write_store(results([0, 1, 2, 3, 4], EDGES), tmp_path / "results.zarr")
    assert open_store(tmp_path / "results.zarr")["interference_effect"].sel(place="b") == 2
    changes = changes_since(tmp_path, results([4, 3, 2, 1, 0], [(4, 3, 2.0), (2, 0, 1.0)]))
    assert [(e["source_place"], e["target_place"]) for e in changes["appeared"]] == [("c", "e")]
    assert [(e["source_place"], e["target_place"]) for e in changes["vanished"]] == [("d", "a")]
    assert changes_since(tmp_path, results_dataset(made_up.findings(), None)) is None


def test_without_the_papers_fit_the_store_has_the_effects_for_one_unit(tmp_path):
    results = results_dataset(cases.districts_and_monitors(tmp_path), None)
    assert "direct_coefficient" not in results and "converged" not in results.attrs
    assert results["edge_effect"].attrs["units"] == "ug m-3 / (kg m**-2)"


@needs_qgis
def test_qgis_styles_the_points_and_the_polygons_of_one_layer(tmp_path):
    data = made_up.scattered([*SQUARES[:2], POINTS[2], *SQUARES[3:]])
    findings = made_up.findings(data, [(0, 1, 4.0), (0, 2, -4.0)], compare=[])
    for picture in drawn_by_qgis(written(tmp_path, findings)):
        polygon, point = (
            (np.abs(picture - list(bytes.fromhex(colour[1:]))).max(axis=2) < 12).sum()
            for colour in (palette.PALE_DIVERGING[-1], palette.PALE_DIVERGING[0])
        )
        assert polygon > 20_000 and 30 < point < 300
