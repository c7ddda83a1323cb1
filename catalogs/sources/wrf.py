"""WRF's output, whose totals add up from the start of the simulation."""

import re
from dataclasses import replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import MINUTE
from catalogs.common.dates import date_in_name
from catalogs.formats.files import Member
from catalogs.formats.raw import Array, Index, Raw
from catalogs.sources.cf import Source
from catalogs.sources.fields import Field, Gathering
from catalogs.study.schema import Input

_RUNNING = re.compile(r"RAIN(C|NC|SH)?|(SNOW|GRAUPEL|HAIL)NC|AC[A-Z]+|(SF|UD)ROFF|SFCEVP|POTEVP")


class Wrf(Source):
    name = "wrf"

    def recognises(self, raw: Raw, member: Member) -> bool:
        own = {"XLONG", "XLAT", "Times"} <= raw.arrays.keys() or "RAINNC" in raw.arrays
        return own or "WRF" in raw.text("TITLE")

    def completed(self, raw: Raw) -> Raw:
        """With buckets, a total is emptied now and then, and another array counts how often.

        The rain comes in parts, whose sum is offered as RAIN.
        """
        filled = {}
        for name, array in raw.arrays.items():
            size = raw.text("BUCKET_MM" if name.startswith("RAIN") else "BUCKET_J")
            if f"I_{name}" in raw.arrays and float(size or 0) > 0:
                filled[name] = _with_buckets(array, raw.arrays[f"I_{name}"], float(size))
        arrays = raw.arrays | filled
        parts = [arrays[name] for name in ("RAINNC", "RAINC", "RAINSH") if name in arrays]
        if parts[1:] and "RAIN" not in arrays:
            arrays = {"RAIN": _all_rain(parts)} | arrays
        return replace(raw, arrays=arrays)

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        field = super().field(raw, member, variable, spec)
        description = (
            self.completed(raw).arrays[field.layout.array].text("description").capitalize()
        )
        if description and field.long_name == variable:
            field = replace(field, long_name=description)
        if (times := field.times) is None:
            return field
        if re.fullmatch(r"(PREC|SNOW)_ACC_N?C", variable):
            covers = round(float(raw.text("PREC_ACC_DT") or 0) * MINUTE) or None
            gathering = Gathering(covers=covers, stated=True, at_end=True)
            return replace(field, times=replace(times, stamp="end"), gathering=gathering)
        if not _RUNNING.fullmatch(variable):
            return field
        if variable.startswith("RAIN") and float(raw.text("BUCKET_MM") or 0) > 0:
            note = "was written with rain buckets, but lacks their counts (I_RAINNC). Keep those."
            counted = any(name.startswith("I_RAIN") for name in raw.arrays)
            field = replace(field, notes=field.notes + (note,) * (not counted))
        if begun := date_in_name(raw.text("SIMULATION_START_DATE")):
            start = calendars.instant(begun[0], times.calendar)
            times = replace(times, issued=np.full(times.instants.size, start))
        return replace(field, times=times, gathering=Gathering(presumed="run", at_end=True))


def _all_rain(parts: list[Array]) -> Array:
    def read(index: Index) -> np.ndarray:
        return np.array([part.read(index) for part in parts], np.float64).sum(axis=0)

    attrs = parts[0].attrs | {"description": "total precipitation"}
    return replace(parts[0], name="RAIN", read=read, dtype=np.dtype(np.float64), attrs=attrs)


def _with_buckets(rest: Array, count: Array, size: float) -> Array:
    def read(index: Index) -> np.ndarray:
        return rest.read(index) + size * count.read(index).astype(np.float64)

    return replace(rest, read=read, dtype=np.dtype(np.float64))
