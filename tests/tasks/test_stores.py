import errno
import io
import json
import shutil
import subprocess
import time

import numpy as np
import pyproj
import pytest
import xarray as xr

from sid_core import InputError
from tasks.outputs.changes import changes_since
from tasks.outputs.summary import strict
from tasks.storage import stores
from tasks.storage.files import checksums
from tasks.storage.stores import open_store, write_store

UTM = pyproj.CRS.from_epsg(32633)


def dataset(x=(500.0, 1500.0, 2500.0), edges=()):
    values = np.zeros((2, 2, len(x)), dtype=np.float32)
    values[1, 0, 0], values[1, 1, 1] = np.nan, 0.123
    source, target = np.array(edges, dtype=np.int32).reshape(-1, 2).T
    return xr.Dataset(
        {
            "outcome": (("time", "y", "x"), values, {"units": "µg/m3"}),
            "noise": (("y", "x"), values[1]),
            "edge_source": ("edge", source),
            "edge_target": ("edge", target),
            "edge_effect": ("edge", np.ones(len(source))),
        },
        coords={
            "time": xr.date_range("2001-02-29", periods=2, calendar="360_day"),
            "y": [1000.0, 0.0],
            "x": list(x),
            "spatial_ref": ((), 0, UTM.to_cf()),
        },
        attrs={"crs_wkt": UTM.to_wkt()},
    )


def test_zeros_gaps_and_calendars_come_back_and_inherited_packing_is_dropped(tmp_path):
    original = dataset(edges=[(0, 4)])
    original["outcome"].encoding = {"dtype": "int16", "scale_factor": 1.0, "_FillValue": 0}
    write_store(original, tmp_path / "a.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "a.zarr"), original)
    assert "_CRS" not in original["outcome"].attrs


def test_integer_zeros_are_written_since_no_fill_value_stands_for_them(tmp_path):
    write_store(dataset(edges=[(0, 4)]), tmp_path / "a.zarr")
    assert (tmp_path / "a.zarr" / "edge_source" / "0").is_file()


def test_nothing_is_written_after_a_write_has_failed(tmp_path, monkeypatch):
    real_open, opened = io.open, []

    def flaky(file, mode="r", *arguments, **options):
        if "w" in mode and "long" in str(file) and ".z" not in str(file):
            opened.append(file)
            if opened[0] is file:
                raise OSError(errno.EIO, "Input/output error")
            time.sleep(0.01)
        return real_open(file, mode, *arguments, **options)

    monkeypatch.setattr(io, "open", flaky)
    monkeypatch.setattr(stores, "_VALUES_A_CHUNK", 1)
    with pytest.raises(OSError, match="Input/output"):
        write_store(xr.Dataset({"long": ("step", np.arange(1.0, 100))}), tmp_path / "a")
    at_failure = len(opened)
    time.sleep(0.5)
    assert len(opened) == at_failure


def test_equal_data_give_equal_bytes(tmp_path):
    for name in "ab":
        write_store(dataset(), tmp_path / name)
    assert checksums(tmp_path / "a") == checksums(tmp_path / "b")


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs gdalinfo (gdal-bin)")
def test_gdal_sees_the_arrays_with_their_crs_and_place(tmp_path):
    def gdalinfo(name):
        done = subprocess.run(["gdalinfo", "-json", name], capture_output=True, check=True)
        assert not done.stderr
        return json.loads(done.stdout)

    write_store(dataset(), path := tmp_path / "a.zarr")
    assert "/outcome" in json.dumps(gdalinfo(str(path))["metadata"]["SUBDATASETS"])
    for array in ("noise", "outcome:1"):
        info = gdalinfo(f'ZARR:"{path}":/{array}')
        assert pyproj.CRS(info["coordinateSystem"]["wkt"]).to_epsg() == 32633
        assert info["geoTransform"] == [0, 1000, 0, 1500, 0, -1000]


def test_a_newer_store_is_refused_by_name(tmp_path):
    xr.Dataset(attrs={"format_version": 2}).to_zarr(tmp_path / "new.zarr", zarr_format=2)
    with pytest.raises(InputError, match=r"new\.zarr has format_version 2"):
        open_store(tmp_path / "new.zarr")


def test_changes_follow_coordinates_when_the_lattice_grows(tmp_path):
    write_store(dataset(edges=[(0, 4), (2, 1)]), tmp_path / "results.zarr")
    wider = dataset(x=(-500.0, 500.0, 1500.0, 2500.0), edges=[(1, 6), (2, 1)])
    changes = changes_since(tmp_path, wider)
    assert [(e["source_x"], e["target_x"]) for e in changes["appeared"]] == [(1500, 500)]
    assert [(e["source_x"], e["target_x"]) for e in changes["vanished"]] == [(2500, 1500)]
    assert changes_since(tmp_path / "deleted", wider) is None


def test_strict_json_has_no_nan():
    value = {"a": (np.float32("nan"), np.inf), "b": np.array([1, 2]), "c": np.True_}
    assert json.dumps(strict(value)) == '{"a": [null, null], "b": [1, 2], "c": true}'
