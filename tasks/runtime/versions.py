"""Which code is running: for cache keys, for a run's provenance, and to compare with a cluster."""

import hashlib
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_ROOT = Path(__file__).parents[2]

# The libraries whose releases can change what each package computes.
_LIBRARIES = {
    "sid_core": ("numba", "numpy", "pandas", "scikit-learn", "scipy"),
    "catalogs": ("cftime", "netCDF4", "numpy", "pandas", "pint", "pyproj", "rasterio", "xarray"),
    "reports": ("geopandas", "matplotlib", "pyogrio", "shapely", "typst"),
    "tasks": ("zarr",),
}


def code_version(*packages: str) -> str:
    """A hash of the packages' source and of their libraries' versions; by default, of all."""
    parts = "".join(_package_hash(package) for package in packages or _LIBRARIES)
    return hashlib.sha256(parts.encode()).hexdigest()[:16]


def versions() -> dict[str, str]:
    libraries = sorted({"prefect"}.union(*_LIBRARIES.values()), key=str.lower)
    return {
        "sid": _version("sid"),
        "sid_code": code_version(),
        "python": platform.python_version(),
        **{name: _version(name) for name in libraries},
    }


@cache
def source_hash(package: str) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_ROOT).as_posix() for path in _sources(package)):
        digest.update(name.encode() + (_ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _sources(package: str) -> list[Path]:
    files = (path for path in (_ROOT / package).rglob("*") if path.is_file())
    return [path for path in files if "__pycache__" not in path.parts and path.name[0] != "."]


def _package_hash(package: str) -> str:
    return source_hash(package) + " ".join(map(_version, _LIBRARIES[package]))


@cache
def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "not installed"
