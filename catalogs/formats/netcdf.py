"""NetCDF, classic and 4."""

import math
import mmap
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from catalogs.formats import chunks
from catalogs.formats.raw import Array, Index, Raw, decode

# The NetCDF and HDF5 libraries crash when two threads are inside them at once.
LOCK = threading.RLock()


@contextmanager
def open_netcdf(content: Path | bytearray) -> Iterator[Raw]:
    with ExitStack() as stack:
        with LOCK:
            dataset = _open(content, stack)
            stack.callback(_close, dataset)
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            arrays: dict[str, Array] = {}
            _collect(dataset, arrays, content if isinstance(content, Path) else None)
            attrs = _attributes(dataset)
        yield Raw("netcdf", arrays, attrs)


def _open(content: Path | bytearray, stack: ExitStack) -> netCDF4.Dataset:
    if isinstance(content, bytearray):
        content += bytes(2**14)  # the library reads a classic header in blocks, past its end
        return netCDF4.Dataset("unpacked", memory=content)
    try:
        return netCDF4.Dataset(content)
    except (UnicodeError, FileNotFoundError):
        # Python can open names that the library cannot, such as Chinese ones on Windows.
        file = stack.enter_context(content.open("rb"))
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return netCDF4.Dataset("mapped", memory=mapped)


def _close(dataset: netCDF4.Dataset) -> None:
    with LOCK:
        dataset.close()


def _collect(group: Any, arrays: dict[str, Array], path: Path | None) -> None:
    for name, variable in group.variables.items():
        key = f"{group.path.strip('/')}/{name}" if name in arrays else name
        dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
        read = partial(_read, variable, path)
        arrays[key] = Array(
            key, variable.dimensions, variable.shape, dtype, _attributes(variable), read
        )
    for child in group.groups.values():
        _collect(child, arrays, path)


def _attributes(owner: Any) -> dict[str, Any]:
    attrs = {name: owner.getncattr(name, encoding="latin-1") for name in owner.ncattrs()}
    return {
        name: decode(value.encode("latin-1")) if isinstance(value, str) else value
        for name, value in attrs.items()
    }


def _read(variable: Any, path: Path | None, index: Index) -> np.ndarray:
    with LOCK:
        shape = variable.chunking() if path and variable.ndim > 1 else None
        if path and isinstance(shape, list) and math.prod(shape) >= chunks.SMALLEST:
            name = f"{variable.group().path}/{variable.name}"
            if (values := chunks.read_chunks(path, name, index)) is not None:
                return values
        return np.asarray(variable[index or ...])
