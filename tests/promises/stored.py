"""The study and results folder that the first release wrote."""

import tarfile
from pathlib import Path


def unpack(folder):
    with tarfile.open(Path(__file__).parent / "release_1" / "study.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "tiny"
