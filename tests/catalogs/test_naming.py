"""Which files, arrays and dates a study's words lead to, where names alone could mislead."""

import numpy as np
import pytest
import rasterio
import xarray as xr

from catalogs import load_panel
from catalogs.advice.checking import describe_study
from catalogs.advice.drafting import draft_study
from catalogs.examples.product_files import write_chap
from sid_core import InputError
from tests.catalogs.files import (
    DAYS,
    LATITUDE,
    LONGITUDE,
    cube,
    load,
    warnings_of,
    write_study,
    write_tiff,
)

DATA = cube()


def assert_whole(panel, data=DATA):
    np.testing.assert_array_equal(panel.time, data.time)
    np.testing.assert_allclose(panel.outcome, data.PM10, atol=1e-3)
    np.testing.assert_allclose(panel.dose_0, data.wind, atol=1e-3)


def write_maps(folder, pattern, data=DATA):
    for name in ("wind", "PM10"):
        for n, day in enumerate(data.indexes["time"]):
            path = folder / day.strftime(pattern.format(name=name, n=n + 1))
            write_tiff(path, data[name].values[n : n + 1])


@pytest.mark.parametrize(
    "pattern",
    [
        "{name}/%Y-%m-%d.tif",
        "{name}/%Y/%Y%m%d.tif",
        "%Y%m%d/{name}.tif",
        "{name}_%d%b%Y.tif",
        "{name}_%Y_%b_%d.tif",
        "{name}.A%Y%j.2020{n:03}120000.tif",
    ],
)
def test_maps_are_found_and_dated_by_their_paths(tmp_path, pattern):
    write_maps(tmp_path, pattern)
    assert_whole(load(tmp_path, path="."))


def test_months_need_no_leading_zero(tmp_path):
    data = cube(np.arange("2018-01", "2019-01", dtype="M8[M]").astype("M8[ns]"))
    write_maps(tmp_path, "{name}_%Y_{n}.tif", data)
    assert_whole(load(tmp_path, path="."), data)


def test_two_digit_years_do_not_pass_for_the_months_of_1801(tmp_path):
    write_maps(tmp_path, "{name}_%y%m%d.tif", cube(DAYS + np.timedelta64(5, "D")))
    with pytest.raises(InputError, match=r"wind_180113\.tif has no date in its name"):
        load(tmp_path, path=".")


def test_a_missing_number_is_a_gap_among_files_and_along_an_axis(tmp_path):
    expected = DATA.PM10.where(DATA.time != DAYS[4])
    write_maps(tmp_path / "maps", "{name}_{n}.tif")
    (tmp_path / "maps/PM10_5.tif").unlink()
    panel = load(tmp_path, path="maps", both={"start": "2018-01-01"})
    np.testing.assert_allclose(panel.outcome, expected, rtol=1e-6)
    counted = DATA.assign_coords(time=np.arange(1, 13)).rename(time="dayofyear")
    counted = counted.drop_isel(dayofyear=4).isel(dayofyear=slice(None, None, -1))
    panel = load(tmp_path, counted, both={"start": "2018-01-01"})
    np.testing.assert_allclose(panel.outcome, expected, rtol=1e-6)


def test_a_geotiff_taken_for_another_name_is_reported(tmp_path):
    write_tiff(tmp_path / "wind.tif", DATA.wind.values)
    panel = load(tmp_path, path="wind.tif", both={"start": "2018-01-01"})
    assert "wind.tif does not say what it holds, and is taken to be PM10" in warnings_of(panel)


def test_each_band_is_unpacked_with_its_own_scale(tmp_path):
    scales = np.resize([0.1, 0.05], 12)
    stored = np.rint((DATA.PM10.values - 5) / scales[:, None, None]).astype("i2")
    stored[3, 1, 2] = -1
    write_tiff(tmp_path / "PM10.tif", stored, nodata=-1)
    with rasterio.open(tmp_path / "PM10.tif", "r+") as image:
        image.scales, image.offsets = scales.tolist(), [5] * 12
    panel = load(tmp_path, DATA, outcome={"path": "PM10.tif", "start": "2018-01-01"})
    np.testing.assert_allclose(panel.outcome, DATA.PM10.where(stored != -1), rtol=1e-6)


@pytest.mark.parametrize("name", ["data.nc", "data.zarr"])
def test_each_group_has_its_own_coordinates(tmp_path, name):
    other = cube(DAYS + np.timedelta64(3, "D"), seed=1)
    tree = xr.DataTree.from_dict({"a": DATA, "b": other.isel(lat=slice(None, None, -1))})
    if name == "data.nc":
        tree.to_netcdf(tmp_path / name)
    else:
        tree.to_zarr(tmp_path / name, consolidated=False)
    keys = {"treatment": {"variable": "b/wind"}, "outcome": {"variable": "b/PM10"}}
    assert_whole(load(tmp_path, path=name, **keys), other)
    with pytest.raises(InputError, match="a/wind"):
        load(tmp_path, path=name)


