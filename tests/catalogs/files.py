"""One small set of values, and ways to save it and to ask for it."""

import json
import zipfile

import numpy as np
import rasterio
import xarray as xr
import yaml

from catalogs import load_panel
from sid_core.space import Places
from sid_core.space.crs import unwrap

DAYS = np.datetime64("2018-01-01", "ns") + np.arange(12) * np.timedelta64(1, "D")
LATITUDE = np.array([36.55, 36.05, 35.55, 35.05])
LONGITUDE = np.array([107.05, 107.55, 108.05, 108.55, 109.05])
LATTICE = {"west": 107.05, "east": 109.05, "south": 35.05, "north": 36.55, "step": 0.5}


def cube(time=DAYS, latitude=LATITUDE, longitude=LONGITUDE, seed=0):
    """Wind and PM10 in tenths, which every packing here holds, and never on the threshold."""
    rng = np.random.default_rng(seed)
    shape, dims = (len(time), len(latitude), len(longitude)), ("time", "lat", "lon")
    return xr.Dataset(
        {
            "wind": (dims, rng.integers(1, 40, shape) / 5, {"units": "m s-1"}),
            "PM10": (dims, rng.integers(100, 3000, shape) / 10, {"units": "ug m-3"}),
        },
        {
            "time": time,
            "lat": ("lat", latitude, {"units": "degrees_north"}),
            "lon": ("lon", longitude, {"units": "degrees_east"}),
        },
    )


def write_study(folder, path="data.nc", both=None, treatment=None, outcome=None, **keys):
    shared = {"path": path if isinstance(path, list) else str(path), **(both or {})}
    content = {
        "treatment": shared | {"variable": "wind", "above": "3.5 m/s"} | (treatment or {}),
        "outcome": shared | {"variable": "PM10"} | (outcome or {}),
    }
    for section in content.values():
        for key in [key for key, value in section.items() if value is None]:
            del section[key]
    study = folder / "study.yaml"
    study.write_text(yaml.safe_dump(content | keys), encoding="utf-8")
    return study


def load(folder, data=None, **keys):
    if data is not None:
        data.to_netcdf(folder / "data.nc")
    return load_panel(write_study(folder, **keys))


def centres(panel):
    longitude, latitude = Places.of(panel).lonlat.T.reshape(2, *panel.outcome.shape[1:])
    return unwrap(longitude), latitude


def warnings_of(panel):
    return "\n".join(json.loads(panel.attrs["warnings"]))


def write_tiff(path, values, descriptions=None, **profile):
    path.parent.mkdir(parents=True, exist_ok=True)
    count, height, width = values.shape
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.5, 0, 106.8, 0, -0.5, 36.8)}
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype=values.dtype, **(place | profile)
    ) as image:
        image.write(values)
        if descriptions:
            image.descriptions = descriptions


def pack(archive, files, inside=""):
    """Move files into a ZIP archive."""
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for file in files:
            packed.write(file, inside + file.name)
            file.unlink()


def hours(count, step=1):
    return DAYS[0] + np.arange(count) * np.timedelta64(step, "h")


def maps(values, time=None, name="v", spacing=0.5, **attrs):
    """(steps, 4, 5) values as a dataset, by default on the days and the cells of `cube`."""
    time = DAYS[0] + np.arange(len(values)) * np.timedelta64(1, "D") if time is None else time
    axes = {"lat": 36.55 - spacing * np.arange(4), "lon": 107.05 + spacing * np.arange(5)}
    return xr.Dataset({name: (("time", "lat", "lon"), values, attrs)}, {"time": time, **axes})


def read(folder, data=None, path="data.nc", period=None, study=None, **keys):
    """The panel of one input, which is both the outcome and the treatment."""
    if data is not None:
        data.to_netcdf(folder / path)
    own = {"path": path, **keys}
    content = {"treatment": own | {"continuous": True}, "outcome": own, "period": period or {}}
    (folder / "study.yaml").write_text(yaml.safe_dump(content | (study or {})), encoding="utf-8")
    panel = load_panel(folder / "study.yaml")
    # That one is about the stand-in treatment, and not about the reading.
    notes = [note for note in json.loads(panel.attrs["warnings"]) if "one unit more" not in note]
    return panel.assign_attrs(warnings=json.dumps(notes))


def days_of(panel):
    return [str(day)[:10] for day in panel.time.values]


def close(found, expected, tolerance=1e-5):
    np.testing.assert_allclose(found, expected, tolerance, tolerance * np.nanmax(np.abs(expected)))
