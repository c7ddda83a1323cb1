"""The same values, saved in each form that people download, load as the same panel."""

import gzip
import os
import shutil
import sys

import numpy as np
import pytest
import rasterio
import xarray as xr

from catalogs.examples.product_files import write_chap, write_cmfd
from tests.catalogs.files import (
    DAYS,
    LATITUDE,
    LATTICE,
    LONGITUDE,
    cube,
    load,
    pack,
    warnings_of,
    write_tiff,
)

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:saving variable")
FORMS = {}
STAMPS = [str(day)[:10] for day in DAYS]


def form(write):
    FORMS[write.__name__] = write
    return write


def saved(name, change, keys=None, **options):
    def write(data, folder):
        change(data).to_netcdf(folder / "data.nc", **options)
        return keys

    FORMS[name] = write


def bare(data):
    return data.assign_coords(lat=LATITUDE, lon=LONGITUDE)


def with_time(data, values, **attrs):
    return data.assign_coords(time=("time", values, attrs))


def in_units(data, units, factor):
    return data.assign(wind=(data.wind * factor).assign_attrs(units=units))


def curvilinear(data):
    longitude, latitude = np.meshgrid(LONGITUDE, LATITUDE)
    data = data.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    return data.assign_coords(XLAT=(("j", "i"), latitude), XLONG=(("j", "i"), longitude))


def old_expver(data):
    final, early = data.where(data.time < DAYS[8]), data.where(data.time >= DAYS[8], 77.0)
    return xr.concat([early, final], xr.Variable("expver", [5, 1]))


def forecast(data):
    data = data.rename(time="forecast_reference_time").expand_dims(forecast_period=[24.0])
    issued = DAYS - np.timedelta64(1, "D")
    valid = (("forecast_reference_time", "forecast_period"), DAYS[:, None])
    return data.assign_coords(forecast_reference_time=issued, valid_time=valid)


def stamped_at_the_end(data):
    days = np.arange(12.0)
    data = with_time(data, days + 1, units="days since 2018-01-01", bounds="time_bnds")
    return data.assign(time_bnds=(("time", "side"), np.column_stack([days, days + 1])))


PACKED = {"dtype": "int16", "scale_factor": 0.1, "add_offset": 100.0, "_FillValue": -32767}
saved("netcdf4", lambda data: data)
saved("classic", lambda data: data, format="NETCDF3_CLASSIC", unlimited_dims=["time"])
saved("offsets_of_64_bits", lambda data: data, format="NETCDF3_64BIT")
saved("in_a_group", lambda data: data, group="product")
saved("packed", lambda data: data, encoding={"wind": PACKED, "PM10": PACKED})
saved("ascending_latitude", lambda data: data.sortby("lat"))
saved("descending_longitude", lambda data: data.sortby("lon", ascending=False))
saved("shuffled_axes", lambda data: data.isel(lon=[3, 0, 4, 1, 2], lat=[1, 3, 0, 2]))
saved("unsorted_times", lambda data: data.isel(time=np.random.default_rng(0).permutation(12)))
saved("transposed", lambda data: data.transpose("lon", "time", "lat"))
saved("upper_case", lambda data: bare(data).rename(lat="LAT", lon="Longitude", time="TIME"))
saved("odd_names", lambda data: data.rename(lat="a", lon="b", time="c", wind="WIND"))
saved("plain_x_and_y", lambda data: bare(data).rename(lat="y", lon="x"))
saved("named_y", lambda data: data.rename(PM10="y"), {"outcome": {"variable": "y"}})
saved("two_dimensional_coordinates", curvilinear)
saved("float32_drift", lambda data: data.assign_coords(lat=np.float32(LATITUDE + 3e-6)))
saved("a_turn_west", lambda data: data.assign_coords(lon=LONGITUDE - 360))
saved("one_level", lambda data: data.expand_dims(level=[0.0], axis=1))
saved("noleap", lambda data: data.convert_calendar("noleap"))
saved("noon_stamps", lambda data: data.assign_coords(time=DAYS + np.timedelta64(12, "h")))
saved("stamped_at_the_end", stamped_at_the_end)
saved("year_one", lambda d: with_time(d, 736696.0 + np.arange(12), units="days since 1-1-1 0:0:0"))
saved(
    "local_midnight", lambda d: with_time(d, range(12), units="days since 2018-01-01T00:00+08:00")
)
saved("dates_as_numbers", lambda data: with_time(data, 20180101 + np.arange(12)))
saved("dates_as_text", lambda data: with_time(data, STAMPS))
saved("no_dates", lambda data: data.drop_vars("time"), {"both": {"start": "1 Jan 2018"}})
saved("starred_units", lambda data: in_units(data, "m s**-1", 1))
saved("knots", lambda data: in_units(data, "kt", 3600 / 1852), {"treatment": {"units": "m/s"}})
saved("wrong_units", lambda data: in_units(data, "K", 1), {"treatment": {"file_units": "m/s"}})
saved("old_expver", old_expver)
saved("forecast", forecast)
saved(
    "levels",
    lambda data: xr.concat([data * 2, data], xr.Variable("pressure_level", [1000.0, 850.0])),
    {"both": {"select": {"pressure_level": 850}}},
)


