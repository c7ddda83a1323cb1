import itertools

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from catalogs.plan import reads
from catalogs.space.grids import Grid
from catalogs.space.lattice import Cells
from catalogs.space.regridding import regridder
from sid_core import InputError
from tests.catalogs.files import DAYS, LATTICE, centres, cube, load, warnings_of

LAMBERT = "+proj=lcc +lat_1=30 +lat_2=40 +lat_0=35 +lon_0=100 +datum=WGS84"
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 50.0,
    "grid_north_pole_longitude": -80.0,
}


def shares(grid, lattice):
    """(lattice cells, file cells), as the regridder applies them."""
    weights = regridder(grid, lattice)
    count = np.prod(grid.shape)
    each = np.eye(count).reshape(count, *grid.shape)[:, weights.rows][:, :, weights.columns]
    if not each.size:
        return np.zeros((lattice.size, count))
    return weights.sums(each, slice(0, None)).reshape(count, -1).T


def boxes(x, y, width, height):
    return [
        shapely.box(east - width / 2, north - height / 2, east + width / 2, north + height / 2)
        for north, east in itertools.product(y, x)
    ]


def brute_force(sources, source_crs, lattice):
    """Every pair of cells, intersected as finely drawn polygons in an equal-area projection."""

    def flat(cells, crs):
        move = Transformer.from_crs(crs, "+proj=cea +R=6371000", always_xy=True).transform
        fine = [shapely.segmentize(cell, cell.length / 80) for cell in cells]
        return shapely.transform(np.array(fine), move, interleaved=False)

    targets = flat(boxes(lattice.x, lattice.y, lattice.step_x, lattice.step_y), lattice.crs)
    overlaps = shapely.intersection(targets[:, None], flat(sources, source_crs))
    return shapely.area(overlaps) / shapely.area(targets)[:, None]


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(0.2, 3), st.floats(0.2, 3), st.booleans())
def test_weights_match_brute_force(shift_x, shift_y, width, height, descending):
    x, y = 8 + shift_x + width * np.arange(6), 58 + shift_y + height * np.arange(5)
    y = y[::-1] if descending else y
    lattice = Cells(9, 11, 59, 62, 1, 1.5)
    expected = brute_force(boxes(x, y, width, height), "EPSG:4326", lattice)
    np.testing.assert_allclose(shares(Grid(x, y), lattice), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("crs", "x", "y", "lattice"),
    [
        (
            LAMBERT,
            6e5 + 2e4 * np.arange(11),
            2e4 * np.arange(12),
            Cells(107, 108, 35, 36, 0.5, 0.5),
        ),
        (
            CRS.from_cf(ROTATED).to_wkt(),
            5 + 0.7 * np.arange(5),
            -6 + 0.7 * np.arange(5),
            Cells(107, 108, 35, 36, 0.5, 0.5),
        ),
        (
            "EPSG:4326",
            105 + 2.0 * np.arange(3),
            33 + 2.0 * np.arange(3),
            Cells(6e5, 7e5, 0, 1e5, 5e4, 5e4, LAMBERT),
        ),
    ],
)
def test_weights_across_projections_match_brute_force(crs, x, y, lattice):
    expected = brute_force(boxes(x, y, x[1] - x[0], y[1] - y[0]), crs, lattice)
    assert expected.sum() > 4
    np.testing.assert_allclose(shares(Grid(x, y, crs), lattice), expected, atol=2e-3)


def test_weights_of_a_curvilinear_grid_match_brute_force():
    column, row = np.meshgrid(np.arange(7), np.arange(6))
    x, y = 106 + 0.4 * column + 0.1 * row, 34.5 + 0.4 * row - 0.05 * column
    corners = np.array([(-0.25, -0.175), (0.15, -0.225), (0.25, 0.175), (-0.15, 0.225)])
    cells = [shapely.Polygon(corners + centre) for centre in zip(x.flat, y.flat, strict=True)]
    lattice = Cells(107, 108, 35, 36, 0.5, 0.5)
    expected = brute_force(cells, "EPSG:4326", lattice)
    np.testing.assert_allclose(shares(Grid(x, y), lattice), expected, atol=2e-3)


@pytest.mark.parametrize("least", [0.3, 0.6])
@pytest.mark.parametrize("band", [10**6, 40])
def test_gaps_are_ignored_down_to_the_minimum_coverage(tmp_path, monkeypatch, least, band):
    monkeypatch.setattr(reads, "_BAND", band)
    x, y = 106.83 + 0.17 * np.arange(16), 34.71 + 0.21 * np.arange(11)
    data = cube(latitude=y, longitude=x)
    data["PM10"] = data.PM10.where(np.random.default_rng(1).random(data.PM10.shape) > 0.5)
    panel = load(tmp_path, data, lattice=LATTICE | {"min_coverage": least})
    lattice = Cells(107.05, 109.05, 35.05, 36.55, 0.5, 0.5)
    weights = brute_force(boxes(x, y, 0.17, 0.21), "EPSG:4326", lattice)
    values = data.PM10.values.reshape(12, -1)
    covered = ~np.isnan(values) @ weights.T
    expected = np.nan_to_num(values) @ weights.T / np.where(covered >= least, covered, np.nan)
    clear = np.abs(covered - least) > 1e-3
    np.testing.assert_allclose(panel.outcome.values.reshape(12, -1)[clear], expected[clear], 1e-4)
    assert "PM10 has too little coverage at" in warnings_of(panel)


