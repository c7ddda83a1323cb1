"""Find the tables that a path means, and open their bytes."""

import re
from dataclasses import replace
from pathlib import Path

from catalogs.formats.files import Member, find_members

_TABLE_NAME = re.compile(
    r"\.(csv|tsv|psv|rdb|tab|txt|dat|xls[xmb]?|ods|parquet|pq)(\.(gz|bz2|xz))?$", re.IGNORECASE
)
VECTOR_NAME = re.compile(r"\.(shp|gpkg|geojson|json|topojson|fgb|kml|gml)$", re.IGNORECASE)
_NOTE_NAME = re.compile(
    r"(readme|lisez|liesmich|licen[cs]e|citation|notes?\b|说明).*\.txt$", re.IGNORECASE
)


def is_table(path: Path) -> bool:
    """By its name alone."""
    return bool(_TABLE_NAME.search(re.sub(r"(?i)\.zip$", "", path.name)))


def find_tables(path: Path) -> list[Member]:
    """Those of a file, folder, glob or archive."""
    found = find_members(path, _TABLE_NAME)
    return [member for member in found if not _NOTE_NAME.search(member.name)] or found


def find_vectors(path: Path) -> list[Member]:
    """Each with the files that hold its attributes, so that a change to those shows."""
    found = []
    for member in find_members(path, VECTOR_NAME):
        if VECTOR_NAME.search(member.name):
            ends = (".dbf", ".DBF", ".prj", ".PRJ", ".gpkg-wal")
            beside = [member.path] if member.entry else map(member.path.with_suffix, ends)
            found.append(replace(member, sidecars=tuple(Member(p) for p in beside if p.is_file())))
    return found


def find_sheets(path: Path) -> list[Member]:
    """An input's files: its tables, or else its vector files."""
    tables = find_tables(path)
    if any(is_table(Path(m.name)) and not _NOTE_NAME.search(m.name) for m in tables):
        return tables
    return find_vectors(path) or tables


def may_be_prose(member: Member) -> bool:
    return member.name.lower().endswith(".txt")


def stem(member: Member) -> str:
    return VECTOR_NAME.sub("", _TABLE_NAME.sub("", member.name))
