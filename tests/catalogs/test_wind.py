import numpy as np
import pytest
import xarray as xr
from pyproj import CRS, Proj, Transformer

from catalogs import panel_arrays
from sid_core import InputError
from tests.catalogs.districts import CELLS, OUTLINES, area_means, districts
from tests.catalogs.files import DAYS, cube, load, warnings_of

HOURS = DAYS[0] + np.arange(12 * 4) * np.timedelta64(6, "h")


def winds():
    like = cube(HOURS)["wind"]
    u, v = (like.copy(data=np.random.default_rng(n).normal(0, 5, like.shape)) for n in (1, 2))
    speed, origin = np.hypot(u, v), (270 - np.degrees(np.arctan2(v, u))) % 360
    towards = {"standard_name": "wind_to_direction", "units": "degree"}
    layers = {
        "u10": (u, {"units": "m s**-1"}),
        "v10": (v * 3.6, {"units": "km/h"}),
        "ws": (speed / 0.514444444, {"units": "knots"}),
        "wd": (origin, {"units": "degrees"}),
        "angle": (np.radians(origin), {"units": "radian"}),
        "heading": ((origin + 180) % 360, towards),
        "a": (speed, {}),
        "b": (origin, {}),
    }
    data = xr.Dataset({name: (u.dims, one.values, attrs) for name, (one, attrs) in layers.items()})
    return data.assign_coords(like.coords), [one.resample(time="1D").mean() for one in (u, v)]


def load_wind(folder, data, wind, **keys):
    data.to_netcdf(folder / "wind.nc")
    return load(folder, cube(), wind={"path": "wind.nc"} | wind, **keys)


@pytest.mark.parametrize(
    "wind",
    [
        {"variable": ["u10", "v10"]},
        {"variable": ["v10", "u10"]},
        {"variable": ["ws", "wd"]},
        {"variable": ["wd", "ws"]},
        {"variable": ["ws", "angle"]},
        {"variable": ["ws", "heading"]},
        {"variable": ["a", "b"], "direction": "from", "file_units": "m/s"},
    ],
)
def test_every_form_gives_the_mean_vector_at_the_outcomes_step(tmp_path, wind):
    data, expected = winds()
    panel = load_wind(tmp_path, data, wind, outcome={"lag": 1})
    for found, daily in zip(panel_arrays(panel, wind=True)["wind"], expected, strict=True):
        np.testing.assert_allclose(found, daily[1:], atol=1e-5)
    assert panel["wind_east"].units == "m/s"
    assert not warnings_of(panel)
    assert "wind" not in panel_arrays(panel)


def test_directions_are_averaged_as_vectors_over_polygons(tmp_path):
    data, (east, _) = winds()
    districts().to_file(tmp_path / "districts.gpkg")
    panel = load_wind(tmp_path, data, {"variable": ["ws", "wd"]}, places="districts.gpkg")
    expected = area_means(east.values, CELLS, OUTLINES)
    np.testing.assert_allclose(panel["wind_east"], expected, atol=1e-4)


def test_calm_needs_no_direction_and_a_code_is_no_direction(tmp_path):
    data, _ = winds()
    data["ws"][:4, 0, 0], data["wd"][:4, 0, 0], data["wd"][:4, 0, 1] = 0, np.nan, 990
    east = load_wind(tmp_path, data, {"variable": ["ws", "wd"]})["wind_east"]
    np.testing.assert_array_equal(east[0, 0, :2], [0, np.nan])


def test_a_short_wind_leaves_the_period_alone(tmp_path):
    panel = load_wind(tmp_path, winds()[0].isel(time=slice(20)), {"variable": ["u10", "v10"]})
    assert panel["wind_east"].notnull().all(["y", "x"]).values.tolist() == [True] * 5 + [False] * 7
    assert "wind is missing for 7 steps" in warnings_of(panel)


@pytest.mark.parametrize(
    ("wind", "years", "message"),
    [
        ({"variable": ["u10", "wd"]}, 0, "look like an eastward component and a direction"),
        ({"variable": ["ws", "v10"]}, 0, "look like a speed and a northward component"),
        ({"variable": ["u10", "v10"]}, 2, "covers no step of the period"),
    ],
)
def test_faults_are_named(tmp_path, wind, years, message):
    data = winds()[0].assign_coords(time=HOURS + np.timedelta64(365 * years, "D"))
    with pytest.raises(InputError, match=message):
        load_wind(tmp_path, data, wind)


LAMBERT = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=70 +datum=WGS84"


def turned_grid(curvilinear):
    """A wind of 10 m/s along the x axis of a grid that is turned by about 27°."""
    middle = Proj(LAMBERT)(108, 35.8)
    x, y = (at + 20e3 * np.arange(-12, 13) for at in middle)
    dims, ones = ("time", "y", "x"), np.ones((DAYS.size, y.size, x.size))
    attrs = {"units": "m/s"}
    data = xr.Dataset({"U": (dims, 10 * ones, attrs), "V": (dims, 0 * ones, attrs)}, {"time": DAYS})
    if not curvilinear:
        return data.assign_coords(x=x, y=y, crs=((), 0, CRS(LAMBERT).to_cf()))
    lon, lat = Transformer.from_crs(LAMBERT, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    data = data.assign_coords(lon=(dims[1:], lon), lat=(dims[1:], lat))
    return data.transpose("time", "x", "y") if curvilinear == "transposed" else data


@pytest.mark.parametrize(
    ("curvilinear", "attrs", "own_attrs", "keys"),
    [
        (False, {}, {"standard_name": "x_wind"}, {}),
        (False, {}, {"GRIB_uvRelativeToGrid": 1}, {}),
        (True, {"MAP_PROJ": 1}, {}, {}),
        ("transposed", {}, {}, {"axes": "grid"}),
    ],
)
def test_a_wind_along_the_grid_is_turned_to_true_north(
    tmp_path, curvilinear, attrs, own_attrs, keys
):
    data = turned_grid(curvilinear).assign_attrs(attrs)
    data["U"].attrs |= own_attrs
    panel = load_wind(tmp_path, data, {"variable": ["U", "V"]} | keys)
    factors = Proj(LAMBERT).get_factors(*np.meshgrid(panel["x"], panel["y"]))
    turn = np.radians(factors.meridian_convergence)
    assert turn.min() > 0.4
    np.testing.assert_allclose(panel["wind_east"][0], 10 * np.cos(turn), atol=0.05)
    np.testing.assert_allclose(panel["wind_north"][0], -10 * np.sin(turn), atol=0.05)


def test_a_turned_grid_that_says_nothing_is_warned_of(tmp_path):
    data = turned_grid(False)
    panel = load_wind(tmp_path, data, {"variable": ["U", "V"]})
    assert "set wind.axes" in warnings_of(panel)
    data["U"].attrs["standard_name"] = "eastward_wind"
    panel = load_wind(tmp_path, data, {"variable": ["U", "V"]})
    assert "wind.axes" not in warnings_of(panel)
    np.testing.assert_allclose(panel["wind_east"], 10, rtol=1e-6)
