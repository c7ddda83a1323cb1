"""Sort some tables and vector files into series, lists of places and lists of pairs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from catalogs.advice.offers import Home, Inventory, Offer, PlaceList
from catalogs.advice.roles import EVENT_SIZE, has_role, pick
from catalogs.formats.files import Member, damage_named
from catalogs.places.features import read_features
from catalogs.places.filters import TRUTHS
from catalogs.places.layers import layer_names
from catalogs.sheets.finding import (
    VECTOR_NAME,
    find_tables,
    find_vectors,
    is_table,
    may_be_prose,
    stem,
)
from catalogs.sheets.headers import (
    coordinate_columns,
    is_coded,
    plain,
    roles,
    tidy,
    with_role,
)
from catalogs.sheets.ids import Ids
from catalogs.sheets.numerals import is_gap, is_number
from catalogs.sheets.opening import open_sheets
from catalogs.sheets.sheet import Sheet, is_remark
from catalogs.sheets.whole import id_column
from catalogs.study.schema import Input, PlacesSpec
from catalogs.tables.layout import Layout, LayoutError, dates_across, find_layout, is_text
from catalogs.tables.reading import EventsError
from catalogs.tables.time_columns import find_time
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, transform

_LIST_NAME = re.compile(r"(?i)station|site|gauge|monitor|coord|location|metadat|站")
_BOOKKEEPING = re.compile(
    r"(?i)(^|[\W_])(code|cd|id|fips|flags?|qc|qn|poc|mdl|eor|uncertainty|qualifier|attributes|version"
    r"|verification|validity|percent|pct|obs|observation|alti(tude)?|elevation|population|1st|period"
    r"|品質情報|均質番号|現象なし情報)([\W_]|$)|code$"
)
_OF_A_PERSON = re.compile(r"(?i)age([\W_].*)?|sex|gender|(patient|case|record)[\W_]?(id|no)")
_OPENED = re.compile(r"(?i)start|begin|open|establ|since|from|von|inicio|d[eé]but")
# The European Environment Agency names a pollutant by its number.
_POLLUTANTS = {
    "1": "SO2",
    "5": "PM10",
    "7": "O3",
    "8": "NO2",
    "9": "NOX",
    "10": "CO",
    "6001": "PM2.5",
}
_KIND = re.compile(
    r"type|kind|param.*|.*pollutant.*|variable|element|specie?s?|component|indicator|magnitud"
    r"|schadstoff|polluant|contaminante|inquinante"
)
_UNITS_IN_NAME = {"mm": "mm", "m3s": "m3/s", "c": "degC", "degc": "degC", "ms": "m/s"}
_UNITS_IN_NAME |= {"ugm3": "ug/m3", "cfs": "ft3/s", "hpa": "hPa"}
_ANY_PLANE = "EPSG:3857"
_MOST_KINDS, _SAMPLED_FILES = 60, 30

Family = tuple[Sheet, list[Member]]  # the first table of some files that are named alike, and those


def add_tables(paths: list[Path], found: Inventory) -> None:
    tables = {p: [m for m in find_tables(p) if is_table(Path(m.name))] for p in paths}
    lists: list[Path] = []
    families: list[Family] = []
    dated: list[Family] = []
    for member in dict.fromkeys(member for path in paths for member in find_vectors(path)):
        if own_layers := _dated_layers(member):
            dated += [(sheet, [member]) for sheet in own_layers]
        else:
            lists.append(member.path)
    for members in _named_alike([member for own in tables.values() for member in own]):
        try:
            for sheet in open_sheets(members[0]):
                if _is_prose(sheet):
                    continue
                if {"source", "target"} <= set(map(plain, sheet.header[:9])):
                    found.pairs.append(sheet.member.path)
                elif _lists_places(sheet, members):
                    lists.append(sheet.member.path)
                else:
                    families.append((sheet, members))
        except InputError as error:
            found.faults.append(str(error))
    for path in dict.fromkeys(lists):
        layers = layer_names(path)
        for layer in layers if layers[1:] else [None]:
            try:
                found.lists.append(_place_list(path, layer))
            except InputError as error:
                found.faults.append(str(error))
    nearby = list(_lists_nearby(paths, lists)) if families else []
    for sheet, _ in dated if families else ():
        with suppress(InputError):
            nearby.append(_place_list(sheet.member.path))
    joined: dict[Any, tuple[Offer, list[Member]]] = {}
    for sheet, members in (*families, *dated):
        path = sheet.member.path
        if VECTOR_NAME.search(sheet.member.name) and any(p.path == path for p in found.lists):
            continue  # it lists another table's stations
        home = _home(sheet, members, found.lists)
        home = home or _home(sheet, members, [p for p in nearby if p.path != path])
        if home and home.places not in found.lists:
            found.lists.append(home.places)
        try:
            with damage_named(sheet):
                offered = list(_offers(sheet, members, home))
                forms = Counter(plain(offer.name) for offer, _ in offered)
                for offer, kin in offered:  # only across files are two spellings one name
                    name = plain(offer.name) if forms[plain(offer.name)] == 1 else offer.name
                    joined.setdefault((name, kin), (offer, []))[1].extend(members)
        except InputError as error:
            found.faults.append(str(error))
    by_files: dict[tuple[Member, ...], list[Offer]] = defaultdict(list)
    for offer, members in joined.values():
        own = tuple(dict.fromkeys(members))
        where = own[0].name + (f" and {len(own) - 1:,} more" if own[1:] else "")
        keys = {"path": _path_of(own, tables)} | offer.keys
        by_files[own].append(replace(offer, keys=keys, where=where))
    for offers in by_files.values():
        found.offers += _as_events(offers) or offers


def _is_prose(sheet: Sheet) -> bool:
    """Most of a table's rows are of one length."""
    if not may_be_prose(sheet.member):
        return False
    widths = Counter(
        len(row) for row in islice(sheet.rows(), 60) if any(row) and not is_remark(row[0])
    )
    return (
        not sheet.header[1:] or 2 * max(widths[n] * (n > 1) for n in (0, *widths)) <= widths.total()
    )


