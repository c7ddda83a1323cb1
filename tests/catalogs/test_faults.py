"""Damaged files, archives and limits."""

import errno
import gzip
import tempfile
import zipfile

import netCDF4
import numpy as np
import pytest
import xarray as xr

from catalogs import formats, load_study
from catalogs.examples.product_files import write_chap, write_cmfd
from catalogs.formats import archives
from catalogs.formats.completeness import check_complete
from catalogs.plan import reads
from catalogs.plan.planning import plan_ingest
from sid_core import InputError
from tests.catalogs.files import (
    DAYS,
    LATITUDE,
    LATTICE,
    LONGITUDE,
    cube,
    load,
    pack,
    warnings_of,
    write_study,
    write_tiff,
)


def cut(path, share=0.9):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])


def write_days(folder):
    pairs = zip(cube().PM10.values, DAYS, strict=True)
    return [write_chap(folder, "PM10", *pair, LATITUDE, LONGITUDE) for pair in pairs]


@pytest.mark.parametrize("share", [0, 0.02, 0.9])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4", "gzip", "zip", "cut then gzip"])
def test_a_half_downloaded_file_is_named(tmp_path, form, share):
    path = tmp_path / "data.nc"
    cube().to_netcdf(path, format=form if form.isupper() else "NETCDF3_CLASSIC")
    if form == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    if form == "zip":
        pack(path, [path.rename(tmp_path / "inner.nc")])
    cut(path, share)
    if form == "cut then gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.raises(InputError, match=r"data\.nc.*Download it again"):
        load(tmp_path)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize(("records", "variables"), [(None, 1), (None, 2), (3, 2)])
def test_a_classic_file_may_not_lack_one_value(tmp_path, form, records, variables):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=form) as file:
        file.createDimension("time", records)
        file.createDimension("x", 3)
        for name in "ab"[:variables]:
            file.createVariable(name, "i2", ("time", "x"))[:] = np.full((3, 3), 0x0102)
    content = bytearray((tmp_path / "a.nc").read_bytes())
    check_complete(content)
    with pytest.raises(EOFError):
        check_complete(content[: content.rindex(b"\1\2") + 1])


def test_one_bad_day_among_many_stops_the_plan_unless_it_is_outside_the_period(tmp_path):
    cube().to_netcdf(tmp_path / "data.nc")
    cut(write_days(tmp_path / "chap")[7])
    with pytest.raises(InputError, match=r"20180108_V4\.nc is damaged"):
        plan_ingest(load_study(write_study(tmp_path, outcome={"path": "chap"})))
    assert load(tmp_path, outcome={"path": "chap"}, period={"end": "2018-01-07"}).time.size == 7


def test_a_half_downloaded_archive_beside_a_whole_one_is_named(tmp_path):
    days = write_days(tmp_path / "chap")
    pack(tmp_path / "chap/part1.zip", days[:6])
    pack(tmp_path / "chap/part2.zip", days[6:])
    cut(tmp_path / "chap/part2.zip")
    with pytest.raises(InputError, match=r"part2\.zip"):
        load(tmp_path, cube(), outcome={"path": "chap"})


def test_damaged_values_are_named(tmp_path):
    write_tiff(tmp_path / "a.tif", cube().PM10.values)
    cut(tmp_path / "a.tif")
    with pytest.raises(InputError, match=r"a\.tif is damaged"):
        load(tmp_path, cube(), outcome={"path": "a.tif", "start": "2018-01-01"})
    cube().to_zarr(tmp_path / "a.zarr", zarr_format=2)
    cut(tmp_path / "a.zarr/PM10/0.0.0", 0.005)
    with pytest.raises(InputError, match=r"a\.zarr is damaged"):
        load(tmp_path, path="a.zarr")


@pytest.mark.parametrize("code", [errno.EIO, errno.ESTALE, errno.ETIMEDOUT])
def test_a_passing_fault_of_the_system_is_not_blamed_on_the_file(tmp_path, monkeypatch, code):
    def fail(*_):
        raise OSError(code, "try again")

    monkeypatch.setattr(reads, "read_window", fail)
    with pytest.raises(OSError, match="try again"):
        load(tmp_path, cube())


@pytest.mark.parametrize(
    ("name", "head", "remedy"),
    [
        ("CHAP_PM10_D1K_2018_V4.rar", b"Rar!\x1a\x07\x01\0", "unrar x"),
        ("era5.grib", b"GRIB\0\1\0\1", "partly downloaded"),
        ("login.nc", b"<html>", "Download it again"),
    ],
)
def test_what_cannot_be_read_comes_with_its_remedy(tmp_path, name, head, remedy):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / name).write_bytes(head)
    with pytest.raises(InputError, match=f"{name}.*{remedy}"):
        load(tmp_path, cube(), outcome={"path": "in"})


