"""panel.zarr and results.zarr, written so that both xarray and GDAL 3.6 read them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from isal import isal_zlib
from numcodecs import Zlib
from numcodecs.compat import ensure_contiguous_ndarray
from zarr.storage import MemoryStore

from tasks.storage.files import FORMAT_VERSION, check_format

_VALUES_A_CHUNK = 1_000_000


class _QuickZlib(Zlib):
    """The same format, written several times as fast."""

    def encode(self, buf: Any) -> bytes:
        return isal_zlib.compress(ensure_contiguous_ndarray(buf).data, self.level)


def write_store(dataset: xr.Dataset, path: Path) -> None:
    """Zarr format 2, since that GDAL cannot open format 3; it finds a CRS only in `_CRS`."""
    # Packing inherited from an input file would round the values.
    dataset = dataset.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    # That GDAL reports an error for an array of length zero, so those are left out.
    dataset = dataset.drop_dims([name for name, length in dataset.sizes.items() if not length])
    encoding = {}
    for name, variable in dataset.variables.items():
        if variable.dims[-2:] == ("y", "x"):
            crs = {"_CRS": {"wkt": dataset.attrs["crs_wkt"]}, "grid_mapping": "spatial_ref"}
            variable.attrs = variable.attrs | crs
        encoding[name] = _encoding(variable)
    # Zarr goes on writing the other chunks after one has failed, which would race with the
    # clean-up and the retry. So it only encodes, and the files are written here.
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(
            MemoryStore(files),
            zarr_format=2,
            consolidated=True,
            encoding=encoding,
            write_empty_chunks=True,  # Integers have no fill value to stand for a missing chunk.
        )
    path.mkdir(parents=True)
    for key, content in files.items():
        (path / key).parent.mkdir(exist_ok=True)
        (path / key).write_bytes(content.to_bytes())


def open_store(path: Path) -> xr.Dataset:
    """Lazy: values are read when they are used."""
    dataset = xr.open_dataset(path, engine="zarr", consolidated=True, decode_timedelta=False)
    check_format(dataset.attrs.get("format_version"), path)
    return dataset


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    # Zlib is the one compressor that every build of GDAL has. A fill of 0 would hide real zeros.
    encoding: dict[str, Any] = {"compressors": _QuickZlib(level=1)}
    if variable.dtype.kind == "f":
        encoding["_FillValue"] = np.nan
    if variable.ndim:
        first, *rest = variable.shape
        encoding["chunks"] = (min(first, max(_VALUES_A_CHUNK // int(np.prod(rest)), 1)), *rest)
    return encoding
