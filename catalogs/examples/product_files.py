"""Write synthetic values in the layouts of CMFD and CHAP, and as plain CF winds."""

import gzip
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from catalogs.formats.netcdf import LOCK

# Version 1's long name, units, scale and offset.
_CMFD = {
    "temp": ("Near surface air temperature", "K", 0.01, 273.15),
    "pres": ("Near surface air pressure", "Pa", 2.0, 63500.0),
    "shum": ("Near surface air specific humidity", "kg kg-1", 1e-6, 0.025),
    "wind": ("Near surface wind speed", "m s-1", 0.002, 60.0),
    "prec": ("Precipitation rate", "mm hr-1", 0.0025, 50.0),
}


def write_cmfd(
    folder: Path,
    variable: str,
    values: np.ndarray,
    time: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
    version: int = 1,
    step: str = "01dy",
) -> Path:
    """`values` are (time, ascending latitude, longitude), in version 1's units."""
    months = [str(month).replace("-", "") for month in time[[0, -1]].astype("datetime64[M]")]
    span = months[0] if step == "03hr" else "-".join(months)
    release, suffix = ("V0106", ".nc.gz") if version == 1 else ("V0200", ".nc")
    path = folder / f"{variable}_CMFD_{release}_B-01_{step}_010deg_{span}{suffix}"
    long_name, units, scale, offset = _CMFD[variable]
    with _dataset(
        path, "NETCDF3_CLASSIC" if version == 1 else "NETCDF4", latitude, longitude
    ) as file:
        file.createDimension("time", None)
        hours = (time - np.datetime64("1900-01-01")) / np.timedelta64(1, "h")
        _add(file, "time", ("time",), hours, {"units": "hours since 1900-01-01 00:00:0.0"})
        attrs: dict[str, Any] = {"long_name": long_name, "units": units}
        dims = ("time", "lat", "lon")
        if version == 1:
            stored = np.nan_to_num(np.rint((values - offset) / scale), nan=-32767).astype(np.int16)
            attrs |= {"scale_factor": np.float32(scale), "add_offset": np.float32(offset)}
            _add(file, variable, dims, stored, attrs | {"missing_value": np.int16(-32767)})
        else:
            if variable == "prec":
                values, attrs["units"] = values / 3600, "kg m-2 s-1"
            stored = np.nan_to_num(values.astype(np.float32), nan=1e20)
            chunks = (1, *values.shape[1:])
            _add(file, variable, dims, stored, attrs, fill_value=1e20, zlib=True, chunksizes=chunks)
    return path


def write_chap(
    folder: Path,
    variable: str,
    values: np.ndarray,
    day: np.datetime64,
    latitude: np.ndarray,
    longitude: np.ndarray,
    chunks: tuple[int, int] | None = None,
) -> Path:
    """`values` are (descending latitude, longitude), in µg/m3."""
    stamp = str(day.astype("datetime64[D]")).replace("-", "")
    path = folder / f"CHAP_{variable}_D1K_{stamp}_V4.nc"
    stored = np.nan_to_num(np.rint(values * 10), nan=65535).astype(np.uint16)
    attrs = {"units": "µg/m3", "scale_factor": 0.1, "add_offset": 0.0}
    with _dataset(path, "NETCDF4", latitude, longitude) as file:
        options = {"fill_value": 65535, "zlib": True, "chunksizes": chunks}
        _add(file, variable, ("lat", "lon"), stored, attrs, **options)
    return path


def write_winds(
    path: Path,
    east: np.ndarray,
    north: np.ndarray,
    days: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
) -> None:
    """The components broadcast to (days, latitude, longitude), in m/s."""
    with _dataset(path, "NETCDF4", latitude, longitude) as file:
        file.createDimension("time", len(days))
        _add(file, "time", ("time",), days.astype(np.int32), {"units": "days since 1970-01-01"})
        for name, values in (("u10", east), ("v10", north)):
            stored = np.broadcast_to(values, (len(days), len(latitude), len(longitude)))
            _add(file, name, ("time", "lat", "lon"), stored.astype("f4"), {"units": "m s-1"})


def write_if_changed(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.read_bytes() != content:
        partial = path.with_name(f".{path.name}.part")
        partial.write_bytes(content)
        partial.replace(path)


@contextmanager
def _dataset(path: Path, kind: Any, latitude: np.ndarray, longitude: np.ndarray) -> Iterator[Any]:
    handle, scratch = tempfile.mkstemp(prefix="sid-", suffix=".nc")
    os.close(handle)
    try:
        with LOCK, netCDF4.Dataset(scratch, "w", format=kind) as file:
            file.setncatts({"title": "Synthetic data written by sid", "synthetic": "1"})
            for name, values, units in (("lat", latitude, "north"), ("lon", longitude, "east")):
                file.createDimension(name, values.size)
                _add(file, name, (name,), values.astype(np.float32), {"units": f"degrees_{units}"})
            yield file
        content = Path(scratch).read_bytes()
    finally:
        os.unlink(scratch)
    write_if_changed(path, gzip.compress(content, 1, mtime=0) if path.suffix == ".gz" else content)


def _add(
    file: Any,
    name: str,
    dims: tuple[str, ...],
    values: np.ndarray,
    attrs: dict[str, Any],
    **options: Any,
) -> None:
    variable = file.createVariable(name, values.dtype, dims, complevel=1, **options)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)
    variable[:] = values
