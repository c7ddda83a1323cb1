"""Find the tables that a path means, and open their bytes."""

import bz2
import lzma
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
        head = stream.read(10)
        stream.seek(0)
        if head.startswith(b"BZh") and head.endswith(b"1AY&SY"):
            yield bz2.BZ2File(stream)
        elif head.startswith(b"\xfd7zXZ"):
            try:
                with lzma.LZMAFile(stream) as unpacked:
                    yield unpacked
            except lzma.LZMAError as error:
                raise OSError(str(error)) from None
        else:
            yield stream
