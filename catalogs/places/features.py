"""The rows of one file of places: their attributes as text, and their shapes."""

import os
import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from catalogs import sheets
from catalogs.common.problems import listed, nearest, suggestion
from catalogs.formats.files import damage_named
from catalogs.sheets.whole import coordinates
from catalogs.study.schema import PlacesSpec
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, crs_of, is_lonlat

_VECTOR = re.compile(r"\.(shp|gpkg|(geo|topo)?json|kml|gml|gpx|fgb|tab|mif)$", re.IGNORECASE)
_SIDECAR = re.compile(
    r"\.(shx|dbf|prj|cpg|dat|map|id|mid|xsd|gfs|gpkg-wal|wld|(tf|tif|pg|png|jg|jpg)w"
    r"|\w+\.aux\.xml)",
    re.IGNORECASE,
)
_WKT = re.compile(r"(SRID=(\d+);)?\s*((MULTI)?(POINT|POLYGON)|GEOMETRYCOLLECTION)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Features:
    table: pd.DataFrame  # '' where a cell is empty
    shapes: np.ndarray  # None where a row has no position
    crs: str


def with_sidecars(path: Path) -> list[Path]:
    """A file and those beside it that hold its attributes or position; or a folder's files."""
    if path.is_dir():
        return sorted(inner for inner in path.rglob("*") if inner.is_file())
    stem = path.stem.lower()
    beside = (name for name in sorted(os.listdir(path.parent)) if name.lower().startswith(stem))
    own = (name for name in beside if name != path.name and _SIDECAR.fullmatch(name[len(stem) :]))
    return [path, *(path.parent / name for name in own)]


def read_features(spec: PlacesSpec, notes: list[str]) -> Features:
    path = spec.path
    if not path.exists():
        close = nearest(path.name, os.listdir(path.parent) if path.parent.is_dir() else [])
        offer = f" Did you mean {path.parent / close}?" if close else ""
        raise InputError(f"{path} does not exist.{offer} In a study, paths count from its folder.")
    with damage_named(path):
        if _is_geoparquet(path):
            table, shapes, declared = _geoparquet(path)
        elif sheets.is_table(path) and not _is_mapinfo(path):
            table, shapes, declared = _table(spec, notes)
        else:
            table, shapes, declared = _layer(spec, notes)
        if not len(shapes):
            raise InputError("it holds no place. Check the file.")
        return Features(
            table.reset_index(drop=True), shapes, _system(spec, declared, shapes, notes)
        )


def _table(spec: PlacesSpec, notes: list[str]) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    if spec.layer:
        raise InputError("it is a table, which has no layers. Remove layer.")
    table = sheets.read_table(spec.path, notes, spec.encoding)
    names = list(table.columns)
    outline = next(
        (name for name in names if _WKT.match(max(table[name].head(20), key=len, default=""))), None
    )
    if outline and not spec.coordinates:
        return _well_known_text(table, outline)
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


def _well_known_text(table: pd.DataFrame, name: str) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    row, texts = pd.factorize(table[name])
    codes = {match[2] for text in texts if (match := _WKT.match(text)) and match[2]}
    bare = np.array([text.rpartition(";")[2] for text in texts], object)
    shapes = shapely.from_wkt(bare, on_invalid="ignore")
    if broken := [text for text in bare[shapely.is_missing(shapes)] if _WKT.match(text)]:
        raise InputError(
            f"its {name} '{broken[0][:40]}...' is not a whole shape; a spreadsheet may have cut it "
            "short. Save the places as a GeoPackage."
        )
    if len(codes) > 1:
        raise InputError(f"its {name} mixes the systems {listed(sorted(codes))}. Use one.")
    return table.drop(columns=name), shapes[row], f"EPSG:{codes.pop()}" if codes else None


def _is_mapinfo(path: Path) -> bool:
    if path.suffix.lower() != ".tab":
        return False
    with path.open("rb") as file:
        return file.read(6).lower() == b"!table"


def _is_geoparquet(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in (".parquet", ".pq"):
        return suffix in (".geoparquet", ".feather", ".arrow")
    from pyarrow import ArrowInvalid, parquet

    try:
        return b"geo" in (parquet.read_schema(path).metadata or {})
    except ArrowInvalid:  # the reader of tables says what is wrong
        return False


def _geoparquet(path: Path) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    import geopandas

    is_arrow = path.suffix.lower() in (".feather", ".arrow")
    try:
        frame = (geopandas.read_feather if is_arrow else geopandas.read_parquet)(path)
    except ValueError as error:
        raise InputError(f"it cannot be read ({error}). Save it as a GeoPackage.") from None
    frame = frame.reset_index(drop=frame.index.name is None)
    columns = {name: frame[name].to_numpy(object) for name in frame if name != frame.geometry.name}
    return (
        _as_text(columns, len(frame)),
        frame.geometry.to_numpy(),
        frame.crs and frame.crs.to_wkt(),
    )


def _layer(spec: PlacesSpec, notes: list[str]) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    import pyogrio
    from pyogrio import errors

    try:
        with warnings.catch_warnings(action="ignore"):
            dataset, layer = _choose_layer(spec)
            meta, row_ids, blobs, fields = pyogrio.raw.read(
                dataset, layer, spec.encoding, force_2d=True, return_fids=True,
                datetime_as_string=True,
            )  # fmt: skip
            columns = dict(zip(meta["fields"], fields, strict=True))
            if spec.id and spec.id.lower() not in map(str.lower, columns):
                # GDAL keeps a GeoPackage's key, and GeoJSON's numeric id, apart from the rest.
                key = pyogrio.read_info(dataset, layer)["fid_column"]
                numbered = not key and (row_ids != np.arange(len(row_ids))).any()
                if spec.id.lower() in ("fid", key.lower(), "id" * bool(numbered)):
                    columns[spec.id] = row_ids
    except (errors.DataSourceError, errors.DataLayerError, errors.CRSError) as error:
        raise InputError(_why_not(spec.path, error)) from None
    except UnicodeDecodeError:
        raise InputError(
            "its text is not in the encoding that it states. Give the right one, as in "
            "`encoding: gbk`."
        ) from None
    shapes = shapely.from_wkb(blobs, on_invalid="fix")
    table = _as_text(columns, len(shapes))
    if not spec.encoding and meta["encoding"] != "UTF-8":
        table = _decoded(table, spec.path.name, notes)
    return table, shapes, meta["crs"]


def _choose_layer(spec: PlacesSpec) -> tuple[str, str]:
    import pyogrio

    found = [
        (dataset, str(name))
        for dataset in _datasets(spec.path)
        for name, kind in pyogrio.list_layers(dataset)
        if kind is not None
    ]
    names = [name for _, name in found]
    if spec.layer:
        found = [pair for pair in found if pair[1].lower() == spec.layer.lower()]
        if not found:
            raise InputError(f"it has no layer '{spec.layer}'. {suggestion(spec.layer, names)}")
    elif found[1:]:  # GPX lists all the layers that it could have
        found = [p for p in found if pyogrio.read_info(*p, force_feature_count=True)["features"]]
    if not found:
        raise InputError("it has no layer with points or polygons. Check the file.")
    if found[1:]:
        raise InputError(
            f"it has {len(found)} layers: {listed([name for _, name in found], 20)}. Choose one, "
            f"as in `layer: {found[0][1]}`."
        )
    return found[0]


def _datasets(path: Path) -> list[str]:
    """As GDAL names them. It looks only at the top of an archive or a folder by itself."""
    suffix = path.suffix.lower()
    if suffix == ".gz":
        return [f"/vsigzip/{path}"]
    if path.is_dir() and suffix != ".gdb":
        inner = [str(file) for file in with_sidecars(path) if _VECTOR.search(file.name)]
    elif suffix in (".zip", ".kmz") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not re.search(r"(^|/)\._", name)]
        stores = dict.fromkeys(
            m[0] for name in names if (m := re.match(r"(?i).*?\.gdb(?=/)", name))
        )
        inner = [f"/vsizip/{{{path}}}/{name}" for name in (*filter(_VECTOR.search, names), *stores)]
    else:
        inner = []
    return inner or [str(path)]


def _why_not(path: Path, error: Exception) -> str:
    if ".shx" in str(error):
        return (
            "its .shx file is missing or damaged. A shapefile is several files: keep its .shp, "
            ".shx, .dbf and .prj together."
        )
    reason = str(error).split(";")[0].replace(f"'{path}' ", "")[:200]
    return (
        f"it cannot be read as places ({reason}). Give a vector file, such as a GeoPackage, a "
        "shapefile or GeoJSON, or a table with coordinates."
    )


def _as_text(columns: dict[str, np.ndarray], count: int) -> pd.DataFrame:
    texts = {str(name): [_text(value) for value in values] for name, values in columns.items()}
    return pd.DataFrame(texts, index=range(count), dtype=object)


def _text(value: Any) -> str:
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    # Whole numbers come as floats from a column with a gap, and from many shapefiles.
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value).strip()


def _decoded(table: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """A shapefile that names no encoding arrives as Latin-1, which keeps its bytes."""
    from catalogs.common.encodings import guess

    foreign = [text for text in (*table.columns, *table.to_numpy().ravel()) if not text.isascii()]
    if not foreign or max(map(max, foreign)) > "\xff":
        return table
    encoding, sure = guess("\n".join(foreign).encode("latin-1"))

    def decode(text: str) -> str:
        return text.encode("latin-1").decode(encoding, "replace")

    if not sure:
        notes.append(
            f"{name} does not state its encoding, and is read as {encoding} "
            f"({decode(foreign[0])}). Set places.encoding to confirm or correct this."
        )
    return table.map(decode).rename(columns=decode)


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
    return WGS84 if is_lonlat(crs.to_wkt()) else crs.to_wkt()
