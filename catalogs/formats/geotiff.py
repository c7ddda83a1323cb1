"""GeoTIFF, as arrays of (band, y, x)."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from catalogs.common.dates import date_in_name
from catalogs.common.limits import MAX_COORDINATES
from catalogs.formats.raw import Array, Index, Raw, attribute_text
from sid_core.errors import InputError

UNNAMED = "value"
_NO_NAME = re.compile(r"(b|x|band|layer|lyr|day|classification)?[\d_. ]*", re.IGNORECASE)


@contextmanager
def open_geotiff(content: Path | bytearray) -> Iterator[Raw]:
    import rasterio

    with ExitStack() as stack:
        # Listing a folder of thousands of daily files at each opening is slow.
        stack.enter_context(rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE", GDAL_CACHEMAX=2**27))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            if isinstance(content, Path):
                image = stack.enter_context(rasterio.open(content, driver="GTiff"))
            else:
                memory = stack.enter_context(rasterio.MemoryFile(bytes(content)))
                image = stack.enter_context(memory.open(driver="GTiff"))
        arrays = _coordinates(image)
        variables = _variables(image)
        if len(variables) == 1:
            arrays["band"] = Array.of("band", ("band",), np.array(image.indexes))
        for name, bands in variables.items():
            arrays[name] = _array(image, name, bands)
        yield Raw(
            "geotiff", arrays, {**image.tags(), "crs": image.crs.to_wkt() if image.crs else ""}
        )


def _coordinates(image: Any) -> dict[str, Array]:
    affine = image.transform
    if affine.is_identity:
        raise InputError("it is a TIFF with no position on the Earth. Export it as a GeoTIFF.")
    turned = bool(affine.b or affine.d)
    if (image.width * image.height if turned else max(image.shape)) > MAX_COORDINATES:
        raise InputError(f"its {image.height:,} x {image.width:,} cells are too many. Crop it.")
    column, row = np.arange(image.width) + 0.5, np.arange(image.height) + 0.5
    x, y = affine.c + affine.a * column, affine.f + affine.e * row
    if turned:
        x, y = x + affine.b * row[:, None], y[:, None] + affine.d * column
        return {name: Array.of(name, ("y", "x"), v) for name, v in (("x", x), ("y", y))}
    arrays = {}
    for name, centres, step in (("x", x, affine.a), ("y", y, affine.e)):
        arrays[name] = Array.of(name, (name,), centres, bounds=f"{name}_bounds")
        bounds = centres[:, None] + np.array([-0.5, 0.5]) * step
        arrays[f"{name}_bounds"] = Array.of(f"{name}_bounds", (name, "side"), bounds)
    return arrays


def _variables(image: Any) -> dict[str, list[int]]:
    """Bands by the name that their descriptions give, apart from any date or running number."""
    names = [description or "" for description in image.descriptions]
    names = [(date_in_name(name) or ((), name))[1] for name in names]
    for first in (0, 1) if image.count > 2 else ():
        stems = {
            re.sub(rf"^0*{n}(?!\d)|(?<!\d)0*{n}$", "", name, count=1).strip("_. ")
            for n, name in enumerate(names, first)
        }
        if len(stems) == 1:
            names = [*stems] * image.count
    variables: dict[str, list[int]] = {}
    for band, name in enumerate(names):
        variables.setdefault(UNNAMED if _NO_NAME.fullmatch(name) else name, []).append(band)
    return variables


def _array(image: Any, name: str, bands: list[int]) -> Array:
    tags = image.tags() | image.tags(bands[0] + 1)
    (scale, offset), *others = {(image.scales[b], image.offsets[b]) for b in bands}
    attrs = {
        "units": image.units[bands[0]]
        or attribute_text(tags, "units")
        or attribute_text(tags, "unit"),
        "descriptions": [image.descriptions[band] or "" for band in bands],
        "band_times": [image.tags(band + 1).get("NETCDF_DIM_time") for band in bands],
    }
    shape = (len(bands), *image.shape)
    if others:
        read = partial(_read_unpacked, image, np.array(bands) + 1)
        return Array(name, ("band", "y", "x"), shape, np.dtype(float), attrs, read)
    if (scale, offset) == (1, 0):
        scale, offset = (float(tags.get(*tag)) for tag in (("scale_factor", 1), ("add_offset", 0)))
    attrs |= {"scale_factor": scale, "add_offset": offset}
    if image.nodata is not None:
        attrs["_FillValue"] = image.nodata
    dtype = np.dtype(image.dtypes[0])
    masked = any(flag.name == "per_dataset" for flag in image.mask_flag_enums[0])
    read = partial(_read, image, np.array(bands) + 1, masked)
    return Array(name, ("band", "y", "x"), shape, dtype, attrs, read)


def _read_unpacked(image: Any, bands: np.ndarray, index: Index) -> np.ndarray:
    """For bands that each have a scale and an offset of their own."""
    scale, offset = np.array([image.scales, image.offsets])[:, bands[index[0]] - 1, None, None]
    return _read(image, bands, True, index) * scale + offset


def _read(image: Any, bands: np.ndarray, masked: bool, index: Index) -> np.ndarray:
    step, rows, columns = index
    assert isinstance(rows, slice) and isinstance(columns, slice)
    window = (rows.indices(image.height)[:2], columns.indices(image.width)[:2])
    values = image.read(bands[step].tolist(), window=window, masked=masked)
    return values.astype(np.float64).filled(np.nan) if masked else values
