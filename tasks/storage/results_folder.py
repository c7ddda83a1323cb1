"""The `--out` folder: its lock, its runs, and the `latest` link.

latest -> runs/NAME     swapped in one step, once the run is whole and on disk
runs/NAME/              appears by one rename
trials/                 a results folder of its own
.sid/                   the lock, the cache and the run being written
"""

import errno
import logging
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from sid_core import InputError
from tasks.storage.cache import Cache
from tasks.storage.files import checksums, flush_to_disk, remove
from tasks.storage.runs import Run

_LOG = logging.getLogger("sid.storage")
_MARKER = "made-by-sid.txt"
_RUN_LINK = re.compile(r"runs[/\\]\d{4}-\d\d-\d\dT\d{6}Z(-\d+)?")
_NEARLY_FULL_BYTES = 256 * 1024

_Waiting = Callable[[str, str], AbstractContextManager[None]]


@contextmanager
def _logged(_what: str, message: str) -> Iterator[None]:
    _LOG.info("%s", message)
    yield


class ResultsFolder:
    def __init__(self, path: Path, lender: Cache | None = None) -> None:
        self.path = path.expanduser().absolute()
        self.latest = self.path / "latest"
        self.private = self.path / ".sid"
        self.cache = Cache(self.private / "cache", lender)
        self._runs = self.path / "runs"

    def trials(self) -> "ResultsFolder":
        """Where runs with other settings go, so that they leave the scheduled study's alone."""
        return ResultsFolder(self.path / "trials", self.cache)

    def check(self) -> None:
        """Refuse a folder where publishing would displace something of the user's."""
        if os.path.lexists(self.latest) and not self._latest_is_ours():
            raise _in_the_way(self.latest)
        for folder in (self._runs, self.private):
            if os.path.lexists(folder) and not folder.is_dir():
                raise _in_the_way(folder)
        names = {path.name for path in self.private.glob("*")}
        if names and not names & {_MARKER, "sid.lock"}:
            raise _in_the_way(self.private)

    def create(self) -> None:
        try:
            self.check()
            self.private.mkdir(parents=True, exist_ok=True)
            with (self.private / _MARKER).open("a") as marker:  # Also proves that we may write.
                if not marker.tell():
                    marker.write("sid's working files. Safe to delete while sid is not running.\n")
        except OSError as error:
            unusable = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST)
            if error.errno not in (*unusable, errno.ENOENT, errno.ENAMETOOLONG, errno.ELOOP):
                raise
            raise InputError(
                f"--out is {self.path}, where no results can be written ({error.strerror}). "
                "Choose a folder that you may write to."
            ) from error

    @contextmanager
    def locked(self, while_waiting: _Waiting = _logged) -> Iterator[bool]:
        """Queue for the folder, and yield whether that meant waiting.

        The operating system holds the lock, and frees it however the process ends.
        """
        self.create()
        lock = FileLock(self.private / "sid.lock")
        try:
            lock.acquire(blocking=False)
            waited = False
        except Timeout:
            message = f"Another run is using {self.path}; waiting for it to end"
            with while_waiting("another run", message):
                lock.acquire(poll_interval=0.2)
            waited = True
        try:
            yield waited
        finally:
            lock.release()

    def runs(self) -> list[Run]:
        """Oldest first."""
        folders = [path for path in self._runs.glob("*") if not path.is_symlink()]
        found = (run for run in map(Run.read, folders) if run and run.name == run.path.name)
        return sorted(found, key=lambda run: (run.number, run.name))

    def newest(self) -> Run | None:
        return next(reversed(self.runs()), None)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder to write in. Whatever is left in it is removed afterwards."""
        folder = self.private / "staging"
        remove(folder)
        folder.mkdir()
        try:
            yield folder
        except Exception as error:
            # GDAL and SQLite have their own words for a full disk.
            if shutil.disk_usage(self.private).free < _NEARLY_FULL_BYTES:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self.path)) from error
            raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, staged: Path, key: str, created: datetime) -> Run:
        self.check()
        newest = self.newest()
        destination = self._free_name(f"{created:%Y-%m-%dT%H%M%SZ}")
        number = newest.number + 1 if newest else 1
        run = Run(staged, destination.name, number, key, checksums(staged))
        run.write_manifest()
        flush_to_disk(staged)
        self._runs.mkdir(exist_ok=True)
        run = replace(run, path=staged.rename(destination))
        flush_to_disk(self._runs, contents=False)
        self.point_latest_at(run)
        return run

    def point_latest_at(self, run: Run) -> None:
        target = run.path.relative_to(self.path)
        if self.latest.is_symlink() and self.latest.readlink() == target:
            return
        copy = None if self.latest.is_symlink() else Run.read(self.latest)
        if copy and copy.name == run.name and copy.is_intact():
            return
        fresh = self.private / "latest"
        remove(fresh)
        try:
            fresh.symlink_to(target, target_is_directory=True)
        except OSError:  # Windows without Developer Mode, FAT and some network shares.
            shutil.copytree(run.path, fresh)
        # A folder cannot be replaced in one step, so here `latest` is absent for a moment.
        if copy:
            copy = replace(copy, path=self.latest.rename(self._free_name(f"{run.name}-replaced")))
        elif os.name == "nt" or not fresh.is_symlink():
            self.latest.unlink(missing_ok=True)
        fresh.replace(self.latest)
        flush_to_disk(self.path, contents=False)
        if copy:
            copy.delete()

    def prune(self, keep: int | None) -> list[str]:
        """Delete all but the newest `keep` runs, and return their names."""
        old = self.runs()[:-keep] if keep else []
        for run in old:
            run.delete()
        return [run.name for run in old]

    def _latest_is_ours(self) -> bool:
        if self.latest.is_symlink():
            return bool(_RUN_LINK.fullmatch(os.readlink(self.latest)))
        return Run.read(self.latest) is not None

    def _free_name(self, name: str) -> Path:
        paths = (self._runs / (f"{name}-{n}" if n > 1 else name) for n in count(1))
        return next(path for path in paths if not os.path.lexists(path))


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} exists and sid did not make it, so sid will not replace it. Move it away, or "
        "choose another --out."
    )
