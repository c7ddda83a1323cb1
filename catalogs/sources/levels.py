"""The axes beside time and the map, such as pressure levels, of which a study takes one value."""

import numpy as np

from catalogs.common import calendars, quantities
from catalogs.common.dates import parse_date
from catalogs.common.problems import listed, suggestion
from catalogs.formats.raw import Array, Raw
from catalogs.sources.time_axis import is_dated, read_times
from sid_core.errors import InputError

_VERTICAL: tuple[str, ...] = (
    "level",
    "lev",
    "plev",
    "pressure_level",
    "isobaricinhpa",
    "height",
    "depth",
)
_VERTICAL += ("lay", "bottom_top", "bottom_top_stag")


class ExtraAxisError(InputError):
    def __init__(self, message: str, select: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.select = select or {}  # a choice that would do


class OtherLevelError(InputError):
    """The file lacks the selected value, which a file beside it may have."""


def selected(
    raw: Raw, array: Array, sizes: dict[str, int], select: dict[str, str]
) -> dict[str, int]:
    fixed = {}
    for written, wanted in select.items():
        dim = next((dim for dim in sizes if dim.lower() == written.lower()), written)
        if dim not in sizes and dim not in raw.arrays and dim.lower() in _VERTICAL:
            dim = next((other for other in sizes if other.lower() in _VERTICAL), dim)
        scalar = dim in raw.arrays and not raw.arrays[dim].dims
        if dim not in sizes and not scalar:
            offer = suggestion(dim, sizes) if sizes else "Remove it."
            raise InputError(f"select names '{dim}', which is no axis of {array.name}. {offer}")
        own = raw.arrays[dim].text("units") if dim in raw.arrays else ""
        held = labels(raw, dim, sizes.get(dim, 1))
        matches = [n for n, label in enumerate(held) if _same_label(label, wanted, own)]
        if dim in raw.arrays and is_dated(raw.arrays[dim]):
            as_stored, own = _numbers(raw.arrays[dim]), ""
            matches = matches or [n for n, v in enumerate(as_stored) if _same_label(v, wanted, "")]
        if not matches:
            raise OtherLevelError(
                f"select asks for {dim} {wanted}, and it has {f'{listed(held, 40)} {own}'.strip()}."
                " Choose one of those."
            )
        if not scalar:
            fixed[dim] = matches[0]
    return fixed


def labels(raw: Raw, dim: str, size: int) -> list[str]:
    axis = raw.arrays.get(dim)
    if axis is None or axis.dims not in ((dim,), ()):
        return [str(n) for n in range(min(size, 10_000))]
    if is_dated(axis) and (times := read_times(raw, axis, {})):
        return [calendars.spell(instant, times.calendar) for instant in times.instants.tolist()]
    return _numbers(axis)


def _numbers(axis: Array) -> list[str]:
    values = np.atleast_1d(axis.values()).tolist()
    return [f"{value:.7g}" if isinstance(value, float) else str(value) for value in values]


def is_vertical(raw: Raw, dim: str) -> bool:
    axis = raw.arrays.get(dim)
    return dim.lower() in _VERTICAL or bool(axis and axis.text("positive"))


def lone_levels(raw: Raw, array: Array) -> dict[str, str]:
    """The level of a variable that has only one, which must be the same in all of its files."""
    names = [*array.dims, *array.text("coordinates").split()]
    return {
        name: labels(raw, name, 1)[0]
        for name in names
        if name in raw.arrays and raw.arrays[name].shape in ((), (1,)) and is_vertical(raw, name)
    }


def _same_label(label: str, wanted: str, own_units: str) -> bool:
    try:
        if ":" in label:
            return parse_date(label) == (*parse_date(wanted), 0, 0)[:5]
        number = quantities.threshold_in(wanted, own_units)
        return bool(np.isclose(float(label), number, rtol=1e-6, atol=0))
    except ValueError:
        return label == wanted
