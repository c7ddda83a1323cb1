"""Checksums of files and folders, and deleting only what is known to be ours."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sid_core import InputError

FORMAT_VERSION = 1


def key_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def file_checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def checksums(folder: Path) -> dict[str, str]:
    """By path relative to the folder. Links are neither followed nor listed."""
    return {name: file_checksum(path) for name, path in _plain_files(folder)}


def checksum_of(path: Path) -> str:
    return key_of(checksums(path)) if path.is_dir() else file_checksum(path)


def copy_folder(source: Path, target: Path) -> None:
    """Unlike `shutil.copytree`, this keeps an error's number, which decides on a retry."""
    target.mkdir()
    for path in source.iterdir():
        copy = copy_folder if path.is_dir() else shutil.copyfile
        copy(path, target / path.name)


def remove_listed(folder: Path, listed: Mapping[str, str]) -> None:
    """Delete the listed files that still have their checksum, and the folders that this empties."""
    for name, path in list(_plain_files(folder)):
        if name in listed and file_checksum(path) == listed[name]:
            path.unlink()
    parents = {parent for name in listed for parent in map(Path.as_posix, Path(name).parents)}
    for current, _, _ in os.walk(folder, topdown=False):
        if Path(current) != folder and Path(current).relative_to(folder).as_posix() in parents:
            with suppress(OSError):
                os.rmdir(current)


def remove(path: Path) -> None:
    """Delete a file, link or folder inside sid's own working folder."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush_to_disk(folder: Path, *, contents: bool = True) -> None:
    """Make a folder's entries survive a power cut."""
    paths = [folder, *folder.rglob("*")] if contents else [folder]
    for path in paths:
        if os.name == "nt" and path.is_dir():
            continue
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError:
            if path.is_file():  # Some network file systems cannot flush a folder.
                raise
        finally:
            os.close(descriptor)


def check_format(found: object, path: Path) -> None:
    if isinstance(found, int) and found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {found}, and this sid reads up to {FORMAT_VERSION}. "
            "Upgrade sid, or choose another --out."
        )


def _plain_files(folder: Path) -> Iterator[tuple[str, Path]]:
    for current, _, names in os.walk(folder):
        for path in (Path(current, name) for name in names):
            if path.is_file() and not path.is_symlink():
                yield path.relative_to(folder).as_posix(), path
