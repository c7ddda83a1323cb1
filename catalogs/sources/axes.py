"""Find a variable's horizontal axes and coordinate system, whatever they are called."""

import json
import re
from functools import lru_cache

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from catalogs.common import quantities
from catalogs.formats.raw import Array, Index, Raw
from catalogs.space.grids import Grid
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, crs_of, is_lonlat

# The standard names, then the plain names, that mark each kind of coordinate.
_KINDS = {
    "rlon": ("grid_longitude", "rlon grid_longitude"),
    "rlat": ("grid_latitude", "rlat grid_latitude"),
    "lon": ("longitude", "lon long longitude lons longitudes xlong nav_lon 经度"),
    "lat": ("latitude", "lat latitude lats latitudes xlat nav_lat 纬度"),
    "x": ("projection_x_coordinate", "x xc easting eastings xdim west_east"),
    "y": ("projection_y_coordinate", "y yc northing northings ydim south_north"),
}
_PAIRS = (("lon", "lat"), ("rlon", "rlat"), ("x", "y"))
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}


def kind_of(array: Array) -> str | None:
    return _kind(array.name, *array.marks) if array.dtype.kind in "iuf" else None


@lru_cache(maxsize=256)
def _kind(name: str, standard: str, units: str, long_name: str, axis: str) -> str | None:
    units = units.lower().replace("degrees", "degree").replace(" ", "_")
    for kind, (standard_name, _) in _KINDS.items():
        if standard == standard_name:
            return kind
    if units in ("degree_east", "degree_e", "degreee"):
        return "lon"
    if units in ("degree_north", "degree_n", "degreen"):
        return "lat"
    for word in (re.sub(r"(?i)^(l[a-z]+)_?\d$", r"\1", name), long_name, axis):
        for kind, (_, names) in _KINDS.items():
            if word.lower() in names.split():
                return kind
    return None


def horizontal_pairs(raw: Raw, array: Array) -> list[tuple[Array, Array]]:
    """The (x, y) coordinates that span two of the array's dimensions, one-dimensional first."""
    named = array.text("coordinates").split()
    found: dict[tuple[str | None, bool], Array] = {}
    for other in sorted(raw.arrays.values(), key=lambda other: other.name not in named):
        if other is not array and other.dims and set(other.dims) <= set(array.dims):
            found.setdefault((kind_of(other), len(other.dims) == 1), other)
    pairs = []
    for flat in (True, False):
        for x_kind, y_kind in _PAIRS:
            x, y = found.get((x_kind, flat)), found.get((y_kind, flat))
            if x and y and (x.dims != y.dims) == flat:
                pairs.append((x, y))
    return pairs


def read_grid(
    raw: Raw, array: Array, stated_crs: str | None, notes: list[str]
) -> tuple[Grid, str, str]:
    """The grid, and the names of the dimensions that its rows and columns run along."""
    declared = stated_crs or _declared_crs(raw, array, notes)
    projected = declared is not None and not is_lonlat(declared)
    x, y = min(horizontal_pairs(raw, array), key=lambda p: (kind_of(p[0]) == "lon") == projected)
    x_values, y_values = (_numbers(axis) for axis in (x, y))
    crs = _system(declared, x, x_values, y_values, notes)
    if crs is None:
        raise InputError(
            f"its {x.name} runs from {x_values.min():g} to {x_values.max():g} and its {y.name} "
            f"from {y_values.min():g} to {y_values.max():g}, in no coordinate system that it "
            "states. Add crs to this input, such as `crs: EPSG:32650`."
        )
    scale = 1.0
    if crs_of(crs).is_projected and (metres := _metres(x) or _other_length(x, crs, notes)):
        scale = metres / crs_of(crs).axis_info[0].unit_conversion_factor
    x_values, y_values = x_values * scale, y_values * scale
    if x_values.ndim == 1:
        pairs = ((x, x_values), (y, y_values))
        bounds = (_bounds(raw, axis, centres, scale, notes) for axis, centres in pairs)
        return Grid(x_values, y_values, crs, *bounds), y.dims[0], x.dims[0]
    rows, columns = x.dims[-2:]
    if not np.ptp(x_values, axis=0).any() and not np.ptp(y_values, axis=1).any():
        return Grid(x_values[0], y_values[:, 0], crs), rows, columns
    if not np.ptp(x_values, axis=1).any() and not np.ptp(y_values, axis=0).any():
        return Grid(x_values[:, 0], y_values[0], crs), columns, rows
    return Grid(x_values, y_values, crs), rows, columns


def _system(
    declared: str | None, axis: Array, x: np.ndarray, y: np.ndarray, notes: list[str]
) -> str | None:
    kind, degrees = kind_of(axis), np.abs(x).max() <= 720 and np.abs(y).max() <= 90.5
    if declared and crs_of(declared).is_geographic:
        # Beside a rotated pole, maps of longitude and latitude are the true ones.
        true = kind == "lon" and x.ndim == 2 and crs_of(declared).is_derived
        return (WGS84 if true else declared) if degrees else None
    if kind == "lon" and degrees:
        return WGS84
    if declared:
        return declared
    counts = all(
        np.array_equal(v - v.min(), np.arange(v.size)) and v.min() in (0, 1) for v in (x, y)
    )
    if kind != "x" or not degrees or counts or _metres(axis):
        return None
    if not axis.text("units").lower().startswith("deg"):
        notes.append(
            "states no coordinate system; its x and y are taken as longitude and latitude. Set crs "
            "on that input to confirm or correct this."
        )
    return WGS84


