"""The fast reader of large chunks, against the NetCDF library."""

import netCDF4
import numpy as np
import pytest

from catalogs.formats import chunks
from sid_core import InputError
from tests.catalogs.files import cube, load


def write(path, dtype="<f4", steps=5, **options):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip("tyx", (5, 11, 13), strict=True):
            file.createDimension(name, size)
        endian = "big" if dtype[0] == ">" else "little"
        options = {"zlib": True, "chunksizes": (2, 4, 13), "endian": endian} | options
        values = np.random.default_rng(0).uniform(0, 3e4, (steps, 11, 13))
        file.createVariable("a", dtype, tuple("tyx"), **options)[:steps] = values


@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize("dtype", ["<u2", ">i2", "<f4", ">f8"])
def test_windows_match_the_library(tmp_path, dtype, shuffle):
    write(tmp_path / "a.nc", dtype, shuffle=shuffle)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        for index in (np.s_[1:5, 3:11, 2:7], np.s_[4, 0:1, 0:13], np.s_[0:5, 7, 12:13]):
            found = chunks.read_chunks(tmp_path / "a.nc", "a", index)
            np.testing.assert_array_equal(found, file["a"][index].data)


@pytest.mark.parametrize("options", [{"steps": 2}, {"fletcher32": True}, {"zlib": False}])
def test_other_storage_is_left_to_the_library(tmp_path, options):
    write(tmp_path / "a.nc", **options)
    assert chunks.read_chunks(tmp_path / "a.nc", "a", np.s_[0:5, 0:11, 0:13]) is None


def test_a_study_reads_through_it_and_notices_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "SMALLEST", 1)
    path, fast, windows = tmp_path / "data.nc", chunks.read_chunks, {}

    def watched(file, name, index):
        windows[name] = fast(file, name, index)
        return windows[name]

    monkeypatch.setattr(chunks, "read_chunks", watched)
    cube().to_netcdf(path, encoding={"PM10": {"zlib": True}})
    np.testing.assert_allclose(load(tmp_path).outcome, cube().PM10, rtol=1e-6)
    np.testing.assert_array_equal(windows["//PM10"], cube().PM10)
    content = bytearray(path.read_bytes())
    content[content.rindex(b"\x78\x5e") + 100] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"data\.nc is damaged"):
        load(tmp_path)
