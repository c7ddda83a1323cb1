"""Read a study's YAML as people save it. Every scalar stays text until its key gives it a type.

So NO is a pollutant, 08:00 is no sexagesimal number, and 1e-3 is not left a string.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from catalogs.common import encodings
from catalogs.common.limits import MAX_STUDY_BYTES
from catalogs.common.problems import listed
from sid_core.errors import InputError

Location = tuple[str | int, ...]

_MAX_NODES, _MAX_DEPTH = 100_000, 8


@dataclass
class Document:
    content: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    overridden: set[Location] = field(default_factory=set)


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_STUDY_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(
            f"The study file {path} cannot be opened ({error.strerror}). `sid init` drafts one."
        ) from None
    if len(data) > MAX_STUDY_BYTES or data.startswith(
        (b"CDF\x01", b"CDF\x02", b"\x89HDF", b"PK\3")
    ):
        raise InputError(
            f"{path} is not a study file. To draft one for data, run `sid init {path}`."
        )
    if encoding := encodings.marked(data):
        return _parse(data, encoding, path)
    return _likeliest(data, path)


def _likeliest(data: bytes, path: Path) -> Document:
    """The reading whose paths exist; failing that, the one that looks most like a language."""
    best, *others = encodings.ranked(data)
    document = _parse(data, best.encoding, path)
    words = [text for _, text in _values(document.content) if not text.isascii()]
    if not words or _names_a_file(document, path):
        return document
    for other in others:
        with suppress(InputError):
            if _names_a_file(rival := _parse(data, other.encoding, path), path):
                return rival
    # Even a clear winner may be wrong: the text may be in an encoding that was not tried.
    if not document.problems and best.encoding != "utf-8":
        document.notes.append(
            f"{path.name} is not in UTF-8, and its encoding is a guess: as {best.encoding} it says "
            f"{listed(words, 3)}. If that is garbled, save it as UTF-8."
        )
    return document


def _names_a_file(document: Document, path: Path) -> bool:
    """Whether some value that is not ASCII is a path that exists, as far as any wildcard."""
    literal = (
        re.sub(r"[^/]*[*?].*", "", text.replace("\\", "/")) for _, text in _values(document.content)
    )
    places = (path.parent / os.path.expanduser(text) for text in literal if not text.isascii())
    return not document.problems and any(map(os.path.exists, places))


def _values(content: Any, location: Location = ()) -> Iterator[tuple[Location, str]]:
    if isinstance(content, str):
        yield location, content
    elif content:
        for key, value in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _values(value, (*location, key))


def _parse(data: bytes, encoding: str, path: Path) -> Document:
    """A byte that the encoding lacks does no harm in a comment."""
    text = _tidy(data.decode(encoding, "replace"))
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(_syntax_message(path, text, error)) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(
            f"{path} must hold `key: value` lines, with at least treatment and outcome. "
            "`sid init` drafts them."
        )
    document = Document()
    document.content = _convert(root, (), document)
    document.problems += [
        f"{'.'.join(map(str, location))} (line {document.lines.get(location, 1)}): '{value}' has a "
        "byte that is not of the file's encoding. Type the value again, and save the file as UTF-8."
        for location, value in _values(document.content)
        if "\ufffd" in value
    ]
    return document


def _tidy(text: str) -> str:
    text = re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\0\x1a"))
    text = re.sub("[\xa0\u202f]", " ", text).replace("\u200b", "")
    text = re.sub(r"^```\w* *$", "", text, flags=re.M)  # left from copying an example
    indent = min(map(len, re.findall(r"^( +)[^\s#]", text, flags=re.M)), default=2)
    text = text.expandtabs(indent)
    text = re.sub(
        r"(?<=[:,\[\-] )[“‘]([^\"'\n]*?)[”’](?= *(?:[,}\]#]|$))", r"'\1'", text, flags=re.M
    )
    return re.sub(r'(?<![^\s\[,])"[^"\n]*\\[^"\n]*"(?= *(?:[,}\]#]|$))', _keep_backslashes, text,
                  flags=re.M)  # fmt: skip


def _keep_backslashes(quoted: re.Match[str]) -> str:
    r"""In "data\temp" the backslash is meant, though YAML would read a tab."""
    rest = re.sub(r"\\(\\|/|x[0-9A-F]{2}|u[0-9a-fA-F]{4}|U[0-9A-F]{8})", "", quoted[0])
    return quoted[0].replace("\\", "\\\\") if "\\" in rest else quoted[0]


def read_value(text: str, key: str) -> Any:
    """One value that is given outside the file. Only a list, a mapping or a quote is parsed."""
    if text[0] not in "[{'\"":
        return None if text.lower() in ("~", "null") else text
    try:
        node: Any = yaml.compose(_tidy(text), Loader=yaml.BaseLoader)
        return _convert(node, (), Document())
    except (yaml.YAMLError, RecursionError):
        raise InputError(
            f"The override of {key} is {text[:80]}, which is not valid YAML. Close its brackets "
            "and quotes."
        ) from None


def _convert(node: yaml.Node, location: Location, document: Document) -> Any:
    document.lines.setdefault(location, node.start_mark.line + 1)
    if len(document.lines) > _MAX_NODES or len(location) > _MAX_DEPTH:
        raise InputError(f"Line {node.start_mark.line + 1} of the study nests or repeats too much.")
    if isinstance(node, yaml.ScalarNode):
        empty = node.style is None and node.value in ("", "~", "null", "Null", "NULL")
        return None if empty else node.value.strip()
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*location, n), document) for n, item in enumerate(node.value)]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key_node, value in node.value:
        key = key_node.value if isinstance(key_node, yaml.ScalarNode) else "[...]"
        line = key_node.start_mark.line + 1
        if key in own:
            document.problems.append(
                f"{key} (line {line}): it is also set on line {document.lines[(*location, key)]}. "
                "Keep one."
            )
            continue
        document.lines[(*location, key)] = line
        own[key] = _convert(value, (*location, key), document)
        if key == "<<":
            shared = own.pop(key)
            for part in shared if isinstance(shared, list) else [shared]:
                merged = (part if isinstance(part, dict) else {"<<": part}) | merged
    return merged | own


def _syntax_message(path: Path, text: str, error: Exception) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{path} is not a YAML text file ({str(error).splitlines()[0]})."
    lines = text.split("\n")
    start = getattr(error, "context_mark", None) or mark
    hint = "Check the indentation and brackets, and quote a value that holds * [ ] , or ': '."
    if re.search("[：，｛｝【】]", "".join(lines[max(start.line - 1, 0) : mark.line + 1])):
        hint = "Use the ASCII : , { } [ ] in place of full-width punctuation."
    return (
        f"{path} is not valid YAML at line {mark.line + 1} ({getattr(error, 'problem', '')}): "
        f"{lines[min(mark.line, len(lines) - 1)].strip()}\n{hint}"
    )
