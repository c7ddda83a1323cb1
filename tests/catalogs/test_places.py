import gzip
import json
import tarfile

import numpy as np
import pytest
import shapely

from catalogs import load_study
from catalogs.places.gathering import read_places
from catalogs.plan.planning import plan_ingest
from catalogs.study.schema import PlacesSpec
from sid_core import InputError
from tests.catalogs.districts import CELLS, IDS, MONITORS, OUTLINES, area_means, districts
from tests.catalogs.files import cube, load, pack, write_study

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")


def read(path, **keys):
    notes = []
    return read_places([PlacesSpec(path=path, **keys)], notes), "\n".join(notes)


def table(folder, text, **keys):
    (folder / "sites.csv").write_text(text, encoding="utf-8")
    return read(folder / "sites.csv", **keys)


def saved(folder, frame, name="districts.gpkg", **keys):
    frame.to_file(folder / name)
    return read(folder / name, **keys)


def save_as(folder, form):
    frame, path = districts(), folder / f"districts.{form}"
    if form == "parquet":
        frame.to_parquet(path)
    elif form == "csv":
        frame.to_csv(path, index=False)
    elif form == "postgis.csv":
        shapes = shapely.set_srid(frame.geometry.to_numpy(), 4326)
        written = shapely.to_wkb(shapes, hex=True, include_srid=True)
        frame[["code"]].assign(geom=written).to_csv(path, index=False)
    elif form == "tar.gz":
        frame.to_file(tmp := folder / "inner")
        with tarfile.open(path, "w:gz") as archive:
            archive.add(tmp, "download")
    elif form == "zip":
        frame.to_file(folder / "a.shp")
        pack(path, list(folder.glob("a.*")), inside="download/")
    elif form == "geojson.gz":
        path.write_bytes(gzip.compress(frame.to_json().encode()))
    elif form == "folder":
        (path / "inner").mkdir(parents=True)
        frame.to_file(path / "inner" / "a.shp")
    else:
        frame.to_file(path, **({"SPATIAL_INDEX": "NO"} if form == "fgb" else {}))
    return path


@pytest.mark.parametrize(
    "form",
    ["gpkg", "shp", "geojson", "fgb", "gml", "parquet", "csv", "zip", "geojson.gz", "folder",
     "postgis.csv", "tar.gz"],
)  # fmt: skip
def test_every_format_gives_the_same_places(tmp_path, form):
    places = read(save_as(tmp_path, form), id="Code")[0].places
    assert places.ids.tolist() == IDS
    assert (shapely.hausdorff_distance(places.shapes, OUTLINES) < 1e-9).all()
    np.testing.assert_allclose(places.lonlat, [shape.centroid.coords[0] for shape in OUTLINES])


def test_numbers_as_ids_have_no_decimals_and_a_missing_one_is_named(tmp_path):
    sites, notes = saved(tmp_path, districts([7, 110105000000, None, 3]), id="code")
    assert sites.places.ids.tolist() == ["7", "110105000000", "3"]
    assert "no code are left out: rows 3" in notes


def test_a_features_own_number_can_be_its_id(tmp_path):
    content = json.loads(districts().to_json())
    for feature, number in zip(content["features"], (40, 10, 30, 20), strict=True):
        feature["id"] = number
    (tmp_path / "a.geojson").write_text(json.dumps(content))
    assert read(tmp_path / "a.geojson", id="id")[0].places.ids.tolist() == ["40", "10", "30", "20"]


def test_a_shapefile_that_names_no_encoding(tmp_path):
    names = ["北京市朝阳区", "天津市", "河北省石家庄市", "山西省太原市"]
    districts(names).to_file(tmp_path / "a.shp", encoding="gbk")
    (tmp_path / "a.cpg").unlink()
    content = bytearray((tmp_path / "a.dbf").read_bytes())
    for content[29] in (0, 87):  # no language, and the "ANSI" that many programs write unasked
        (tmp_path / "a.dbf").write_bytes(content)
        for keys in ({}, {"encoding": "gbk"}):
            assert read(tmp_path / "a.shp", id="code", **keys)[0].places.ids.tolist() == names
    pack(tmp_path / "a.zip", list(tmp_path.glob("a.*")))
    assert read(tmp_path / "a.zip", id="code")[0].places.ids.tolist() == names


def test_no_coordinate_system(tmp_path):
    sites, notes = saved(tmp_path, districts().set_crs(None, allow_override=True), "a.shp")
    assert "states no coordinate system" in notes
    bare = districts().to_crs(32649).set_crs(None, allow_override=True)
    with pytest.raises(InputError, match=r"not longitudes and latitudes.*crs: EPSG"):
        saved(tmp_path, bare)
    projected, notes = saved(tmp_path, bare, crs="EPSG:32649")
    np.testing.assert_allclose(projected.places.lonlat, sites.places.lonlat, atol=2e-3)
    assert not notes
    with pytest.raises(InputError, match="look like degrees"):
        saved(tmp_path, districts().set_crs(3857, allow_override=True))


