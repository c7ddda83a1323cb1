"""GeoTIFF: a file a date, or a band a step."""

import re
from dataclasses import replace

import numpy as np

from catalogs.common.dates import date_in_name
from catalogs.formats.files import Member
from catalogs.formats.raw import UNNAMED, Raw
from catalogs.sources.cf import Source, times_of_dates
from catalogs.sources.fields import Field, Times
from catalogs.sources.time_axis import decode_times
from catalogs.study.schema import Input

_SECOND_DATE = re.compile(r"[-_.]?(?<!\d)(\d{7,}(T\d+Z?)?|\d{4}-\d\d-\d\d)")


class GeoTiff(Source):
    name = "geotiff"
    named_by_path = True

    def recognises(self, raw: Raw, member: Member) -> bool:
        return raw.format == "geotiff"

    def variables(self, raw: Raw, member: Member) -> dict[str, str]:
        """Bands with no name go by the file's, without its date."""
        stem = re.sub(r"(\.tiff?)?(\.gz)?$", "", member.name, flags=re.IGNORECASE)
        date, rest = date_in_name(stem) or ((), stem)
        # A second date is the end of the step, or when the file was made.
        own = (_SECOND_DATE.sub("", rest) if date else rest).strip("-_. ") or UNNAMED
        return {own if name == UNNAMED else name: name for name in super().variables(raw, member)}

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        field = super().field(raw, member, variable, spec)
        attrs = raw.arrays[field.layout.array].attrs
        found = [date_in_name(text) for text in attrs.get("descriptions", [""])]
        dates = [date[0] for date in found if date]
        times: Times | None = field.times
        if "band" in field.layout.fixed:
            dates = dates[field.layout.fixed["band"] :][: len(dates) == len(found)]
        if len(dates) == field.length and len(set(dates)) == len(dates):
            times = times_of_dates(dates)
        elif field.layout.time and (units := raw.text("time#units")) and all(attrs["band_times"]):
            plain = re.fullmatch("|standard|.*gregorian", raw.text("time#calendar"))
            times = decode_times(np.array(attrs["band_times"], float), units) if plain else None
        return replace(field, times=times)
