"""A finished run's folder, known to be sid's by the manifest in it."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tasks.storage.files import FORMAT_VERSION, check_format, checksums, remove_listed

MANIFEST = ".sid-manifest.json"
_MALFORMED = (ValueError, KeyError, TypeError)


@dataclass(frozen=True)
class Run:
    path: Path
    name: str  # as published: a folder under another name is the user's copy
    number: int  # orders the runs, whatever the clock did
    key: str  # equal for runs that would come out the same
    files: dict[str, str]  # path: checksum

    @classmethod
    def read(cls, path: Path) -> "Run | None":
        try:
            content = json.loads((path / MANIFEST).read_bytes())
            version = content["format_version"]
        except (FileNotFoundError, NotADirectoryError, PermissionError, *_MALFORMED):
            return None
        check_format(version, path / MANIFEST)
        try:
            number, files = int(content["number"]), dict(content["files"])
            return cls(path, content["name"], number, content["key"], files)
        except _MALFORMED:
            return None

    def write_manifest(self) -> None:
        content = {"name": self.name, "number": self.number, "key": self.key, "files": self.files}
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1)
        (self.path / MANIFEST).write_text(text)

    def is_intact(self) -> bool:
        return self.files.items() <= checksums(self.path).items()

    def delete(self) -> None:
        """Whatever the user added or edited stays, and so does the folder that holds it."""
        remove_listed(self.path, self.files)
        (self.path / MANIFEST).unlink()  # Last, so that an interrupted deletion is taken up again.
        with suppress(OSError):
            self.path.rmdir()
