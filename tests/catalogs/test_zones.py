"""Rasters over polygons and at points, against shapely's intersections on an equal-area map."""

import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import Transformer

import sid_core
from catalogs import panel_arrays
from catalogs.plan import reads
from catalogs.space import zones
from catalogs.space.grids import Grid
from catalogs.space.regridding import regridder
from catalogs.space.zones import place_weights
from sid_core.space import Places
from tests.catalogs.districts import CELLS, IDS, MONITORS, OUTLINES, area_means, boxes, districts
from tests.catalogs.files import DAYS, cube, load, warnings_of

PLACES = {"path": "districts.gpkg", "id": "code"}


def weights_of(grid, shapes, crs="EPSG:4326"):
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
    places = Places(x, y, crs, outlines=shapely.to_wkb(shapes, hex=True))
    rows, columns, shares = place_weights(grid, places)
    whole = np.zeros((len(shapes), *grid.shape))
    whole[:, rows[:, None], columns] = shares.toarray().reshape(len(shapes), rows.size, -1)
    return whole.reshape(len(shapes), -1)


def shares_by_shapely(cells, shapes, crs="EPSG:4326"):
    return area_means(np.eye(len(cells)), cells, shapes, crs).T


@pytest.mark.parametrize("band", [reads._BAND, 7])
def test_polygons_take_the_mean_by_area_around_gaps(tmp_path, monkeypatch, band):
    monkeypatch.setattr(reads, "_BAND", band)
    monkeypatch.setattr(zones, "_BATCH", band)
    regridder.cache_clear()
    data = cube()
    data["PM10"] = data["PM10"].where(np.random.default_rng(1).random(data["PM10"].shape) > 0.3)
    districts().to_file(tmp_path / "districts.gpkg")
    panel = load(tmp_path, data, places=PLACES)
    assert panel["outcome"].dims == ("time", "place")
    assert panel["place"].values.tolist() == IDS
    expected = area_means(data["PM10"].values, CELLS, OUTLINES)
    assert 0 < np.isnan(expected).mean() < 0.5
    np.testing.assert_allclose(panel["outcome"], expected, rtol=2e-5)
    wind = area_means(data["wind"].values, CELLS, OUTLINES)
    np.testing.assert_array_equal(panel["treatment"], np.where(wind > 3.5, 1, -1))
    assert shapely.equals(Places.of(panel).shapes, OUTLINES).all()


def test_points_take_their_cell_and_those_outside_are_named(tmp_path):
    (tmp_path / "sites.csv").write_text(MONITORS + "far,120,36\n")
    panel = load(tmp_path, data := cube(), places="sites.csv")
    at = {"lon": [108.96, 107.9], "lat": [36.61, 35.93]}
    expected = data["PM10"].sel({k: xr.DataArray(v) for k, v in at.items()}, method="nearest")
    np.testing.assert_allclose(panel["outcome"][:, :2], expected, rtol=1e-6)
    assert panel["outcome"][:, 2].isnull().all()
    assert "misses 1 of the 3 places (far)" in warnings_of(panel)
    assert "too little coverage" not in warnings_of(panel)


@pytest.mark.parametrize("seed", range(6))
def test_any_polygon_on_any_uneven_grid(seed):
    rng = np.random.default_rng(seed)
    x_edges, y_edges = (start + np.cumsum(rng.uniform(0.2, 1.5, 9)) for start in (-4, 58))
    x_edges, y_edges = x_edges[:: rng.choice([1, -1])], y_edges[:: rng.choice([1, -1])]
    bounds = [np.column_stack([edges[:-1], edges[1:]]) for edges in (x_edges, y_edges)]
    grid = Grid(bounds[0].mean(axis=1) % 360, bounds[1].mean(axis=1), "EPSG:4326", *bounds)
    low, high = ([f(x_edges), f(y_edges)] for f in (np.min, np.max))
    clouds = shapely.multipoints(rng.uniform(low, high, (3, 9, 2)))
    shapes = shapely.concave_hull(clouds, 0.3, allow_holes=True)
    expected = shares_by_shapely(boxes(x_edges, y_edges), shapes)
    np.testing.assert_allclose(weights_of(grid, shapes), expected, atol=2e-5)