@form
def gzipped(data, folder):
    data.to_netcdf(folder / "plain", format="NETCDF3_CLASSIC")
    (folder / "data.nc").write_bytes(gzip.compress((folder / "plain").read_bytes()))


@form
def zip_named_nc_with_split_components(data, folder):
    data = data.rename(time="valid_time", lat="latitude", lon="longitude")
    data = data.assign_coords(number=0, expver=("valid_time", ["0001"] * 12))
    data["u10"], data["v10"] = data.wind * 0.6, data.wind * -0.8
    data[["u10", "PM10"]].to_netcdf(folder / "a.nc")
    data[["v10"]].isel(valid_time=slice(5)).to_netcdf(folder / "b.nc")
    data[["v10"]].isel(valid_time=slice(None, 4, -1)).to_netcdf(folder / "c.nc")
    pack(folder / "data.nc", sorted(folder.glob("?.nc")))
    return {"treatment": {"variable": ["u10", "v10"]}}


@form
def preliminary_beside_final(data, folder):
    early = data.where(data.time >= DAYS[8], 77.0).isel(time=slice(5, None))
    for name, part in (("0005", early), ("0001", data.isel(time=slice(8)))):
        part = part.assign_coords(expver=("time", [name] * part.time.size))
        part.rename(time="valid_time").to_netcdf(folder / f"{name}.nc")
    return {"path": "*.nc"}


@form
def packed_differently(data, folder):
    other = PACKED | {"scale_factor": 0.02, "add_offset": -3.0}
    for name, part, packing in (
        ("a", data.isel(time=slice(6)), PACKED),
        ("b", data.isel(time=slice(6, 12)), other),
    ):
        part.to_netcdf(folder / f"{name}.nc", encoding={"wind": packing, "PM10": packing})
    return {"path": ["b.nc", "a.nc"]}


@form
def tiles(data, folder):
    data.isel(lon=slice(2)).to_netcdf(folder / "west.nc")
    data.isel(lon=slice(2, 5)).to_netcdf(folder / "east.nc")
    return {"path": "."}


@form
def chinese_folder_with_brackets(data, folder):
    data.to_netcdf(folder / "data.nc")
    (folder / "气象 数据[1]").mkdir()
    (folder / "data.nc").rename(folder / "气象 数据[1]" / "风速.nc")
    return {"path": "气象 数据[1]\\*.nc"}


@form
def folder_name_in_gbk(data, folder):
    if sys.platform != "linux":
        pytest.skip("only Linux takes file names that are not Unicode")
    data.to_netcdf(folder / "data.nc")
    (folder / os.fsdecode("数据".encode("gbk"))).mkdir()
    (folder / "data.nc").rename(folder / os.fsdecode("数据".encode("gbk")) / "data.nc")
    return {"path": "."}


@form
def zarr_2(data, folder):
    data.to_zarr(folder / "data.zarr", zarr_format=2)
    return {"path": "data.zarr"}


