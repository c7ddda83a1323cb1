"""NetCDF, classic and 4."""

import io
import math
import mmap
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from catalogs.formats import chunks
from catalogs.formats.raw import Array, Index, Raw, by_name, decode
from sid_core.errors import InputError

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
            arrays = by_name([*_arrays(dataset, content)])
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


def _arrays(group: Any, content: Path | bytearray) -> Iterator[Array]:
    path = content if isinstance(content, Path) else None
    for name, variable in group.variables.items():
        dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
        dims, shape, read = variable.dimensions, variable.shape, partial(_read, variable, path)
        if dtype == "S1" and len(dims) == 2:  # classic NetCDF's only way to hold a list of texts
            dims, shape, read = dims[:1], shape[:1], partial(_read_texts, variable)
        attrs = _attributes(variable)
        array = Array(name, dims, shape, dtype, attrs, read, group=f"{group.path}/".lstrip("/"))
        mapped = len(dims) > 2 and dtype.kind in "iuf" and group.disk_format == "HDF5"
        if mapped and variable.get_fill_value() is None:
            array = replace(array, read=_Unfilled(array, content).read)
        yield array
    for child in group.groups.values():
        yield from _arrays(child, content)


class _Unfilled:
    """With filling off, the library reads a chunk that nobody wrote as whatever is in memory."""

    def __init__(self, array: Array, content: Path | bytearray) -> None:
        self.array, self.content = array, content

    @cached_property
    def written(self) -> tuple[np.ndarray, tuple[int, ...]]:
        """Whether each chunk was, and their shape."""
        import h5py

        array, content = self.array, self.content
        stream = content.open("rb") if isinstance(content, Path) else io.BytesIO(content)
        with LOCK, stream, h5py.File(stream, "r") as file:
            group = file[f"/{array.group}"]
            stored = group.get(f"_nc4_non_coord_{array.name}") or group[array.name]
            shape = stored.chunks or array.shape
            counts = [math.ceil(size / n) for size, n in zip(array.shape, shape, strict=True)]
            written = np.full(counts, stored.id.get_storage_size() > 0)
            if stored.chunks and stored.id.get_num_chunks() < written.size:
                written[:] = False
                corners = []
                stored.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
                for corner in corners:
                    written[tuple(np.floor_divide(corner, shape))] = True
        return written, shape

    def read(self, index: Index) -> np.ndarray:
        array, (written, shape) = self.array, self.written
        values = array.read(index)
        if written.all():
            return values
        places = zip(array.shape, index, shape, strict=True)
        chunks = (np.atleast_1d(np.arange(size)[at] // n) for size, at, n in places)
        known = written[np.ix_(*chunks)].reshape(values.shape)
        if array.dtype.kind == "f" or not array.gaps.size:
            return np.where(known, values, np.nan)
        return np.where(known, values, array.gaps.astype(array.dtype)[0])


def _attributes(owner: Any) -> dict[str, Any]:
    attrs = {name: owner.getncattr(name, encoding="latin-1") for name in owner.ncattrs()}
    return {
        name: decode(value.encode("latin-1")) if isinstance(value, str) else value
        for name, value in attrs.items()
    }


def _read_texts(variable: Any, index: Index) -> np.ndarray:
    with LOCK:
        return np.array([decode(row.tobytes().rstrip(b"\0")) for row in variable[:]])[index]


def _read(variable: Any, path: Path | None, index: Index) -> np.ndarray:
    with LOCK:
        shape = variable.chunking() if path and variable.ndim > 1 else None
        if path and isinstance(shape, list) and math.prod(shape) >= chunks.SMALLEST:
            name = f"{variable.group().path}/{variable.name}"
            if (values := chunks.read_chunks(path, name, index)) is not None:
                return values
        try:
            return np.asarray(variable[index or ...])
        except RuntimeError as error:
            if "filter" not in str(error).lower():
                raise
            return _read_filtered(variable, path, index)


def _read_filtered(variable: Any, path: Path | None, index: Index) -> np.ndarray:
    """h5py has LZF, which the NetCDF library lacks. Without a filter, a file is still sound."""
    import h5py

    filters = ["that is not installed"]
    if path:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            stored = file[f"{variable.group().path}/{variable.name}"]
            plist = stored.id.get_create_plist()
            used = [plist.get_filter(n) for n in range(plist.get_nfilters())]
            filters = [
                f"{number} {name.decode(errors='replace').partition(';')[0]}".strip()
                for number, _, _, name in used
                if not h5py.h5z.filter_avail(number)
            ]
            if not filters:
                return np.asarray(stored[index])
    raise InputError(
        f"its {variable.name} is compressed with the HDF5 filter {' and '.join(filters)}, which "
        "sid cannot undo; the file itself may be sound. Put the filter's plugin in a folder on "
        "HDF5_PLUGIN_PATH, or, where it can be read, save it again with `nccopy -F none -d 1`."
    )
