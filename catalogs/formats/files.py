"""Find the rasters that a path means, going by their first bytes, and fingerprint them."""

import errno
import hashlib
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from glob import glob
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from isal import igzip, isal_zlib

from catalogs.common.limits import MAX_UNPACKED_BYTES
from catalogs.common.problems import nearest
from sid_core.errors import InputError

HASHED_WHOLE = 4 * 2**20
_RESULTS = ("runs", "latest")
_SAMPLE = 2**14
_MAGIC = (b"CDF", b"\x89HDF")
_ZARR_MARKS = {".zgroup", ".zmetadata", "zarr.json"}
_DATA_NAME = re.compile(r"\.(nc4?|cdf|tiff?|zip|rar|7z|tar|tgz|gri?b2?|hdf)(\.gz)?$", re.IGNORECASE)
_NOT_DATA = re.compile(
    r"^[.~]|^__MACOSX$|\.(part|partial|crdownload|download|downloading|tmp|aria2|bak|ovr|xml"
    r"|docx|pptx|kmz|npz|mat)$",
    re.IGNORECASE,
)
_UNPACKING: tuple[Any, ...] = (zlib.error, isal_zlib.error, zipfile.BadZipFile)
_FAULTS: tuple[Any, ...] = (OSError, EOFError, RuntimeError, UnicodeDecodeError, *_UNPACKING)
_PERMANENT = {errno.EACCES, errno.EPERM, errno.ENOENT, errno.EISDIR, errno.ENOTDIR, errno.EINVAL}


class DamageError(InputError):
    """A file that was a raster once, or will be when its download ends."""


@dataclass(frozen=True)
class Member:
    """A file, a Zarr store, or an entry of a ZIP archive."""

    path: Path
    entry: str | None = None
    store: bool = False  # Zarr; `entry` is then its folder inside the archive
    size: int = 0
    checksum: int = 0  # of an entry

    @property
    def name(self) -> str:
        return PurePosixPath(self.entry.replace("\\", "/")).name if self.entry else self.path.name

    @property
    def folders(self) -> tuple[str, ...]:
        """The names above its own, nearest first, an archive's among them."""
        inside = PurePosixPath((self.entry or "").replace("\\", "/")).parts
        return (*self.path.parts, *inside)[-2::-1]

    def __str__(self) -> str:
        return f"{self.path} (entry {self.entry})" if self.entry else str(self.path)


def find_members(path: Path, names: re.Pattern[str] = _DATA_NAME) -> list[Member]:
    """What a file, folder or glob holds, in natural order. Entries are listed, not unpacked.

    `names` says which files are data, where they are not rasters.
    """
    matches = [path] if os.path.exists(path) else _glob(path)
    seen: set[str] = set()
    return [member for match in matches for member in _walk(match, match == path, seen, names)]


def _glob(pattern: Path) -> list[Path]:
    # The part that exists is taken literally, so that a folder may have brackets in its name.
    base = next(parent for parent in pattern.parents if os.path.exists(parent))
    rest = pattern.relative_to(base)
    found = glob(str(rest), root_dir=base, recursive=True)
    if not found:
        close = nearest(rest.parts[0], os.listdir(base) if base.is_dir() else [])
        offer = f" Did you mean {base / close}?" if close and close != rest.parts[0] else ""
        fault = "matches no file" if re.search(r"[*?]", str(rest)) else "does not exist"
        raise InputError(f"{pattern} {fault}.{offer} In a study, paths count from its folder.")
    return [base / name for name in _natural(found)]


def _walk(path: Path, named: bool, seen: set[str], wanted: re.Pattern[str]) -> Iterator[Member]:
    real = os.path.realpath(path)
    rasters = wanted is _DATA_NAME
    if not named and _NOT_DATA.search(path.name):
        return
    if path.is_dir():
        if real in seen:
            return
        seen.add(real)
        with damage_named(path):
            names = os.listdir(path)
        if ".sid" in names and not named:  # a folder of results
            return
        if _ZARR_MARKS.intersection(names):
            yield from [Member(path, store=True)] * rasters
            return
        for name in _natural([n for n in names if ".sid" not in names or n not in _RESULTS]):
            yield from _walk(path / name, False, seen, wanted)
    elif path.is_file() and str(path) not in seen:
        seen.add(str(path))
        # A workbook is a ZIP archive too.
        head = _head(path) if rasters or not wanted.search(path.name) else b""
        if head.startswith(b"PK\3\4") and (entries := _entries(path, wanted)) is not None:
            yield from entries
        elif named or wanted.search(path.name) or (rasters and head.startswith(_MAGIC)):
            yield Member(path, size=path.stat().st_size)


