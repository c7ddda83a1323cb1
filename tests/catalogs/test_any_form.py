"""One known panel of daily rain, saved in random combinations of forms.

Each loads the same, or is refused by a message that names the key or the file.
"""

import os
import random

import numpy as np
import pandas as pd
import pytest

from sid_core import InputError
from tests.catalogs.files import LATTICE, days_of, hours, maps, read, write_tiff
from tests.catalogs.grib_files import TP, edition_1
from tests.catalogs.packings import PACKINGS

CASES = int(os.environ.get("SID_FORMS", 40))
COUNT = 8  # days
UNITS = {"mm": 1, "m": 1e-3, "kg m-2": 1, "Kg/m^2": 1}
NAMES = ["{:%Y%m%d%H}", "{:%Y-%m-%dT%H%M}_20240115093000", "1981-2010_{:%Y%m%d_%H}"]


def series(rng, every, adding):
    """The values in mm, the hours at which they start and end, and each day's total."""
    draws = np.random.default_rng(rng.randrange(2**32))
    shape = (COUNT * 24 // every, 4, 5)
    amounts = draws.integers(0, 40, shape) / 10 * (draws.random((shape[0], 1, 1)) < 0.8)
    ends = every * np.arange(1, shape[0] + 1)
    cycle = {"none": every, "daily": 24, "run": 24 * COUNT}[adding]
    values = amounts.reshape(-1, cycle // every, 4, 5).cumsum(axis=1).reshape(shape)
    days = amounts.reshape(COUNT, -1, 4, 5).sum(axis=1)
    if adding == "none":
        return values, ends - every, ends, days
    starts = (ends - 1) // cycle * cycle
    return np.concatenate([0 * values[:1], values]), np.append(0, starts), np.append(0, ends), days


def save_cf(rng, folder, parts, values, starts, ends, adding):
    units = rng.choice(list(UNITS))
    bounded = rng.random() < 0.4
    stamps = ends if bounded or adding != "none" else starts
    clock = {"units": "hours since 2018-01-01"} | ({"bounds": "bnds"} if bounded else {})
    data = maps(values * UNITS[units], ("time", stamps, clock), "rain", units=units)
    if bounded:
        short = rng.choice([0, 1 / 60]) * (adding == "none")
        data["bnds"] = ("time", "nv"), np.column_stack([starts, ends - short])
        data["time"] = "time", stamps - short, clock
    if rng.random() < 0.5:
        data = data.isel(lat=slice(None, None, -1)).transpose("lon", "time", "lat", ...)
    scale, encoding = 0.1 * UNITS[units], {}
    if rng.random() < 0.5:
        encoding = {"dtype": "i2", "scale_factor": scale, "add_offset": 500 * scale}
        encoding["_FillValue"] = -32767
    kind = rng.choice(["NETCDF4", "NETCDF3_64BIT", "zarr"][: 3 - (len(parts) > 2)])
    for n, part in enumerate(parts):
        piece = data.isel(time=rng.sample(list(part), len(part)))
        if kind == "zarr":
            piece.to_zarr(folder / f"{n}.zarr", encoding={"rain": encoding}, consolidated=False)
        else:
            piece.to_netcdf(folder / f"part{n}.nc", format=kind, encoding={"rain": encoding})
    return {}, kind != "zarr"


def save_tiff(rng, folder, parts, values, starts, ends, adding):
    stamps = pd.to_datetime(hours(1)[0]) + pd.to_timedelta(
        starts if adding == "none" else ends, "h"
    )
    form, suffix = rng.choice(NAMES), rng.choice([".tif", ".TIFF", ".img"])
    for n, part in enumerate(parts):
        names = [f"rain_{form.format(stamps[at])}" for at in part]
        alone = len(parts) == len(values)
        path = folder / f"{names[0] if alone else f'part{n}'}{suffix}"
        write_tiff(path, values[part], None if alone else names)
    return {"file_units": "mm"}, True


def save_grib(rng, folder, parts, values, starts, ends, adding):
    runs = hours(1)[0] + starts * np.timedelta64(1, "h")
    for n, part in enumerate(parts):
        fields = [edition_1(values[k] / 1000, TP, runs[k], (0, ends[k] - starts[k])) for k in part]
        (folder / f"part{n}.grib").write_bytes(b"".join(rng.sample(fields, len(fields))))
    return {}, True


def attempt(folder, seed):
    """The refusal's text, or None if it loads. A wrong panel fails here."""
    rng = random.Random(seed)
    every, adding = rng.choice([1, 3, 6, 12, 24]), rng.choice(["none", "daily", "run"])
    adding = "none" if (every, adding) == (24, "daily") else adding
    values, starts, ends, days = series(rng, every, adding)
    files = rng.choice([1, 2, 3, len(values) if every > 6 else 4])
    parts = np.array_split(np.arange(len(values)), files)
    (folder / "in").mkdir(parents=True)
    save = rng.choice([save_cf, save_cf, save_tiff, save_grib])
    keys, packable = save(rng, folder / "in", parts, values, starts, ends, adding)
    PACKINGS[rng.choice(list(PACKINGS)) if packable else "loose"](folder / "in")
    keys |= rng.choice([{"units": "mm/day"}, {"units": "mm", "aggregate": "sum"}])
    keys |= rng.choice([{}, {}, {"accumulated": adding}])
    period = {"step": "1D", "start": "2018-01-01"}
    try:
        panel = read(folder, path="in", period=period, study={"lattice": LATTICE}, **keys)
    except InputError as error:
        return str(error)
    assert days_of(panel)[-1] == "2018-01-08", seed
    np.testing.assert_allclose(panel.outcome, days, atol=1e-3, err_msg=f"seed {seed}")
    return None


@pytest.mark.filterwarnings("ignore")
def test_it_loads_the_same_or_is_refused_by_name(tmp_path):
    seeds = [*range(CASES), 83, 107]  # twelve-hourly totals; differences across images
    refusals = [text for seed in seeds if (text := attempt(tmp_path / str(seed), seed))]
    assert all("accumulated" in text or str(tmp_path) in text for text in refusals), refusals
    assert len(refusals) <= CASES // 20, refusals