def test_nearest_takes_the_cell_under_each_centre(tmp_path):
    data = cube(latitude=34.71 + 0.21 * np.arange(11), longitude=106.83 + 0.17 * np.arange(16))
    panel = load(tmp_path, data, lattice=LATTICE | {"resampling": "nearest"})
    expected = data.PM10.sel(lat=panel.y, lon=panel.x, method="nearest")
    np.testing.assert_allclose(panel.outcome, expected, rtol=1e-6)


@pytest.mark.parametrize("mapped", [True, False])
def test_a_projected_grid_in_kilometres_lands_at_its_coordinates(tmp_path, mapped):
    x, y = 550 + 5.0 * np.arange(70), -20 + 5.0 * np.arange(60)
    to_degrees = Transformer.from_crs(LAMBERT, "EPSG:4326", always_xy=True).transform
    longitude, latitude = to_degrees(*np.meshgrid(x * 1000, y * 1000))
    data = cube(DAYS[:2], y, x).rename(lat="y", lon="x")
    data = data.assign_coords(x=("x", x, {"units": "km"}), y=("y", y, {"units": "km"}))
    data.PM10[0], data.PM10[1] = longitude, latitude
    if mapped:
        data["crs"] = ((), 0, {k: v for k, v in CRS(LAMBERT).to_cf().items() if k != "crs_wkt"})
        data.PM10.attrs["grid_mapping"] = data.wind.attrs["grid_mapping"] = "crs"
    else:
        data = data.assign_coords(lon=(("y", "x"), longitude), lat=(("y", "x"), latitude))
    for resampling, error in (("average", 0.002), ("nearest", 0.04)):
        panel = load(tmp_path, data, lattice=LATTICE | {"resampling": resampling})
        np.testing.assert_allclose(panel.outcome, centres(panel), atol=error)
    if mapped:
        own = load(tmp_path)
        np.testing.assert_allclose(own.outcome, centres(own), atol=1e-4)


@pytest.mark.parametrize(
    ("west", "east", "expected"),
    [(-20, 10, [340, 350, 0, 10]), (170, -170, [170, 180, 190]), (170, 190, [170, 180, 190])],
)
def test_longitudes_wrap(tmp_path, west, east, expected):
    data = cube(latitude=np.array([10.0, 0.0]), longitude=np.arange(0.0, 361, 10))
    data["PM10"][:, :, -1] = data.PM10[:, :, 0]
    panel = load(tmp_path, data, lattice={"west": west, "east": east})
    np.testing.assert_allclose(panel.outcome, data.PM10.sel(lon=expected), rtol=1e-6)
    assert (np.diff(panel.x) == 10).all()


def test_the_default_lattice_is_the_grid_in_round_numbers(tmp_path):
    longitude = np.float32([359.75, 359.85, 359.95, 0.05, 0.15])
    data = cube(latitude=np.float32([43.8500023, 43.95]), longitude=longitude)
    panel = load(tmp_path, data)
    assert panel.x.values.tolist() == [-0.25, -0.15, -0.05, 0.05, 0.15]
    assert panel.y.values.tolist() == [43.95, 43.85]
    np.testing.assert_allclose(panel.outcome, data.PM10[:, ::-1], rtol=1e-6)


def test_a_hole_in_a_grid_stays_a_hole(tmp_path):
    data = cube().isel(lon=[0, 1, 3, 4])
    missing = load(tmp_path, data).outcome.isnull().all(["time", "y"])
    assert missing.values.tolist() == [False, False, True, False, False]


def test_a_step_alone_coarsens_the_grid(tmp_path):
    data = cube().isel(lon=slice(4))
    panel = load(tmp_path, data, lattice={"step": [1, 0.5]})
    np.testing.assert_allclose(panel.outcome, data.PM10.coarsen(lon=2).mean(), rtol=1e-6)


def test_a_lattice_beyond_the_data_gets_their_extent(tmp_path):
    extent = "west 107.05, east 109.05, south 35.05, north 36.55"
    assert f"misses 8 of the lattice's 28 cells. It spans {extent}" in warnings_of(
        load(tmp_path, cube(), lattice=LATTICE | {"east": 110.05})
    )
    with pytest.raises(InputError, match=f"lattice: .*{extent}"):
        load(tmp_path, lattice=LATTICE | {"west": 7.05, "east": 9.05})


def test_only_the_window_is_read():
    grid = Grid(73.005 + 0.01 * np.arange(6000), 53.995 - 0.01 * np.arange(3600))
    weights = regridder(grid, Cells(107.05, 117.05, 35.05, 40.05, 0.5, 0.5))
    assert (weights.rows.size, weights.columns.size) == (550, 1050)


def test_a_stretched_grid_has_no_holes():
    grid = Grid(np.array([0.0, 1.0]), np.array([30.0, 31, 33, 37]))
    assert grid.edges()[1].tolist() == [[29.5, 30.5], [30.5, 32], [32, 35], [35, 39]]
