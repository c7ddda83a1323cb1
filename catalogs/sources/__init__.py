"""One adapter a data source. To add one, subclass `cf.Source` and list it here."""

from catalogs.formats.files import Member
from catalogs.formats.raw import Raw
from catalogs.sources.cf import Source
from catalogs.sources.chap import Chap
from catalogs.sources.cmfd import Cmfd
from catalogs.sources.era5 import Era5
from catalogs.sources.fields import Listing
from catalogs.sources.geotiff import GeoTiff
from catalogs.sources.ioapi import Ioapi
from catalogs.sources.wrf import Wrf

# The first that recognises a file reads it; plain CF recognises all.
SOURCES = {
    source.name: source for source in (GeoTiff(), Cmfd(), Chap(), Wrf(), Ioapi(), Era5(), Source())
}


def by_name(member: Member, stated: str | None) -> tuple[Source, Listing] | None:
    for source in [SOURCES[stated]] if stated else SOURCES.values():
        if listing := source.listing(member):
            return source, listing
    return None


def of_a_product(member: Member) -> bool:
    return any(source.marks(member) for source in SOURCES.values())


def by_content(raw: Raw, member: Member, stated: str | None) -> Source:
    if stated:
        return SOURCES[stated]
    return next(source for source in SOURCES.values() if source.recognises(raw, member))
