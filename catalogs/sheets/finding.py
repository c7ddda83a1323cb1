"""Find the tables that a path means, and open their bytes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from catalogs.formats.files import Member, find_members, open_bytes

_TABLE_NAME = re.compile(
    r"\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|parquet|pq)(\.(gz|bz2|xz))?$", re.IGNORECASE
)
_LOOSE_NAME = re.compile(r"\.(txt|dat)(\.\w+)?$", re.IGNORECASE)


def is_table(path: Path) -> bool:
    """By its name alone."""
    return bool(_TABLE_NAME.search(re.sub(r"(?i)\.zip$", "", path.name)))


def find_tables(path: Path) -> list[Member]:
    """Those of a file, folder, glob or archive. Beside surer tables, a .txt file is a note."""
    found = find_members(path, _TABLE_NAME)
    return [member for member in found if not _LOOSE_NAME.search(member.name)] or found


def stem(member: Member) -> str:
    return _TABLE_NAME.sub("", member.name)


@contextmanager
def open_unpacked(member: Member) -> Iterator[IO[bytes]]:
    with open_bytes(member) as (stream, _):
        yield stream
