"""The GeoPackage and the CSV file."""

import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from reports.findings import Findings
from reports.gis import qml, shapes
from reports.gis.tables import edge_table, provenance_table, unit_table
from reports.text import labels

__all__ = ["edge_table", "write_edges_csv", "write_geopackage"]

# Newer versions add nothing that is used here, and GDAL 3.6 warns when it opens them.
_GEOPACKAGE_VERSION = "1.2"
_FORMULA_START = r"^(?=\s*[=+\-@＝＋－＠]|[\t\r\n])"
_UNCROWDED_SETS = 100


@dataclass(frozen=True, eq=False)
class _Layer:
    name: str
    description: str
    table: pd.DataFrame
    geometry: np.ndarray | None = None
    geometry_type: str | None = None
    style: str | None = None


def write_geopackage(findings: Findings, path: Path | str) -> None:
    """Replace `path` with the layers, their default styles and the run's provenance."""
    path = Path(path)
    # In the order of their names, which is also the order in which they should be stacked.
    layers = [
        *(_edge_layer(findings, method) for method in findings.methods),
        _Layer("provenance", "How this file was made", provenance_table(findings)),
        _source_set_layer(findings),
        _unit_layer(findings),
    ]
    crs = shapes.layer_crs(findings.grid)
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=path.parent, prefix=".layers-") as folder,
        warnings.catch_warnings(),
    ):
        # An EPSG system with the file's own datum shift is stored as it is, which is what we want.
        warnings.filterwarnings("ignore", "Passed SRS uses EPSG", RuntimeWarning)
        draft = Path(folder) / "draft.gpkg"
        for layer in [*layers, _style_layer(layers)]:
            table = layer.table
            if layer.geometry is not None:
                table = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(layer.geometry), crs=crs)
            pyogrio.write_dataframe(
                table,
                draft,
                layer=layer.name,
                driver="GPKG",
                geometry_type=layer.geometry_type,
                dataset_options={"VERSION": _GEOPACKAGE_VERSION},
                layer_options={"DESCRIPTION": layer.description},
            )
        draft.replace(path)


def write_edges_csv(findings: Findings, path: Path | str) -> None:
    """The `edges` table in UTF-8. Text that a spreadsheet would run gets a leading apostrophe."""
    table = edge_table(findings)
    for name in table.columns[table.dtypes == np.dtype(object)]:
        table[name] = table[name].str.replace(_FORMULA_START, "'", regex=True)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _edge_layer(findings: Findings, method: str) -> _Layer:
    table = edge_table(findings, method)
    is_main = method == findings.method
    return _Layer(
        "edges" if is_main else f"edges_{method}",
        _described(findings, f"Lines from source to target, by the {method} method"),
        table,
        shapes.edge_lines(findings.grid, table["source"].to_numpy(), table["target"].to_numpy()),
        shapes.line_type(findings.grid),
        qml.edge_style(table["effect"].to_numpy(), labels.effect_units(findings), shown=is_main),
    )


def _source_set_layer(findings: Findings) -> _Layer:
    method = "robust" if "robust" in findings.detections else findings.method
    table = edge_table(findings, method)
    table = table[["source", "target", "effect", "source_set_size", "source_set", "method"]]
    uncertain = table["source_set_size"].between(2, qml.SMALL_SET).sum()
    return _Layer(
        "source_sets",
        _described(findings, "For each edge, the cells that the data cannot tell from its source"),
        table,
        shapes.set_polygons(findings.grid, list(findings.detections[method].edges["source_set"])),
        "MultiPolygon",
        qml.source_set_style(shown=method == findings.method and uncertain <= _UNCROWDED_SETS),
    )


def _unit_layer(findings: Findings) -> _Layer:
    table = unit_table(findings)
    return _Layer(
        "units",
        _described(findings, "The lattice's cells"),
        table,
        shapes.cell_polygons(findings.grid),
        "Polygon",
        qml.unit_style(table["interference_effect"].to_numpy(), labels.effect_units(findings)),
    )


def _style_layer(layers: list[_Layer]) -> _Layer:
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": layer.name,
            "f_geometry_column": "geom",
            "styleName": layer.name,
            "styleQML": layer.style,
            "styleSLD": "",
            "useAsDefault": True,
            "description": layer.description,
            "owner": "",
            "ui": "",
        }
        for layer in layers
        if layer.style
    ]
    # QGIS sorts a layer's styles by this column, and fills it when a user saves another.
    table = pd.DataFrame(rows).assign(update_time=pd.Series(pd.NaT, dtype="datetime64[ms]"))
    return _Layer("layer_styles", "Default styles for QGIS", table)


def _described(findings: Findings, what: str) -> str:
    units = labels.effect_units(findings)
    synthetic = " The data are synthetic." if findings.is_synthetic else ""
    return f"{what}. Effects are treated minus untreated, in {units}.{synthetic}"
