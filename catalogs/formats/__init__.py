"""Open a member in whatever format its first bytes show, unpacking it if need be."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from catalogs.formats import archives
from catalogs.formats.completeness import check_complete, first_record
from catalogs.formats.files import (
    NETCDF,
    TIFF,
    DamageError,
    Member,
    damage_named,
    is_grib,
    open_bytes,
)
from catalogs.formats.geotiff import open_geotiff
from catalogs.formats.grib import open_grib
from catalogs.formats.netcdf import open_netcdf
from catalogs.formats.raw import Raw
from catalogs.formats.zarr_store import open_zarr
from sid_core.errors import InputError

_IN_MEMORY = 2**28
_REFUSALS = {
    b"Rar!": "it is a RAR archive, which sid does not read. Unpack it with `unrar x FILE`, "
    "`bsdtar -xf FILE` or 7-Zip, and name the folder.",
    b"\x28\xb5\x2f\xfd": "it is packed with Zstandard. Unpack it with `zstd -d FILE`.",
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
            head = _readable_head(stream, member)
            if packed:
                stream.seek(0)
                start = first_record(stream) if glance else None
                stream.seek(0)
                content = start or _unpack(stream, stack)
        check_complete(content)
        if head.startswith(NETCDF):
            yield stack.enter_context(open_netcdf(content))
        elif head.startswith(TIFF):
            yield stack.enter_context(open_geotiff(content, member))
        else:
            yield stack.enter_context(open_grib(content))


def check_member(member: Member) -> None:
    """Notice a plain file that is cut short, from its first bytes alone."""
    if member.store or member.entry:
        return
    with damage_named(member), open_bytes(member) as (stream, packed):
        _readable_head(stream, member)
        if not packed:
            check_complete(member.path)


def _readable_head(stream: IO[bytes], member: Member) -> bytes:
    head = stream.read(archives.HEAD)
    if archives.is_archive(head):
        if not member.entry:
            archives.list_entries(member.path)  # raises what kept it from being listed
        raise InputError("it is an archive inside another. Unpack the outer one.")
    if not head.startswith(NETCDF + TIFF) and not is_grib(head):
        raise _refusal(head)
    return head


def _refusal(head: bytes) -> InputError:
    if not head.strip(b"\0"):
        return DamageError("it is empty, so its download did not finish. Download it again.")
    other = (
        "it is not NetCDF, GeoTIFF, GRIB or Zarr. If it should be, its download failed. Download "
        "it again; otherwise convert it, with `gdal_translate` or xarray."
    )
    return InputError(
        next((text for mark, text in _REFUSALS.items() if head.startswith(mark)), other)
    )


def _unpack(stream: IO[bytes], stack: ExitStack) -> Path | bytearray:
    """Into memory, or if large into a scratch file. An entry's own name is never used as a path."""
    content = bytearray()
    while len(content) <= _IN_MEMORY:
        if not (block := stream.read(archives.BLOCK)):
            return content
        content += block
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sid-unpack-")))
    with (folder / "member").open("wb") as file:
        file.write(content)
        del content
        archives.copy_to_scratch(stream, file)
    return folder / "member"