def test_odd_shapes_are_mended_or_named(tmp_path):
    bow = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    mixed = shapely.GeometryCollection([shapely.box(3, 0, 4, 1), shapely.Point(9, 9)])
    shapes = [bow, None, mixed, shapely.MultiPoint([(5, 0), (7, 0)]), shapely.Point(8, 1, 300)]
    (tmp_path / "odd.geojson").write_text(districts(list("abcde"), shapes).to_json())
    sites, notes = read(tmp_path / "odd.geojson", id="code")
    assert sites.places.ids.tolist() == list("acde")
    assert shapely.area(sites.places.shapes).tolist() == [2, 1, 0, 0]
    assert sites.places.lonlat.tolist() == [[1, 1], [3.5, 0.5], [6, 0], [8, 1]]
    for part in ("repaired: a.", "no position is left out: b.", "at their middle: d."):
        assert part in notes
    with pytest.raises(InputError, match=r"holds lines \(a\)"):
        saved(tmp_path, districts(["a"], [bow.boundary]), id="code")


def test_repeats_must_agree_or_be_merged(tmp_path):
    sites, notes = table(tmp_path, "site,lon,lat\n010,8,47\n007,,\n010,8.0,47\n007,9,46\n")
    assert dict(zip(sites.places.ids, sites.places.x, strict=True)) == {"010": 8, "007": 9}
    assert not notes
    with pytest.raises(InputError, match=r"010 is at \(8, 47\), \(8.5, 47\).*merge: true"):
        table(tmp_path, "site,lon,lat\n010,8,47\n007,9,46\n010,8.5,47\n", id="site")
    sites, _ = saved(tmp_path, districts(["a", "b", "a", "a"]), id="code", merge=True)
    assert sites.places.shapes[0].equals(shapely.union_all([OUTLINES[n] for n in (0, 2, 3)]))


def test_places_on_the_same_ground_are_warned_of(tmp_path):
    assert "same point (a and c)" in table(tmp_path, "id,lon,lat\na,8,47\nb,9,4\nc,8,47\n")[1]
    nested = districts(["a", "b"], [shapely.box(0, 0, 9, 9), shapely.box(1, 1, 2, 2)])
    assert "overlap (a and b)" in saved(tmp_path, nested)[1]


GAUGES = (
    "id,lon,lat,area,clean,canton\na,7,46,50,True,BE\nb,8,46,500,False,ZH\nc,9,47,900,True,GR\n"
)


@pytest.mark.parametrize(
    ("keys", "ids"),
    [
        ({"select": {"clean": "true"}}, "ac"),
        ({"select": {"canton": ["be", "ZH"]}}, "ab"),
        ({"select": {"area": ">= 500", "clean": "yes"}}, "c"),
        ({"select": {"area": "50.0"}}, "a"),
        ({"exclude": {"id": "a", "canton": "GR"}}, "b"),
        ({"west": 7.5, "north": 46.5}, "b"),
        ({"west": 8.5, "east": 7.5}, "ac"),
    ],
)
def test_filters(tmp_path, keys, ids):
    sites, _ = table(tmp_path, GAUGES, **keys)
    assert sites.places.ids.tolist() == list(ids)
    assert set(sites.left_out) == set("abc") - set(ids)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"id": "idd"}, "Did you mean 'id'"),
        ({"select": {"canton": "BEE"}}, "no row has canton 'BEE'. Did you mean 'BE'"),
        ({"exclude": {"kanton": "BE"}}, "exclude: it has no column 'kanton'"),
        ({"select": {"area": "> 1e4"}}, "leave none of its 3 rows"),
        ({"west": 100}, "span longitudes 7 to 9"),
        ({"targets": False}, "no place is left as a target"),
        ({"coordinates": ["lon", "area"]}, "not a longitude and a latitude"),
    ],
)
def test_faults_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, GAUGES, **keys)


