"""Metadata that does not fit is used, warned of or refused, and absent data stay absent."""

import shutil

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr

from sid_core import InputError
from tests.catalogs.files import close, days_of, maps, pack, read, warnings_of, write_tiff

VALUES = np.random.default_rng(0).integers(10, 90, (12, 4, 5)).astype(float)
UNITS = {"units": "days since 2018-01-01", "bounds": "time_bnds"}


def bounded(values, stamps, bounds, **attrs):
    data = maps(values, ("time", np.array(stamps, float), UNITS))
    return data.assign(time_bnds=(("time", "nv"), np.array(bounds, float), attrs))


def stamped_at_end():
    return bounded(VALUES, np.arange(1, 13), np.arange(12)[:, None] + [0, 1])


def test_a_models_initial_record_is_left_out(tmp_path):
    first = bounded(VALUES[:1] + 1, [0], [[0, 0]])
    panel = read(tmp_path, xr.concat([first, stamped_at_end()], "time"))
    assert days_of(panel)[0] == "2018-01-01"
    close(panel.outcome, VALUES)
    assert "1 record with no length (2018-01-01 00:00)" in warnings_of(panel)


@pytest.mark.parametrize("odd", [[np.nan, np.nan], [0, 0], [6, 6], [9.97e36, 9.97e36]])
def test_one_odd_record_does_not_cost_the_others_their_bounds(tmp_path, odd):
    data = stamped_at_end()
    data.time_bnds[5] = odd
    panel = read(tmp_path, data)
    assert days_of(panel)[0] == "2018-01-01"
    close(panel.outcome, VALUES)
    assert "time bounds that do not fit (2018-01-07 00:00)" in warnings_of(panel)


def test_bounds_in_their_own_units_or_in_some_files_only(tmp_path):
    ends = 24 * (np.arange(12)[:, None] + [1, 2])
    data = bounded(VALUES, np.arange(1, 13), ends, units="hours since 2017-12-31")
    assert days_of(read(tmp_path, data))[0] == "2018-01-01"
    stamped_at_end().isel(time=slice(6)).to_netcdf(tmp_path / "a1.nc")
    stamped_at_end().isel(time=slice(6, None)).drop_vars("time_bnds").to_netcdf(tmp_path / "a2.nc")
    panel = read(tmp_path, path="a?.nc")
    close(panel.outcome, VALUES)
    assert "have no time bounds (a2.nc)" in warnings_of(panel)


def test_bounds_that_were_left_behind_are_named(tmp_path):
    panel = read(tmp_path, bounded(VALUES, np.arange(12), np.arange(12)[:, None] + [365, 366]))
    assert days_of(panel)[0] == "2018-01-01"
    assert "do not enclose its stamps" in warnings_of(panel)


@pytest.mark.parametrize("form", ["day_{}", "{}_pm", "b{}", "pm.{}"])
def test_numbered_bands_keep_their_gaps(tmp_path, form):
    numbers = [1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13, 14]
    write_tiff(tmp_path / "a.tif", VALUES, [form.format(n) for n in numbers])
    panel = read(tmp_path, path="a.tif", start="2018-01-01")
    close(panel.outcome[np.array(numbers) - 1], VALUES)
    assert "missing for 2 steps: 2018-01-06 to 2018-01-07" in warnings_of(panel)


def test_a_date_on_two_bands_is_a_repeated_step(tmp_path):
    write_tiff(tmp_path / "a.tif", VALUES, [f"201801{n:02}" for n in [*range(1, 6), *range(5, 12)]])
    with pytest.raises(InputError, match="2018-01-05 is twice"):
        read(tmp_path, path="a.tif", start="2018-01-01")


def test_numbered_bands_of_two_variables(tmp_path):
    write_tiff(tmp_path / "a.tif", VALUES, [f"{n}_{name}" for n in range(6) for name in "uv"])
    close(read(tmp_path, path="a.tif", variable="v", start="2018-01-01").outcome, VALUES[1::2])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_sidecars_count_inside_an_archive(tmp_path):
    stored = (2 * VALUES).astype("u1")
    stored[:, 0, 1] = 255
    write_tiff(tmp_path / "a.tif", stored, crs=None, transform=None)
    (tmp_path / "a.tfw").write_text("0.5\n0\n0\n-0.5\n107.05\n36.55\n")
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_epsg(4326).to_wkt())
    band = (
        '<PAMRasterBand band="{}"><NoDataValue>255</NoDataValue><Scale>0.5</Scale></PAMRasterBand>'
    )
    bands = "".join(map(band.format, range(1, 13)))
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>")
    pack(tmp_path / "b.zip", list(tmp_path.glob("a.*")), "inside/")
    panel = read(tmp_path, path="b.zip", start="2018-01-01")
    close(panel.outcome, np.where(stored == 255, np.nan, VALUES))
    close(panel.x[0], 107.05)


