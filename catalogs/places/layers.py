"""Vector files, also in archives and folders, as attributes, shapes and a coordinate system."""

import os
import re
import tarfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from catalogs import sheets
from catalogs.common.encodings import guess
from catalogs.common.problems import listed, suggestion
from catalogs.study.schema import PlacesSpec
from sid_core.errors import InputError

Rows = tuple[pd.DataFrame, np.ndarray, str | None]

_VECTOR = re.compile(r"\.(shp|gpkg|(geo|topo)?json|kml|gml|gpx|fgb|tab|mif)$", re.IGNORECASE)
_SIDECAR = re.compile(
    r"\.(shx|dbf|prj|cpg|dat|map|id|mid|xsd|gfs|gpkg-wal|wld|(tf|tif|pg|png|jg|jpg)w"
    r"|\w+\.aux\.xml)",
    re.IGNORECASE,
)
_KEEP_TOGETHER = "A shapefile is several files: keep its .shp, .shx, .dbf and .prj together."


def with_sidecars(path: Path) -> list[Path]:
    """A file and those beside it that hold its attributes or position; or a folder's files."""
    if not path.is_file() and holds_only_tables(path):
        return list(dict.fromkeys(member.path for member in sheets.find_tables(path)))
    if path.is_dir():
        return _files_in(path)
    stem = path.stem.lower()
    beside = (name for name in sorted(os.listdir(path.parent)) if name.lower().startswith(stem))
    own = (name for name in beside if name != path.name and _SIDECAR.fullmatch(name[len(stem) :]))
    return [path, *(path.parent / name for name in own)]


def _files_in(folder: Path) -> list[Path]:
    return sorted(inner for inner in folder.rglob("*") if inner.is_file())


def holds_only_tables(path: Path) -> bool:
    """A glob does, and so does a folder or an archive of them with no vector file."""
    suffix = path.suffix.lower()
    if (path.is_dir() and suffix != ".gdb") or (suffix == ".zip" and path.exists()):
        tables = (Path(member.name) for member in sheets.find_tables(path))
        return _datasets(path) == [path.as_posix()] and any(map(sheets.is_table, tables))
    return not path.exists() or (sheets.is_table(path) and not _is_mapinfo(path))


def _is_mapinfo(path: Path) -> bool:
    if path.suffix.lower() != ".tab":
        return False
    with path.open("rb") as file:
        return file.read(6).lower() == b"!table"


def is_geoparquet(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in (".parquet", ".pq"):
        return suffix in (".geoparquet", ".feather", ".arrow")
    from pyarrow import ArrowInvalid, parquet

    try:
        return b"geo" in (parquet.read_schema(path).metadata or {})
    except ArrowInvalid:  # the reader of tables says what is wrong
        return False


def read_geoparquet(path: Path) -> Rows:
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


def read_layer(spec: PlacesSpec, notes: list[str]) -> Rows:
    import pyogrio
    from pyogrio import errors

    try:
        with warnings.catch_warnings(action="ignore"):
            dataset, layer = _choose_layer(spec)
            parts = _shapefile_parts(dataset)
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
    if parts and ".dbf" not in parts:
        raise InputError(f"its .dbf file, which names the places, is missing. {_KEEP_TOGETHER}")
    if re.search(r"(?i)\.km[lz]$", dataset) and not spec.id:
        table = table.drop(columns="id", errors="ignore")  # a serial number of its writer's
    if not spec.encoding and (meta["encoding"] != "UTF-8" or (parts and ".cpg" not in parts)):
        table = _decoded(table, spec.path.name, notes)
    return table, shapes, meta["crs"]


def layer_names(path: Path) -> list[str]:
    """No names where it is not a vector file that can be opened."""
    from pyogrio import errors

    with suppress(errors.DataSourceError), warnings.catch_warnings(action="ignore"):
        return [] if sheets.is_table(path) else [name for _, name in _layers(path)]
    return []


def _layers(path: Path) -> list[tuple[str, str]]:
    import pyogrio

    return [
        (dataset, str(name))
        for dataset in _datasets(path)
        for name, kind in pyogrio.list_layers(dataset)
        if kind is not None
    ]


def _choose_layer(spec: PlacesSpec) -> tuple[str, str]:
    import pyogrio

    found = _layers(spec.path)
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
    from pyogrio import vsi_listtree

    suffix, names = path.suffix.lower(), []
    if path.is_dir():
        names = [] if suffix == ".gdb" else [file.as_posix() for file in _files_in(path)]
    elif suffix in (".zip", ".kmz") and zipfile.is_zipfile(path):
        with suppress(NotADirectoryError):  # GDAL takes an archive of one file for that file
            names = vsi_listtree(f"/vsizip/{{{path}}}")
    elif suffix in (".tar", ".tgz", ".gz") and tarfile.is_tarfile(path):
        with suppress(NotADirectoryError):
            names = vsi_listtree(f"/vsitar/{{{path}}}")
    elif suffix == ".gz":
        return [f"/vsigzip/{path}"]
    names = [name for name in names if not re.search(r"/\._[^/]*$", name)]  # macOS's own
    stores = dict.fromkeys(m[0] for name in names if (m := re.match(r"(?i).*\.gdb(?=/)", name)))
    return [*filter(_VECTOR.search, names), *stores] or [path.as_posix()]


def _shapefile_parts(dataset: str) -> set[str]:
    """The suffixes of its files; none for another format. GDAL reads a cut one without a word."""
    from pyogrio import vsi_listtree

    if not dataset.lower().endswith(".shp"):
        return set()
    if dataset.startswith("/vsi"):
        names = vsi_listtree(dataset.rpartition("/")[0])
    else:
        names = [file.as_posix() for file in with_sidecars(Path(dataset))]
        with Path(dataset).open("rb") as file:
            stated, size = 2 * int.from_bytes(file.read(28)[24:], "big"), file.seek(0, os.SEEK_END)
        if size < stated:
            raise InputError(f"it is cut short, at {size:,} of {stated:,} bytes. Copy it again.")
    return {name[-4:].lower() for name in names if name[:-4].lower() == dataset[:-4].lower()}


def _why_not(path: Path, error: Exception) -> str:
    if ".shx" in str(error):
        return f"its .shx file is missing or damaged. {_KEEP_TOGETHER}"
    if "DBF" in str(error):
        return "its .dbf file is damaged or cut short. Copy it again."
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
    """A shapefile that names no encoding, or only the default, arrives as Latin-1."""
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
