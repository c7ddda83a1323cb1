"""Any NetCDF or Zarr that follows CF, more or less. The other sources refine this one."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import netCDF4
import numpy as np

from catalogs.common import calendars, quantities
from catalogs.common.calendars import DAILY
from catalogs.common.dates import date_in_name
from catalogs.common.gathering import is_amount
from catalogs.common.names import squeezed
from catalogs.common.naming import read_names
from catalogs.common.problems import listed
from catalogs.formats.files import Member
from catalogs.formats.raw import Array, Raw
from catalogs.sources import levels
from catalogs.sources.axes import horizontal_pairs, kind_of, read_grid
from catalogs.sources.fields import Field, Gathering, Layout, Listing, Packing, Times
from catalogs.sources.time_axis import (
    find_lead,
    find_time,
    is_dated,
    read_counts,
    read_steps,
    times_of_dates,
    times_of_names,
)
from catalogs.space.grids import Grid
from catalogs.study.schema import Input
from sid_core.errors import InputError

_DATE_ATTRIBUTES = ("time_coverage_start", "BeginDate", "RangeBeginningDate", "start_date")
_GAPS = ("_fillvalue", "missing_value", "missingvalue", "fillvalue", "fill_value", "nodata",
         "nodata_value")  # fmt: skip
_SCALES, _OFFSETS = ("slope", "scale", "scalefactor", "scaling_factor"), ("intercept", "offset")


class Source:
    name = "cf"
    quantities: tuple[str, ...] = ()  # the product's variables, which are never each other's alias
    mark = ""  # a pattern that the product's file names keep when people lengthen them
    named_by_path = False  # whether only a file's path may say what it holds, and when

    def listing(self, member: Member) -> Listing | None:
        """What the name alone says, if it is the name of one of this product's files."""
        return None

    def confirms(self, member: Member, listing: Listing) -> bool:
        """Whether the listing's times can stand in for the file's until it is read."""
        return False

    def recognises(self, raw: Raw, member: Member) -> bool:
        return not self.mark or (raw.format == "netcdf" and self.marks(member))

    def completed(self, raw: Raw) -> Raw:
        """The file with the coordinates and attributes that CF would have given it."""
        return raw

    def marks(self, member: Member) -> bool:
        return bool(self.mark and re.search(self.mark, member.name, re.IGNORECASE))

    def variables(self, raw: Raw, member: Member) -> dict[str, str]:
        """The names that a study may ask for, each with the array that holds it."""
        raw = self.completed(raw)
        kinds = {name: kind_of(array) for name, array in raw.arrays.items()}
        axes = replace(raw, arrays={name: raw.arrays[name] for name in kinds if kinds[name]})
        names = {
            name: name
            for name, array in raw.arrays.items()
            if len(array.dims) >= 2
            and array.dtype.kind in "biuf"
            and kinds[name] in (None, "x", "y")
            and horizontal_pairs(axes.seen_from(array), array)
        }
        listing = self.listing(member)
        if listing is None:
            return names
        own = match_name(listing.variable, names)
        if own is None and len(names) == 1 and not match_name(next(iter(names)), self.quantities):
            own = next(iter(names))
        return {listing.variable if name == own else name: name for name in names}

    def require(self, raw: Raw, member: Member, variable: str) -> None:
        if variable not in (names := list(self.variables(raw, member))):
            raise InputError(
                f"its name promises {variable}, but on a grid it has {listed(names) or 'nothing'}. "
                "Download it again, or set `source: cf` to go by its content."
            )

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        key = self.variables(raw, member)[variable]
        raw = self.completed(raw)
        array = raw.arrays[key]
        raw = raw.seen_from(array)
        if 0 in array.shape:
            raise InputError(f"{variable} has no values. Download it again.")
        notes = list(array.notes())
        if np.size(array.attrs.get("valid_range", ())) > 2:
            notes.append("has a valid_range that is not two numbers, and is ignored.")
        if array.text("flag_meanings") and np.size(array.attrs.get("flag_values", ())) > 2:
            notes.append("holds classes, by its flag_values, but they are used as numbers.")
        grid, y, x = read_grid(raw, array, spec.crs, notes)
        sizes = {
            dim: n for dim, n in zip(array.dims, array.shape, strict=True) if dim not in (y, x)
        }
        fixed = levels.selected(raw, array, sizes, spec.select)
        fallback = self.fallback(raw, [dim for dim in sizes if dim not in fixed])
        free = [dim for dim in sizes if dim not in fixed and dim != (fallback or [None])[0]]
        axis = find_time(raw, array, {y, x})
        lead = find_lead(raw, array, axis) if axis else None
        along = [dim for dim in free if any(one and dim in one.dims for one in (axis, lead))]
        forecast = [dim for dim in along if sizes[dim] > 1]
        if not along and axis is None:
            along = [dim for dim in free if dim.lower() in ("time", "t", "day", "step", "band")]
            if not along and spec.start:
                along = [dim for dim in free if not levels.is_vertical(raw, dim)]
        time = max(along, key=sizes.__getitem__, default=None)
        steps = {dim: sizes[dim] for dim in (forecast if len(forecast) == 2 else [time]) if dim}
        for dim in free:
            if dim not in steps and sizes[dim] != 1:
                labels = levels.labels(raw, dim, sizes[dim])
                raise levels.ExtraAxisError(
                    f"{member}: {variable} has an extra axis, {dim}, with {listed(labels, 12)}. "
                    f"Choose one, as in `select: {{{dim}: {labels[0]}}}`.",
                    {dim: labels[0]},
                )
        fixed |= {dim: 0 for dim in free if dim not in steps}
        length = math.prod(steps.values())
        times = read_steps(raw, array, axis, fixed, steps) if axis else None
        counter = None if times or not time else axis or raw.arrays.get(time)
        counts = (
            read_counts(counter.values(fixed), counter.name, spec.step, notes) if counter else None
        )
        if times is None and length == 1 and not _is_static(raw, array):
            times = self.dated_elsewhere(raw, member)
        packing = _packing(array, spec.file_units or "", notes)
        first, second, *_ = *steps.items(), None, None
        return Field(
            name=variable,
            long_name=array.text("long_name") or variable,
            units=quantities.stated(array.text("units") or array.text("unit")),
            grid=_shared(grid),
            layout=Layout(key, y, x, first and first[0], fixed, fallback, second),
            packing=packing,
            times=times,
            length=length,
            notes=tuple(notes),
            about=f"{variable}\n{array.about}",
            gathering=_gathering(array, variable),
            counts=counts,
            levels=levels.lone_levels(raw, array),
        )

    def fallback(self, raw: Raw, dims: list[str]) -> tuple[str, tuple[int, ...]] | None:
        """A dimension whose slices fill each other's gaps, and their order of preference."""
        return None

    def dated_elsewhere(self, raw: Raw, member: Member) -> Times | None:
        """The date of a single map with no time axis, from its name or attributes."""
        named = member.dated or read_names([member.name])[0]
        if named.fault:
            raise InputError(named.fault)
        if named.date:
            return times_of_names([named])
        for text in map(raw.text, _DATE_ATTRIBUTES):
            if found := date_in_name(text):
                return times_of_dates([found[0]])
        return None


