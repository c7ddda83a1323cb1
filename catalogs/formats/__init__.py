"""Open a member in whatever format its first bytes show, unpacking it if need be."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from catalogs.common.limits import MAX_UNPACKED_BYTES
from catalogs.formats.completeness import check_complete, first_record
from catalogs.formats.files import DamageError, Member, damage_named, open_bytes
from catalogs.formats.geotiff import open_geotiff
from catalogs.formats.netcdf import open_netcdf
from catalogs.formats.raw import Raw
from catalogs.formats.zarr_store import open_zarr
from sid_core.errors import InputError

_IN_MEMORY = 2**28
_OPENERS = {
    (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"): open_netcdf,
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): open_geotiff,
}
_REFUSALS = {
    b"Rar!": "it is a RAR archive, which sid does not read. Unpack it with `unrar x FILE`, "
    "`bsdtar -xf FILE` or 7-Zip, and name the folder.",
    b"7z\xbc\xaf": "it is a 7-Zip archive. Unpack it with `7z x FILE`, and name the folder.",
    b"BZh": "it is compressed with bzip2. Unpack it with `bunzip2 FILE`.",
    b"\xfd7zXZ": "it is compressed with xz. Unpack it with `unxz FILE`.",
    b"GRIB": "it is GRIB, which sid does not read. Download it as NetCDF, or convert it with "
    "`grib_to_netcdf`.",
    b"\x0e\x03\x13\x01": "it is HDF4, which sid does not read. Convert it with `gdal_translate`.",
}


@contextmanager
def open_member(member: Member, glance: bool = False) -> Iterator[Raw]:
    """Any fault of the file, in the block too, becomes an `InputError` that names it.

    At a `glance`, a packed file may show only its first step, which spares unpacking the rest.
    """
    with damage_named(member), ExitStack() as stack:
        if member.store:
            yield stack.enter_context(open_zarr(member))
            return
        content: Path | bytearray = member.path
        with open_bytes(member) as (stream, packed):
            head = stream.read(512)
            opener = next((use for magic, use in _OPENERS.items() if head.startswith(magic)), None)
            if opener is None:
                raise _refusal(head)
            if packed:
                stream.seek(0)
                start = first_record(stream) if glance else None
                stream.seek(0)
                content = start or _unpack(stream, stack)
        check_complete(content)
        yield stack.enter_context(opener(content))


def check_member(member: Member) -> None:
    """Notice a plain file that is cut short, from its first bytes alone."""
    if member.store or member.entry:
        return
    with damage_named(member), open_bytes(member) as (stream, packed):
        head = stream.read(512)
        if not any(head.startswith(magic) for magic in _OPENERS):
            raise _refusal(head)
        if not packed:
            check_complete(member.path)


def _refusal(head: bytes) -> InputError:
    if head[257:262] == b"ustar":
        return InputError(
            "it is a tar archive. Unpack it with `tar -xf FILE`, and name the folder."
        )
    if not head.strip(b"\0"):
        return DamageError("it is empty, so its download did not finish. Download it again.")
    if head.startswith(b"PK"):
        return DamageError(
            "it is a ZIP archive that is only partly downloaded, or lies inside another. Download "
            "it again, or unpack the outer one."
        )
    other = (
        "it is not NetCDF, GeoTIFF or Zarr. If it should be, its download failed. Download it "
        "again; otherwise convert it, with `gdal_translate` or xarray."
    )
    return InputError(
        next((text for mark, text in _REFUSALS.items() if head.startswith(mark)), other)
    )


def _unpack(stream: IO[bytes], stack: ExitStack) -> Path | bytearray:
    """Into memory, or if large into a scratch file. An entry's own name is never used as a path."""
    content = bytearray()
    while len(content) <= _IN_MEMORY:
        if not (block := stream.read(2**22)):
            return content
        content += block
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sid-unpack-")))
    room = shutil.disk_usage(folder).free * 0.9
    with (folder / "member").open("wb") as file:
        file.write(content)
        del content
        while block := stream.read(2**22):
            if file.tell() + len(block) > min(MAX_UNPACKED_BYTES, room):
                raise InputError(
                    f"it unpacks to more than {file.tell() / 2**30:,.1f} GiB; the limit is "
                    f"{MAX_UNPACKED_BYTES / 2**30:,.0f} GiB or the room in {folder.parent}. Unpack "
                    "it yourself, or set TMPDIR to a larger disk."
                )
            file.write(block)
    return folder / "member"
