"""What each stage made, by key, with a checksum.

Prefect's own cache holds a task's return value, here only a path, and would go on returning it
after the store behind it was deleted or damaged. This one checks the bytes.
"""

import os
import re
import shutil
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from tasks.storage.files import checksum_of, copy_folder, key_of, remove

_OURS = re.compile(r"[0-9a-f]{32}(\.partial|\.seal)?")


@dataclass(frozen=True)
class Stored:
    """What tasks pass to each other. The next stage's key is built on the checksum."""

    path: Path
    checksum: str


class Cache:
    """Used only by the process that holds the results folder's lock."""

    def __init__(self, folder: Path, lender: "Cache | None" = None) -> None:
        self._folder, self._lender = folder, lender

    def find(self, stage: str, key: str) -> Stored | None:
        return self._verified(stage, key) or self._borrowed(stage, key)

    def _borrowed(self, stage: str, key: str) -> Stored | None:
        """A copy of the lender's entry. The lender may be changing it, so the copy is verified."""
        if self._lender is None:
            return None
        path, theirs = (folder / stage / key for folder in (self._folder, self._lender._folder))
        try:
            seal = theirs.with_suffix(".seal").read_bytes()
            path.parent.mkdir(parents=True, exist_ok=True)
            remove(path)
            (copy_folder if theirs.is_dir() else shutil.copyfile)(theirs, path)
        except FileNotFoundError:
            return None
        path.with_suffix(".seal").write_bytes(seal)
        return self._verified(stage, key)

    def _verified(self, stage: str, key: str) -> Stored | None:
        path = self._folder / stage / key
        try:
            seal = path.with_suffix(".seal").read_bytes()
            checksum = checksum_of(path)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None
        if seal != key_of(key, checksum).encode():
            return None
        os.utime(path.with_suffix(".seal"))
        return Stored(path, checksum)

    def store(self, stage: str, key: str, write: Callable[[Path], None]) -> Stored:
        """`write` makes a file or a folder at the path that it is given."""
        path = self._folder / stage / key
        partial, seal = path.with_suffix(".partial"), path.with_suffix(".seal")
        path.parent.mkdir(parents=True, exist_ok=True)
        for leftover in (seal, path, partial):
            remove(leftover)
        try:
            write(partial)
            checksum = checksum_of(partial)
            partial.rename(path)
        finally:
            remove(partial)
        seal.write_text(key_of(key, checksum))
        return Stored(path, checksum)

    def keep_only(self, stage: str, keys: Collection[str]) -> None:
        for path in list((self._folder / stage).glob("*")):
            if _OURS.fullmatch(path.name) and path.stem not in keys:
                remove(path)

    def recent(self, stage: str, count: int) -> list[str]:
        """The keys last stored or found."""
        seals = sorted((self._folder / stage).glob("*.seal"), key=lambda s: -s.stat().st_mtime_ns)
        return [seal.stem for seal in seals[:count]]
