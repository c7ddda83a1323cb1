"""Zarr, formats 2 and 3, as a folder or a ZIP archive."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from catalogs.formats.files import Member
from catalogs.formats.raw import Array, Index, Raw, by_name
from sid_core.errors import InputError

_ZERO_FILL = "has the fill value 0; its zeros are read as values. If they are gaps, set missing: 0."


@contextmanager
def open_zarr(member: Member) -> Iterator[Raw]:
    import xarray as xr
    import zarr
    from zarr.storage import ZipStore

    with ExitStack() as stack:
        store: Any = member.path
        if member.entry is not None:
            store = stack.enter_context(ZipStore(member.path, mode="r"))
        top = member.entry or ""
        try:
            root = zarr.open_group(store, path=top, mode="r", use_consolidated=False)
            groups = {
                group: xr.open_zarr(
                    store,
                    group=f"{top}/{group}".strip("/") or None,
                    chunks=None,
                    decode_cf=False,
                    consolidated=False,
                    create_default_indexes=False,
                )
                for group in _groups(root, "")
            }
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(
                f"it is not a Zarr group with named dimensions ({error}). Write it with xarray."
            ) from None
        arrays = [
            _array(str(name), variable, group)
            for group, dataset in groups.items()
            for name, variable in dataset.variables.items()
        ]
        yield Raw("zarr", by_name(arrays), dict(groups[""].attrs))


def _groups(group: Any, path: str) -> Iterator[str]:
    yield path
    for name, child in sorted(group.groups()):
        yield from _groups(child, f"{path}{name}/")


def _array(name: str, variable: Any, group: str) -> Array:
    attrs, dims = dict(variable.attrs), tuple(map(str, variable.dims))
    # Format 2 cannot tell a code for gaps from its default for unwritten chunks.
    unsure = attrs.get("_FillValue") == 0 and "serializer" not in variable.encoding
    if unsure:
        del attrs["_FillValue"]
    read, notes = partial(_read, variable), (_ZERO_FILL,) * bool(unsure)
    return Array(name, dims, variable.shape, variable.dtype, attrs, read, notes, group)


def _read(variable: Any, index: Index) -> np.ndarray:
    try:
        return np.asarray(variable[index].values)
    except ValueError as error:  # a chunk that does not decode to its shape
        raise EOFError(str(error)) from error
