"""What every format is opened as: named arrays and their attributes, with nothing decoded."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import netCDF4
import numpy as np

from catalogs.common.limits import MAX_COORDINATES
from sid_core.errors import InputError

Index = tuple[int | slice, ...]
UNNAMED = "value"  # an array to which its file gives no name


@dataclass(frozen=True, eq=False)
class Array:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    read: Callable[[Index], np.ndarray]
    notes: Callable[[], tuple[str, ...]] = tuple  # may be slow, so asked only of arrays in use
    group: str = ""  # such as "daily/surface/"

    def text(self, attribute: str) -> str:
        """An attribute in any letter case, or ''."""
        value = self.attrs.get(attribute)
        return _as_text(self._folded.get(attribute.lower(), "") if value is None else value)

    @cached_property
    def _folded(self) -> dict[str, Any]:
        return {key.lower(): value for key, value in reversed(self.attrs.items())}

    @cached_property
    def marks(self) -> tuple[str, ...]:
        """The attributes that tell a coordinate's kind."""
        return tuple(map(self.text, ("standard_name", "units", "long_name", "axis")))

    @property
    def about(self) -> str:
        """All that it is called, a name to a line."""
        names = map(self.text, ("standard_name", "long_name", "description", "var_desc"))
        return "\n".join(filter(None, (self.name, *names)))

    @property
    def gaps(self) -> np.ndarray:
        """Stored values that are read as gaps; empty for bytes that declare none."""
        kind = self.dtype.str[1:] * (self.dtype.itemsize > 1)
        default: Any = netCDF4.default_fillvals.get(kind, ())
        return np.ravel(self.attrs.get("_FillValue", self.attrs.get("missing_value", default)))

    def values(self, fixed: dict[str, int] | None = None) -> np.ndarray:
        """The whole of a coordinate, but for the dimensions that are fixed."""
        index = tuple((fixed or {}).get(dim, slice(None)) for dim in self.dims)
        size = math.prod(n for n, at in zip(self.shape, index, strict=True) if at == slice(None))
        if size > MAX_COORDINATES:
            raise InputError(
                f"its {self.name} has {size:,} values, and the limit for a coordinate is "
                f"{MAX_COORDINATES:,}. Download a smaller area or period."
            )
        return np.asarray(self.read(index))

    @classmethod
    def of(cls, name: str, dims: tuple[str, ...], values: np.ndarray, **attrs: Any) -> "Array":
        return cls(name, dims, values.shape, values.dtype, attrs, values.__getitem__)


@dataclass(frozen=True, eq=False)
class Raw:
    format: str
    arrays: dict[str, Array]
    attrs: dict[str, Any] = field(default_factory=dict)

    def text(self, attribute: str) -> str:
        return attribute_text(self.attrs, attribute)

    def seen_from(self, array: Array) -> "Raw":
        """Where groups repeat a name, the one in the array's own group, or else nearest above."""
        if not any(other.group for other in self.arrays.values()):
            return self

        def nearness(other: Array) -> int:
            return len(other.group) if array.group.startswith(other.group) else -1

        arrays = {other.name: other for other in sorted(self.arrays.values(), key=nearness)}
        return replace(self, arrays=arrays)


def by_name(arrays: list[Array]) -> dict[str, Array]:
    """A name that several groups use goes by its full path."""
    uses = Counter(array.name for array in arrays)
    return {array.group * (uses[array.name] > 1) + array.name: array for array in arrays}


def attribute_text(attrs: dict[str, Any], attribute: str) -> str:
    value = attrs.get(attribute)
    if value is None:
        value = next((v for key, v in attrs.items() if key.lower() == attribute.lower()), "")
    return _as_text(value)


def _as_text(value: Any) -> str:
    return decode(value) if isinstance(value, bytes) else str(value).strip()


def decode(text: bytes) -> str:
    """Attributes should be UTF-8, but µ and ° also come in GBK and Latin-1."""
    for encoding in ("utf-8", "gb2312"):
        try:
            return text.decode(encoding).strip()
        except UnicodeDecodeError:
            continue
    return text.decode("latin-1").strip()
