"""ZIP, tar and 7-Zip archives, and gzip, bzip2 and xz streams.

A compressed tar and a 7-Zip archive can be read only from their start. So each is unpacked once,
into one nameless scratch file, and its entries are read from there. No entry's name becomes a path.
"""

import bz2
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from catalogs.common.limits import MAX_UNPACKED_BYTES
from sid_core.errors import InputError

FAULTS: tuple[Any, ...] = (
    zlib.error,
    isal_zlib.error,
    zipfile.BadZipFile,
    tarfile.TarError,
    lzma.LZMAError,
)
HEAD = 512  # bytes that tell a file's kind
BLOCK = 2**22
_ZIP, _SEVEN_ZIP = b"PK\3\4", b"7z\xbc\xaf"
_STREAMS: dict[bytes, Any] = {
    b"\x1f\x8b": igzip.open,
    b"BZh[1-9]1AY&SY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_PASSWORD = "it needs a password. Unpack the archive, and name the folder."
_UNPACKING = threading.RLock()


class TooLargeError(InputError):
    """What would not fit, unpacked."""


@dataclass(frozen=True)
class Entry:
    size: int
    checksum: int
    offset: int = 0  # in the unpacked archive


def is_archive(head: bytes) -> bool:
    return head.startswith((_ZIP, _SEVEN_ZIP)) or head[257:262] == b"ustar"


def decompressed(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """The stream itself, unless it is compressed."""
    head = stream.read(10)
    stream.seek(0)
    opener = next((use for magic, use in _STREAMS.items() if re.match(magic, head)), None)
    return stack.enter_context(opener(stream)) if opener else stream


def list_entries(path: Path) -> dict[str, Entry]:
    if not _is_zip(path):
        with _UNPACKING:
            return _index(path, _state(path))
    with zipfile.ZipFile(path) as archive:
        infos = [info for info in archive.infolist() if not info.is_dir()]
    check_room(sum(info.file_size for info in infos))
    return {info.filename: Entry(info.file_size, info.CRC) for info in infos}


@contextmanager
def open_entries(path: Path) -> Iterator[Any]:
    """A function from a name to the entry and a stream of it, or None if there is none."""
    with ExitStack() as stack:
        archive = stack.enter_context(zipfile.ZipFile(path)) if _is_zip(path) else None

        def open_entry(name: str) -> tuple[Entry, IO[bytes]] | None:
            if archive is None:
                with _UNPACKING:
                    unpacked = _unpacked(path, _state(path))
                entry = unpacked.entries.get(name)
                return (entry, io.BufferedReader(_Part(unpacked, entry))) if entry else None
            if (info := archive.NameToInfo.get(name)) is None:
                return None
            if info.flag_bits & 1:
                raise InputError(_PASSWORD)
            return Entry(info.file_size, info.CRC), stack.enter_context(archive.open(info))

        yield open_entry


def check_room(size: int, scratch: bool = False, written: int = 0) -> None:
    folder = tempfile.gettempdir()
    room = written + shutil.disk_usage(folder).free * 0.9 if scratch else MAX_UNPACKED_BYTES
    if size > min(MAX_UNPACKED_BYTES, room):
        raise TooLargeError(
            f"it unpacks to {size / 2**30:,.1f} GiB or more; the limit is "
            f"{MAX_UNPACKED_BYTES / 2**30:,.0f} GiB or the room in {folder}. Unpack it yourself "
            "and name the folder, or set TMPDIR to a larger disk."
        )


def copy_to_scratch(stream: IO[bytes], file: IO[bytes]) -> None:
    while block := stream.read(BLOCK):
        check_room(file.tell() + len(block), scratch=True, written=file.tell())
        file.write(block)


def checksum_of(stream: IO[bytes]) -> int:
    checksum = 0
    while block := stream.read(BLOCK):
        checksum = isal_zlib.crc32(block, checksum)
    return checksum


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == _ZIP


def _state(path: Path) -> tuple[int, ...]:
    state = path.stat()
    return state.st_size, state.st_mtime_ns, state.st_ctime_ns


class _Unpacked:
    """An archive's entries, end to end in a file that lasts as long as this does."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.lock = file, threading.Lock()
        self.entries: dict[str, Entry] = {}
        weakref.finalize(self, file.close)


class _Part(io.RawIOBase):
    def __init__(self, unpacked: _Unpacked, entry: Entry) -> None:
        self.unpacked, self.entry, self.position = unpacked, entry, 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.entry.size)[whence]
        return self.position

    def readinto(self, buffer: Any) -> int:
        with self.unpacked.lock:
            self.unpacked.file.seek(self.entry.offset + self.position)
            data = self.unpacked.file.read(
                max(min(len(buffer), self.entry.size - self.position), 0)
            )
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)


@lru_cache(maxsize=256)
def _index(path: Path, state: tuple[int, ...]) -> dict[str, Entry]:
    return _unpacked(path, state).entries


@lru_cache(maxsize=2)
def _unpacked(path: Path, state: tuple[int, ...]) -> _Unpacked:
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        stream = decompressed(file, stack)
        seven = stream.read(4) == _SEVEN_ZIP
        stream.seek(0)
        plain = stream is file and not seven
        unpacked = _Unpacked(path.open("rb") if plain else tempfile.TemporaryFile())  # noqa: SIM115
        if not plain and not seven:
            copy_to_scratch(stream, unpacked.file)
        places = _unpack_seven_zip(stream, unpacked.file) if seven else _tar_places(unpacked.file)
    for name, (offset, size) in places.items():
        content = io.BufferedReader(_Part(unpacked, Entry(size, 0, offset)))
        unpacked.entries[name] = Entry(size, checksum_of(content), offset)
    return unpacked


def _tar_places(file: IO[bytes]) -> dict[str, tuple[int, int]]:
    file.seek(0)
    with tarfile.open(fileobj=file, mode="r:") as archive:
        infos, end = archive.getmembers(), archive.offset
    file.seek(end)
    if file.read(HEAD) != bytes(HEAD):
        raise EOFError("its last entry is cut short")
    if any(info.issparse() for info in infos):
        raise NotImplementedError("it has sparse entries")
    places = {info.name: (info.offset_data, info.size) for info in infos if info.isfile()}
    links = (info for info in infos if info.islnk() and info.linkname in places)
    return places | {info.name: places[info.linkname] for info in links}


def _unpack_seven_zip(stream: Any, file: IO[bytes]) -> dict[str, tuple[int, int]]:
    """From a stream, the library writes the entries one after another."""
    import py7zr
    from py7zr.io import NullIO, WriterFactory

    class Appender(NullIO, WriterFactory):
        def create(self, filename: str) -> "Appender":
            starts[filename] = file.tell()
            return self

        def write(self, data: Any) -> int:
            return file.write(data)

    starts: dict[str, int] = {}
    try:
        with py7zr.SevenZipFile(stream) as archive:
            if archive.needs_password():
                raise InputError(_PASSWORD)
            check_room(sum(info.uncompressed for info in archive.list()), scratch=True)
            archive.extractall(factory=Appender())
    except py7zr.PasswordRequired:
        raise InputError(_PASSWORD) from None
    except py7zr.UnsupportedCompressionMethodError:
        raise NotImplementedError("its compression is not one that sid reads") from None
    except (InputError, OSError):
        raise
    except Exception as error:  # the library lets errors of many kinds through
        raise EOFError(str(error) or "it does not unpack") from None
    ends = [*starts.values(), file.tell()][1:]
    return {name: (at, end - at) for (name, at), end in zip(starts.items(), ends, strict=True)}


def inner_head(stream: IO[bytes]) -> bytes:
    """The first bytes, through any compression that is sound."""
    head = stream.read(HEAD)
    stream.seek(0)
    with suppress(OSError, EOFError, *FAULTS), ExitStack() as stack:
        return decompressed(stream, stack).read(HEAD)
    return head
