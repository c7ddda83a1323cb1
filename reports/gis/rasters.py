"""A lattice's maps as GeoTIFFs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401  (gives arrays their `rio`)
import xarray as xr
from rasterio.transform import from_bounds

from reports.findings import FORMAT_VERSION, Findings
from reports.gis import shapes
from reports.gis.tables import unit_table
from reports.text import labels

_MAPS = ["direct_effect", "interference_effect", "total_effect", "sent_effect", "influence"]
_MAPS += ["detectable_effect", "received_total"]


def write_maps(findings: Findings, folder: Path) -> None:
    """Nothing for scattered places, whose maps are the layer `units`."""
    if findings.places.kind != "lattice":
        return
    units = labels.effect_units(findings)
    for name, values in unit_table(findings).filter(_MAPS).items():
        write_map(findings, folder / f"{name}.tif", values.to_numpy(), [str(name)], units)


def write_map(
    findings: Findings, path: Path, values: np.ndarray, names: Sequence[str], units: str
) -> None:
    """`values` is (bands, p), with a name a band."""
    places = findings.places
    bands = np.where(np.isfinite(values), values, np.nan).reshape(-1, *places.shape)
    tags = {"long_name": tuple(names), "units": units, "format_version": FORMAT_VERSION}
    tags |= {"verdict": findings.verdict.kind, "verdict_reason": findings.verdict.reason}
    raster = xr.DataArray(bands.astype("float32"), dims=("band", "y", "x"), attrs=tags)
    raster = raster.rio.write_crs(places.crs).rio.write_nodata(np.nan)
    raster = raster.rio.write_transform(from_bounds(*shapes.bounds(places), *places.shape[::-1]))
    path.parent.mkdir(parents=True, exist_ok=True)
    raster.rio.to_raster(path, compress="deflate", interleave="band")