def _dated_layers(member: Member) -> list[Sheet]:
    """Those of events or readings. Districts and stations, too, may say when they began."""
    with suppress(InputError):  # it is said when the file is read as places
        times = ((sheet, find_time(sheet, ())) for sheet in open_sheets(member))
        dated = (sheet for sheet, time in times if time and time.columns.keys() - {"year"})
        return [sheet for sheet in dated if not (sheet.notes or _lists_places(sheet, [member]))]
    return []


def _named_alike(members: list[Member]) -> Iterator[list[Member]]:
    groups = defaultdict(list)
    for member in dict.fromkeys(members):
        groups[member.path.parent, re.sub(r"\d[\d\-_.]{3,}", "0", member.name)].append(member)
    yield from groups.values()


def _lists_places(sheet: Sheet, members: list[Member]) -> bool:
    if not (coordinate_columns(sheet.header) or _has_shapes(sheet)) or dates_across(sheet):
        return False
    time = find_time(sheet, ())
    if time is None or not time.columns:
        return time is None or len(members) == 1
    at = next(iter(time.columns.values()))
    if not members[1:] and time.columns.keys() == {"year"} and not sheet.first_cells(at)[1:]:
        return not with_role(sheet.header, "value") and not any(map(has_role, sheet.header))
    # A list of stations may say when each was opened, but so does a list of fires.
    named = [name for name in with_role(sheet.header, "id") if roles(name)["id"] == 0]
    if with_role(sheet.header, "value") or not (named or _LIST_NAME.search(sheet.member.name)):
        return False
    spots = sheet.first_cells(sheet.position[[*with_role(sheet.header, "x"), *sheet.header][0]])
    return (
        bool(_OPENED.search(sheet.header[at]))
        and len(sheet.head) <= 20 * len(spots)
        and len(sheet.first_cells(at)) <= 3 * len(spots)
    )


def _has_shapes(sheet: Sheet) -> bool:
    return any(plain(name) in ("geometry", "geom", "thegeom", "wkt") for name in sheet.header)


def _lists_nearby(paths: list[Path], known: list[Path]) -> Iterator[PlaceList]:
    """The list of stations often lies beside the folder of their files."""
    for folder in dict.fromkeys(path.parent for path in paths):
        for path in sorted(folder.glob("*"))[:2000]:
            if _LIST_NAME.search(path.name) and is_table(path) and path not in [*known, *paths]:
                with suppress(InputError):
                    members = find_tables(path)
                    if members and _lists_places(open_sheets(members[0])[0], members):
                        yield _place_list(path)


