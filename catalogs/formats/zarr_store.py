"""Zarr, formats 2 and 3, as a folder or a ZIP archive."""

import itertools
import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from catalogs.common.gathering import is_amount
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
            if not zipfile.is_zipfile(member.path):
                raise InputError("it holds a Zarr store. Unpack it, and name the folder.")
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
            if "codec" in f"{error!r}".lower():
                raise InputError(
                    f"it is compressed with a codec that is not installed ({error}). Install the "
                    "package that has it, or save the store again with the default codec."
                ) from None
            raise InputError(
                f"it is not a Zarr group with named dimensions ({error}). Write it with xarray."
            ) from None
        arrays = [
            _array(str(name), variable, group, partial(root.get, f"{group}{name}"))
            for group, dataset in groups.items()
            for name, variable in dataset.variables.items()
        ]
        yield Raw("zarr", by_name(arrays), dict(groups[""].attrs))


def _groups(group: Any, path: str) -> Iterator[str]:
    yield path
    for name, child in sorted(group.groups()):
        yield from _groups(child, f"{path}{name}/")


def _array(name: str, variable: Any, group: str, stored: Any) -> Array:
    attrs, dims = dict(variable.attrs), tuple(map(str, variable.dims))
    described = (name, dims, variable.shape, variable.dtype, attrs)
    read = partial(_read, variable)
    if "serializer" not in variable.encoding:
        # Format 2 cannot tell a code for gaps from its default for unwritten chunks.
        unsure = bool(attrs.get("_FillValue") == 0 and not attrs.get("add_offset"))
        if unsure:
            del attrs["_FillValue"]
        if unsure or "_FillValue" in attrs:
            return Array(*described, read, lambda: (_ZERO_FILL,) * unsure, group)
    if len(dims) < 2 or variable.dtype.kind not in "iuf":
        return Array(*described, read, group=group)
    chunked = _Chunked(Array(*described, read), stored)
    return Array(*described, chunked.read, chunked.notes, group)


class _Chunked:
    """Zarr leaves out a chunk that holds only its fill value, as it does one that nobody wrote."""

    def __init__(self, array: Array, stored: Any) -> None:
        self.array, self._stored = array, stored

    @cached_property
    def stored(self) -> Any:
        return self._stored()

    @cached_property
    def gap(self) -> float | None:
        """What stands for a gap, unless the fill value is that already."""
        if np.isnan(self.fill) or np.isin(self.fill, self.array.gaps):
            return None
        return np.nan if self.array.dtype.kind == "f" else next(iter(self.array.gaps), None)

    @cached_property
    def fill(self) -> float:
        return self.stored.fill_value or 0

    @cached_property
    def fill_is_a_value(self) -> bool:
        """Whether whole chunks may truly hold it, as dry days do 0."""
        array, counts = self.array, self.stored.cdata_shape
        value = self.fill * array.attrs.get("scale_factor", 1) + array.attrs.get("add_offset", 0)
        if value == 0 and is_amount(array.about):
            return True
        spread = np.linspace(0, math.prod(counts) - 1, 8).astype(int)
        corners = zip(*np.unravel_index(np.unique(spread), counts), strict=True)
        shares = [(array.read(self._chunk(corner)) == self.fill).mean() for corner in corners]
        return max((share for share in shares if share < 1), default=value == 0) > 0.05

    def notes(self) -> tuple[str, ...]:
        absent = 0 if self.gap is None else self.stored.nchunks - self.stored.nchunks_initialized
        if absent <= 0:
            return ()
        lacks = f"lacks {absent:,} of its {self.stored.nchunks:,} chunks, which are read as"
        if self.fill_is_a_value:
            return (f"{lacks} its fill value, {self.fill:g}. If the writing was cut off, redo it.",)
        return (f"{lacks} gaps: it seems that they were never written.",)

    def read(self, index: Index) -> np.ndarray:
        box = tuple(at if isinstance(at, slice) else slice(at, at + 1) for at in index)
        values = self.array.read(box)
        if self.gap is not None and (filled := values == self.fill).any():
            spans = [range(size)[at] for size, at in zip(self.array.shape, box, strict=True)]
            pairs = list(zip(spans, self.stored.chunks, strict=True))
            for corner in itertools.product(*(range(s[0] // n, s[-1] // n + 1) for s, n in pairs)):
                whole = self._chunk(corner)
                part = tuple(
                    slice(max(at.start - span[0], 0), at.stop - span[0])
                    for at, span in zip(whole, spans, strict=True)
                )
                blank = filled[part].all() and not self.fill_is_a_value
                if blank and (self.array.read(whole) == self.fill).all():
                    values[part] = self.gap
        return values[tuple(slice(None) if isinstance(at, slice) else 0 for at in index)]

    def _chunk(self, corner: tuple[int, ...]) -> tuple[slice, ...]:
        sizes = zip(corner, self.stored.chunks, strict=True)
        return tuple(slice(at * n, (at + 1) * n) for at, n in sizes)


def _read(variable: Any, index: Index) -> np.ndarray:
    try:
        return np.asarray(variable[index].values)
    except ValueError as error:  # a chunk that does not decode to its shape
        raise EOFError(str(error)) from error
