"""Find the tables that a path means, and open their bytes."""

import re
from pathlib import Path

from catalogs.formats.files import Member, find_members

_TABLE_NAME = re.compile(
    r"\.(csv|tsv|psv|rdb|tab|txt|dat|xls[xmb]?|ods|parquet|pq)(\.(gz|bz2|xz))?$", re.IGNORECASE
)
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


def may_be_prose(member: Member) -> bool:
    return member.name.lower().endswith(".txt")


def stem(member: Member) -> str:
    return _TABLE_NAME.sub("", member.name)
