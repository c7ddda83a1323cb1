"""GRIB 1 and 2, as a group for each variable, over (time, level, number, y, x)."""

import io
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.special import roots_legendre

from catalogs.common.calendars import EPOCH
from catalogs.formats.geotiff import coordinates
from catalogs.formats.grib_messages import ECMWF, Message, scan
from catalogs.formats.grib_names import code_of, known
from catalogs.formats.raw import Array, Index, Raw, by_name
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, crs_of

_BATCH_BYTES, _BATCH_VALUES, _BATCH_FIELDS = 2**24, 2**22, 256
_SURFACES = {1: "surface", 100: "isobaric", 103: "height", 105: "hybrid", 106: "soil"}
# ECMWF marks the empty first step of a total as an instant, and some years' monthly means as avgas.
_ALIKE = {"accum": "instant", "avgas": "avgad"}
# A variable's fields, and the arrays that describe it. Its own array, the last, has no reader yet.
Variable = tuple[np.ndarray, list[Array]]


@contextmanager
def open_grib(content: Path | bytearray) -> Iterator[Raw]:
    with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file:
        if isinstance(content, Path):
            state = content.stat()
            variables, attrs = _index_file(content, state.st_mtime_ns, state.st_ctime_ns)
        else:
            variables, attrs = _index(file)
        arrays = []
        for table, (*axes, own) in variables:
            arrays += [*axes, replace(own, read=partial(_read, file, table, own.shape[-2:]))]
        yield Raw("grib", by_name(arrays), attrs)


@lru_cache(maxsize=4)
def _index_file(path: Path, *state: int) -> tuple[list[Variable], dict[str, str]]:
    with path.open("rb") as file:
        return _index(file)


def _index(file: IO[bytes]) -> tuple[list[Variable], dict[str, str]]:
    kinds: dict[tuple[Any, ...], list[Message]] = defaultdict(list)
    for message in scan(file):
        kind = _ALIKE.get(message.kind, message.kind)
        if message.grid:
            kinds[code_of(message), message.surface, kind, message.grid].append(message)
    if not kinds:
        raise InputError(
            "it is GRIB with no plain field on rows and columns: it may be on a reduced Gaussian, "
            "spectral or icosahedral grid, or hold probabilities. Download it on a regular grid, "
            "or convert it with `cdo remapcon`."
        )
    grids: dict[bytes, tuple[dict[str, Array], str]] = {}
    described = {key: _describe(file, messages, grids) for key, messages in kinds.items()}
    names = {key: name for key, (name, _) in described.items()}
    for part in (lambda k: _SURFACES.get(k[1], k[1]), lambda k: k[2], lambda k: k[3].hex()[:4]):
        telling = defaultdict(set)
        for key, name in names.items():
            telling[name].add(part(key))
        names = {k: f"{n}_{part(k)}" if len(telling[n]) > 1 else n for k, n in names.items()}
    uses = Counter(names.values())
    variables = [
        _variable(
            names[key] + f"_{key[0]}" * (uses[names[key]] > 1),
            messages,
            described[key][1] | {"crs": grids[key[3]][1]},
            grids[key[3]][0],
        )
        for key, messages in kinds.items()
    ]
    ecmwf = all(messages[0].centre == ECMWF for messages in kinds.values())
    return variables, {"GRIB_centre": "ecmf"} if ecmwf else {}


def _describe(
    file: IO[bytes], messages: list[Message], grids: dict[bytes, tuple[dict[str, Array], str]]
) -> tuple[str, dict[str, str]]:
    first = messages[0]
    listed = known(first)
    if listed is None or first.grid not in grids:
        with _decoded(file, [first]) as (image, (band,)):
            tags = image.tags(band)
            grids.setdefault(first.grid, _grid(image, first))
        name, units = tags.get("GRIB_ELEMENT", "").lower(), tags.get("GRIB_UNIT", "").strip("[]")
        if not re.fullmatch(r"\w+", name) or re.match(r"var\d|unknown", name):
            name, units = "p" + "_".join(map(str, first.parameter)), ""
        listed = listed or (name, units, tags.get("GRIB_COMMENT", "").partition(" [")[0])
    name, units, long_name = listed
    kind = max((message.kind for message in messages), key=("accum", "avgad").__contains__)
    if kind == "accum" and first.parameter[:3] == (0, 1, 52):
        name, long_name = "tp", "Total precipitation"
    if kind == "accum" and len(first.parameter) > 2:  # the tables give the rate that was added up
        units = {"kg/(m^2*s)": "kg m**-2", "W/(m^2)": "J m**-2"}.get(units, units)
    attrs = {"units": units, "long_name": long_name, "GRIB_stepType": kind}
    return name, attrs | {"GRIB_uvRelativeToGrid": str(int(first.along_grid))}


