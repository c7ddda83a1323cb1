"""Full-size synthetic CHAP and CMFD files onto the paper's lattice, beside xarray and rioxarray.

    python -m benchmarks.ingest

Each measurement has a process of its own, and leaves out the time of its imports.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.ingest_files import LATTICE, chap_days, cmfd_years
from benchmarks.memory import peak_mebibytes
from catalogs import load_panel
from catalogs.advice.checking import describe_study

CHAP_DAYS = 8


def ours(folder: Path, variable: str) -> np.ndarray:
    return load_panel(_study(folder, variable))["outcome"].values


def check(folder: Path, variable: str) -> None:
    describe_study(_study(folder, variable))


def peer(folder: Path, variable: str, crop: bool = False) -> np.ndarray:
    import xarray as xr
    from rasterio.enums import Resampling

    files = sorted(folder.iterdir())
    engine = "scipy" if files[0].suffix == ".gz" else "netcdf4"
    x, y = np.linspace(107.05, 117.05, 21), np.linspace(40.05, 35.05, 11)
    target = xr.DataArray(np.zeros((11, 21)), {"y": y, "x": x}).rio.write_crs(4326)
    with xr.open_mfdataset(files, combine="nested", concat_dim="time", engine=engine) as dataset:
        values = dataset[variable].rename(lat="y", lon="x")
        if crop:
            values = values.isel(x=abs(values.x - 112.05) < 5.4, y=abs(values.y - 37.55) < 2.9)
        values = values.rio.write_crs(4326).rio.write_nodata(np.nan, encoded=False)
        return values.rio.reproject_match(target, resampling=Resampling.average).values


def cropping_peer(folder: Path, variable: str) -> np.ndarray:
    return peer(folder, variable, crop=True)


def _study(folder: Path, variable: str) -> Path:
    both = {"path": str(folder), "variable": variable}
    content = {"lattice": LATTICE, "treatment": both | {"above_quantile": 0.5}, "outcome": both}
    study = folder.with_suffix(".yaml")
    study.write_text(json.dumps(content))
    return study


def _measured(work: Callable[[Path, str], Any], folder: Path, variable: str) -> dict[str, Any]:
    import cf_xarray.units  # noqa: F401
    import dask.array  # noqa: F401
    import h5py  # noqa: F401
    import rioxarray  # noqa: F401

    wall, cpu = time.perf_counter(), time.process_time()
    values = work(folder, variable)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return {"wall": wall, "cpu": cpu, "peak": peak_mebibytes(), "values": values}


def measure(work: Callable[[Path, str], Any], folder: Path, variable: str) -> dict[str, Any]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, work, folder, variable).result()


def cells(result: dict[str, Any]) -> str:
    return f"{result['wall']:.1f} s ({result['cpu']:.1f} CPU), {result['peak']:,.0f} MiB"


def main(root: Path) -> None:
    cases = {
        f"CHAP, {CHAP_DAYS} days": (chap_days(root, CHAP_DAYS), "PM10"),
        "CMFD v1, a year, `.nc.gz`": (cmfd_years(root, "gz", 1), "wind"),
        "CMFD v1, a year, unpacked": (cmfd_years(root, "plain", 1), "wind"),
        "CMFD v2, a year": (cmfd_years(root, "v2", 1), "wind"),
    }
    print(f"{os.cpu_count()} cores\n")
    print("| Files | sid | Peer | Ratio, wall (CPU) | Peer, cropped first | Largest difference |")
    print("|---|---|---|---|---|---|")
    for name, case in cases.items():
        own, other, cropped = (measure(work, *case) for work in (ours, peer, cropping_peer))
        ratio = f"{other['wall'] / own['wall']:.1f} ({other['cpu'] / own['cpu']:.1f})"
        difference = np.max(np.abs(own["values"] / other["values"] - 1))
        row = (name, cells(own), cells(other), ratio, cells(cropped), f"{difference:.2%}")
        print(f"| {' | '.join(row)} |", flush=True)
    print("\n| Work | sid |\n|---|---|")
    for name, work, folder, variable in (
        (f"CHAP, {10 * CHAP_DAYS} days", ours, chap_days(root, 10 * CHAP_DAYS), "PM10"),
        ("CMFD v1, ten years, unpacked", ours, cmfd_years(root, "plain", 10), "wind"),
        ("`sid check` on 365 CHAP files", check, chap_days(root, 365), "PM10"),
    ):
        print(f"| {name} | {cells(measure(work, folder, variable))} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
