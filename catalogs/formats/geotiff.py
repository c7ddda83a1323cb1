"""GeoTIFF, as arrays of (band, y, x). rioxarray is slow to open, so it is kept for the values."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from catalogs.common.dates import date_in_name
from catalogs.common.limits import MAX_COORDINATES
from catalogs.formats.raw import UNNAMED, Array, Index, Raw, attribute_text
from sid_core.errors import InputError

_NO_NAME = re.compile(r"(b|x|band|layer|lyr|day|classification)?[\d_. ]*", re.IGNORECASE)


@contextmanager
def open_geotiff(content: Path | bytearray) -> Iterator[Raw]:
    import rasterio

    with ExitStack() as stack:
        # Listing a folder of thousands of daily files at each opening is slow.
        stack.enter_context(rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE", GDAL_CACHEMAX=2**27))
        name = content
        if isinstance(content, bytearray):
            name = stack.enter_context(rasterio.MemoryFile(bytes(content))).name
        with warnings.catch_warnings(action="ignore"):
            image = stack.enter_context(rasterio.open(name, driver="GTiff"))
        values = cache(partial(_open_values, image, stack))
        arrays = _coordinates(image)
        variables = _variables(image)
        if len(variables) == 1:
            arrays["band"] = Array.of("band", ("band",), np.array(image.indexes))
        arrays |= {name: _array(image, values, name, bands) for name, bands in variables.items()}
        yield Raw("geotiff", arrays, image.tags() | {"crs": image.crs.wkt if image.crs else ""})


def _open_values(image: Any, stack: ExitStack, masked: bool) -> Any:
    import rasterio.shutil
    import rioxarray

    name = image.name
    if "NETCDF_DIM_EXTRA" in image.tags():  # rioxarray fails on axes that no longer fit the bands
        name = stack.enter_context(rasterio.MemoryFile(ext=".vrt")).name
        rasterio.shutil.copy(image, name, driver="VRT")
        with rasterio.open(name, "r+") as view:
            view.update_tags(NETCDF_DIM_EXTRA="")
    with warnings.catch_warnings(action="ignore"), rioxarray.set_options(export_grid_mapping=False):
        opened: Any = rioxarray.open_rasterio(
            name, parse_coordinates=False, cache=False, masked=masked, decode_times=False
        )
    return stack.enter_context(opened).variable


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


def _array(image: Any, values: Any, name: str, bands: list[int]) -> Array:
    tags = image.tags() | image.tags(bands[0] + 1)
    packings = np.array([image.scales, image.offsets])[:, bands]
    (scale, offset), *others = set(map(tuple, packings.T.tolist()))
    units = image.units[bands[0]] or attribute_text(tags, "units") or attribute_text(tags, "unit")
    attrs = {"units": units, "descriptions": [image.descriptions[band] or "" for band in bands]}
    attrs["band_times"] = [image.tags(band + 1).get("NETCDF_DIM_time") for band in bands]
    masked = bool(others) or any(flag.name == "per_dataset" for flag in image.mask_flag_enums[0])

    def read(index: Index) -> np.ndarray:
        found = values(masked)[np.array(bands)[index[0]], *index[1:]].values
        own_scale, own_offset = packings[:, index[0], None, None]
        return found * own_scale + own_offset if others else found

    if (scale, offset) == (1, 0):
        scale, offset = (float(tags.get(*tag)) for tag in (("scale_factor", 1), ("add_offset", 0)))
    if not others:  # otherwise each band is unpacked as it is read
        attrs |= {"scale_factor": scale, "add_offset": offset}
        attrs |= {} if image.nodata is None else {"_FillValue": image.nodata}
    dtype = np.dtype(float if others else image.dtypes[0])
    return Array(name, ("band", "y", "x"), (len(bands), *image.shape), dtype, attrs, read)
