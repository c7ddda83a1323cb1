"""A tiny synthetic study with one planted edge, in files whose latitudes run opposite ways."""

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from PIL import Image

LONGITUDES, LATITUDES = [110.0, 110.5, 111.0, 111.5], [35.0, 35.5, 36.0]
SOURCE, TARGET = (110.0, 35.0), (111.5, 36.0)  # the south-west and north-east corners
EFFECT = 6.0
DAYS = pd.date_range("2018-01-01", "2018-08-31")
RESULT_FILES = (
    "panel.zarr",
    "results.zarr",
    "interference.gpkg",
    "edges.csv",
    "report.pdf",
    "summary.json",
)


def fields(source=SOURCE):
    random = np.random.default_rng(0)
    grid = {"time": DAYS, "lat": LATITUDES, "lon": LONGITUDES}
    shape = tuple(map(len, grid.values()))
    wind = xr.DataArray(random.uniform(1, 6, shape), grid, name="wind", attrs={"units": "m s-1"})
    pm10 = wind.copy(data=random.normal(80, 1, shape)).rename("PM10").assign_attrs(units="ug m-3")
    windy = wind.sel(lon=source[0], lat=source[1]).to_numpy() > 3.5
    pm10.loc[{"time": DAYS[1:], "lon": TARGET[0], "lat": TARGET[1]}] += EFFECT * windy[:-1]
    return wind, pm10.sortby("lat", ascending=False)


def write_month(folder, month, source=SOURCE):
    path = folder / "pm10" / f"pm10_{month:02}.nc"
    path.parent.mkdir(parents=True, exist_ok=True)
    fields(source)[1].sel(time=f"2018-{month:02}").to_netcdf(path)
    return path


def write_inputs(folder, months=4):
    for month in range(1, months + 1):
        write_month(folder, month)
    fields()[0].to_netcdf(folder / "wind.nc")


def write_study(folder, detect=None, **keys):
    study = {
        "name": "tiny",
        "treatment": {"path": "wind.nc", "variable": "wind", "above": "3.5 m/s"},
        "outcome": {"path": "pm10", "variable": "PM10", "lag": 1},
        "detect": {"draws": 200, "placebo": False, "checks": False, "error": "fwer"}
        | (detect or {}),
        **keys,
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return folder / "study.yaml"


def write_rival_modules(folder):
    """A user's own code, under the names of sid's packages."""
    (folder / "flows").mkdir()
    for name in ("flows/__init__.py", "flows/study.py", "tasks.py", "reports.py"):
        (folder / name).write_text("raise SystemExit('the working folder was imported')")


def blank_report(_, pdf, figures):
    """Stands in for the real report, which takes most of a tiny study's time."""
    pdf.write_bytes(b"%PDF")
    figures.mkdir()
    Image.new("RGB", (2, 2)).save(figures / "map.png")
    return []
