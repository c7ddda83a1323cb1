"""Ways to pack all the files of a folder, in their place."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
from functools import partial

import py7zr


def _each(module, suffix, folder):
    for path in list(folder.iterdir()):
        path.with_name(path.name + suffix).write_bytes(module.compress(path.read_bytes()))
        path.unlink()


def _all(opener, mode, name, folder):
    paths = list(folder.iterdir())
    with opener(folder / name, mode) as archive:
        for path in paths:
            (archive.add if opener is tarfile.open else archive.write)(path, f"data/{path.name}")
    for path in paths:
        path.unlink()


PACKINGS = {
    "loose": lambda folder: None,
    "gz": partial(_each, gzip, ".gz"),
    "bz2": partial(_each, bz2, ".bz2"),
    "xz": partial(_each, lzma, ".xz"),
    "zip": partial(_all, zipfile.ZipFile, "w", "all.zip"),
    "tar": partial(_all, tarfile.open, "w", "all.tar"),
    "tar.gz": partial(_all, tarfile.open, "w:gz", "all.tar.gz"),
    "tar.bz2": partial(_all, tarfile.open, "w:bz2", "download"),
    "7z": partial(_all, py7zr.SevenZipFile, "w", "all.7z"),
}