def _metres(axis: Array) -> float | None:
    return _METRES.get(axis.text("units").lower().removesuffix("s"))


def _other_length(axis: Array, crs: str, notes: list[str]) -> float | None:
    """Metres in one of the axis's units, such as 100 km or a geostationary satellite's radian."""
    units = quantities.stated(axis.text("units"))
    height = re.search(r'(?i)satellite.height",([\d.]+)', crs_of(crs).to_wkt())
    if height and units.startswith("rad"):
        return float(height[1])
    if not units or re.search(r"(?i)f(oo|ee)?t", units):  # the system knows which foot it means
        return None
    try:
        return quantities.conversion(units, "m")[0]
    except InputError:
        notes.append(f"has its {axis.name} in '{units}', taken to be its projection's units.")
        return None


def _check_still(axis: Array) -> None:
    """A nest that follows a storm has another grid at each step."""
    if len(axis.dims) < 3 or axis.shape[0] < 2:
        return
    steps = np.unique(np.linspace(0, axis.shape[0] - 1, 48).astype(int)).tolist()
    rest: Index = (*(0 for _ in axis.dims[1:-2]), slice(0, 2), slice(0, 2))
    corners = np.array([axis.read((step, *rest)) for step in steps], dtype=np.float64)
    if (moved := np.ptp(corners, axis=0).max()) > 0.01 * np.ptp(corners[0]):
        raise InputError(
            f"its {axis.name} moves along {axis.dims[0]}, by {moved:.3g}, as a moving nest does. "
            "Save each step as a file of its own, or use the parent domain."
        )


def _numbers(axis: Array) -> np.ndarray:
    _check_still(axis)
    values = axis.values(dict.fromkeys(axis.dims[:-2], 0)).astype(np.float64)
    values = values * float(axis.text("scale_factor") or 1) + float(axis.text("add_offset") or 0)
    if (
        not values.size
        or not (np.abs(values) < 1e10).all()
        or (values.size > 1 and not np.ptp(values))
    ):
        raise InputError(
            f"its {axis.name} is empty, constant or has gaps, so its cells cannot be placed. "
            "Download it again, or write it with complete coordinates."
        )
    return values


def _bounds(
    raw: Raw, axis: Array, centres: np.ndarray, scale: float, notes: list[str]
) -> np.ndarray | None:
    array = raw.arrays.get(axis.text("bounds"))
    if array is None:
        return None
    bounds = array.values().astype(np.float64) * scale
    bounds = bounds.T if bounds.shape == (2, centres.size) != (2, 2) else bounds
    if bounds.shape == (centres.size, 2):
        if kind_of(axis) == "lon":
            bounds += 360 * np.rint((centres - bounds.mean(axis=1)) / 360)[:, None]
        low, high = np.sort(bounds, axis=1).T
        if ((low <= centres) & (centres <= high) & (low < high)).all():
            return bounds
    # Tools that shift or thin a grid often leave its bounds as they were.
    notes.append(
        f"has bounds, {array.name}, that do not enclose its {axis.name}; its cells are taken to "
        "end halfway between their centres."
    )
    return None


def _declared_crs(raw: Raw, array: Array, notes: list[str]) -> str | None:
    mapping = raw.arrays.get((array.text("grid_mapping").split(":") or [""])[0].strip())
    if mapping is None:
        marks = ("grid_mapping_name", "crs_wkt", "spatial_ref")
        mappings = [other for other in raw.arrays.values() if any(m in other.attrs for m in marks)]
        mapping = mappings[0] if len(mappings) == 1 else None
    zarr_crs = array.attrs.get("_CRS")
    written = [zarr_crs.get("wkt", "")] if isinstance(zarr_crs, dict) else []
    if mapping is not None:
        written += [mapping.text("crs_wkt"), mapping.text("spatial_ref")]
        plain = {key: np.asarray(value).tolist() for key, value in mapping.attrs.items()}
        written.append(json.dumps(plain, default=str) if "grid_mapping_name" in plain else "")
        written += [mapping.text(key) for key in ("proj4", "proj4_params", "epsg_code", "epsg")]
    written += [
        owner.text(key) for owner in (array, raw) for key in ("crs", "proj4", "esri_pe_string")
    ]
    crs = next(filter(None, map(_parse_crs, filter(None, written))), None)
    if crs is None and any(written):
        notes.append(
            f"states a coordinate system that cannot be read ({next(filter(None, written))[:60]}); "
            "its longitudes and latitudes are used."
        )
    return crs


@lru_cache(maxsize=64)
def _parse_crs(written: str) -> str | None:
    try:
        if written.startswith("{"):
            attrs = json.loads(written)
            if attrs.get("grid_mapping_name") == "latitude_longitude":
                return WGS84
            crs = CRS.from_cf(attrs)
        else:
            crs = CRS.from_user_input(written)
    except (CRSError, KeyError, ValueError, TypeError):
        return None
    return crs.to_wkt() if crs.is_geographic or crs.is_projected else None
