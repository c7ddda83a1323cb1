"""The GeoPackage and the CSV file."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyproj import CRS

from reports.findings import Findings
from reports.gis import qml, shapes
from reports.gis.tables import edge_table, provenance_table, unit_table
from reports.text import error_rates, labels, wording
from sid_core.methods import REGISTRY

# Newer versions add nothing that is used here, and GDAL 3.6 warns when it opens them.
_GEOPACKAGE_VERSION = "1.2"
_FORMULA_START = r"^(?=\s*[=+\-@＝＋－＠]|[\t\r\n])"
_UNCROWDED_SETS = 100
_SET_FIELDS = ["source", "target", "source_place", "target_place", "effect", "source_set_size"]
_SET_FIELDS += ["source_set", "method", "source_set_places", "lag", "lag_set"]


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    description: str
    table: pd.DataFrame | None  # None for a view
    geometry: np.ndarray | None = None
    geometry_type: str | None = None
    style: str | None = None


def write_geopackage(findings: Findings, path: Path | str) -> None:
    """Replace `path` with the layers, their default styles and the run's provenance."""
    # In the order of their names, which is also the order in which they should be stacked.
    layers = [
        *(_edge_layer(findings, method) for method in findings.methods),
        Layer("provenance", "How this file was made", provenance_table(findings)),
        _source_set_layer(findings),
        _unit_layer(findings),
    ]
    write_layers(layers, shapes.layer_crs(findings.places), Path(path))


def write_layers(
    layers: list[Layer], crs: CRS, path: Path, add_views: Callable[[Path], None] | None = None
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=path.parent, prefix=".layers-") as folder,
        warnings.catch_warnings(),
        _unflushed(),
    ):
        # An EPSG system with the file's own datum shift is stored as it is, which is what we want.
        warnings.filterwarnings("ignore", "Passed SRS uses EPSG", RuntimeWarning)
        draft = Path(folder) / "draft.gpkg"
        for layer in [*layers, _style_layer(layers)]:
            if (table := layer.table) is None:
                continue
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
        if add_views:
            add_views(draft)
        draft.replace(path)


@contextmanager
def _unflushed() -> Iterator[None]:
    """SQLite would wait for the disk after every table. A run is flushed once, when published."""
    option = "OGR_SQLITE_SYNCHRONOUS"
    before = pyogrio.get_gdal_config_option(option)
    pyogrio.set_gdal_config_options({option: False})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({option: before})


def write_edges_csv(findings: Findings, path: Path | str) -> None:
    write_csv(edge_table(findings), path)


def write_csv(table: pd.DataFrame, path: Path | str) -> None:
    """In UTF-8. Text that a spreadsheet would run gets a leading apostrophe."""
    table = table.copy()
    for name in table.select_dtypes(["object", "string"]):
        table[name] = table[name].str.replace(_FORMULA_START, "'", regex=True)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _edge_layer(findings: Findings, method: str) -> Layer:
    table = edge_table(findings, method)
    is_main = method == findings.method
    # The legend goes wherever the map does.
    units, about = (
        labels.effect_units(findings),
        f"Lines from source to target, by the {method} method",
    )
    if not is_main:
        about += f", for comparison only. {error_rates.claim(findings.detections[method]).sentence}"
    elif findings.verdict.leads == "footprints":
        about += ". They are samples of a broad pattern, not separate links"
        units += " (samples)"
    units += " (in doubt)" * (findings.verdict.kind == "in_doubt")
    return Layer(
        "edges" if is_main else f"edges_{method}",
        described(findings, about.removesuffix(".")),
        table,
        shapes.edge_lines(findings.places, table["source"].to_numpy(), table["target"].to_numpy()),
        shapes.line_type(findings.places),
        qml.edge_style(table["effect"].to_numpy(), units, shown=is_main),
    )


def _source_set_layer(findings: Findings) -> Layer:
    method = max(findings.methods, key=lambda name: REGISTRY[name].gives_source_sets)
    table = edge_table(findings, method)
    table = table.filter(_SET_FIELDS)
    sets = list(findings.detections[method].edges["source_set"])
    as_points = shapes.is_point(findings.places)[findings.detection.units["is_source"]].any()
    shown = method == findings.method and findings.trusts_edges
    uncertain = table["source_set_size"].between(2, qml.SMALL_SET).sum()
    return Layer(
        "source_sets",
        described(findings, "For each edge, the units that the data cannot tell from its source"),
        table,
        shapes.set_shapes(findings.places, sets, as_points),
        "MultiPoint" if as_points else "MultiPolygon",
        qml.source_set_style(shown=shown and uncertain <= _UNCROWDED_SETS, as_points=as_points),
    )


def _unit_layer(findings: Findings) -> Layer:
    table, kind = unit_table(findings), shapes.unit_type(findings.places)
    shaded = "received_total" if findings.verdict.leads == "footprints" else "interference_effect"
    return Layer(
        "units",
        described(findings, f"The study's {findings.places.noun}s"),
        table,
        shapes.unit_shapes(findings.places),
        kind,
        qml.unit_style(table, shaded, labels.effect_units(findings), kind),
    )


def _style_layer(layers: list[Layer]) -> Layer:
    styled = [(layer.name, layer.style, layer.description) for layer in layers if layer.style]
    table = pd.DataFrame(styled, columns=["f_table_name", "styleQML", "description"])
    table[["f_table_catalog", "f_table_schema", "styleSLD", "owner", "ui"]] = ""
    table = table.assign(f_geometry_column="geom", styleName=table.f_table_name, useAsDefault=True)
    # QGIS sorts a layer's styles by this column, and fills it when a user saves another.
    table["update_time"] = pd.Series(pd.NaT, dtype="datetime64[ms]")
    return Layer("layer_styles", "Default styles for QGIS", table)


def described(findings: Findings, what: str) -> str:
    units = labels.change_units(findings)
    synthetic = " The data are synthetic." if findings.is_synthetic else ""
    return (
        f"{what}. Effects are {labels.contrast(findings)}, in {units}.{synthetic} The study's "
        f"verdict: {wording.verdict(findings)}. {wording.reason(findings)}"
    )