def test_a_rar_beside_its_unpacked_files_does_no_harm(tmp_path):
    write_days(tmp_path / "chap")
    (tmp_path / "chap/CHAP_PM10_D1K_2018_V4.rar").write_bytes(b"Rar!\x1a\x07\x01\0")
    panel = load(tmp_path, cube(), outcome={"path": "chap"})
    np.testing.assert_allclose(panel.outcome, cube().PM10, rtol=1e-6)
    assert "unrar" in warnings_of(panel)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.expand_dims(pressure_level=[1000, 850]), r"select: \{pressure_level: 1000\}"),
        (lambda d: d.drop_vars("time"), "start: 2018-01-01"),
        (lambda d: d.isel(time=0, drop=True), "one map with no date"),
        (lambda d: d.isel(time=slice(0)), "no values"),
        (lambda d: d.drop_vars(["lat", "lon"]), "has wind, but not on a grid"),
        (lambda d: d.assign_coords(lat=LATITUDE * 1e5, lon=LONGITUDE * 1e3), "Add crs"),
        (lambda d: d.assign_coords(lat=[1, 2, np.nan, 4]), "has gaps"),
        (
            lambda d: d.assign_coords(time=("time", range(12), {"units": "ticks since 1-1"})),
            "ticks",
        ),
        (lambda d: d.rename(wind="wind_10m"), "Did you mean 'wind_10m'"),
        (lambda d: d.assign(PM10=d.PM10 * np.nan), "outcome: PM10 has no value in any cell"),
    ],
)
def test_a_file_that_says_too_little_is_refused_with_the_remedy(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, change(cube()))


def test_a_select_that_matches_nothing_lists_the_choices(tmp_path):
    data = cube().expand_dims(level=[1000, 850])
    with pytest.raises(InputError, match="level 500, and it has 1000, 850"):
        load(tmp_path, data, both={"select": {"level": 500}})


def test_a_name_that_belies_its_content_is_refused(tmp_path, monkeypatch):
    cube().to_netcdf(tmp_path / "CHAP_PM10_D1K_20180101_V4.nc")
    with pytest.raises(InputError, match="source: cf"):
        load(tmp_path, cube(), outcome={"path": "CHAP*"})
    assert load(tmp_path, outcome={"path": "CHAP*", "source": "cf"}).time.size == 12

    monkeypatch.setattr("catalogs.sources.cmfd.HASHED_WHOLE", 0)
    january = DAYS[0] + np.arange(31) * np.timedelta64(1, "D")
    wind = cube(january).wind.values
    path = write_cmfd(tmp_path, "wind", wind[:, ::-1], january, LATITUDE[::-1], LONGITUDE)
    np.testing.assert_allclose(load(tmp_path, treatment={"path": "*.gz"}).dose_0, wind[:12], 1e-6)
    path.rename(tmp_path / path.name.replace("2018", "2017"))
    with pytest.raises(InputError, match="not those that its name gives"):
        load(tmp_path, path="*.gz", outcome={"variable": "wind"})


def test_entries_never_land_where_their_names_point(tmp_path, monkeypatch):
    folder, scratch = tmp_path / "a/b", tmp_path / "a/scratch"
    for made in (folder, scratch):
        made.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(formats, "_IN_MEMORY", 0)
    cube().to_netcdf(folder / "data.nc")
    with zipfile.ZipFile(folder / "data.zip", "w") as archive:
        for name in ("../../up.nc", str(tmp_path / "absolute.nc")):
            archive.writestr(name, (folder / "data.nc").read_bytes())
    np.testing.assert_allclose(load(folder, path="data.zip").outcome, cube().PM10, rtol=1e-6)
    left = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {"data.nc", "data.zip", "study.yaml"}


def test_archives_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(formats, "_IN_MEMORY", -1)
    cube().to_netcdf(tmp_path / "data.nc")
    (tmp_path / "data.nc.gz").write_bytes(gzip.compress((tmp_path / "data.nc").read_bytes()))
    pack(tmp_path / "data.zip", [tmp_path / "data.nc"])
    for path in ("data.zip", "data.nc.gz"):
        with pytest.raises(InputError, match=f"{path}.* unpacks to .* limit"):
            load(tmp_path, path=path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lattice": LATTICE | {"step": 1e-4}}, "15,001 x 20,001 cells, and the limit"),
        ({"lattice": LATTICE | {"step": 1e-300}}, "limit is 1,000,000"),
        ({"lattice": LATTICE | {"step": 0.3}}, "must be whole: try east: 108.85 or 109.15"),
        ({"lattice": LATTICE | {"west": 110.05}}, "Swap them"),
        ({"lattice": LATTICE | {"south": 107.05, "north": 109.05}}, "not longitudes"),
        ({"period": {"start": "1018-01-01"}}, "limit is 200,000"),
        ({"period": {"start": "2018-02-30"}}, "2018-02-30 is not a date"),
        ({"period": {"end": "2218"}, "lattice": LATTICE | {"step": 0.005}}, "2,000,000,000"),
        ({"covariates": [{"path": "data.nc", "variable": "PM10"}]}, "the same as outcome"),
        ({"boundaries": "absent.gpkg"}, "boundaries: .* does not exist"),
    ],
)
def test_impossible_studies_are_refused_in_the_plan(tmp_path, keys, message):
    cube().to_netcdf(tmp_path / "data.nc")
    with pytest.raises(InputError, match=message):
        plan_ingest(load_study(write_study(tmp_path, **keys)))


def test_a_huge_axis_in_a_small_file_is_refused_unread(tmp_path):
    xr.Dataset(coords={"lat": LATITUDE}).to_netcdf(tmp_path / "data.nc")
    with netCDF4.Dataset(tmp_path / "data.nc", "a") as file:
        file.createDimension("lon", 2_000_000_000)
        file.createVariable("lon", "f8", ("lon",), chunksizes=(1000,))
        file.createVariable("wind", "f4", ("lat", "lon"), chunksizes=(1, 1000))
    with pytest.raises(InputError, match="2,000,000,000 values, and the limit"):
        load(tmp_path)


def test_a_garbled_name_in_a_header_is_damage(tmp_path):
    path = tmp_path / "data.nc"
    cube().to_netcdf(path, format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes().replace(b"wind", b"w\xe0nd"))
    with pytest.raises(InputError, match=r"data\.nc is damaged"):
        load(tmp_path)
