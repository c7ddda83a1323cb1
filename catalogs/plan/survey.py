"""Find which files hold an input's variable, and when, from names and headers alone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from catalogs import sources
from catalogs.common.naming import read_names
from catalogs.common.problems import counted, listed, suggestion
from catalogs.formats import open_member
from catalogs.formats.files import DamageError, Member, damage_named, find_members
from catalogs.formats.raw import UNNAMED, Raw
from catalogs.sources.cf import match_name, squeezed
from catalogs.sources.fields import Field, Listing, Times
from catalogs.sources.levels import ExtraAxisError, OtherLevelError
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
    less: "Holding | None" = None  # of running totals, the earlier ones to take from these

    @property
    def dated(self) -> Times:
        assert self.times is not None
        return self.times

    @property
    def opened(self) -> Field:
        assert self.field is not None
        return self.field

    def with_times(self, **changes: Any) -> "Holding":
        return replace(self, times=replace(self.dated, **changes))

    def only(self, kept: np.ndarray) -> "Holding":
        return replace(self, times=self.dated.only(kept), less=self.less and self.less.only(kept))

    def completed(self, raw: Raw) -> Raw:
        return sources.SOURCES[self.source].completed(raw)

    def header(self, raw: Raw, spec: Input) -> Field:
        source = sources.SOURCES[self.source]
        source.require(raw, self.member, self.variable)
        return source.field(raw, self.member, self.variable, spec)


@dataclass(eq=False)
class Contents:
    """What a member offers, or why it cannot be read."""

    member: Member
    source: str = ""
    variables: list[str] = field(default_factory=list)
    listing: Listing | None = None
    fields: dict[str, Field | InputError] = field(default_factory=dict)
    error: InputError | None = None
    off_grid: list[str] = field(default_factory=list)  # arrays that are not on a map

    @property
    def named_by_path(self) -> bool:
        return bool(self.source) and sources.SOURCES[self.source].named_by_path


def issues_of(holdings: list[Holding]) -> np.ndarray | None:
    """The start of each value's run, if all the files give it."""
    issued = [holding.dated.issued for holding in holdings if holding.dated.issued is not None]
    return np.concatenate(issued) if len(issued) == len(holdings) else None


def open_holding(holding: Holding, spec: Input, glance: bool = False) -> Holding:
    if holding.field is not None:
        return holding
    with open_member(holding.member, glance) as raw:
        opened = holding.header(raw, spec)
    return replace(holding, times=opened.times, field=opened)


def survey(spec: Input, span: tuple[float, float], notes: list[str]) -> list[list[Holding]]:
    """The holdings of each component. Files whose names put them outside `span` stay closed."""
    contents = list_contents(spec)
    products = [name for entry in contents for name in entry.variables]
    by_name = bool(spec.variable) and all(match_name(name, set(products)) for name in spec.variable)
    passed = []
    for entry in (entry for entry in contents if entry.listing is None):
        # Beside a product's own files, the rest are masks, elevations and the like, unless they
        # are its files under a longer name, such as "... (1).nc".
        member = entry.member
        alike = any(_has_word(member.name, variable) for variable in spec.variable)
        alike = alike and bool(re.search(r"(?i)\.nc4?(\.gz)?$", member.name))
        if not by_name or member.path in spec.path or (alike and sources.of_a_product(member)):
            inspect(entry, spec)
        elif alike:
            passed.append(member.name)
    if passed:
        notes.append(
            f"Beside the product's own files, {counted(len(passed), 'other')} left out "
            f"({listed(passed, 3)}). To read one, list it under path."
        )
    wanted = spec.variable or (_only_variable(contents, spec),)
    components = [list(_holdings(name, contents, spec, span, notes)) for name in wanted]
    for holdings in components:
        _check_one_level(holdings)
    used = {holding.member for holdings in components for holding in holdings}
    patterns = {_pattern(member) for member in used}
    for entry in contents:
        member = entry.member
        archive = member.is_archive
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
        if alike or not by_name or not sources.of_a_product(member):
            notes.append(f"A file is left out. {entry.error}")
    return components


def list_contents(spec: Input) -> list[Contents]:
    """By their names alone, which are read together."""
    members = list(dict.fromkeys(member for path in spec.path for member in find_members(path)))
    dates = read_names([member.name for member in members], spec.date_order, spec.step)
    return [_named(replace(m, dated=date), spec) for m, date in zip(members, dates, strict=True)]


def _named(member: Member, spec: Input) -> Contents:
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
            entry.off_grid = [name for name, array in raw.arrays.items() if array.dims]
            meant = [match_name(name, entry.variables) for name in spec.variable]
            for name in entry.variables if len(entry.variables) == 1 else filter(None, meant):
                try:
                    with damage_named(entry.member):
                        entry.fields[name] = source.field(raw, entry.member, name, spec)
                except InputError as error:
                    entry.fields[name] = error
    except InputError as error:
        entry.error = error


def _check_one_level(holdings: list[Holding]) -> None:
    seen: dict[str, tuple[str, Holding]] = {}
    for holding in holdings:
        for axis, level in (holding.field.levels if holding.field else {}).items():
            first, home = seen.setdefault(axis, (level, holding))
            if level != first:
                raise ExtraAxisError(
                    f"{holding.variable} is at {axis} {first} in {home.member} and at {level} in "
                    f"{holding.member}. Choose one, as in `select: {{{axis}: {first}}}`.",
                    {axis: first},
                )


def _pattern(member: Member) -> str:
    return re.sub(r"\d+", "0", member.path.name)


