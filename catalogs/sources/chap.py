"""ChinaHighAirPollutants: one map a file, dated by its name, on Beijing days."""

import re
from dataclasses import replace

from catalogs.common.calendars import DAILY
from catalogs.common.dates import parse_date
from catalogs.formats.files import Member, damage_named
from catalogs.formats.raw import Raw
from catalogs.sources.cf import Source, as_product
from catalogs.sources.fields import Field, Listing
from catalogs.sources.time_axis import times_of_dates
from catalogs.study.schema import Input

_NAME = re.compile(
    r"E?CHAP_(?P<variable>.+?)_(?:D\d+K_(?P<day>\d{8})|M\d+K_(?P<month>\d{6})|Y\d+K_(?P<year>\d{4}))"
    r"(?:_V[\d.]+)?(?: ?\(\d+\))?\.nc(?:\.gz)?",
    re.IGNORECASE,
)
_BEIJING = 8 * 60


class Chap(Source):
    name = "chap"
    quantities = ("PM1", "PM2.5", "PM10", "O3", "NO2", "SO2", "CO")
    mark = "CHAP_"

    def listing(self, member: Member) -> Listing | None:
        match = _NAME.fullmatch(member.name)
        if match is None:
            return None
        with damage_named(member):
            times = times_of_dates([parse_date(match["day"] or match["month"] or match["year"])])
        return Listing(
            match["variable"], replace(times, step=times.step or DAILY, utc_offset=_BEIJING)
        )

    def confirms(self, member: Member, listing: Listing) -> bool:
        return True

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        field, listing = super().field(raw, member, variable, spec), self.listing(member)
        if listing and field.length == 1:
            field = replace(field, times=listing.times)
        # Older files may give neither their units nor their fill value.
        packing = replace(field.packing, gaps=(*field.packing.gaps, 65535))
        units = field.units or ("mg/m3" if variable.upper() == "CO" else "µg/m3")
        return as_product(replace(field, packing=packing, units=units), listing, _BEIJING)