def test_faulty_files_are_named(tmp_path):
    for layer in ("districts", "provinces"):
        districts().to_file(tmp_path / "both.gpkg", layer=layer)
    assert read(tmp_path / "both.gpkg", layer="Provinces")[0].size == 4
    districts().to_file(tmp_path / "a.shp")
    (tmp_path / "a.shx").unlink()
    (tmp_path / "page.geojson").write_text("<html>Not found</html>")
    for name, message in (
        ("both.gpkg", "2 layers: districts, provinces"),
        ("a.shp", ".shx file is missing"),
        ("page.geojson", "cannot be read as places"),
        ("booth.gpkg", "Did you mean .*both.gpkg"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_districts_as_sources_and_monitors_as_targets(tmp_path):
    districts().to_crs(32649).to_file(tmp_path / "districts.gpkg")
    (tmp_path / "sites.csv").write_text(MONITORS)
    places = [{"path": "districts.gpkg", "targets": False}, {"path": "sites.csv", "sources": False}]
    panel = load(
        tmp_path, data := cube(), places=places, treatment={"above": None, "continuous": True}
    )
    assert panel["place"].values.tolist() == [*IDS, "m1", "m2"]
    assert panel["outcome"].notnull().all("time").values.tolist() == [False] * 4 + [True] * 2
    expected = area_means(data["wind"].values, CELLS, OUTLINES)
    np.testing.assert_allclose(panel["treatment"][:, :4], expected, rtol=5e-3)
    np.testing.assert_allclose(panel["treatment"][:, 4], data["wind"][:, 0, 4], rtol=1e-6)
    assert (panel["treatment"].units, panel.attrs["treatment_continuous"]) == ("m s-1", 1)
    assert "dose_0" not in panel
    (tmp_path / "sites.csv").write_text(MONITORS.replace("m1", "007"))
    with pytest.raises(InputError, match="use the same ids for different places: 007"):
        load(tmp_path, places=places)


def test_swapped_coordinates_are_suspected(tmp_path):
    (tmp_path / "sites.csv").write_text("site,lon,lat\na,36,80\nb,35,81\n")
    with pytest.raises(InputError, match=r"none of them .* not swapped"):
        load(tmp_path, cube(), places="sites.csv")


def test_sidecars_count_as_the_file(tmp_path):
    cube().to_netcdf(tmp_path / "data.nc")
    study = write_study(tmp_path, places="a.shp")
    frame = districts().to_crs(32649)
    frame.to_file(tmp_path / "a.shp")
    plan = plan_ingest(load_study(study))
    assert {entry["path"][-3:] for entry in plan.inputs} >= {"shp", "shx", "dbf", "prj"}
    keys = {plan.key, plan_ingest(load_study(study)).key}
    assert len(keys) == 1
    frame.assign(code=IDS[::-1]).set_crs(4546, allow_override=True).to_file(tmp_path / "b.shp")
    for suffix in ("dbf", "prj"):
        (tmp_path / f"b.{suffix}").replace(tmp_path / f"a.{suffix}")
        keys.add(plan_ingest(load_study(study)).key)
    assert len(keys) == 3


def test_the_resolved_study_plans_the_same(tmp_path):
    cube().to_netcdf(tmp_path / "data.nc")
    (tmp_path / "sites.csv").write_text(MONITORS)
    plan = plan_ingest(load_study(write_study(tmp_path, places="sites.csv")))
    (tmp_path / "again.yaml").write_text(json.dumps(plan.resolved))
    assert plan.resolved["places"][0]["id"] == "site"
    assert plan_ingest(load_study(tmp_path / "again.yaml")).key == plan.key


def test_another_datum_is_moved_to_wgs84(tmp_path):
    tokyo = districts(["a"], [shapely.Point(139.7, 35.7)]).set_crs(4301, allow_override=True)
    found = saved(tmp_path, tokyo)[0].places.lonlat[0]
    # Japan's survey gives the shift in Tokyo as about 12" west and 12" north.
    np.testing.assert_allclose((found - (139.7, 35.7)) * 3600, (-12, 12), atol=0.6)


def test_a_ring_that_jumps_the_antimeridian_goes_the_short_way(tmp_path):
    ring = shapely.Polygon([(179, -17), (-179.5, -17), (-179.5, -16), (179, -16)])
    cap = shapely.box(-180, -90, 180, -80)
    sites, notes = saved(tmp_path, districts(["a", "b"], [ring, cap]))
    assert sites.places.shapes[0].equals(shapely.box(179, -17, 180.5, -16))
    assert sites.places.shapes[1].equals(cap)
    assert not notes


def test_an_incomplete_shapefile_is_refused(tmp_path):
    districts().to_file(path := tmp_path / "a.shp")
    whole = path.read_bytes()
    path.write_bytes(whole[:-100])
    with pytest.raises(InputError, match=f"cut short, at {len(whole) - 100:,} of"):
        read(path)
    path.write_bytes(whole)
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"\.dbf file, which names the places, is missing"):
        read(path)


def test_kml_goes_by_its_names(tmp_path):
    sites, _ = saved(tmp_path, districts().rename(columns={"code": "Name"}), "a.kml")
    assert sites.places.ids.tolist() == IDS
