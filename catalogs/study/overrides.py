"""Values that replace a study file's for one run, as in `--set treatment.above=4`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

from catalogs.study.text import Document, Location, read_value
from sid_core.errors import InputError

Overrides = Mapping[str, Any] | Iterable[str] | None

# Of each group a study takes one key, so setting one takes the file's others away.
_RIVALS: dict[Location, tuple[str, ...]] = {
    (): ("lattice", "places"),
    ("treatment",): ("above", "below", "above_quantile", "continuous"),
    ("period",): ("start", "last"),
}
_LISTS = ("covariates", "places")
_FALSE = ("false", "f", "no", "n", "off", "0")
_MOST_PARTS = 6


def parse_overrides(given: Overrides) -> dict[str, Any]:
    """From a mapping, or from `KEY=VALUE` texts, of which the last for a key holds."""
    if given is None or isinstance(given, Mapping):
        return {str(key): value for key, value in (given or {}).items()}
    parsed: dict[str, Any] = {}
    for text in [given] if isinstance(given, str) else given:
        if not str(text).strip():  # as a form's empty row is
            continue
        key, equals, value = (part.strip() for part in str(text).partition("="))
        if not (key and equals):
            raise InputError(f"'{text}' is not KEY=VALUE. Write it like treatment.above=4.")
        parsed.pop(key, None)
        parsed[key] = value
    return parsed


def apply_overrides(document: Document, given: Overrides) -> None:
    changes: list[tuple[Location, Any]] = []
    for key, value in parse_overrides(given).items():
        changes += _leaves(_location(key), _as_written(key, value))
    for location, value in changes:
        if value is not None and not _turns_off(location, value):
            _drop_rivals(document.content, location)
    for location, value in changes:
        document.overridden.add(_put(document.content, location, value))


def _turns_off(location: Location, value: Any) -> bool:
    """A threshold of 0 is no such thing."""
    return location[-1] == "continuous" and str(value).lower() in _FALSE


def _location(key: str) -> Location:
    parts = re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")
    if not all(parts) or len(parts) > _MOST_PARTS:
        raise InputError(f"'{key}' is not a key. Write it like detect.alpha or covariates[0].lag.")
    listed = parts[0] in _LISTS and parts[1:] and parts[1].isdecimal()
    if not listed and re.search(r"\[\d+\]", key):
        raise InputError(f"{key} cannot be set alone. Set the whole list, as in detect.lags=[0,1].")
    return (parts[0], int(parts[1]), *parts[2:]) if listed else tuple(parts)


def _as_written(key: str, value: Any) -> Any:
    """As the file would hold it, where every scalar is text."""
    if isinstance(value, Mapping):
        return {str(name): _as_written(f"{key}.{name}", item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_written(key, item) for item in value]
    if value is None:
        return None
    if not (text := str(value).strip()):
        raise InputError(f"The override of {key} has no value. To remove the key, set it to null.")
    return read_value(text, key)


def _leaves(location: Location, value: Any) -> Iterator[tuple[Location, Any]]:
    """A section that is set as a whole keeps the file's other keys."""
    if isinstance(value, dict) and value and len(location) == 1 and location[0] not in _LISTS:
        for key, item in value.items():
            yield (*location, *_location(key)), item
    else:
        yield location, value


def _drop_rivals(content: dict[str, Any], location: Location) -> None:
    for home, rivals in _RIVALS.items():
        section = content.get(str(home[0])) if home else content
        key = location[len(home)] if len(location) > len(home) else None
        if location[: len(home)] == home and key in rivals and isinstance(section, dict):
            for rival in set(rivals) - {key}:
                section.pop(rival, None)


def _put(content: dict[str, Any], location: Location, value: Any) -> Location:
    """Returns where the value went, with the index of a list's only item filled in."""
    top = str(location[0])
    if top in _LISTS and location[1:]:
        held = content.get(top) or []
        items = content[top] = held if isinstance(held, list) else [held]
        if isinstance(location[1], str):
            if items[1:]:
                raise InputError(
                    f"The study has {len(items)} {top}; say which to change, as in "
                    f"{top}[0].{location[1]}."
                )
            location = (top, 0, *location[1:])
        index = int(location[1])
        if index > len(items):
            raise InputError(f"{top}[{index}] cannot be set: the study has {len(items)}, from 0.")
        if index == len(items):
            items.append({})
        if isinstance(items[index], str):
            items[index] = {"path": items[index]}
    node: Any = content
    for n, part in enumerate(location[:-1]):
        if isinstance(node, dict) and node.get(part) is None:
            if value is None:
                return location
            node[part] = {}
        node = node[part]
        if not isinstance(node, list if isinstance(location[n + 1], int) else dict):
            key, holder = (".".join(map(str, parts)) for parts in (location, location[: n + 1]))
            raise InputError(f"{key} cannot be set, as {holder} holds no keys. Set {holder}.")
    if value is not None:
        node[location[-1]] = value
    elif isinstance(node, list) or location[-1] in node:
        node.pop(cast(Any, location[-1]))
    elif location[-1] not in ("above", "below", "above_quantile", "lag"):
        node[location[-1]] = None  # so that a misspelled key is still noticed
    return location
