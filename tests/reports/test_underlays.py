import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

from reports.figures.underlays import check_underlays, load_underlays
from sid_core import InputError
from sid_core.space import Places
from tests.reports import made_up

CHINA = Places.of(made_up.north_china())
PACIFIC = Places.of(made_up.panel(np.arange(172, 190, 2), np.arange(10, 0, -2)))


def vector(path, geometry, crs=4326):
    gpd.GeoSeries([geometry], crs=4326).to_crs(crs).to_file(path)
    return path


def raster(path, values, bounds, crs="EPSG:4326"):
    rows, columns = values.shape
    west, south, east, north = bounds
    transform = rasterio.Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, transform, "float32") as file:
        file.write(values.astype("float32"), 1)
    return path


def test_boundaries_are_reprojected_and_cut_to_the_lattice(tmp_path):
    path = vector(tmp_path / "province.gpkg", shapely.box(110, 36, 130, 38), crs=3857)
    outline = shapely.MultiLineString(load_underlays(CHINA, path, None).lines)
    np.testing.assert_allclose(outline.bounds, (110, 36, 117.3, 38))
    assert outline.length == pytest.approx(2 + 2 * 7.3)


def test_boundaries_east_of_the_antimeridian_land_on_a_lattice_that_crosses_it(tmp_path):
    path = vector(tmp_path / "island.geojson", shapely.box(-176, 4, -174, 6))
    outline = shapely.MultiLineString(load_underlays(PACIFIC, path, None).lines)
    np.testing.assert_allclose(outline.bounds, (184, 4, 186, 6))


def test_high_ground_is_dark_where_it_lies(tmp_path):
    heights = np.zeros((180, 360))
    heights[78:84, :20] = 1000  # north of 6°N, east of the antimeridian
    path = raster(tmp_path / "terrain.tif", heights, (-180, -90, 180, 90))
    grey = load_underlays(PACIFIC, None, path).image[..., 0]
    rows, columns = grey.shape
    corners = grey[[rows // 8, -rows // 8]][:, [columns // 8, -columns // 8]]
    assert corners[0, 1] < corners[0, 0] == corners[1, 0] == corners[1, 1]


def test_a_backdrop_from_0_to_360_serves_a_lattice_west_of_greenwich(tmp_path):
    heights = np.zeros((180, 360))
    heights[:, 205:] = 1000
    path = raster(tmp_path / "terrain.tif", heights, (0, -90, 360, 90))
    hawaii = Places.of(made_up.panel(np.arange(-160, -150), np.arange(24, 16, -1)))
    grey = load_underlays(hawaii, None, path).image[100, :, 0]
    assert grey[-50] < grey[50] < 255


def test_files_that_miss_the_lattice_are_named(tmp_path):
    boundaries = vector(tmp_path / "alps.geojson", shapely.box(6, 45, 14, 47))
    backdrop = raster(tmp_path / "alps.tif", np.eye(4), (6, 45, 14, 47))
    underlays = load_underlays(CHINA, boundaries, backdrop)
    assert (underlays.lines, underlays.image) == ([], None)
    assert "alps.geojson" in underlays.notes[0] and "alps.tif" in underlays.notes[1]


@pytest.mark.parametrize("key", ["boundaries", "backdrop"])
@pytest.mark.parametrize(
    ("content", "reason"), [(None, "not exist"), (b"<html>", "cannot be read")]
)
def test_a_bad_file_is_refused_by_key_and_name(tmp_path, key, content, reason):
    path = tmp_path / "download.gpkg"
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"{key}: .*download\.gpkg .*{reason}"):
        check_underlays(**{"boundaries": None, "backdrop": None, key: path})


def test_metres_with_no_coordinate_system_are_refused(tmp_path):
    path = raster(tmp_path / "dem.tif", np.eye(4), (5e5, 4e6, 6e5, 4.1e6), crs=None)
    with pytest.raises(InputError, match="names no coordinate system"):
        check_underlays(None, path)


def test_points_are_no_boundaries(tmp_path):
    with pytest.raises(InputError, match="no lines or polygons"):
        check_underlays(vector(tmp_path / "towns.geojson", shapely.Point(110, 37)), None)