def _only_variable(contents: list[Contents], spec: Input) -> str:
    names = list(dict.fromkeys(_kin(e, name, spec) for e in contents for name in e.variables))
    if len(names) > 1:
        numbered = len(names) > 4 and len({re.sub(r"[\W_]*\d+", "", n) for n in names}) == 1
        hint = " If the numbers are dates, write them like 20180131, or give start and step."
        raise _undated(contents) or InputError(
            f"variable is needed, as there are several: {listed(names, 30)}.{hint * numbered}"
        )
    return names[0] if names else ""


def _kin(entry: Contents, name: str, spec: Input) -> str:
    """With `start`, images named wind_1, wind_2 and so on are the steps of one variable."""
    if not spec.start or not (bands := _undated_bands(entry)):
        return name
    # Stacks named pm10 and pm25 are two variables, though.
    number = r"[\W_]*\d+$" if bands == 1 else r"(?i)([\W_]*part|[\W_])\d+$"
    return re.sub(number, "", name) or UNNAMED


def _undated_bands(entry: Contents) -> int:
    """Of an image with no dates; of any other file, 0."""
    fields = (one for one in entry.fields.values() if isinstance(one, Field) and not one.times)
    return next((one.length for one in fields), 0) if entry.named_by_path else 0


def _undated(contents: list[Contents]) -> InputError | None:
    """Where images pass for many variables because the dates in their names were not seen."""
    maps = [entry.member for entry in contents if _undated_bands(entry) == 1]
    return _no_date(maps[0]) if len(maps) > 3 and re.search(r"\d", maps[0].name) else None


def _no_date(member: Member) -> InputError:
    return InputError(
        f"{member} has no date in its name that can be read for certain. Name the files like "
        "wind_20180131.tif; or, if they are only numbered, give the first one's date as start."
    )


def _has_word(text: str, word: str) -> bool:
    letters = r"[\W_]*".join(map(re.escape, squeezed(word)))
    return bool(re.search(rf"(?<![a-z0-9]){letters}(?![a-z0-9])", text.lower()))


def _matches(
    wanted: str, contents: list[Contents], spec: Input, notes: list[str]
) -> list[tuple[Contents, str]]:
    named = [(e, name) for e in contents if (name := match_name(wanted, e.variables))]
    matches = named + [
        (e, name)
        for e in contents
        for name in e.variables
        if (kin := _kin(e, name, spec)) != name != wanted and squeezed(kin) == squeezed(wanted)
    ]
    matches = matches or _by_file_name(wanted, contents, spec, notes)
    if not matches:
        raise _not_found(wanted, contents, spec)
    # Of wind_180112 and wind_180113, only the first can pass for a year and a month.
    used = {entry for entry, _ in matches}
    kinds = {(_pattern(e.member), name) for e, name in matches if e.named_by_path}
    for entry in contents if kinds else ():
        stems = (m[1] for name in entry.variables if (m := re.fullmatch(r"(.+)[\W_]\d+", name)))
        if entry not in used and any((_pattern(entry.member), stem) in kinds for stem in stems):
            raise _no_date(entry.member)
    at_level = [(e, n) for e, n in matches if not isinstance(e.fields.get(n), OtherLevelError)]
    return at_level or matches


def _holdings(
    wanted: str, contents: list[Contents], spec: Input, span: tuple[float, float], notes: list[str]
) -> Iterator[Holding]:
    for entry, name in _matches(wanted, contents, spec, notes):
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


def _by_file_name(
    wanted: str, contents: list[Contents], spec: Input, notes: list[str]
) -> list[tuple[Contents, str]]:
    """An image's one variable has no name of its own: find the word in its path, or take all."""
    images = [(e, e.variables[0]) for e in contents if e.named_by_path and len(e.variables) == 1]
    places = [(name, *entry.member.folders) for entry, name in images]
    for depth in range(4):
        found = [
            pair
            for pair, place in zip(images, places, strict=True)
            if any(_has_word(part, wanted) for part in place[depth : depth + 1])
        ]
        if len({_kin(entry, name, spec) for entry, name in found}) == 1:
            return found
    fields = [entry.fields[name] for entry, name in images]
    names = {_kin(entry, name, spec) for entry in contents for name in entry.variables}
    if any(isinstance(one, Field) and one.layout.array != UNNAMED for one in fields):
        return []
    if len(names) > 1 or spec.variable[1:]:
        return []
    if images and names != {UNNAMED}:
        notes.append(
            f"{images[0][0].member.name} does not say what it holds, and is taken to be {wanted}. "
            "To confirm that, write name in place of variable."
        )
    return images


def _not_found(wanted: str, contents: list[Contents], spec: Input) -> InputError:
    names = [name for entry in contents for name in entry.variables]
    errors = [str(entry.error) for entry in contents if entry.error]
    where = listed([str(path) for path in spec.path], 3)
    if not spec.start and (undated := _undated(contents)):
        return undated
    for entry in contents:
        if name := match_name(wanted, entry.off_grid):
            return InputError(
                f"{entry.member} has {name}, but not on a grid. It needs two axes with coordinates "
                "that are named lon and lat, or x and y, or that have those axes' CF units."
            )
    if names:
        unread = f" Also, {errors[0]}" if errors else ""
        return InputError(
            f"variable '{wanted}' is not in {where}. {suggestion(wanted, names)}{unread}"
        )
    if errors:
        return InputError(" ".join(errors[:3]))
    return InputError(
        f"{where} holds no raster: no NetCDF, GRIB, Zarr or GeoTIFF variable on a grid with "
        "longitudes and latitudes, or with x and y. Check the path."
    )