@pytest.mark.parametrize(("crs", "size"), [("EPSG:32649", 40e3), ("EPSG:3857", 60e3)])
@pytest.mark.parametrize("curvilinear", [False, True])
def test_a_projected_grid(crs, size, curvilinear):
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(106.7, 34.8)
    x_edges, y_edges = x + size * np.arange(8), y + size * np.arange(7)
    grid = Grid(x_edges[1:] - size / 2, y_edges[1:] - size / 2, crs)
    if curvilinear:
        to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        grid = Grid(*to_degrees.transform(*np.meshgrid(grid.x, grid.y)))
    expected = shares_by_shapely(boxes(x_edges, y_edges), OUTLINES, crs)
    found = weights_of(grid, np.array([*OUTLINES, shapely.Point(108.65, 36.15)]))
    np.testing.assert_allclose(found[:-1], expected, atol=5e-3 if curvilinear else 1e-4)
    assert found[-1].sum() == found[-1, expected[-1].argmax()] == 1


def test_cells_missing_from_an_axis_cover_nothing():
    grid = Grid(np.array([0.5, 1.5, 2.5, 6.5, 7.5, 8.5]), np.array([-0.5, 0.5]))
    shares = weights_of(grid, np.array([shapely.box(2, 0, 7, 1)])).reshape(2, 6)
    np.testing.assert_allclose(shares, [[0] * 6, [0, 0, 0.2, 0.2, 0, 0]], atol=1e-6)


@pytest.mark.parametrize("first", [-179.5, 0.5])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3832"])
def test_a_polygon_across_the_antimeridian(tmp_path, first, crs):
    data = cube(latitude=np.array([-0.5, 0.5]), longitude=first + np.arange(360.0))
    island = shapely.box(179, 0, 180, 1).union(shapely.box(-180, 0, -179.5, 1))
    places = districts(["a", "b"], [island, shapely.box(170, 0, 171, 1)]).to_crs(crs)
    places.to_file(tmp_path / "districts.gpkg")
    panel = load(tmp_path, data, places=PLACES)
    row = data["PM10"].assign_coords(lon=data["lon"] % 360).sel(lat=0.5)
    expected = (2 * row.sel(lon=179.5) + row.sel(lon=180.5)) / 3
    np.testing.assert_allclose(panel["outcome"][:, 0], expected, rtol=1e-5)
    assert Places.of(panel).lonlat[0, 0] == pytest.approx(179.75)


def test_places_finer_than_the_raster_are_warned_of(tmp_path):
    small = [shapely.box(107 + n / 50, 35, 107.02 + n / 50, 35.1) for n in range(4)]
    districts(outlines=small).to_file(tmp_path / "districts.gpkg")
    assert "4 places lie mostly in only 1 cell" in warnings_of(
        load(tmp_path, cube(), places=PLACES)
    )


@pytest.mark.parametrize(("border", "blurred"), [(107.8, False), (107.55, True)])
def test_a_coarse_outcome_is_warned_of_just_when_it_makes_false_edges(tmp_path, border, blurred):
    days = DAYS[0] + np.arange(200) * np.timedelta64(1, "D")
    fine = cube(days, longitude=106.925 + np.arange(10) / 4)
    fine["PM10"] += 200 * (fine["wind"] - 4)  # each spot affects only itself
    fine.to_netcdf(tmp_path / "data.nc")
    fine.coarsen(lon=2).mean().to_netcdf(tmp_path / "coarse.nc")
    sides = [shapely.box(west, 34.8, west + 0.5, 35.3) for west in (border - 0.5, border)]
    districts(["a", "b"], sides).to_file(tmp_path / "districts.gpkg")
    amount = {"above": None, "continuous": True}
    panel = load(tmp_path, places=PLACES, treatment=amount, outcome={"path": "coarse.nc"})
    assert (sid_core.detect(**panel_arrays(panel), draws=999, alpha=0.01).p_value < 0.01) == blurred
    # Half of each lies in the shared cell, and half of that cell in the other.
    assert ("in 2 places (a, b), up to 25% of the value" in warnings_of(panel)) == blurred
    assert ("span several places" in warnings_of(panel)) == blurred