def _place_list(path: Path, layer: str | None = None) -> PlaceList:
    spec, known_system = PlacesSpec(path=path, layer=layer), True
    try:
        features = read_features(spec, [])
    except InputError:  # its ids still serve, and the draft asks for its system
        features, known_system = (
            read_features(spec.model_copy(update={"crs": _ANY_PLANE}), []),
            False,
        )
    frame, shapes, crs = features.table, features.shapes, features.crs
    placed = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    frame, shapes = frame[placed], shapes[placed]
    if len(shapes) < 2 or (shapely.get_dimensions(shapes) == 1).all():
        raise InputError(f"{layer or path} holds fewer than two points or polygons.")
    shapes = shapely.transform(shapes, lambda x, y: transform(x, y, crs, WGS84), interleaved=False)
    spots = len(set(shapely.to_wkb(shapes)))
    names = [name for name in frame.columns if frame[name].nunique() > 0.7 * spots]
    names = [name for name in names if not roles(name).keys() & {"x", "y"}]
    names = list(dict.fromkeys(filter(None, [id_column(frame), *names])))
    polygons = bool((shapely.get_dimensions(shapes) == 2).any())
    return PlaceList(path, frame[names], shapes, polygons, layer, known_system)


def _home(sheet: Sheet, members: list[Member], lists: list[PlaceList]) -> Home | None:
    """The column, of any list, that holds most of the ids in its headers, cells or names."""
    columns = [
        sheet.first_cells(n)
        for n, name in enumerate(sheet.header[:60])
        if is_coded(name) or is_text(sheet, n)
    ]
    names = [sheet.name, *map(stem, members[:20]), sheet.member.folders[0]]

    title = (*sheet.station.names, *sheet.station.words)

    def matches(home: Home) -> tuple[int, ...]:
        ids = Ids(home.ids)
        cells = max(
            (n for c in columns if 3 * (n := sum(x in ids for x in c)) >= len(c)), default=0
        )
        headers = sum(name in ids for name in sheet.header)
        inner = len({ids.within(name) for name in sheet.header[:40]} - {None})
        named = sum(bool(ids.within(n)) for n in names) + any(word in ids for word in title)
        return max(cells, headers * (headers > 1)), named, inner * (inner > 1)

    if sheet.located:  # its rows say where they are
        lists = [places for places in lists if not places.polygons]
    homes = [Home(places, column) for places in lists for column in places.columns]
    best = max(homes, key=matches, default=None)
    return best if best and any(matches(best)) else None


def _offers(sheet: Sheet, members: list[Member], home: Home | None) -> Iterator[tuple[Offer, Any]]:
    """Each with what other tables must share, beside its name, to be more of the same."""
    spec, ids = Input(path=(sheet.member.path,)), Ids(home.ids if home else ())
    if not home and not sheet.located:
        find_layout(sheet, spec.model_copy(update={"aggregate": "count"}), "", ids)
        raise InputError(
            "it has no coordinates, and no file lists its stations. Add a table with their ids, "
            "lon and lat, or a vector file."
        )
    title = sheet.name or stem(sheet.member)
    # A folder a station or a month holds more of the same, but pm10 and pm25 do not.
    folders = (
        name if has_role(name) else re.sub(r"\d+", "", name)
        for name in sheet.member.path.parent.parts
        if name not in ids
    )
    kin = (home.places.path if home else None, *filter(None, folders))
    flags = [n for n in with_role(sheet.header, "validity") if _is_yes_or_no(sheet, n)]

    def offer(name: str, /, **keys: Any) -> Offer:
        if flags:
            keys["select"] = keys.get("select", {}) | {flags[0]: ">0"}
        return Offer(name, keys, home=home, located=sheet.located, events="aggregate" in keys)

    try:
        layout = find_layout(sheet, spec, "", ids)
        choices = [sheet.header[n] for n in layout.values]
    except LayoutError as error:
        if error.choices is None:
            raise
        layout, choices = None, error.choices
    if all(map(_OF_A_PERSON.fullmatch, choices)):  # a row a case
        yield offer(title, name=title, aggregate="count"), kin
        return
    if layout is None:
        blank = [name for name, n in sheet.position.items() if not sheet.first_cells(n)]
        measured = [name for name in choices if not _BOOKKEEPING.search(name)] or choices
        for name in sorted(measured, key=blank.__contains__):
            yield offer(name, variable=name), kin
        return
    header = "" if layout.wide or layout.stamps else choices[0]
    anonymous = not header or "value" in roles(header)
    column, kinds = _kinds(layout, members) if anonymous else ("", [])
    for name in kinds or [header] * (not anonymous):
        if kinds and is_number(name):
            label = _POLLUTANTS.get(name, "") * (column == "Pollutant") or f"{column} {name}"
            yield offer(label, name=label, select={column: name}), kin
        else:
            yield offer(name, variable=name), kin
    if anonymous and not kinds:
        if layout.by_name or not re.search(r"[^\W\d_]", title):
            title = sheet.member.folders[bool(ids.within(sheet.member.folders[0]))]
        name, keys = _name_and_units(re.sub(r"[\W_]*\d[\d\-_.]{3,}", "", title) or title)
        keys |= {"sheet": sheet.name} if sheet.name and not layout.by_name else {}
        yield offer(name, name=name, **keys), kin