@form
def zarr_3_zipped(data, folder):
    data.to_zarr(folder / "data.zarr", zarr_format=3)
    shutil.make_archive(folder / "data", "zip", folder, "data.zarr")
    return {"path": "data.zip"}


@form
def tiff_a_date(data, folder):
    for n, stamp in enumerate(STAMPS):
        write_tiff(folder / "tif" / f"wind_10m_{stamp}.tif", data.wind.values[n : n + 1])
        write_tiff(folder / "tif" / f"pm10.A2018{n + 1:03}.tif", data.PM10.values[n : n + 1])
    return {"path": "tif"}


@form
def tiff_a_date_with_named_bands_zipped(data, folder):
    for n, stamp in enumerate(STAMPS):
        bands = np.stack([data.PM10[n], data.wind[n]])
        write_tiff(folder / f"{stamp.replace('-', '')}.tif", bands, ("PM10", "wind"))
    pack(folder / "all.zip", sorted(folder.glob("*.tif")))
    return {"path": "all.zip"}


@form
def tiff_a_date_with_numbered_bands(data, folder):
    for n, stamp in enumerate(STAMPS):
        write_tiff(folder / f"day_{stamp}.tif", np.stack([data.PM10[n], data.wind[n]]))
    return {"path": ".", "treatment": {"select": {"band": 2}}, "outcome": {"select": {"band": 1}}}


@form
def tiff_a_band_a_step(data, folder):
    south_up = rasterio.Affine(0.5, 0, 106.8, 0, 0.5, 34.8)
    write_tiff(folder / "a.tif", data.wind.values[:, ::-1], transform=south_up)
    write_tiff(folder / "b.tif", data.PM10.values, [f"PM10_{n}" for n in range(1, 13)])
    treatment = {"path": "a.tif", "variable": None}
    return {"path": "b.tif", "both": {"start": "2018-01-01"}, "treatment": treatment}


@form
def tiff_with_dated_bands(data, folder):
    names = [f"{stamp.replace('-', '')}_{name}" for name in ("wind", "PM10") for stamp in STAMPS]
    write_tiff(folder / "a.tif", np.concatenate([data.wind, data.PM10]), names)
    return {"path": "a.tif"}


@form
def tiff_turned_on_its_side(data, folder):
    turned = rasterio.Affine(0, 0.5, 106.8, -0.5, 0, 36.8)
    for name in ("wind", "PM10"):
        write_tiff(folder / f"{name}.tif", data[name].values.transpose(0, 2, 1), transform=turned)
    return {"path": ".", "both": {"start": "2018-01-01"}}


def products(data, folder, version):
    time = DAYS + np.timedelta64(630, "m")
    grid = (LATITUDE[::-1], LONGITUDE)
    wind = write_cmfd(folder / "cmfd/Wind", "wind", data.wind.values[:, ::-1], time, *grid, version)
    write_cmfd(folder / "cmfd/Temp", "temp", data.wind.values + 280, time, *grid, version)
    for day, values in zip(DAYS, data.PM10.values, strict=True):
        write_chap(folder / "chap", "PM10", values, day, LATITUDE, LONGITUDE)
    write_chap(folder / "chap", "PM2.5", values, day, LATITUDE, LONGITUDE)
    return wind, {"treatment": {"path": "cmfd"}, "outcome": {"path": "chap"}}


@form
def cmfd_1_and_chap_among_other_files(data, folder):
    _, keys = products(data, folder, 1)
    data.wind[0].drop_vars("time").rename("elev").to_netcdf(folder / "cmfd/elev_CMFD_010deg.nc")
    for junk in ("cmfd/guide.pdf", "cmfd/notes.nc", "chap/._CHAP_PM10_D1K_20180101_V4.nc"):
        (folder / junk).write_text("not a raster")
    (folder / "chap/CHAP_PM10_D1K_20180113_V4.nc.part").write_bytes(b"\x89HDF")
    return keys


