"""GeoTIFF, as arrays of (band, y, x). rioxarray is slow to open, so it reads only stacks."""

import os
import re
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from catalogs.common.limits import MAX_COORDINATES
from catalogs.common.naming import read_names, running_numbers
from catalogs.formats.files import Member, damage_named, open_bytes
from catalogs.formats.raw import UNNAMED, Array, Index, Raw, attribute_text, decode
from sid_core.errors import InputError

_NO_NAME = re.compile(r"(b|x|y|band|layer|lyr|day|classification)?[\d_. ]*", re.IGNORECASE)


# What a NetCDF or HDF file said of its values, which GDAL carries over.
_CARRIED = (
    "missing_value", "valid_range", "valid_min", "valid_max", "standard_name", "cell_methods",
    "GRIB_stepType",
)  # fmt: skip
_SIDECAR_BYTES = 2**28


@contextmanager
def open_geotiff(content: Path | bytearray, member: Member) -> Iterator[Raw]:
    import rasterio

    with ExitStack() as stack:
        with _settings():
            name = _with_sidecars(content, member, stack)
            with warnings.catch_warnings(action="ignore"):
                image = stack.enter_context(closing(rasterio.open(name, driver="GTiff")))
            raw = _raw(image, member, cache(partial(_open_values, image, stack)))
        yield raw


def _settings() -> Any:
    """They must nest, which open files need not, so they last only for a call."""
    import rasterio

    # Listing a folder of thousands of daily files at each opening is slow.
    return rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE", GDAL_CACHEMAX=2**27)


def _raw(image: Any, member: Member, values: Any) -> Raw:
    arrays = coordinates(image)
    variables = _variables(image.descriptions)
    if len(variables) == 1:
        arrays["band"] = Array.of("band", ("band",), np.array(image.indexes))
    arrays |= {name: _array(image, values, name, bands) for name, bands in variables.items()}
    stated = (decode(_bytes(s)) for s in member.sidecars if s.name.lower().endswith(".prj"))
    crs = image.crs.wkt if image.crs else next(stated, "")
    return Raw("geotiff", arrays, image.tags() | {"crs": crs})


def _with_sidecars(content: Path | bytearray, member: Member, stack: ExitStack) -> Path | str:
    """Put them beside the image under names of ours, unless GDAL finds them as they are."""
    import rasterio

    if content == member.path:
        if os.name == "nt" or {s.name for s in member.sidecars} <= _known_to_gdal(member.path):
            return member.path
        content = Path(stack.enter_context(tempfile.TemporaryDirectory()), "member")
        content.symlink_to(member.path.absolute())
    files = {}
    for sidecar in member.sidecars:
        end = sidecar.name.lower().rpartition(".")[2]
        files[{"xml": "member.aux.xml", "msk": "member.msk"}.get(end, f"member.{end}")] = sidecar
    if world := next((files[name] for name in files if name.endswith("w")), None):
        files["member.wld"] = world
    if isinstance(content, Path):
        for name, sidecar in files.items():
            content.with_name(name).write_bytes(_bytes(sidecar))
        return content
    folder = uuid.uuid4().hex
    for name, sidecar in files.items():
        stack.enter_context(rasterio.MemoryFile(_bytes(sidecar), dirname=folder, filename=name))
    image = rasterio.MemoryFile(bytes(content), dirname=folder, filename="member")
    return stack.enter_context(image).name


def _known_to_gdal(image: Path) -> set[str]:
    ends = [".wld", ".prj", f"{image.suffix}.aux.xml", f"{image.suffix}.msk"]
    return {image.stem + end for end in ends + [".tfw"] * (image.suffix == ".tif")}


def _bytes(sidecar: Member) -> bytes:
    with damage_named(sidecar), open_bytes(sidecar) as (stream, _):
        return stream.read(_SIDECAR_BYTES)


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


def _only_band(image: Any, index: Index, masked: bool) -> np.ndarray:
    """Such files come by the thousand, and opening each again would double their time."""
    spans: list[Any] = [range(size)[at] for size, at in zip(image.shape, index[1:], strict=True)]
    found = image.read(window=tuple((span.start, span.stop) for span in spans), masked=masked)
    return (found.astype(float).filled(np.nan) if masked else found)[index[0]]


def coordinates(image: Any) -> dict[str, Array]:
    affine = image.transform
    if affine.is_identity:
        raise InputError(
            "it is an image with no position on the Earth. Export it as a GeoTIFF, or put its "
            "world file beside it."
        )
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


@lru_cache(maxsize=8)
def _variables(descriptions: tuple[str | None, ...]) -> dict[str, dict[int, int | None]]:
    """Bands by the name that their descriptions give, each with any running number."""
    read = read_names([description or "" for description in descriptions])
    names: list[tuple[str, int | None]] = [(one.rest, None) for one in read]
    if not any(one.date for one in read):
        names = running_numbers([one.rest for one in read])
    variables: dict[str, dict[int, int | None]] = {}
    for band, (name, number) in enumerate(names):
        if _NO_NAME.fullmatch(name):
            own = re.fullmatch(r"\D*(\d{1,9})", name)
            name, number = UNNAMED, int(own[1]) if own and number is None else number
        variables.setdefault(name, {})[band] = number
    return variables


def _array(image: Any, values: Any, name: str, numbers: dict[int, int | None]) -> Array:
    bands = list(numbers)
    notes: tuple[str, ...] = ()
    tags = image.tags() | image.tags(bands[0] + 1)
    packings = np.array([image.scales, image.offsets])[:, bands]
    (scale, offset), *others = set(map(tuple, packings.T.tolist()))
    units = image.units[bands[0]] or attribute_text(tags, "units") or attribute_text(tags, "unit")
    every_unit, descriptions = image.units, image.descriptions
    if len(differing := sorted({every_unit[band] for band in bands} - {None, ""})) > 1:
        notes = (f"has bands in {' and '.join(differing)}, which are all taken to be {units}.",)
    attrs = {key: tags[key] for key in _CARRIED if key in tags}
    attrs |= {"units": units, "descriptions": [descriptions[band] or "" for band in bands]}
    attrs["band_numbers"] = list(numbers.values())
    attrs["band_times"] = [image.tags(band + 1).get("NETCDF_DIM_time") for band in bands]
    masked = bool(others) or any(flag.name == "per_dataset" for flag in image.mask_flag_enums[0])

    def read(index: Index) -> np.ndarray:
        with _settings():
            if image.count == 1:
                found = _only_band(image, index, masked)
            else:
                found = values(masked)[np.array(bands)[index[0]], *index[1:]].values
        own_scale, own_offset = packings[:, index[0], None, None]
        return found * own_scale + own_offset if others else found

    if (scale, offset) == (1, 0):
        scale, offset = (float(tags.get(*tag)) for tag in (("scale_factor", 1), ("add_offset", 0)))
    if not others:  # otherwise each band is unpacked as it is read
        attrs |= {"scale_factor": scale, "add_offset": offset}
        fill = tags.get("_FillValue") if image.nodata is None else image.nodata
        attrs |= {} if fill is None else {"_FillValue": fill}
    dtype, shape = np.dtype(float if others else image.dtypes[0]), (len(bands), *image.shape)
    return Array(name, ("band", "y", "x"), shape, dtype, attrs, read, lambda: notes)