def _is_yes_or_no(sheet: Sheet, name: str) -> bool:
    return all(is_number(c) or c.lower() in TRUTHS for c in sheet.first_cells(sheet.position[name]))


def _name_and_units(title: str) -> tuple[str, dict[str, str]]:
    name, _, last = title.rpartition("_")
    units = _UNITS_IN_NAME.get(last.lower())
    return (name, {"file_units": units}) if name and units else (title, {})


def _kinds(layout: Layout, members: list[Member]) -> tuple[str, list[str]]:
    """The column that names a row's quantity, and the quantities of a sample of the files."""
    sheet, header = layout.sheet, layout.sheet.header
    worded = (
        n
        for n in layout.labels
        if _KIND.fullmatch(plain(header[n])) or any(map(has_role, sheet.first_cells(n)))
    )
    coded = (
        n
        for n, name in enumerate(header[:60])
        if _KIND.fullmatch(plain(name)) and n not in layout.values
    )
    column = next((n for n in (*worded, *coded) if sheet.first_cells(n)), None)
    if column is None:
        return "", []
    cells = [cell for labels, _ in sheet.blocks([column], ()) for cell in pd.unique(labels[0])]
    for member in members[1 :: len(members) // _SAMPLED_FILES + 1]:
        with suppress(InputError, KeyError):
            other = open_sheets(member)[0]
            cells += other.first_cells(other.position[header[column]])
    kinds = (cell for cell in dict.fromkeys(map(tidy, cells)) if cell != header[column])
    return header[column], [kind for kind in kinds if not is_gap(kind)][:_MOST_KINDS]


def _path_of(members: tuple[Member, ...], tables: dict[Path, list[Member]]) -> str | list[str]:
    """The shortest way to name just these files. A folder or a glob takes in new ones too."""
    paths = list(dict.fromkeys(member.path for member in members))
    if not paths[1:]:
        return paths[0].as_posix()
    names = [path.name for path in paths]
    start, end = _shared_start(names), _shared_start([name[::-1] for name in names])[::-1]
    for path in (*tables, paths[0].parent, paths[0].parent / f"{start}*{end}"):
        with suppress(InputError):
            if {member.path for member in tables.get(path) or find_tables(path)} == set(paths):
                return path.as_posix()
    return [path.as_posix() for path in paths]


def _shared_start(names: list[str]) -> str:
    """Short of any date, so that next year's files match."""
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in same).rstrip("0123456789-")


def _as_events(offers: list[Offer]) -> list[Offer]:
    """The one offer of a list of events: their sizes summed, or else their number."""
    first = offers[0]
    if not first.located or first.events:
        return []
    try:
        _ = (pick(offers, EVENT_SIZE) or first).series
    except EventsError:
        path = first.keys["path"]
        if size := pick(offers, EVENT_SIZE):
            units = {"file_units": "MW"} if size.name.lower() == "frp" else {}
            return [replace(size, keys=size.keys | units | {"aggregate": "sum"}, events=True)]
        keys = {"path": path, "name": "events", "aggregate": "count"}
        return [replace(first, name="events", keys=keys, events=True)]
    except InputError:  # said when it is given a role
        pass
    return []