def _head(path: Path) -> bytes:
    try:
        with damage_named(path), path.open("rb") as file:
            return file.read(8)
    except InputError:  # said again, by name, if the file turns out to be needed
        return b""


def _entries(path: Path, wanted: re.Pattern[str]) -> list[Member] | None:
    try:
        with zipfile.ZipFile(path) as archive:
            infos = {info.filename: info for info in archive.infolist() if not info.is_dir()}
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        return None
    total = sum(info.file_size for info in infos.values())
    if total > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to {total / 2**30:,.0f} GiB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 2**30:,.0f} GiB. Unpack it yourself, and name the folder."
        )
    marks = [PurePosixPath(name) for name in infos if PurePosixPath(name).name in _ZARR_MARKS]
    if marks and wanted is _DATA_NAME:
        folder = "/".join(min(marks, key=lambda mark: len(mark.parts)).parts[:-1])
        return [Member(path, folder, store=True, size=total)]
    return [
        Member(path, name, size=infos[name].file_size, checksum=infos[name].CRC)
        for name in _natural(list(infos))
        if wanted.search(name)
        and not any(_NOT_DATA.search(part) for part in re.split(r"[/\\]", name) if part.strip("."))
    ]


def _natural(names: Sequence[str]) -> list[str]:
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


@contextmanager
def open_bytes(member: Member) -> Iterator[tuple[IO[bytes], bool]]:
    """The member's content through any ZIP and gzip layers, and whether there were any."""
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(member.path.open("rb"))
        if member.entry:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            if member.entry not in archive.namelist():
                raise changed(member)
            info = archive.getinfo(member.entry)
            if (info.CRC, info.file_size) != (member.checksum, member.size):
                raise changed(member)
            if info.flag_bits & 1:
                raise InputError("it needs a password. Unpack the archive, and name the folder.")
            stream = stack.enter_context(archive.open(info))
        zipped = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        if zipped:
            stream = cast(IO[bytes], stack.enter_context(igzip.GzipFile(fileobj=stream)))
        yield stream, zipped or bool(member.entry)


def changed(member: Member) -> InputError:
    return InputError(f"{member} changed while it was being read. Run again once it is complete.")


@contextmanager
def damage_named(subject: object) -> Iterator[None]:
    """Blame a fault on the file by name. The system's passing faults stay, to be retried."""
    try:
        yield
    except InputError as error:
        if str(subject) in str(error):
            raise
        raise type(error)(f"{subject}: {error}") from None
    except NotImplementedError as error:
        raise InputError(f"{subject}: {error}. Unpack it yourself, and name the folder.") from None
    except _FAULTS as error:
        # The NetCDF library's own codes are negative, and GDAL's and gzip's errors have none.
        code = getattr(error, "errno", None) or 0
        if isinstance(error, TimeoutError | ConnectionError) or (
            code > 0 and code not in _PERMANENT
        ):
            raise
        reason = getattr(error, "strerror", None) or str(error)
        if code in (errno.EACCES, errno.ENOENT):
            raise InputError(
                f"{subject} cannot be opened ({reason}). Check its place and rights."
            ) from None
        raise DamageError(
            f"{subject} is damaged or only partly downloaded ({reason}). Download it again."
        ) from None


def fingerprint(member: Member) -> tuple[str, int]:
    """A text that changes whenever the member does, and its size.

    A small file goes by its content, and an entry by its checksum. A large file goes by samples
    and by its change time, which the system moves even when the modification time is put back.
    """
    with damage_named(member):
        if member.entry and not member.store:
            return f"{member.checksum:08x}{member.size:024x}", member.size
        files = [member.path]
        if member.path.is_dir():
            files = sorted(path for path in member.path.rglob("*") if path.is_file())
        states = [path.stat() for path in files]
        size = sum(state.st_size for state in states)
        digest = hashlib.sha256()
        for path, state in zip(files, states, strict=True):
            digest.update(os.fsencode(path.relative_to(member.path)) + b"\0%d\0" % state.st_size)
            if size <= HASHED_WHOLE:
                digest.update(path.read_bytes())
                continue
            digest.update(b"%d %d" % (state.st_mtime_ns, state.st_ctime_ns))
            if len(files) == 1:
                with path.open("rb") as file:
                    for part in range(5):
                        file.seek((size - _SAMPLE) * part // 4)
                        digest.update(file.read(_SAMPLE))
        return digest.hexdigest()[:32], size
