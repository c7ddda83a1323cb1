"""Zarr, formats 2 and 3, as a folder or a ZIP archive."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from catalogs.files import Member
from catalogs.formats.raw import Array, Index, Raw
from sid_core.errors import InputError


@contextmanager
def open_zarr(member: Member) -> Iterator[Raw]:
    import xarray as xr
    from zarr.storage import ZipStore

    with ExitStack() as stack:
        store: Any = member.path
        if member.entry is not None:
            store = stack.enter_context(ZipStore(member.path, mode="r"))
        try:
            dataset = xr.open_zarr(
                store,
                group=member.entry or None,
                chunks=None,
                decode_cf=False,
                consolidated=False,
                create_default_indexes=False,
            )
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(
                f"it is not a Zarr group with named dimensions ({error}). Write it with xarray."
            ) from None
        arrays = {}
        for name, variable in dataset.variables.items():
            attrs = dict(variable.attrs)
            if attrs.get("_FillValue") == 0:
                # Zero is Zarr's default for unwritten chunks, and says nothing about gaps.
                del attrs["_FillValue"]
            dims, read = tuple(map(str, variable.dims)), partial(_read, variable)
            arrays[str(name)] = Array(str(name), dims, variable.shape, variable.dtype, attrs, read)
        yield Raw("zarr", arrays, dict(dataset.attrs))


def _read(variable: Any, index: Index) -> np.ndarray:
    try:
        return np.asarray(variable[index].values)
    except ValueError as error:  # a chunk that does not decode to its shape
        raise EOFError(str(error)) from error