def _gathering(array: Array, variable: str) -> Gathering | None:
    methods = re.findall(r"time: (?:\w+: )*(\w+)", array.text("cell_methods"))
    found = Gathering("sum" in methods, averaged="sum" not in methods and "mean" in methods)
    marked = found.summed or array.text("GRIB_stepType") == "accum"
    return found if marked or is_amount(array.about) or is_amount(variable) else None


def _is_static(raw: Raw, array: Array) -> bool:
    """A map beside others that change, such as the terrain, has none of the file's dates."""
    axes = (a for a in raw.arrays.values() if is_dated(a) or a.name == "Times")
    return any(
        a.shape[:1] > (1,) and len(a.dims) == 1 and a.dims[0] not in array.dims for a in axes
    )


def match_name(wanted: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the one that differs only in case or punctuation: PM2.5, pm2_5."""
    names = list(names)
    if wanted in names:
        return wanted
    alike = [name for name in names if squeezed(name) == squeezed(wanted)]
    return alike[0] if len(alike) == 1 else None


def as_product(field: Field, listing: Listing | None, utc_offset: int) -> Field:
    """Give a field the step that its name declares, and the product's clock."""
    times = field.times or (listing.times if listing and field.length == 1 else None)
    if times is None:
        return field
    step = listing.times.step if listing and listing.times else times.step
    found = calendars.infer_step(times.instants, times.calendar)
    if step and found and found.length < step.length:
        step = found
    known = utc_offset if times.utc_offset is None else times.utc_offset
    step = step or (DAILY if field.layout.time is None else None)
    return replace(field, times=replace(times, step=step, utc_offset=known))


@lru_cache(maxsize=8)
def _shared(grid: Grid) -> Grid:
    """The first of equal grids, so that a thousand files do not hold a thousand copies."""
    return grid


def _other_scale(array: Array, file_units: str, notes: list[str]) -> tuple[float, float]:
    """In words that are not CF's. One above 1 may be a divisor, or the size of a pixel."""

    def stated(names: tuple[str, ...], default: float) -> float:
        for key in (key for key in array.attrs if key.lower() in names):
            with suppress(ValueError, IndexError):
                return float(str(np.ravel(array.attrs[key])[0]))
        return default

    scale, offset = stated(_SCALES, 1.0), stated(_OFFSETS, 0.0)
    if scale in (0, 1) or re.match(r"[\d.]", file_units):  # as in 0.1 mm
        return 1.0, 0.0
    said = f"gives a scale of {scale:g} and an offset of {offset:g} in words that are not CF's"
    if array.dtype.kind != "f" and 0 < scale < 1:
        notes.append(f"{said}; its values are taken as stored x scale + offset.")
        return scale, offset
    notes.append(f"{said}, which are not applied. To scale it, give file_units such as 0.1 mm.")
    return 1.0, 0.0


def _packing(array: Array, file_units: str, notes: list[str]) -> Packing:
    def numbers(*names: str) -> list[float]:
        values = [v for key, v in array.attrs.items() if key.lower() in names]
        texts = [str(item) for value in values for item in np.ravel(value)]
        # Through text, float32's 0.002 is 0.002 again.
        return [
            float(n) for text in texts for n in re.findall(r"[-+]?[\d.]*\d(?:[eE][-+]?\d+)?", text)
        ]

    (scale, *_), (offset, *_) = numbers("scale_factor") or [1.0], numbers("add_offset") or [0.0]
    if (scale, offset) == (1, 0):
        scale, offset = _other_scale(array, file_units, notes)
    gaps = numbers(*_GAPS)
    # What was never written holds the library's default; two bytes may need that for a value.
    if "_FillValue" not in array.attrs and array.dtype.itemsize > (2 if gaps else 1):
        gaps += [float(netCDF4.default_fillvals.get(array.dtype.str[1:], np.nan))]
    low, high = span if len(span := numbers("valid_range")) == 2 else (-np.inf, np.inf)
    low, high = (numbers("valid_min") or [low])[0], (numbers("valid_max") or [high])[0]
    limits = [np.asarray(v) for key, v in array.attrs.items() if key.startswith("valid_")]
    typed = all(limit.dtype.str[1:] == array.dtype.str[1:] for limit in limits)
    if array.dtype.kind in "iu" and scale and any(limit.dtype.kind == "f" for limit in limits):
        # Fractions speak of the unpacked values.
        low, high = sorted(((low - offset) / scale, (high - offset) / scale))
        low, high, typed = low - 0.5, high + 0.5, True
    unsigned = array.text("_Unsigned").lower() == "true" and array.dtype.kind == "i"
    if unsigned:
        turn = 2 ** (8 * array.dtype.itemsize)
        gaps, high = [gap % turn for gap in gaps], high % turn if high < 0 else high
    byte = array.dtype == np.int8
    return Packing(
        scale, offset, tuple(gaps), (low, high), unsigned, valid_typed=typed, signed_byte=byte
    )
