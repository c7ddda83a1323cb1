"""The user's own boundaries and backdrop, brought onto the lattice. Nothing is downloaded."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import rasterio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS, Transformer
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from reports.grid import Grid, wrap
from sid_core.errors import InputError

_PIXELS = 700
_OUTLINE_POINTS = 41
_LONLAT = CRS.from_epsg(4326)


@dataclass(frozen=True, eq=False)
class Underlays:
    lines: list[np.ndarray] = field(default_factory=list)  # each (m, 2), on the lattice
    image: np.ndarray | None = None  # RGBA over the lattice's bounds, north first
    notes: list[str] = field(default_factory=list)


def check_underlays(boundaries: Path | None, backdrop: Path | None) -> None:
    """Raise InputError for a file that the maps could not use, before any work is done."""
    if boundaries is not None:
        _boundary_layers(Path(boundaries))
    if backdrop is not None:
        with _open_backdrop(Path(backdrop)) as raster:
            _backdrop_crs(raster, Path(backdrop))


def load_underlays(grid: Grid, boundaries: Path | None, backdrop: Path | None) -> Underlays:
    lines = [] if boundaries is None else _boundary_lines(grid, Path(boundaries))
    image = None if backdrop is None else _backdrop_image(grid, Path(backdrop))
    missed = {"boundaries": not lines and boundaries, "backdrop": image is None and backdrop}
    notes = [
        f"The {key} file {Path(path).name} has nothing inside the lattice, so the maps omit it."
        for key, path in missed.items()
        if path
    ]
    return Underlays(lines, image, notes)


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


def _boundary_lines(grid: Grid, path: Path) -> list[np.ndarray]:
    west, south, east, north = grid.bounds
    lines: list[np.ndarray] = []
    for name, crs in _boundary_layers(path):
        try:
            geometries = gpd.read_file(path, layer=name, columns=[], on_invalid="ignore").geometry
        except (DataSourceError, DataLayerError) as error:
            raise InputError(f"boundaries: {path} is damaged. Fetch it again.") from error
        parts = shapely.get_parts(shapely.get_parts(geometries.to_numpy()))
        outlines = np.concatenate(
            [shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]]
        )
        outlines = _near(grid, outlines, crs)
        if crs.is_geographic:
            outlines = shapely.segmentize(outlines, 0.25)
        points, owner = shapely.get_coordinates(outlines, return_index=True)
        x, y = Transformer.from_crs(crs, grid.crs, always_xy=True).transform(*points.T)
        usable = np.isfinite(x) & np.isfinite(y)
        x, y, owner = x[usable], y[usable], owner[usable]
        starts = np.diff(owner, prepend=-1) != 0
        if grid.crs.is_geographic:
            x = wrap(x, grid.middle[0])
            starts[1:] |= np.abs(np.diff(x)) > 180
        run = np.cumsum(starts) - 1
        long_enough = np.bincount(run)[run] > 1
        if not long_enough.any():
            continue
        moved = shapely.linestrings(
            np.column_stack([x, y])[long_enough],
            indices=np.unique(run[long_enough], return_inverse=True)[1],
        )
        inside = shapely.get_parts(shapely.clip_by_rect(moved, west, south, east, north))
        plain = shapely.simplify(inside, max(east - west, north - south) / 2000)
        lines += [shapely.get_coordinates(line) for line in plain if not line.is_empty]
    return lines


def _near(grid: Grid, outlines: np.ndarray, crs: CRS) -> np.ndarray:
    """Cut away the rest of the world, which the lattice's projection may fold onto the map."""
    x, y = _sample_points(grid, crs, _OUTLINE_POINTS, _OUTLINE_POINTS)
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    if not x.size:
        return outlines[:0]
    shifts = [0]
    if crs.is_geographic:
        x, shifts = wrap(x, x[x.size // 2]), [-360, 0, 360]
    margin = max(np.ptp(x), np.ptp(y)) / 10
    west, south, east, north = (
        x.min() - margin,
        y.min() - margin,
        x.max() + margin,
        y.max() + margin,
    )
    if crs.is_geographic and east - west >= 360:
        west, east, shifts = -540, 540, [0]
    cuts = [shapely.clip_by_rect(outlines, west + by, south, east + by, north) for by in shifts]
    return shapely.get_parts(np.concatenate(cuts))


def _sample_points(grid: Grid, crs: CRS, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres of rows x columns pixels over the lattice, in `crs`."""
    west, south, east, north = grid.bounds
    x, y = np.meshgrid(
        np.linspace(west, east, 2 * columns + 1)[1::2],
        np.linspace(north, south, 2 * rows + 1)[1::2],
    )
    return Transformer.from_crs(grid.crs, crs, always_xy=True).transform(x, y)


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


def _backdrop_image(grid: Grid, path: Path) -> np.ndarray | None:
    west, south, east, north = grid.bounds
    pixel = max(east - west, north - south) / _PIXELS
    shape = max(round((north - south) / pixel), 2), max(round((east - west) / pixel), 2)
    with _open_backdrop(path) as raster:
        crs = _backdrop_crs(raster, path)
        x, y = _sample_points(grid, crs, *shape)
        to_pixels = np.reshape(tuple(~raster.transform)[:6], (2, 3))
        with np.errstate(invalid="ignore"):
            if crs.is_geographic:
                x = wrap(x, (raster.bounds.left + raster.bounds.right) / 2)
            column, row = (a * x + b * y + c for a, b, c in to_pixels)
        inside = (column >= 0) & (column < raster.width) & (row >= 0) & (row < raster.height)
        if not inside.any():
            return None
        is_photo = raster.colorinterp[:3] == (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
        values = np.full(shape, np.nan)
        try:
            values[inside] = _read_at(raster, row[inside], column[inside], 3 if is_photo else 1)
        except RasterioError as error:
            raise InputError(f"backdrop: {path} is damaged. Fetch it again.") from error
    return _shaded(values, is_photo=is_photo) if np.isfinite(values).any() else None


def _read_at(
    raster: rasterio.DatasetReader, row: np.ndarray, column: np.ndarray, bands: int
) -> np.ndarray:
    """Interpolate the bands' mean, reading only the window needed and no finer than the map."""
    from scipy.ndimage import map_coordinates

    top, left = int(row.min()), int(column.min())
    height, width = int(row.max()) + 1 - top, int(column.max()) + 1 - left
    shape = min(height, 2 * _PIXELS), min(width, 4 * _PIXELS)
    window = raster.read(
        list(range(1, bands + 1)),
        window=Window(left, top, width, height),
        out_shape=(bands, *shape),
        resampling=Resampling.nearest,
        masked=True,
    )
    at = [(row - top) * shape[0] / height - 0.5, (column - left) * shape[1] / width - 0.5]
    values = window.astype(float).filled(np.nan).mean(axis=0)
    return map_coordinates(values, at, order=1, mode="nearest")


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