@form
def cmfd_1_unpacked_into_a_folder(data, folder):
    wind, keys = products(data, folder, 1)
    wind.with_suffix("").mkdir()
    (wind.with_suffix("") / wind.stem).write_bytes(gzip.decompress(wind.read_bytes()))
    return keys


@form
def cmfd_2_and_zipped_chap(data, folder):
    _, keys = products(data, folder, 2)
    pack(folder / "chap/CHAP_PM10_D1K_2018_V4.zip", sorted(folder.glob("chap/*.nc")), "2018/")
    return keys


@form
def old_chap(data, folder):
    data.to_netcdf(folder / "data.nc")
    (folder / "chap").mkdir()
    for stamp, values in zip(STAMPS, data.PM10.values, strict=True):
        old = xr.Dataset({"PM2.5": (("Lat", "Lon"), values)}, {"Lat": LATITUDE, "Lon": LONGITUDE})
        old.to_netcdf(folder / f"chap/ECHAP_PM2.5_D10K_{stamp.replace('-', '')}_V1.nc")
    return {"outcome": {"path": "chap", "variable": "PM2.5"}}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_loads_the_same_panel(name, tmp_path):
    data = cube()
    keys = FORMS[name](data.copy(deep=True), tmp_path) or {}
    panel = load(tmp_path, lattice=LATTICE, **keys)
    assert [str(day)[:10] for day in panel.time.values] == STAMPS
    np.testing.assert_allclose(panel.y, LATITUDE)
    np.testing.assert_allclose(panel.x, LONGITUDE)
    np.testing.assert_allclose(panel.outcome, data.PM10, rtol=1e-6)
    np.testing.assert_allclose(panel.dose_0, data.wind, rtol=1e-6)
    np.testing.assert_array_equal(panel.treatment, np.where(data.wind > 3.5, 1, -1))


def test_a_guessed_coordinate_system_is_said(tmp_path):
    panel = load(tmp_path, bare(cube()).rename(lat="y", lon="x"))
    assert "taken as longitude and latitude" in warnings_of(panel)


def test_precipitation_agrees_between_cmfd_versions(tmp_path):
    data = cube()
    for version, days in ((1, slice(6)), (2, slice(6, 12))):
        rain = data.wind.values[days, ::-1]
        write_cmfd(
            tmp_path / f"v{version}", "prec", rain, DAYS[days], LATITUDE[::-1], LONGITUDE, version
        )
    covariates = [
        {"path": ["v1", "v2"], "variable": "prec", "name": "both"},
        {"path": "v2", "variable": "prec", "name": "new"},
        {"path": "v1", "variable": "prec", "name": "daily", "units": "mm/day"},
    ]
    period = {"start": "2018-01-01", "end": "2018-01-12"}
    panel = load(tmp_path, data, covariates=covariates[:1], period=period)
    np.testing.assert_allclose(panel.covariate_both, data.wind, rtol=1e-6)
    new = load(tmp_path, covariates=covariates[1:2]).covariate_new
    np.testing.assert_allclose(new, data.wind[6:], rtol=1e-6)
    assert new.units == "mm hr-1"
    daily = load(tmp_path, covariates=covariates[2:]).covariate_daily
    np.testing.assert_allclose(daily, 24 * data.wind[:6], rtol=1e-6)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zeros_in_zarr_stay_zeros(tmp_path, zarr_format):
    data = cube()
    data.PM10[3] = 0
    fill = {"_FillValue": 0} if zarr_format == 2 else {"fill_value": 0}
    data.to_zarr(tmp_path / "data.zarr", zarr_format=zarr_format, encoding={"PM10": fill})
    assert (load(tmp_path, path="data.zarr").outcome[3] == 0).all()


def test_a_declared_zero_in_zarr_3_is_a_gap(tmp_path):
    data = cube()
    data.PM10[3, 0, 0] = np.nan
    data.to_zarr(tmp_path / "data.zarr", zarr_format=3, encoding={"PM10": {"_FillValue": 0}})
    np.testing.assert_allclose(load(tmp_path, path="data.zarr").outcome, data.PM10, rtol=1e-6)