def _grid(image: Any, message: Message) -> tuple[dict[str, Array], str]:
    arrays, crs = coordinates(image), image.crs.to_wkt(version="WKT2_2019") if image.crs else WGS84
    if message.gaussian:  # GDAL spaces these rows evenly, and so misplaces them
        parallels, north = message.gaussian
        every = np.degrees(np.arcsin(roots_legendre(2 * parallels)[0]))[::-1]
        rows = every[np.abs(every - north).argmin() :][: image.height]
        arrays["y"] = Array.of("y", ("y",), rows)
        del arrays["y_bounds"]
    return arrays, WGS84 if crs_of(crs).is_geographic and not crs_of(crs).is_derived else crs


def _variable(
    name: str, messages: list[Message], attrs: dict[str, str], grid: dict[str, Array]
) -> Variable:
    """A field that is there twice makes a repeated step, which must then agree with itself."""
    repeats: Counter[tuple[float, ...]] = Counter()
    keys = []
    for message in messages:
        when = (message.end, message.issued, message.start, message.version)
        keys.append((*when, repeats[*when, message.level, message.member]))
        repeats[*when, message.level, message.member] += 1
    times, steps = np.unique(np.array(keys), axis=0, return_inverse=True)
    levels, heights = np.unique([message.level for message in messages], return_inverse=True)
    members, numbers = np.unique([message.member for message in messages], return_inverse=True)
    table = np.full((len(times), levels.size, members.size), None)
    table[steps.ravel(), heights, numbers] = messages
    end, issued, start, version, _ = times.T
    isobaric = messages[0].surface == 100
    level = "pressure_level" if isobaric else "level"
    reference = {"units": EPOCH, "standard_name": "forecast_reference_time"}
    arrays = [
        *grid.values(),
        Array.of("time", ("time",), end, units=EPOCH, bounds="time_bounds"),
        Array.of("time_bounds", ("time", "side"), np.column_stack([start, end])),
        Array.of("reference_time", ("time",), issued, **reference),
        Array.of("expver", ("time",), version),
        Array.of(level, (level,), levels, units="hPa" * isobaric),
        Array.of("number", ("number",), members),
    ]
    x, y = grid["x"].shape[-1], grid["y"].shape[0]
    dims, shape = ("time", level, "number", "y", "x"), (*table.shape, y, x)
    arrays.append(Array(name, dims, shape, np.dtype(float), attrs, table.__getitem__))
    return table, [replace(array, group=f"{name}/") for array in arrays]


@contextmanager
def _decoded(file: IO[bytes], messages: Sequence[Message]) -> Iterator[tuple[Any, list[int]]]:
    """GDAL sees only these messages, so it neither lists the whole file nor mixes its grids."""
    import rasterio

    parts, bands, count = [], [], 0
    for message in messages:
        file.seek(message.offset)
        parts.append(file.read(message.size))
        bands.append(count + message.band + 1)
        count += message.bands
    with (
        rasterio.Env(GRIB_NORMALIZE_UNITS="NO", GDAL_CACHEMAX=2**26),
        rasterio.MemoryFile(b"".join(parts), ext=".grib") as memory,
    ):
        with warnings.catch_warnings(action="ignore"):
            image = rasterio.open(memory.name, driver="GRIB")
        with image:
            if image.count != count:
                raise EOFError("a GRIB field cannot be decoded")
            yield image, bands


def _read(file: IO[bytes], table: np.ndarray, grid: tuple[int, ...], index: Index) -> np.ndarray:
    wanted = np.asarray(table[index[:3]], dtype=object)
    rows, columns = (range(size)[at] for size, at in zip(grid, index[3:], strict=True))
    assert isinstance(rows, range) and isinstance(columns, range)
    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    values = np.full((wanted.size, len(rows), len(columns)), np.nan)
    present = [(n, message) for n, message in enumerate(wanted.flat) if message]
    largest = max((message.size for _, message in present), default=1)
    most = max(min(_BATCH_BYTES // largest, _BATCH_VALUES // (grid[0] * grid[1]), _BATCH_FIELDS), 1)
    for first in range(0, len(present), most):
        places, messages = zip(*present[first : first + most], strict=True)
        with _decoded(file, messages) as (image, bands):
            found = image.read(bands, window=window)
            gaps = np.array(image.nodatavals, dtype=float)[np.array(bands) - 1]
        values[list(places)] = np.where(found == gaps[:, None, None], np.nan, found)
    return values.reshape(*wanted.shape, *values.shape[1:])
