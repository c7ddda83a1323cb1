"""Read a window of large deflated NetCDF-4 chunks, faster than the library does.

Where a chunk spans the map, inflating it is nearly all of the work. ISA-L does that faster than
zlib and on several threads, and only the window's bytes then need to be put back in order.
"""

import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from catalogs.formats.raw import Index

SMALLEST = 2**17  # values in a chunk; below this the library is as fast
_THREADS = 4
_DEFLATE, _SHUFFLE = 1, 2


def read_chunks(path: Path, name: str, index: Index) -> np.ndarray | None:
    """None where the variable is stored in any other way, which the library must then read."""
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        stored = file.get(name)
        if stored is None or not stored.chunks or len(stored.shape) != len(index):
            return None
        plist = stored.id.get_create_plist()
        filters = [plist.get_filter(n)[0] for n in range(plist.get_nfilters())]
        if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
            return None
        spans = [(at.start, at.stop) if isinstance(at, slice) else (at, at + 1) for at in index]
        if any(None in span or span[1] > n for span, n in zip(spans, stored.shape, strict=True)):
            return None
        window = _window(stored, spans, _SHUFFLE in filters)
    kept = tuple(slice(None) if isinstance(at, slice) else 0 for at in index)
    return None if window is None else window[kept]


def _window(stored: Any, spans: list[tuple[int, int]], shuffled: bool) -> np.ndarray | None:
    shape, width = stored.chunks, stored.dtype.itemsize
    size = math.prod(shape) * width
    window = np.empty((*(stop - start for start, stop in spans), width), np.uint8)
    firsts = [range(a - a % n, b, n) for (a, b), n in zip(spans, shape, strict=True)]
    corners = list(itertools.product(*firsts))
    infos = map(stored.id.get_chunk_info_by_coord, corners)
    if any(info.byte_offset is None or info.filter_mask for info in infos):
        return None  # a chunk was never written, or was left unfiltered

    def place(corner: tuple[int, ...]) -> None:
        content = isal_zlib.decompress(stored.id.read_direct_chunk(corner)[1], bufsize=size + 1)
        if len(content) != size:
            raise EOFError("a chunk has the wrong length")
        planes = np.frombuffer(content, np.uint8).reshape(width, *shape)
        if not shuffled:
            planes = np.moveaxis(planes.reshape(*shape, width), -1, 0)
        here, there = [], []
        for (start, stop), first, n in zip(spans, corner, shape, strict=True):
            low, high = max(start, first), min(stop, first + n)
            here.append(slice(low - first, high - first))
            there.append(slice(low - start, high - start))
        for byte, plane in enumerate(planes):
            window[..., byte][tuple(there)] = plane[tuple(here)]

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _THREADS)) as pool:
        list(pool.map(place, corners))
    return window.view(stored.dtype)[..., 0]
