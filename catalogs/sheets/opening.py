"""Open a member as tables, in whatever format its first bytes show."""

from catalogs.formats.files import Member, damage_named, open_bytes
from catalogs.sheets.finding import VECTOR_NAME
from catalogs.sheets.isd import unpacked
from catalogs.sheets.sheet import Sheet
from catalogs.sheets.text import open_text
from catalogs.sheets.typed import open_parquet, open_workbook
from catalogs.sheets.vector import open_layers


def open_sheets(member: Member, encoding: str | None = None) -> list[Sheet]:
    with damage_named(member):
        if VECTOR_NAME.search(member.name):
            return open_layers(member, encoding)
        with open_bytes(member) as (stream, _):
            head = stream.read(4)
        if head == b"PAR1":
            return [open_parquet(member)]
        if head in (b"PK\3\4", b"\xd0\xcf\x11\xe0"):
            return open_workbook(member)
        return [unpacked(open_text(member, encoding))]
