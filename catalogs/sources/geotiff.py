"""GeoTIFF: a file a date, or a band a step."""

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np

from catalogs.common.calendars import DAY, Step
from catalogs.common.naming import Dated, read_names
from catalogs.formats.files import Member
from catalogs.formats.raw import UNNAMED, Array, Raw
from catalogs.sources.cf import Source
from catalogs.sources.fields import Field, Times
from catalogs.sources.time_axis import decode_times, read_counts, times_of_names
from catalogs.study.schema import Input
from sid_core.errors import InputError

_SUFFIX = re.compile(r"(\.tiff?)?(\.(gz|bz2|xz))?$", re.IGNORECASE)


class GeoTiff(Source):
    name = "geotiff"
    named_by_path = True

    def recognises(self, raw: Raw, member: Member) -> bool:
        return raw.format == "geotiff"

    def variables(self, raw: Raw, member: Member) -> dict[str, str]:
        """Bands with no name go by the file's, without its date."""
        rest = (member.dated or read_names([member.name])[0]).rest
        own = re.sub(r"(?i)(^|[_.])tiff?([_.](gz|bz2|xz))?$", "", rest).strip("-_. ") or UNNAMED
        return {
            own if name == UNNAMED or _repeats_name(raw.arrays[name], member) else name: name
            for name in super().variables(raw, member)
        }

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        field = super().field(raw, member, variable, spec)
        array, notes = raw.arrays[field.layout.array], list(field.notes)
        if _repeats_name(array, member):
            return field
        read = _read_bands(tuple(array.attrs["descriptions"]), spec.date_order, spec.step)
        if "band" in field.layout.fixed:
            read = read[field.layout.fixed["band"] :][:1]
        if fault := next((one.fault for one in read if one.fault and not spec.start), None):
            raise InputError(f"its bands have dates for names, but {fault}")
        times, counts = _band_times(read, spec, notes), field.counts
        along = field.layout.time and all(array.attrs["band_times"])
        if times is None and along and (units := raw.text("time#units")):
            numbers = np.array(array.attrs["band_times"], float)
            axis = Array.of("time", ("band",), numbers, calendar=raw.text("time#calendar"))
            times = decode_times(numbers, units, axis)
        if times is None and field.layout.time and None not in array.attrs["band_numbers"]:
            counts = read_counts(
                np.array(array.attrs["band_numbers"]), "bands' names", spec.step, notes
            )
        return replace(field, times=times or field.times, counts=counts, notes=tuple(notes))


_read_bands = lru_cache(maxsize=8)(read_names)


def _repeats_name(array: Array, member: Member) -> bool:
    """A lone band that bears its file's name is read as that is, among the files beside it."""
    first, *others = array.attrs["descriptions"]
    return not others and bool(re.search(r"\d{4}", first)) and first == _SUFFIX.sub("", member.name)


def _band_times(read: list[Dated], spec: Input, notes: list[str]) -> Times | None:
    dates = [one.date for one in read if one.date]
    if len(dates) < len(read):
        if dates:
            notes.append(
                f"has dates on only {len(dates):,} of its {len(read):,} bands; none is used."
            )
        return None
    # Several bands to each date are its hours, or other variables. A few repeats are just that.
    if 2 * sum(count > 1 for count in Counter(dates).values()) > len(set(dates)):
        step = Step.parse(spec.step or "1D")
        if len(set(dates)) == 1 or step.length < {1: 360 * DAY, 2: 28 * DAY}.get(
            len(dates[0]), DAY
        ):
            return None
    return times_of_names(read)
