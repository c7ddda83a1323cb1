"""Find the rasters that a path means, going by their first bytes, and fingerprint them."""

import errno
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from glob import glob
from pathlib import Path, PurePosixPath
from typing import IO, Any

from catalogs.common.naming import Dated
from catalogs.common.problems import nearest
from catalogs.formats import archives
from sid_core.errors import InputError

HASHED_WHOLE = 4 * 2**20
_RESULTS = ("runs", "latest")
_SAMPLE = 2**14
_ZARR_MARKS = {".zgroup", ".zmetadata", "zarr.json"}
NETCDF = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_RASTER_NAME = re.compile(r"\.(nc4?|cdf|tiff?|gri?b[12]?|hdf)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_ARCHIVE_NAME = re.compile(r"\.(zip|rar|7z|tar|tgz|tbz2?|txz)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_SIDECAR_NAME = re.compile(r"\.(aux\.xml|tfw|tiff?w|wld|prj|msk)$", re.IGNORECASE)
_NOT_DATA = re.compile(
    r"^[.~]|^__MACOSX$|\.(part|partial|crdownload|download|downloading|tmp|aria2|bak|ovr|xml|msk"
    r"|idx|docx|pptx|kmz|npz|mat)$",
    re.IGNORECASE,
)
_FAULTS: tuple[Any, ...] = (OSError, EOFError, RuntimeError, UnicodeDecodeError, *archives.FAULTS)
_PERMANENT = {errno.EACCES, errno.EPERM, errno.ENOENT, errno.EISDIR, errno.ENOTDIR, errno.EINVAL}


class DamageError(InputError):
    """A file that was a raster once, or will be when its download ends."""


@dataclass(frozen=True)
class Member:
    """A file, a Zarr store, or an entry of an archive."""

    path: Path
    entry: str | None = None
    store: bool = False  # Zarr; `entry` is then its folder inside the archive
    size: int = 0
    checksum: int = 0  # of an entry
    sidecars: tuple["Member", ...] = ()  # that give a TIFF its position, scale or gaps
    dated: Dated | None = field(default=None, compare=False)  # by its name, among its fellows

    @property
    def name(self) -> str:
        return PurePosixPath(self.entry.replace("\\", "/")).name if self.entry else self.path.name

    @property
    def folders(self) -> tuple[str, ...]:
        """The names above its own, nearest first, an archive's among them."""
        inside = PurePosixPath((self.entry or "").replace("\\", "/")).parts
        return (*self.path.parts, *inside)[-2::-1]

    @property
    def is_archive(self) -> bool:
        return bool(_ARCHIVE_NAME.search(self.name))

    def __str__(self) -> str:
        return f"{self.path} (entry {self.entry})" if self.entry else str(self.path)


def find_members(path: Path, names: re.Pattern[str] | None = None) -> list[Member]:
    """What a file, folder or glob holds, in natural order: rasters, or else the files so named."""
    matches = [path] if os.path.exists(path) else _glob(path)
    seen: set[str] = set()
    beside = cache(_sidecars_in)
    walks = (_walk(match, match == path, seen, names, beside) for match in matches)
    return _without_packed_copies([member for walk in walks for member in walk])


def is_grib(head: bytes) -> bool:
    """A bulletin's heading may come first."""
    return bool(re.search(rb"(?s)GRIB...[\1\2]", head))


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


def _walk(
    path: Path,
    named: bool,
    seen: set[str],
    wanted: re.Pattern[str] | None,
    beside: Callable[[Path], dict[str, str]],
) -> Iterator[Member]:
    real = os.path.realpath(path)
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
            yield from [Member(path, store=True)] * (wanted is None)
            return
        for name in _natural([n for n in names if ".sid" not in names or n not in _RESULTS]):
            yield from _walk(path / name, False, seen, wanted, beside)
    elif path.is_file() and str(path) not in seen:
        seen.add(str(path))
        # A workbook is a ZIP archive too.
        head = b"" if _is_table(path.name, wanted) else _head(path)
        if archives.is_archive(head) and (entries := _entries(path, wanted)) is not None:
            yield from entries
        elif named or _is_wanted(path.name, head, wanted):
            member = Member(path, size=path.stat().st_size)
            if head.startswith(TIFF):
                own = map(path.with_name, _sidecars_of(path.name, beside(path.parent)))
                member = replace(member, sidecars=tuple(map(Member, filter(os.path.isfile, own))))
            yield member


def _is_table(name: str, wanted: re.Pattern[str] | None) -> bool:
    return bool(wanted.search(name) if wanted else name.lower().endswith((".xlsx", ".ods")))


def _is_wanted(name: str, head: bytes, wanted: re.Pattern[str] | None) -> bool:
    if wanted:
        return bool(wanted.search(name))
    by_name = _RASTER_NAME.search(name) or _ARCHIVE_NAME.search(name)
    return bool(by_name) or head.startswith(NETCDF + TIFF) or is_grib(head)


def _sidecars_in(folder: Path) -> dict[str, str]:
    with suppress(PermissionError):
        return _sidecars_among(os.listdir(folder))
    return {}


def _sidecars_among(names: Iterable[str]) -> dict[str, str]:
    """By their names in lower case: they were often made where case does not matter."""
    return {name.lower(): name for name in sorted(names) if _SIDECAR_NAME.search(name)}


def _sidecars_of(name: str, sidecars: dict[str, str]) -> list[str]:
    whole = re.sub(r"\.(gz|bz2|xz)$", "", name.lower())
    stem = re.sub(r"\.\w+$", "", whole)
    names = [f"{whole}.{end}" for end in ("aux.xml", "msk")]
    names += [f"{stem}.{end}" for end in ("tfw", "tifw", "tiffw", "wld", "prj")]
    return [sidecars[name] for name in names if name in sidecars]


def _head(path: Path) -> bytes:
    # A fault is said again, by name, if the file turns out to be needed.
    with suppress(InputError), damage_named(path), path.open("rb") as file:
        return archives.inner_head(file)
    return b""


def _entries(path: Path, wanted: re.Pattern[str] | None) -> list[Member] | None:
    try:
        with damage_named(path):
            entries = archives.list_entries(path)
    except archives.TooLargeError:
        raise
    except InputError:
        return None
    marks = [PurePosixPath(name) for name in entries if PurePosixPath(name).name in _ZARR_MARKS]
    if marks and wanted is None:
        folder = "/".join(min(marks, key=lambda mark: len(mark.parts)).parts[:-1])
        return [Member(path, folder, store=True, size=sum(e.size for e in entries.values()))]
    members = {n: Member(path, n, size=e.size, checksum=e.checksum) for n, e in entries.items()}
    found, sidecars = [], _sidecars_among(members)
    with archives.open_entries(path) as open_entry:
        for name in _natural(list(members)):
            parts = [part for part in re.split(r"[/\\]", name) if part.strip(".")]
            if any(map(_NOT_DATA.search, parts)) or (not wanted and _SIDECAR_NAME.search(name)):
                continue
            head = b""
            if not wanted and not _RASTER_NAME.search(name):
                with suppress(InputError), damage_named(path), open_entry(name)[1] as stream:
                    head = archives.inner_head(stream)
            if _is_wanted(name, head, wanted):
                tiff = head.startswith(TIFF) or re.search(r"(?i)\.tiff?\b", name)
                beside = [members[n] for n in _sidecars_of(name, sidecars) if tiff]
                found.append(replace(members[name], sidecars=tuple(beside)))
    return found


def _without_packed_copies(members: list[Member]) -> list[Member]:
    """People keep a download beside what they unpacked from it."""
    loose = {(m.name, m.size): m for m in members if not m.entry and not m.store}
    paths = {member.path for member in loose.values()}

    def is_copy(member: Member) -> bool:
        if not member.entry:
            return member.path.suffix in (".bz2", ".xz") and member.path.with_suffix("") in paths
        if member.store or (twin := loose.get((member.name, member.size))) is None:
            return False
        with damage_named(twin), twin.path.open("rb") as file:
            return archives.checksum_of(file) == member.checksum

    return [member for member in members if not is_copy(member)]


def _natural(names: Sequence[str]) -> list[str]:
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


@contextmanager
def open_bytes(member: Member) -> Iterator[tuple[IO[bytes], bool]]:
    """The member's content through any archive and compression, and whether there was any."""
    with ExitStack() as stack:
        stream: IO[bytes]
        if member.entry:
            opened = stack.enter_context(archives.open_entries(member.path))(member.entry)
            if not opened or (opened[0].checksum, opened[0].size) != (member.checksum, member.size):
                raise changed(member)
            stream = opened[1]
        else:
            stream = stack.enter_context(member.path.open("rb"))
        content = archives.decompressed(stream, stack)
        yield content, content is not stream or bool(member.entry)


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
        if re.search(r"(?i)missing codec|compression support is not", reason):
            raise InputError(
                f"{subject} is compressed in a way that sid cannot undo ({reason}). Save it again "
                "with `gdal_translate -co COMPRESS=DEFLATE`."
            ) from None
        raise DamageError(
            f"{subject} is damaged or only partly downloaded ({reason}). Download it again."
        ) from None


def fingerprint(member: Member) -> tuple[str, int]:
    """A text that changes whenever the member does, and its size.

    A small file goes by its content, and an entry by its checksum. A large file goes by samples
    and by its change time, which the system moves even when the modification time is put back.
    """
    if member.sidecars:
        own, size = fingerprint(replace(member, sidecars=()))
        marks = [own, *(sidecar.name + fingerprint(sidecar)[0] for sidecar in member.sidecars)]
        return hashlib.sha256(os.fsencode(" ".join(marks))).hexdigest()[:32], size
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
