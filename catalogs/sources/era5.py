"""ERA5 and CAMS, as ECMWF's data stores write them, in the old layout and the new."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, HOUR, Step
from catalogs.common.quantities import is_total
from catalogs.formats.files import Member
from catalogs.formats.raw import Array, Raw
from catalogs.sources.cf import Source
from catalogs.sources.fields import Field, Gathering
from catalogs.study.schema import Input

_SUMMED = re.compile(r"\b(cdo\b.*(hour|day|mon|seas|year|timsel)sum|ncra\b.*ttl)")
_AVERAGED = re.compile(r".*\bcdo\b.*[ -](hour|day|mon|timsel)(mean|avg)[ ,]")
_OF_DAYS = re.compile(r"daysum|mulc,24(000)?\b")
# How people move an amount's stamp from the end of its hour or day into it.
_MOVED_BACK = re.compile(r"\bshifttime,-(1h|(60|59|30|1)mi|(3600|1800)s)")
_DAY_MOVED_BACK = re.compile(r"\bshifttime,-1[ds]")  # among hours, a second is rounded away
_OWN_CLOCKS = ("seconds since 1970-01-01", "hours since 1900-01-01")


class Era5(Source):
    name = "era5"

    def recognises(self, raw: Raw, member: Member) -> bool:
        marked = raw.text("GRIB_centre") == "ecmf" or "grib_to_netcdf" in raw.text("history")
        marked |= raw.text("institution").startswith("European Centre for Medium")  # as CDO has it
        # Saving one variable drops the file's attributes, but keeps its own.
        marked |= any("GRIB_stepType" in array.attrs for array in raw.arrays.values())
        return marked or "expver" in raw.arrays or "valid_time" in raw.arrays

    def fallback(self, raw: Raw, dims: list[str]) -> tuple[str, tuple[int, ...]] | None:
        if "expver" not in dims or "expver" not in raw.arrays:
            return None
        return "expver", tuple(np.argsort(_versions(raw), kind="stable").tolist())

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        field = super().field(raw, member, variable, spec)
        key = field.layout.array
        raw = raw.seen_from(raw.arrays[key])
        if field.times is None:
            return field
        times = field.times
        step = calendars.infer_step(times.instants, times.calendar)
        # Daily statistics may have been ordered in any time zone, so theirs is not known.
        if times.utc_offset is None and step and step.within_day:
            times = replace(times, utc_offset=0)
        if "expver" in raw.arrays and raw.arrays["expver"].dims in ((), (field.layout.time,)):
            early = np.repeat(_versions(raw) != 1, (field.layout.leads or ("", 1))[1])
            times = replace(times, preliminary=np.resize(early, field.length)[times.positions])
        array = raw.arrays[key.rpartition("/")[2]]
        kind = array.text("GRIB_stepType")
        # A value covers the hour before its stamp, or three in the ensemble.
        members = raw.arrays["number"].shape if "number" in field.layout.fixed else ()
        covers = 3 * HOUR if members and (raw.format != "grib" or members > (1,)) else HOUR
        if kind == "avg" and step and step.seconds == covers:
            times = replace(times, stamp="end")
        gathering = field.gathering
        if gathering and (kind in ("accum", "avgad") or is_total(field.units)):
            gathering = _gathering(raw, array, field, gathering, covers, step)
        return replace(field, times=times, gathering=gathering)


def _gathering(
    raw: Raw, array: Array, field: Field, found: Gathering, covers: int, step: Step | None
) -> Gathering:
    history = raw.text("history")
    if not array.text("cell_methods") and _AVERAGED.match(history):  # the latest line comes first
        found = replace(found, averaged=True)
    if "muldpm" in history:  # by the days of each month
        found = replace(found, summed=True, averaged=False)
    elif array.text("GRIB_stepType") == "avgad" or (found.averaged and _OF_DAYS.search(history)):
        return replace(found, covers=DAY, stated=True)  # a mean of daily totals
    axes = (raw.arrays[name] for name in ("valid_time", "time") if name in raw.arrays)
    of_hours = step and step.within_day
    moved = _MOVED_BACK.search(history) or (not of_hours and _DAY_MOVED_BACK.search(history))
    x = field.grid.x
    spacing = np.ptp(x[:2]) if x.ndim == 1 else 0
    with suppress(ValueError):  # that of the download, which outlasts a regridding
        spacing = float(array.text("GRIB_iDirectionIncrementInDegrees"))
    land = abs(spacing - 0.1) < 1e-3  # ERA5-Land's grid
    return replace(
        found,
        summed=found.summed or (bool(_SUMMED.search(history)) and not found.averaged),
        presumed="daily" if land else "none",
        covers=covers,
        at_end=not moved,
        as_published=any(axis.text("units").startswith(_OWN_CLOCKS) for axis in axes),
    )


def _versions(raw: Raw) -> np.ndarray:
    written = np.atleast_1d(raw.arrays["expver"].values()).tolist()
    return np.array(
        [1 if str(version).strip("b'").lstrip("0") in ("1", "1.0") else 5 for version in written]
    )
