"""The rows of one file of places: their attributes as text, and their shapes."""

import glob
import os
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from catalogs import sheets
from catalogs.common.problems import listed, nearest
from catalogs.formats.files import damage_named
from catalogs.places.layers import (
    Rows,
    holds_only_tables,
    is_geoparquet,
    read_geoparquet,
    read_layer,
)
from catalogs.sheets.whole import coordinates
from catalogs.space.shapes import on_wgs84
from catalogs.study.schema import PlacesSpec
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, crs_of, is_lonlat

_WKT = re.compile(r"(SRID=(\d+);)?\s*((MULTI)?(POINT|POLYGON)|GEOMETRYCOLLECTION)\b", re.IGNORECASE)
_WKB = re.compile(r"01(0[13467]0000[02]0)[0-9A-F]{32,}$", re.IGNORECASE)  # as PostGIS exports it


@dataclass(frozen=True, eq=False)
class Features:
    table: pd.DataFrame  # '' where a cell is empty
    shapes: np.ndarray  # None where a row has no position
    crs: str


def read_features(spec: PlacesSpec, notes: list[str]) -> Features:
    path = spec.path
    if not path.exists() and not (glob.has_magic(str(path)) and sheets.find_tables(path)):
        close = nearest(path.name, os.listdir(path.parent) if path.parent.is_dir() else [])
        offer = f" Did you mean {path.parent / close}?" if close else ""
        raise InputError(f"{path} does not exist.{offer} In a study, paths count from its folder.")
    with damage_named(path):
        if path.exists() and is_geoparquet(path):
            table, shapes, declared = read_geoparquet(path)
        elif holds_only_tables(path):
            table, shapes, declared = _table(spec, notes)
        else:
            table, shapes, declared = read_layer(spec, notes)
        table = sheets.with_joined(table, spec.id or "")
        if not len(shapes):
            raise InputError("it holds no place. Check the file.")
        crs = _system(spec, declared, shapes, notes)
        if is_lonlat(crs):
            shapes, crs = on_wgs84(shapes, crs), WGS84
        return Features(table.reset_index(drop=True), shapes, crs)


def _table(spec: PlacesSpec, notes: list[str]) -> Rows:
    if spec.layer:
        raise InputError("it is a table, which has no layers. Remove layer.")
    filters = (
        f for f in (spec.select, spec.exclude, spec.sources, spec.targets) if isinstance(f, dict)
    )
    wanted = [spec.id or "", *(spec.coordinates or ()), *(name for one in filters for name in one)]
    table = sheets.read_table(spec.path, notes, spec.encoding, wanted)
    names = list(table.columns)
    for name in () if spec.coordinates else names:
        longest = max(table[name].head(20), key=len, default="")
        if _WKT.match(longest) or _WKB.match(longest):
            return _written_shapes(table, name)
    columns = sheets.coordinate_columns(names)
    if spec.coordinates:
        x_name, y_name = (sheets.find_column(names, name) for name in spec.coordinates)
        columns = x_name, y_name
    if columns is None:
        raise InputError(
            f"it has no coordinates among its columns ({listed(names, 12)}). Name the two, as in "
            "`coordinates: [lon, lat]`."
        )
    # A table of measurements repeats each position many times.
    row, distinct = pd.MultiIndex.from_frame(table[list(columns)]).factorize()
    across, up = (distinct.get_level_values(n).to_numpy(object) for n in (0, 1))
    x, y = coordinates(across, up, columns, spec.crs)
    points = np.where(np.isnan(x), np.array(None), shapely.points(x, y))
    return table, points[row], WGS84


def _written_shapes(table: pd.DataFrame, name: str) -> Rows:
    row, texts = pd.factorize(table[name])
    shapes, codes = np.full(len(texts), None), set()
    for n, text in enumerate(texts):
        if match := _WKT.match(text):
            shapes[n] = shapely.from_wkt(text.rpartition(";")[2], on_invalid="fix")
            codes.add(int(match[2] or 0))
        elif _WKB.match(text):
            shapes[n] = shapely.from_wkb(text, on_invalid="fix")
            codes.add(int(shapely.get_srid(shapes[n])))
        else:
            continue
        if shapes[n] is None:
            raise InputError(
                f"its {name} '{text[:40]}...' is not a whole shape; a spreadsheet may have cut it "
                "short. Save the places as a GeoPackage."
            )
    systems = [f"EPSG:{code}" for code in sorted(codes) if code]
    if systems[1:]:
        raise InputError(f"its {name} mixes the systems {listed(systems)}. Use one.")
    return table.drop(columns=name), shapes[row], systems[0] if systems else None


def _system(spec: PlacesSpec, declared: str | None, shapes: np.ndarray, notes: list[str]) -> str:
    text = spec.crs or declared
    crs = crs_of(text).to_2d() if text else None
    # A GeoPackage with no system names a placeholder.
    if crs and (not (crs.is_geographic or crs.is_projected) or crs.name.startswith("Undefined")):
        crs = None
    west, south, east, north = shapely.total_bounds(shapes)
    beyond = max(-south, north) > 90.001 or max(-west, east) > 360.001
    if beyond and (crs is None or crs.is_geographic):
        swapped = max(-west, east) <= 90 and max(-south, north) <= 180
        raise InputError(
            f"its x runs from {west:.7g} to {east:.7g} and its y from {south:.7g} to {north:.7g}, "
            "which are not longitudes and latitudes. "
            + ("Are they swapped?" if swapped else "Give their system, as in `crs: EPSG:32633`.")
        )
    if crs is None:
        notes.append(
            f"{spec.path.name} states no coordinate system; its x and y are taken as longitude and "
            "latitude. Set places.crs to confirm or correct this."
        )
        return WGS84
    if not spec.crs and crs.is_projected and max(-south, north) <= 90 and max(-west, east) <= 180:
        raise InputError(
            f"it states the system {crs.name}, but its x ({west:.7g} to {east:.7g}) and y "
            f"({south:.7g} to {north:.7g}) look like degrees. If they are, add `crs: EPSG:4326`."
        )
    return crs.to_wkt()
