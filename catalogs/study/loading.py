"""Turn a study file into a `Study`, or into one message that lists all that is wrong with it."""

from collections.abc import Collection
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from catalogs.common.problems import Problems, nearest, suggestion
from catalogs.study import schema
from catalogs.study.overrides import Overrides, apply_overrides
from catalogs.study.schema import FORMAT_VERSION, Remarks, Study
from catalogs.study.text import Document, Location, read_document
from sid_core.errors import InputError

_SECTIONS: dict[str | int, type[schema.Section]] = {
    "lattice": schema.LatticeSpec,
    "period": schema.Period,
    "treatment": schema.Treatment,
    "outcome": schema.Outcome,
    "covariates": schema.Input,
    "wind": schema.Wind,
    "places": schema.PlacesSpec,
    "detect": schema.Detect,
}
_RULES = {
    "float": "it must be a number, with a point for decimals",
    "int": "it must be a whole number",
    "bool": "it must be true or false",
    "model": "it must hold `key: value` pairs",
    "dict": "it must hold `key: value` pairs",
    "string": "it must be one piece of text",
}


def read_study(
    path: Path, problems: Problems, sources: Collection[str], overrides: Overrides = None
) -> Study:
    """Where it adds to `problems`, the study holds only what could be understood."""
    document = read_document(path)
    apply_overrides(document, overrides)
    content = {"name": path.stem} | document.content
    version = str(content.get("format_version"))
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this sid reads up to {FORMAT_VERSION}. "
            "Upgrade sid."
        )
    for message in document.problems:
        problems.add(message)
    context = {"folder": path.parent, "sources": sources}
    try:
        study = Study.model_validate(content, context=context)
        study._remarks = Remarks(tuple(document.notes))
        return study
    except ValidationError as error:
        _describe(error, (), document, problems)
    return _salvage(content, context, document, problems)


def _describe(
    error: ValidationError, within: Location, document: Document, problems: Problems
) -> None:
    faults = error.errors()
    places = [(*within, *fault["loc"]) for fault in faults]
    meant = {
        (*place[:-1], _meant(place))
        for place, fault in zip(places, faults, strict=True)
        if fault["type"] == "extra_forbidden"
    }
    for place, fault in zip(places, faults, strict=True):
        kind, given = fault["type"], fault["input"]
        if kind == "missing" and place in meant:
            continue
        if kind == "too_short" and any(other[:-1] == place for other in places):
            continue
        if kind == "missing":
            text = "it is required."
        elif kind == "extra_forbidden":
            text = _unknown_key(place)
        elif kind == "value_error":
            text = str(fault["ctx"]["error"])
        else:
            rule = (
                fault["msg"].replace("Input should", "it must").replace("Tuple should", "it must")
            )
            rule = rule.replace(" after validation", "")
            text = f"it is {str(given)[:80]!r}; {_RULES.get(kind.split('_')[0], rule)}."
        problems.add(f"{_key(place, document)}: {text}" if place else text)


def _keys_at(place: Location) -> list[str]:
    return list((_SECTIONS[place[0]] if place[1:] else Study).model_fields)


def _meant(place: Location) -> str | None:
    return nearest(str(place[-1]), _keys_at(place))


def _unknown_key(place: Location) -> str:
    key = str(place[-1])
    if ":" in key or "：" in key:
        return "this is not a key. Put an ASCII colon and a space between a key and its value."
    if key[:1].isdigit():
        return "this is not a key. Write decimals with a point, and quote a value with a comma."
    homes = [str(name) for name, section in _SECTIONS.items() if key in section.model_fields]
    if homes:
        return f"this key belongs under {' or '.join(homes)}."
    return f"this key is not known. {suggestion(key, _keys_at(place))}"


def _key(place: Location, document: Document) -> str:
    several = ("covariates",), *[("places",)] * (("places", 1) in document.lines)
    parts = [
        f"[{part}]" if isinstance(part, int) else f".{part}"
        for n, part in enumerate(place)
        if isinstance(part, str) or place[:n] in several
    ]
    key = "".join(parts).lstrip(".")
    if any(place[: len(one)] == one for one in document.overridden):
        return f"{key} (an override)"
    if place[1:2] == (0,) and place[:2] not in document.lines:  # one item, not written as a list
        place = (place[0], *place[2:])
    known = [place[:n] for n in range(len(place), 0, -1) if place[:n] in document.lines]
    return key + (f" (line {document.lines[known[0]]})" if known else "")


def _salvage(content: Any, context: Any, document: Document, problems: Problems) -> Study:
    content = {_meant((key,)) or key: value for key, value in content.items()} | content

    def salvage(*place: Any) -> Any:
        given = content.get(place[0]) or {}
        given = deepcopy(given[place[1]] if place[1:] and isinstance(given, list) else given)
        for _ in range(3):
            try:
                return _SECTIONS[place[0]].model_validate(given, context=context)
            except ValidationError as error:
                if given:
                    _describe(error, place, document, problems)
                if not _mend(given, error, place):
                    break
        return None

    def each(key: str) -> tuple[Any, ...]:
        given = content.get(key) or []
        return tuple(salvage(key, n) for n in range(len(given) if isinstance(given, list) else 1))

    return Study.model_construct(
        treatment=salvage("treatment"),
        outcome=salvage("outcome"),
        covariates=each("covariates"),
        places=each("places"),
        wind=salvage("wind"),
        detect=salvage("detect") or schema.Detect(),
        lattice=salvage("lattice") or schema.LatticeSpec(),
        period=salvage("period") or schema.Period(),
    )


def _mend(given: Any, error: ValidationError, place: Location) -> bool:
    """Respell or drop the faulty keys; false where the rest would then mean something else."""
    keys = {fault["loc"][0] if fault["loc"] else None: fault["type"] for fault in error.errors()}
    if None in keys or not isinstance(given, dict):
        return False
    for key, kind in keys.items():
        value = given.pop(key, None)
        if kind == "extra_forbidden":
            if meant := _meant((*place, str(key))):
                given.setdefault(meant, value)
        elif kind == "missing":
            if value is not None:
                given[key] = value
        elif key in ("path", "variable", "select", "source", "crs", "start", "step", "id", "layer"):
            return False
    return "path" in given or "path" not in _SECTIONS[place[0]].model_fields
