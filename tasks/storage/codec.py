"""Store the project's frozen results as arrays and JSON.

Results folders get passed around, so nothing here is pickled: loading a file runs no code from it.
"""

import dataclasses
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

_TRUSTED_PACKAGES = ("catalogs", "sid_core")


def save(value: Any, path: Path) -> None:
    """Equal values give equal bytes."""
    arrays: dict[str, Any] = {}
    tree = json.dumps(_encode(value, arrays)).encode()
    with path.open("wb") as stream:
        np.savez(stream, tree=np.frombuffer(tree, dtype=np.uint8), **arrays)


def load(path: Path, entry: str | None = None) -> Any:
    """The stored value; or, of a stored dictionary, one entry without reading the others."""
    with np.load(path, allow_pickle=False) as arrays:
        tree = json.loads(arrays["tree"].tobytes())
        if entry is not None:
            tree = dict(pair for _, pair in tree[1])[entry]
        return _decode(tree, arrays)


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    def each(items: Any) -> list[Any]:
        return [_encode(item, arrays) for item in items]

    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.hasobject:
            return ["objects", each(value)]
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return ["array" if isinstance(value, np.ndarray) else "scalar", name]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return ["list" if isinstance(value, list) else "tuple", each(value)]
    if isinstance(value, dict):
        return ["dict", each(value.items())]
    if isinstance(value, sparse.csr_array):
        return ["csr", each([value.data, value.indices, value.indptr, value.shape])]
    if isinstance(value, pd.DataFrame):
        return ["frame", each((name, str(c.dtype), c.to_numpy()) for name, c in value.items())]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        return ["record", each([type(value).__module__, type(value).__name__, fields])]
    raise TypeError(f"{type(value).__name__} cannot be stored")


def _decode(node: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if not isinstance(node, list):
        return node
    kind, content = node
    if kind in ("array", "scalar"):
        return arrays[content] if kind == "array" else arrays[content][()]
    items = [_decode(item, arrays) for item in content]
    match kind:
        case "list":
            return items
        case "tuple":
            return tuple(items)
        case "dict":
            return dict(items)
        case "objects":
            return np.fromiter(items, dtype=object, count=len(items))
        case "csr":
            return sparse.csr_array(tuple(items[:3]), shape=items[3])
        case "frame":
            return pd.DataFrame({name: pd.Series(data, dtype=dtype) for name, dtype, data in items})
        case "record":
            return _record_type(items[0], items[1])(**items[2])
    raise ValueError(f"{kind!r} is no kind of stored value")


def _record_type(module: str, name: str) -> type:
    found = getattr(sys.modules.get(module), name, None)
    is_record = isinstance(found, type) and dataclasses.is_dataclass(found)
    if not is_record or found.__module__.partition(".")[0] not in _TRUSTED_PACKAGES:
        raise ValueError(f"{module}.{name} is not one of sid's records")
    return found  # type: ignore[return-value]
