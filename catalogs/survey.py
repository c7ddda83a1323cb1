"""Find which files hold an input's variable, and when, from names and headers alone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from catalogs import sources
from catalogs.fields import Field, Listing, Times
from catalogs.files import DamageError, Member, damage_named, find_members
from catalogs.formats import open_member
from catalogs.formats.geotiff import UNNAMED
from catalogs.problems import listed, suggestion
from catalogs.sources.cf import match_name, squeezed
from catalogs.study.schema import Input
from sid_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Holding:
    """One variable of one member. `field` is None while only the name has been read."""

    member: Member
    source: str
    variable: str
    times: Times | None
    field: Field | None


@dataclass(eq=False)
class Contents:
    """What a member offers, or why it cannot be read."""

    member: Member
    source: str = ""
    variables: list[str] = field(default_factory=list)
    listing: Listing | None = None
    fields: dict[str, Field | InputError] = field(default_factory=dict)
    error: InputError | None = None


def open_holding(holding: Holding, spec: Input, glance: bool = False) -> Holding:
    if holding.field is not None:
        return holding
    with open_member(holding.member, glance) as raw:
        source = sources.SOURCES[holding.source]
        if holding.variable not in source.variables(raw, holding.member):
            raise InputError(
                f"its name promises {holding.variable}, but it has no such variable on a grid. "
                "Download it again, or set `source: cf` to go by its content."
            )
        opened = source.field(raw, holding.member, holding.variable, spec)
    return replace(holding, times=opened.times, field=opened)


def survey(spec: Input, span: tuple[float, float], notes: list[str]) -> list[list[Holding]]:
    """The holdings of each component. Files whose names put them outside `span` stay closed."""
    members = dict.fromkeys(member for path in spec.path for member in find_members(path))
    contents = [named_contents(member, spec) for member in members]
    products = [name for entry in contents for name in entry.variables]
    by_name = bool(spec.variable) and all(match_name(name, set(products)) for name in spec.variable)
    for entry in contents:
        # Beside a product's own files, the rest are masks, elevations and the like.
        if entry.listing is None and (not by_name or entry.member.path in spec.path):
            inspect(entry, spec)
    wanted = spec.variable or (_only_variable(contents, spec),)
    components = [list(_holdings(name, contents, spec, span)) for name in wanted]
    used = {holding.member for holdings in components for holding in holdings}
    patterns = {_pattern(member) for member in used}
    for entry in contents:
        member = entry.member
        archive = member.name.lower().endswith((".rar", ".7z", ".tar", ".tgz", ".zip"))
        if by_name and archive and entry.error is None:
            inspect(entry, spec)
        if entry.error is None:
            continue
        alike = _pattern(member) in patterns
        if by_name:
            alike |= any(squeezed(name) in squeezed(member.name) for name in wanted)
        damaged = isinstance(entry.error, DamageError)
        if (
            (member.path in spec.path and not member.entry)
            or (damaged and not by_name)
            or (alike and (damaged or not archive))
        ):
            raise entry.error
        if alike or not by_name or not re.search("CHAP|CMFD", member.name):
            notes.append(f"A file is left out. {entry.error}")
    return components


def named_contents(member: Member, spec: Input) -> Contents:
    named = sources.by_name(member, spec.source)
    if named is None:
        return Contents(member)
    return Contents(member, named[0].name, [named[1].variable], named[1])


def inspect(entry: Contents, spec: Input) -> None:
    """Fill in a member's variables, and the fields of those that the input may mean."""
    try:
        with open_member(entry.member) as raw:
            source = sources.by_content(raw, entry.member, spec.source)
            entry.source, entry.variables = source.name, list(source.variables(raw, entry.member))
            meant = [match_name(name, entry.variables) for name in spec.variable]
            for name in entry.variables if len(entry.variables) == 1 else filter(None, meant):
                try:
                    with damage_named(entry.member):
                        entry.fields[name] = source.field(raw, entry.member, name, spec)
                except InputError as error:
                    entry.fields[name] = error
    except InputError as error:
        entry.error = error


def _pattern(member: Member) -> str:
    return re.sub(r"\d+", "0", member.path.name)


def _only_variable(contents: list[Contents], spec: Input) -> str:
    names = list(dict.fromkeys(name for entry in contents for name in entry.variables))
    if len(names) > 1 and not (spec.start and _numbered(contents)):
        raise InputError(f"variable is needed, as there are several: {listed(names, 30)}.")
    return names[0] if names else ""


def _numbered(contents: list[Contents]) -> bool:
    names = {re.sub(r"\d+$", "", name) for entry in contents for name in entry.variables}
    return len(names) == 1 and all(entry.source == "geotiff" for entry in contents)


def _holdings(
    wanted: str, contents: list[Contents], spec: Input, span: tuple[float, float]
) -> Iterator[Holding]:
    matches = [(entry, name) for entry in contents if (name := match_name(wanted, entry.variables))]
    if not matches or (spec.start and _numbered(contents)):
        matches = _by_file_name(wanted, contents, spec)
    if not matches:
        raise _not_found(wanted, contents, spec)
    for entry, name in matches:
        if entry.listing is None:
            opened = entry.fields[name]
            if isinstance(opened, InputError):
                raise opened
            yield Holding(entry.member, entry.source, name, opened.times, opened)
            continue
        times = entry.listing.times
        holding = Holding(entry.member, entry.source, name, times, None)
        outside = times and (times.instants[-1] < span[0] or times.instants[0] > span[1])
        if outside or sources.SOURCES[entry.source].confirms(entry.member, entry.listing):
            yield holding
        else:
            yield open_holding(holding, spec)


def _by_file_name(wanted: str, contents: list[Contents], spec: Input) -> list[tuple[Contents, str]]:
    """A GeoTIFF's one variable has no name of its own: find the word in its path, or take all."""
    images = [
        (e, e.variables[0]) for e in contents if e.source == "geotiff" and len(e.variables) == 1
    ]
    word = r"[\W_]*".join(map(re.escape, squeezed(wanted)))
    for part in (lambda e, name: name, lambda e, name: e.member.path.parent.name):
        found = [
            pair
            for pair in images
            if re.search(rf"(?<![a-z0-9]){word}(?![a-z0-9])", part(*pair).lower())
        ]
        if len({name for _, name in found}) == 1:
            return found
    fields = [entry.fields[name] for entry, name in images]
    if any(isinstance(one, Field) and one.layout.array != UNNAMED for one in fields):
        return []
    alone = len({name for entry in contents for name in entry.variables}) == 1
    return (
        images if len(spec.variable) < 2 and (alone or (spec.start and _numbered(contents))) else []
    )


def _not_found(wanted: str, contents: list[Contents], spec: Input) -> InputError:
    names = [name for entry in contents for name in entry.variables]
    errors = [str(entry.error) for entry in contents if entry.error]
    where = listed([str(path) for path in spec.path], 3)
    if names:
        unread = f" Also, {errors[0]}" if errors else ""
        return InputError(
            f"variable '{wanted}' is not in {where}. {suggestion(wanted, names)}{unread}"
        )
    if errors:
        return InputError(" ".join(errors[:3]))
    return InputError(
        f"{where} holds no raster: no NetCDF, Zarr or GeoTIFF variable on a grid with longitudes "
        "and latitudes, or with x and y. Check the path."
    )
