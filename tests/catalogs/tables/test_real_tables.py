"""Other people's tables, drafted by `sid init`, against pandas and shapely."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from catalogs import load_panel
from catalogs.advice.drafting import draft_study
from tests.catalogs.tables.stations import warnings_of

MUNICIPALITIES = "limits_R_16_municipalities.geojson"


@pytest.fixture
def drafted(tmp_path):
    def load(*paths, overrides=None):
        (tmp_path / "study.yaml").write_text(draft_study(paths), "utf-8")
        return load_panel(tmp_path / "study.yaml", overrides)

    return load


def assert_layer(panel, name, expected, lag=0):
    expected = expected.rename(columns=str).reindex(columns=panel.place.values)
    expected = expected.reindex(panel.indexes["time"] + pd.Timedelta(days=lag))
    assert expected.notna().sum().sum() > 1000
    np.testing.assert_allclose(panel[name], expected, rtol=1e-5, atol=1e-5)


def by_day(hours, how="mean"):
    days = hours.resample("D")
    return days.agg(how).where(days.count() >= 18)


def test_beijing(real_data, drafted):
    folder = real_data / "tables" / "beijing"
    panel = drafted(folder)  # the list of stations lies beside the folder
    table = pd.concat(map(pd.read_csv, folder.iterdir()))
    table["time"] = pd.to_datetime(table[["year", "month", "day", "hour"]])
    points = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW",
              "NW", "NNW"]  # fmt: skip
    angle = table.wd.map({point: n * np.pi / 8 for n, point in enumerate(points)})
    angle = angle.mask(table.WSPM == 0, 0)
    table = table.assign(u=-table.WSPM * np.sin(angle), v=-table.WSPM * np.cos(angle))
    hours = table.pivot(index="time", columns="station", values=["WSPM", "PM10", "RAIN", "u", "v"])
    assert_layer(panel, "dose_0", by_day(hours.WSPM))
    assert_layer(panel, "outcome", by_day(hours.PM10), 1)
    assert_layer(panel, "covariate_RAIN", by_day(hours.RAIN, "sum"), 1)
    assert_layer(panel, "wind_east", by_day(hours.u), 1)
    assert_layer(panel, "wind_north", by_day(hours.v), 1)


def apulia(real_data):
    folder = real_data / "tables" / "apulia"
    table = pd.read_csv(folder / "apulia_aq.csv", parse_dates=["time"])
    return folder, table, geopandas.read_file(folder / MUNICIPALITIES)


def test_apulia_stations(real_data, drafted):
    folder, table, _ = apulia(real_data)
    panel, days = drafted(folder), table.pivot(index="time", columns="AirQualityStation")
    assert_layer(panel, "dose_0", days["CL_windspeed"].astype(float))
    assert_layer(panel, "outcome", days["AQ_mean_PM10"].astype(float), 1)
    assert_layer(panel, "covariate_CL_t2m", days["CL_t2m"].astype(float), 1)


def test_apulia_stations_and_a_raster_in_municipalities(real_data, drafted, tmp_path):
    folder, table, towns = apulia(real_data)
    x, y = np.arange(14.5, 19, 0.25), np.arange(39.5, 42.6, 0.25)
    axes = {"time": pd.date_range("2022-01-01", periods=365), "lat": y, "lon": x}
    wind = np.random.default_rng(0).gamma(4, 1, (365, y.size, x.size))
    xr.DataArray(wind, axes, name="wind", attrs={"units": "m/s"}).to_netcdf(tmp_path / "wind.nc")
    panel = drafted(tmp_path / "wind.nc", folder, overrides={"places.id": "name"})
    spots = geopandas.points_from_xy(table.Longitude, table.Latitude, crs=towns.crs)
    joined = geopandas.GeoDataFrame(table, geometry=spots).sjoin(towns[["name", "geometry"]])
    means = joined.groupby(["time", "name"])["AQ_mean_PM10"].mean().unstack()
    assert_layer(panel, "outcome", means, 1)
    east, north = (axis.ravel() for axis in np.meshgrid(x, y))
    boxes = shapely.box(east - 0.125, north - 0.125, east + 0.125, north + 0.125)
    cells, shapes = (
        geopandas.GeoSeries(each, crs=4326).to_crs(6933).make_valid().to_numpy()  # equal areas
        for each in (boxes, towns.geometry)
    )
    areas = shapely.area(shapely.intersection(shapes[:, None], cells))
    shares = wind.reshape(365, -1) @ (areas / areas.sum(axis=1, keepdims=True)).T
    shares = pd.DataFrame(shares, axes["time"], towns["name"]).loc[panel.time, panel.place]
    np.testing.assert_allclose(panel["dose_0"], shares, rtol=2e-3)


def test_punjab(real_data, drafted):
    folder = real_data / "tables" / "punjab"
    panel = drafted(folder, overrides={"period.utc_offset": "+05:30"})
    fires = pd.read_csv(folder / "punjab_fires_2025.csv")
    utc = pd.to_datetime(fires.acq_date + fires.acq_time.map(" {:04}".format))
    day = (utc + pd.Timedelta("330min")).dt.floor("D")
    districts = geopandas.read_file(folder / "punjab.geojson").set_index("district").make_valid()
    sums = {
        name: fires.frp[shapely.contains_xy(shape, fires.longitude, fires.latitude)]
        .groupby(day)
        .sum()
        for name, shape in districts.items()
    }
    assert_layer(panel, "treatment", pd.DataFrame(sums).reindex(panel.time).fillna(0))
    assert_layer(
        panel, "outcome", pd.read_csv(folder / "delhi_pm25.csv", index_col=0, parse_dates=True)
    )
    assert "4,875 events (53%) in no place" in warnings_of(panel)


def test_rivers(real_data, drafted):
    panel = drafted(real_data / "rivers")
    for name, file in (("treatment", "rain_mm"), ("outcome", "flow_m3s")):
        path = real_data / "rivers" / f"{file}.csv.gz"
        assert_layer(panel, name, pd.read_csv(path, index_col=0, parse_dates=True))


def test_cnemc(real_data, drafted):
    folder = real_data / "tables" / "cnemc"
    overrides = {"period.step": "1D", "outcome.lag": 0, "outcome.variable": "PM2.5"}
    panel = drafted(folder, folder.with_name("cnemc_stations.csv"), overrides=overrides)
    table = pd.concat(map(pd.read_csv, sorted(folder.iterdir()))).query("type == 'PM2.5'")
    time = pd.to_datetime(table.date.astype(str)) + pd.to_timedelta(table.hour, "h")
    assert_layer(panel, "outcome", by_day(table.filter(regex=r"\dA$").set_axis(time)))
    assert panel.time.size == 3
    assert "looks like counts" not in warnings_of(panel)
    assert "14 places with no position" in warnings_of(panel)