def test_files_at_different_levels_need_select(tmp_path):
    DATA.expand_dims(plev=[85000]).to_netcdf(tmp_path / "low.nc")
    higher = cube(DAYS + np.timedelta64(12, "D")).expand_dims(plev=[50000])
    higher.to_netcdf(tmp_path / "high.nc")
    with pytest.raises(InputError, match=r"plev 50000 in .*high\.nc and at 85000 in .*select"):
        load(tmp_path, path="*.nc")
    assert_whole(load(tmp_path, path="*.nc", both={"select": {"plev": 85000}}))


def test_a_level_may_have_units(tmp_path):
    data = xr.concat([DATA * 2, DATA], xr.DataArray([5e4, 8.5e4], dims="plev", name="plev"))
    data.plev.attrs["units"] = "Pa"
    assert_whole(load(tmp_path, data, both={"select": {"plev": "850 hPa"}}))


def test_pm1_is_not_taken_for_pm10(tmp_path):
    with pytest.raises(InputError, match="'PM10' is not in"):
        load(tmp_path, DATA.rename(PM10="PM1.0"))


def test_a_products_file_is_read_under_a_longer_name_but_not_as_another_pollutant(tmp_path):
    chap = tmp_path / "chap"
    for day, values in zip(DAYS, DATA.PM10.values, strict=True):
        write_chap(chap, "PM10", values, day, LATITUDE, LONGITUDE)
    fifth = next(chap.glob("*20180105*"))
    fifth.rename(fifth.with_stem(fifth.stem + "_new"))
    DATA.to_netcdf(chap / "PM10_merged.nc")
    panel = load(tmp_path, DATA, outcome={"path": "chap"})
    assert_whole(panel)
    assert "1 other left out (PM10_merged.nc)" in warnings_of(panel)
    write_chap(tmp_path, "PM2.5", DATA.PM10.values[4], DAYS[4], LATITUDE, LONGITUDE)
    next(tmp_path.glob("CHAP_PM2.5*")).rename(fifth)
    with pytest.raises(InputError, match=r"promises PM10, but on a grid it has PM2\.5"):
        load(tmp_path, outcome={"path": "chap"})


@pytest.mark.parametrize("form", ["maps", "bands"])
def test_a_draft_keeps_apart_inputs_that_only_their_paths_name(tmp_path, form):
    paths = [tmp_path / "wind", tmp_path / "PM10"]
    if form == "maps":
        write_maps(tmp_path, "{name}/%Y%m%d.tif")
    else:
        for path in paths:
            DATA[path.name].rename("Band1").to_netcdf(path)
    (tmp_path / "draft.yaml").write_text(draft_study(paths), encoding="utf-8")
    panel = load_panel(tmp_path / "draft.yaml")
    np.testing.assert_allclose(panel.dose_0, DATA.wind[:-1], rtol=1e-6)
    np.testing.assert_allclose(panel.outcome, DATA.PM10[1:], rtol=1e-6)


def test_a_wrong_name_does_not_hide_a_threshold_that_treats_nobody(tmp_path):
    DATA.to_netcdf(tmp_path / "data.nc")
    study = write_study(
        tmp_path, treatment={"above": 35}, outcome={"variable": "PM01"}, detect={"alhpa": 0.1}
    )
    with pytest.raises(InputError, match=r"(?s)3 problems.*'alpha'.*'PM10'.*treats nobody"):
        describe_study(study)


def test_numbered_stacks_follow_each_other(tmp_path):
    for name in ("wind", "PM10"):
        write_tiff(tmp_path / f"{name}_part1.tif", DATA[name].values[:7])
        write_tiff(tmp_path / f"{name}_part2.tif", DATA[name].values[7:])
    assert_whole(load(tmp_path, path=".", both={"start": "2018-01-01"}))


def test_the_default_lattice_spans_all_tiles_and_a_cut_cell_is_reported(tmp_path):
    DATA.isel(lon=slice(2)).to_netcdf(tmp_path / "west.nc")
    DATA.isel(lon=slice(2, None)).to_netcdf(tmp_path / "east.nc")
    panel = load(tmp_path, path=".")
    assert_whole(panel)
    assert not warnings_of(panel)
    panel = load(tmp_path, path=".", lattice={"step": [1.5, 0.5]})
    assert "the tiles of PM10 cut 4 cells" in warnings_of(panel)