def test_coordinates_that_move_are_refused(tmp_path):
    x, y = np.meshgrid(107 + np.arange(5.0), 36 - np.arange(4.0))
    dims, drift = ("time", "lat", "lon"), 0.3 * np.arange(12)[:, None, None]
    data = maps(VALUES).drop_vars(["lat", "lon"])
    data = data.assign(XLONG=(dims, x + drift), XLAT=(dims, y + 0 * drift))
    with pytest.raises(InputError, match="XLONG moves along time"):
        read(tmp_path, data, variable="v")


@pytest.mark.parametrize(
    ("limits", "gaps", "words"),
    [
        (np.int32([1, 1000]), 0, ""),  # unpacked, against the convention
        (np.int16([-32767, -32688]), (VALUES > 80).sum(), "outside its valid_range"),
        (np.int16([5000, 6000]), 0, "valid_range that it does not keep to"),
    ],
)
def test_valid_range_is_used_or_named(tmp_path, limits, gaps, words):
    data = maps((VALUES - 32768).astype("i2"), add_offset=32768, valid_range=limits)
    panel = read(tmp_path, data)
    assert np.isnan(panel.outcome).sum() == gaps
    close(panel.outcome.fillna(VALUES), VALUES)
    assert words in warnings_of(panel)
    assert bool(words) == bool(warnings_of(panel))


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("packing", [{"add_offset": 50, "scale_factor": 0.5}, {}])
def test_an_unwritten_chunk_is_a_gap(tmp_path, packing):
    encoding = {"dtype": "i2", "_FillValue": -32767, "chunks": (4, 4, 5)} | packing
    maps(VALUES).to_zarr(tmp_path / "a.zarr", zarr_format=3, encoding={"v": encoding})
    shutil.rmtree(tmp_path / "a.zarr/v/c/1")
    panel = read(tmp_path, path="a.zarr")
    close(panel.outcome, np.where(np.arange(12)[:, None, None] // 4 == 1, np.nan, VALUES))
    assert "2018-01-05 to 2018-01-08" in warnings_of(panel)


def test_pixels_that_are_always_zero_are_pointed_out(tmp_path):
    masked = VALUES * (np.arange(5) > 0)
    for n, values in enumerate(masked, 1):
        write_tiff(tmp_path / f"in/pm_201801{n:02}.tif", values[None])
    lattice = {"west": 107.3, "east": 108.3, "south": 35.3, "north": 36.3, "step": 1}
    words = "0 at every step, under 2 of 4 cells"
    assert words in warnings_of(read(tmp_path, path="in", study={"lattice": lattice}))
    told = read(tmp_path, path="in", missing=[0], study={"lattice": lattice})
    close(told.outcome[:, 0, 0], VALUES[:, :2, 1].mean(axis=1), 5e-3)
    assert not warnings_of(told)
    fires = maps(masked * (VALUES > 75))
    assert not warnings_of(read(tmp_path, fires, study={"lattice": lattice}))


def test_a_map_of_zeros_is_pointed_out(tmp_path):
    blank = VALUES * (np.arange(12) != 4)[:, None, None]
    assert "0 everywhere at 1 step (2018-01-05)" in warnings_of(read(tmp_path, maps(blank)))
    assert not warnings_of(read(tmp_path, maps(blank, name="rain", units="mm")))


@pytest.mark.parametrize("bands", [1, 2])
def test_an_images_own_mask_makes_gaps(tmp_path, bands):
    for n in range(0, 2, bands):
        names = [f"2018010{day + 1}" for day in range(n, n + bands)]
        write_tiff(tmp_path / f"in/pm_{names[0]}.tif", VALUES[n : n + bands].astype("u1"), names)
        with rasterio.open(tmp_path / f"in/pm_{names[0]}.tif", "r+") as image:
            image.write_mask(VALUES[0] > 20)
    close(read(tmp_path, path="in").outcome, np.where(VALUES[0] > 20, VALUES[:2], np.nan))


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(("world", "extra"), [("TFW", "tif.AUX.XML"), ("Tfw", "TIF.aux.xml")])
def test_sidecars_count_in_any_letter_case(tmp_path, world, extra, zipped):
    write_tiff(tmp_path / "in/a_20180101.tif", 2 * VALUES[:1], crs=None, transform=None)
    (tmp_path / f"in/a_20180101.{world}").write_text("0.5\n0\n0\n-0.5\n107.05\n36.55\n")
    (tmp_path / f"in/A_20180101.{extra}").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>0.5</Scale></PAMRasterBand></PAMDataset>'
    )
    if zipped:
        pack(tmp_path / "in/b.zip", list(tmp_path.glob("in/*")))
    close(read(tmp_path, path="in").outcome, VALUES[:1])


def unfinished(path, name, dated=12, form="NETCDF4", dtype="f4", **storage):
    """Twelve steps laid out with filling off, of which five were written."""
    maps(VALUES).drop_vars(["v", "time"]).to_netcdf(path, format=form)
    with netCDF4.Dataset(path, "a") as file:
        file.set_fill_off()
        file.createDimension("time", 12)
        time = file.createVariable("time", "f8", "time")
        time.units, time[:dated] = "days since 2017-01-01", 365 + np.arange(dated)
        file.createVariable(name, dtype, ("time", "lat", "lon"), **storage)[:5] = VALUES[:5]


@pytest.mark.filterwarnings("ignore:Setting the shape")
@pytest.mark.parametrize("name", ["pm", "rain"])
def test_steps_that_were_never_written_with_filling_off(tmp_path, name):
    for dtype in ("f4", "i2", "u1"):
        unfinished(tmp_path / "data.nc", name, dtype=dtype, chunksizes=(1, 4, 5))
        panel = read(tmp_path)
        close(panel.outcome, np.concatenate([VALUES[:5], np.nan * VALUES[5:]]))
        assert "no value on the lattice at 7 steps" in warnings_of(panel)
    unfinished(tmp_path / "data.nc", name, form="NETCDF3_64BIT")
    assert "0 everywhere (2018-01-06 to 2018-01-12)" in warnings_of(read(tmp_path))
    unfinished(tmp_path / "data.nc", name, dated=5, form="NETCDF3_64BIT")
    with pytest.raises(InputError, match="only partly written"):
        read(tmp_path)


def test_a_scale_in_other_words_than_cfs(tmp_path):
    panel = read(tmp_path, maps((10 * VALUES - 20).astype("i2"), Slope=0.1, Intercept=2.0))
    close(panel.outcome, VALUES)
    assert "scale of 0.1 and an offset of 2" in warnings_of(panel)
    close(read(tmp_path, maps(VALUES, Slope=0.1)).outcome, VALUES)


def test_bounds_in_a_bare_unit_count_from_the_axis_origin(tmp_path):
    ends = np.arange(12) + 1
    panel = read(tmp_path, bounded(VALUES, ends, 24 * np.c_[ends - 1, ends], units="hours"))
    assert days_of(panel)[0] == "2018-01-01"


@pytest.mark.parametrize(
    ("code", "dtype"), [(-(2**31), "i4"), (-128, "i1"), (255, "u1"), (-1, "f4")]
)
def test_an_undeclared_code_on_one_pixel_is_masked_or_named(tmp_path, code, dtype):
    stored = VALUES.astype(dtype)
    stored[:, 0, 0] = code
    write_tiff(tmp_path / "a.tif", stored)
    panel = read(tmp_path, path="a.tif", start="2018-01-01")
    assert f" {code:g} (12 values" in warnings_of(panel)
    assert np.isnan(panel.outcome[:, 0, 0]).all() == (code < -1)


def test_minus_128_is_a_code_only_in_a_byte(tmp_path):
    values = VALUES.copy()
    values[3, 0, 0] = -128
    write_tiff(tmp_path / "a.tif", values)
    close(read(tmp_path, path="a.tif", start="2018-01-01").outcome, values)


@pytest.mark.parametrize(
    ("names", "second"),
    [
        ([f"y{2001 + n}" for n in range(12)], "2002-01-01"),
        ([f"tp_valid_time={1514764800 + 86400 * n}" for n in range(12)], "2018-01-02"),
    ],
)
def test_bands_as_r_names_them(tmp_path, names, second):
    write_tiff(tmp_path / "a.tif", VALUES, names)
    assert days_of(read(tmp_path, path="a.tif"))[1] == second


def test_bands_that_count_in_eights_ask_for_their_step(tmp_path):
    write_tiff(tmp_path / "a.tif", VALUES, [f"doy_{n:03}" for n in range(1, 96, 8)])
    assert "counts in 8s" in warnings_of(read(tmp_path, path="a.tif", start="2018-01-01"))
    assert not warnings_of(read(tmp_path, path="a.tif", start="2018-01-01", step="8D"))


@pytest.mark.parametrize(
    ("scale", "keys"), [(1000, {}), ("0.25 degrees", {}), (0.1, {"file_units": "0.1 mm"})]
)
def test_a_scale_that_may_be_something_else_is_not_applied(tmp_path, scale, keys):
    stored = VALUES.astype("i2")
    close(read(tmp_path, maps(stored, scale=scale), **keys).outcome, stored)


@pytest.mark.parametrize("count", [31, 36, 92])
def test_bands_that_are_counted_after_a_year_go_by_start(tmp_path, count):
    values = np.resize(VALUES, (count, 4, 5))
    write_tiff(tmp_path / "a.tif", values, [f"pm2018_{n + 1}" for n in range(count)])
    panel = read(tmp_path, path="a.tif", start="2018-06-01")
    assert days_of(panel)[:2] == ["2018-06-01", "2018-06-02"]
    close(panel.outcome, values)
