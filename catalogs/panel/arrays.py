"""A panel as the plain arrays that the statistics take."""

from typing import Any

import cftime
import numpy as np
import xarray as xr

from catalogs.common import calendars
from catalogs.common.calendars import EPOCH, STANDARD, YEAR_DAYS, Step
from catalogs.space.grids import WGS84, near, transform, unwrap


def covariate_names(panel: xr.Dataset) -> list[str]:
    """In the order of `arrays`, which is alphabetical because Zarr keeps no other."""
    return sorted(str(name) for name in panel.data_vars if str(name).startswith("covariate_"))


def arrays(panel: xr.Dataset) -> dict[str, Any]:
    """The keyword arguments of `sid_core.detect`."""

    def stacked(names: list[str]) -> np.ndarray | None:
        return np.stack([panel[name].values for name in names], axis=-1) if names else None

    doses = sum(str(name).startswith("dose_") for name in panel.data_vars)
    return {
        "outcome": panel["outcome"].values,
        "treatment": panel["treatment"].values,
        "covariates": stacked(covariate_names(panel)),
        "time": _standard_time(panel),
        "dose": stacked([f"dose_{lag}" for lag in range(doses)]),
    }


def centres(panel: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude, each (R, C). Longitudes run on past 180 rather than jump."""
    x, y = np.meshgrid(panel["x"].values, panel["y"].values)
    longitude, latitude = transform(x, y, panel.attrs["crs_wkt"], WGS84)
    return longitude if longitude is x else unwrap(near(longitude, 0)), latitude


def _standard_time(panel: xr.Dataset) -> np.ndarray:
    time = panel["time"].values
    if time.dtype.kind == "M":
        return time
    calendar = calendars.calendar_named(time[0].calendar)
    instants = np.asarray(cftime.date2num(time, EPOCH, time[0].calendar), dtype=np.int64)
    step = Step.parse(panel.attrs["time_step"])
    if step.months or calendar == STANDARD:
        return calendars.dates(calendars.to_standard(instants, calendar), STANDARD)
    # Stretching keeps the season over the years; steps within a day keep their hour instead.
    stretch = 1 if step.within_day else YEAR_DAYS[STANDARD] / YEAR_DAYS[calendar]
    elapsed = (instants - instants[0]) // step.seconds * round(step.seconds * stretch)
    return calendars.dates(calendars.to_standard(instants[:1], calendar) + elapsed, STANDARD)
