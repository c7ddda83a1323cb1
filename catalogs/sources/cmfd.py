"""The China Meteorological Forcing Dataset, versions 1 and 2: a variable a file, on UTC days."""

import re
from dataclasses import replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAILY, HOUR, MONTHLY, STANDARD, YEARLY, Step, Timeline
from catalogs.formats.completeness import classic_header
from catalogs.formats.files import HASHED_WHOLE, Member, damage_named, open_bytes
from catalogs.formats.raw import Raw
from catalogs.sources.cf import Source, as_product
from catalogs.sources.fields import Field, Listing, Times
from catalogs.study.schema import Input

_NAME = re.compile(
    r"(?P<variable>[a-z]+)_(?:ITPCAS-)?CMFD_V\d+_[^_]+_(?P<step>\w+?)_\d+deg"
    r"(?:_(?P<first>\d{4}(?:0[1-9]|1[0-2])?)(?:-(?P<last>\d{4}(?:0[1-9]|1[0-2])?))?)?\.nc(?:\.gz)?",
    re.IGNORECASE,
)
_STEPS = {"03hr": Step(seconds=3 * HOUR), "01dy": DAILY, "01mo": MONTHLY, "01yr": YEARLY}
_UNITS = {"temp": "K", "pres": "Pa", "shum": "kg kg-1", "wind": "m s-1"}
_UNITS |= {"srad": "W m-2", "lrad": "W m-2"}
_RAIN = {"_V01": "mm hr-1", "_V02": "kg m-2 s-1"}


class Cmfd(Source):
    name = "cmfd"
    quantities = (*_UNITS, "prec")
    mark = "CMFD_V"

    def listing(self, member: Member) -> Listing | None:
        match = _NAME.fullmatch(member.name)
        if match is None:
            return None
        variable, step = match["variable"].lower(), _STEPS.get(match["step"].lower())
        if step is None or not match["first"]:
            return Listing(variable, None)
        first, last = match["first"], match["last"] or match["first"]
        months = np.array([int(first[:4]), int(last[:4])]) * 12 - 1970 * 12
        months += [int(first[4:] or 1) - 1, int(last[4:] or 12)]
        start, stop = calendars.month_starts(months, STANDARD).tolist()
        timeline = Timeline(start, step)
        instants = timeline.starts(np.arange(max(timeline.index(stop)[0], 1)))
        times = replace(Times.of(instants, step), utc_offset=0, stamp=_stamp(variable, step))
        return Listing(variable, times)

    def confirms(self, member: Member, listing: Listing) -> bool:
        # Version 1 keeps its times among the values, so reading them unpacks the whole file.
        if member.size <= HASHED_WHOLE or listing.times is None:
            return False
        with damage_named(member), open_bytes(member) as (stream, packed):
            if not packed or stream.read(3) != b"CDF":
                return False
            stream.seek(0)
            return classic_header(stream).dimensions.get("time") == listing.times.instants.size

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        field = as_product(super().field(raw, member, variable, spec), self.listing(member), 0)
        units = field.units or _UNITS.get(variable, "")
        if variable == "prec":
            units = units or next((u for mark, u in _RAIN.items() if mark in member.name), "")
            field = replace(field, usual_units="mm hr-1")
        if (times := field.times) and times.stamp == "instant":
            step = times.step or calendars.infer_step(times.instants, times.calendar) or DAILY
            field = replace(field, times=replace(times, stamp=_stamp(variable, step)))
        # Version 2 fills with a large number that its attributes may not give exactly.
        return replace(field, units=units, packing=replace(field.packing, ceiling=1e10))


def _stamp(variable: str, step: Step) -> str:
    return "end" if variable == "prec" and step.within_day else "instant"
