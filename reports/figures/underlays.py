"""What lies beneath a map: coasts, or the user's boundaries and backdrop. Nothing is downloaded."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import rasterio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import from_bounds
from rasterio.vrt import WarpedVRT

from reports.figures.coasts import Coasts, load_coasts
from reports.figures.outlines import on_map
from reports.gis import shapes
from sid_core.errors import InputError
from sid_core.space import Places

_PIXELS = 700
_LONLAT = CRS.from_epsg(4326)


@dataclass(frozen=True, eq=False)
class Underlays:
    lines: list[np.ndarray] = field(default_factory=list)  # each (m, 2), in the places' coordinates
    image: np.ndarray | None = None  # RGBA over the places' bounds, north first
    notes: list[str] = field(default_factory=list)
    coasts: Coasts = field(default_factory=Coasts)


def check_underlays(boundaries: Path | None, backdrop: Path | None) -> None:
    """Raise InputError for a file that the maps could not use, before any work is done."""
    if boundaries is not None:
        _boundary_layers(Path(boundaries))
    if backdrop is not None:
        with _open_backdrop(Path(backdrop)) as raster:
            _backdrop_crs(raster, Path(backdrop))


def load_underlays(places: Places, boundaries: Path | None, backdrop: Path | None) -> Underlays:
    lines = [] if boundaries is None else _boundary_lines(places, Path(boundaries))
    image = None if backdrop is None else _backdrop_image(places, Path(backdrop))
    missed = {"boundaries": not lines and boundaries, "backdrop": image is None and backdrop}
    notes = [
        f"The {key} file {Path(path).name} has nothing in the study's area, so the maps omit it."
        for key, path in missed.items()
        if path
    ]
    coasts = load_coasts(places)
    # The user's own lines have their own coast, which a second would blur.
    return Underlays(lines, image, notes, Coasts(grounds=coasts.grounds) if lines else coasts)


def _boundary_layers(path: Path) -> list[tuple[str, CRS]]:
    if not path.exists():
        raise InputError(f"boundaries: {path} does not exist. Correct the path, or remove the key.")
    try:
        described = [
            pyogrio.read_info(path, layer=name, force_total_bounds=True)
            for name, kind in pyogrio.list_layers(path)
            if kind and "Point" not in kind
        ]
    except (DataSourceError, DataLayerError) as error:
        raise InputError(
            f"boundaries: {path} cannot be read as a vector file. Give a GeoPackage, a GeoJSON "
            "file, or a shapefile with its .shx and .prj beside it."
        ) from error
    if not described:
        raise InputError(f"boundaries: {path} has no lines or polygons. Give a file of outlines.")
    return [
        (info["layer_name"], _crs(info["crs"], info["total_bounds"], f"boundaries: {path}"))
        for info in described
    ]


def _crs(declared: object, bounds: tuple[float, ...] | None, what: str) -> CRS:
    if declared:
        crs = CRS.from_user_input(declared)
        if crs.is_geographic or crs.is_projected:
            return crs
    elif bounds and -181 <= bounds[0] <= bounds[2] <= 361 and max(map(abs, bounds[1::2])) <= 91:
        return _LONLAT
    raise InputError(
        f"{what} names no coordinate system, and its coordinates are not degrees. Save it again "
        "with its CRS."
    )


def _boundary_lines(places: Places, path: Path) -> list[np.ndarray]:
    lines = []
    for name, crs in _boundary_layers(path):
        try:
            geometries = gpd.read_file(path, layer=name, columns=[], on_invalid="ignore").geometry
        except (DataSourceError, DataLayerError) as error:
            raise InputError(f"boundaries: {path} is damaged. Fetch it again.") from error
        lines += on_map(places, geometries.to_numpy(), crs)
    return lines


def _open_backdrop(path: Path) -> rasterio.DatasetReader:
    if not path.exists():
        raise InputError(f"backdrop: {path} does not exist. Correct the path, or remove the key.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            raster = rasterio.open(path)
    except RasterioError as error:
        raise InputError(f"backdrop: {path} cannot be read as a raster. Give a GeoTIFF.") from error
    if not raster.count or raster.transform.is_identity:
        raster.close()
        raise InputError(
            f"backdrop: {path} is not one map with coordinates. Give a GeoTIFF, or a NetCDF file "
            "with a single variable."
        )
    return raster


def _backdrop_crs(raster: rasterio.DatasetReader, path: Path) -> CRS:
    return _crs(raster.crs and raster.crs.to_wkt(), tuple(raster.bounds), f"backdrop: {path}")


def _backdrop_image(places: Places, path: Path) -> np.ndarray | None:
    west, south, east, north = shapes.bounds(places)
    pixel = max(east - west, north - south) / _PIXELS
    rows, columns = max(round((north - south) / pixel), 2), max(round((east - west) / pixel), 2)
    onto = {"crs": places.crs, "transform": from_bounds(west, south, east, north, columns, rows)}
    onto |= {"width": columns, "height": rows, "dtype": "float32", "nodata": np.nan}
    onto["resampling"] = Resampling.bilinear
    with _open_backdrop(path) as raster:
        is_photo = raster.colorinterp[:3] == (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
        crs, (a, b, c, *down) = _backdrop_crs(raster, path), raster.transform[:6]
        values = np.full((rows, columns), np.nan)
        try:
            for turn in (0, -360, 360) if crs.is_geographic else (0,):
                onto["src_transform"] = rasterio.Affine(a, b, c + turn, *down)
                with WarpedVRT(raster, crs.to_wkt(), **onto) as view:
                    values = np.fmax(values, view.read([1, 2, 3] if is_photo else [1]).mean(axis=0))
                if np.isfinite(values).all():
                    break
        except RasterioError as error:
            raise InputError(f"backdrop: {path} is damaged. Fetch it again.") from error
    return _shaded(values, is_photo=is_photo) if np.isfinite(values).any() else None


def _shaded(values: np.ndarray, *, is_photo: bool) -> np.ndarray:
    """Pale grey, so that the map's colours keep their meaning: high ground dark, lit from NW."""
    low, high = np.nanquantile(values, [0.01, 0.99])
    level = np.nan_to_num((values - low) / (high - low or 1))
    if is_photo:
        grey = 0.62 + 0.38 * level.clip(0, 1)
    else:
        facing = np.add(*np.gradient(level))
        relief = np.tanh(facing / (2 * np.quantile(np.abs(facing), 0.9) or 1))
        grey = 0.96 - 0.14 * level.clip(0, 1) + 0.11 * relief
    grey = np.where(np.isfinite(values), grey.clip(0, 1), 1)
    return (255 * np.dstack([grey, grey, grey, np.ones_like(grey)])).astype(np.uint8)
