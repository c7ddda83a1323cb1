"""A panel as the plain arrays that the statistics take."""

from typing import Any

import cftime
import numpy as np
import xarray as xr

from catalogs.common import calendars
from catalogs.common.calendars import EPOCH, STANDARD, YEAR_DAYS, Step
from catalogs.places.pairs import searched
from catalogs.plan.planning import Plan, plan_ingest
from catalogs.study.schema import Study
from sid_core.errors import InputError
from sid_core.space import Places


def covariate_names(panel: xr.Dataset) -> list[str]:
    """In the order of `panel_arrays`, which is alphabetical because Zarr keeps no other."""
    return sorted(str(name) for name in panel.data_vars if str(name).startswith("covariate_"))


def panel_arrays(
    panel: xr.Dataset, study: Study | None = None, *, wind: bool = False
) -> dict[str, Any]:
    """A panel from `load_panel` or `panel.zarr`, in any calendar, as plain arrays.

    Args:
        panel: Of a lattice, or of places.
        study: The panel's own, from `load_study`. It adds what a run searches: the lags, the sign,
            the candidates and the controls. Without it, lag 0 is the study's `outcome.lag`.
        wind: Add the panel's wind, which `sid_core.reach` takes and `sid_core.detect` does not.

    Returns:
        Keyword arguments, as in `sid_core.detect(**panel_arrays(panel))`.

    Example:
        >>> time = xr.date_range("2020-02-28", periods=2, calendar="noleap")
        >>> layer = (("time", "y", "x"), np.ones((2, 3, 4)))
        >>> layers = {"treatment": layer, "outcome": layer, "covariate_rain": layer}
        >>> arrays = panel_arrays(xr.Dataset(layers, {"time": time}, {"time_step": "1D"}))
        >>> arrays["covariates"].shape, arrays["time"].dtype.kind
        ((2, 3, 4, 1), 'M')
    """

    def stacked(names: list[str]) -> np.ndarray | None:
        return np.stack([panel[name].values for name in names], axis=-1) if names else None

    doses = sum(str(name).startswith("dose_") for name in panel.data_vars)
    arrays: dict[str, Any] = {
        "outcome": panel["outcome"].values,
        "treatment": panel["treatment"].values,
        "covariates": stacked(covariate_names(panel)),
        "time": _standard_time(panel),
        "dose": stacked([f"dose_{lag}" for lag in range(doses)]),
    }
    if "crs_wkt" in panel.attrs:
        places = Places.of(panel)
        arrays["centres"] = tuple(places.lonlat.T.reshape(2, *places.shape))
    if panel.attrs.get("treatment_continuous"):
        arrays["continuous"] = True
    if wind and "wind_east" in panel:
        arrays["wind"] = panel["wind_east"].values, panel["wind_north"].values
    if study is not None:
        arrays |= search_arguments(_plan_of(panel, study)) | {"sign": study.detect.sign}
    return arrays


def search_arguments(plan: Plan) -> dict[str, Any]:
    study = plan.study
    candidates, controls = searched(plan.space, study.detect.max_distance_km, plan.links)
    lags = {"lags": study.lags, "outcome_lag": study.outcome.lag}
    return lags | {"candidates": candidates, "controls": controls}


def _plan_of(panel: xr.Dataset, study: Study) -> Plan:
    plan, own = plan_ingest(study), Places.of(panel)
    planned = plan.space.places
    same = np.array_equal(own.names, planned.names) and np.allclose(own.lonlat, planned.lonlat)
    if not same or panel.attrs["outcome_lag"] != study.outcome.lag:
        raise InputError(
            f"The panel's {own.noun}s or outcome lag are not those of the study {study.name}. Load "
            "both from the same file, with the same overrides."
        )
    return plan


def _standard_time(panel: xr.Dataset) -> np.ndarray:
    time = panel["time"].values
    if time.dtype.kind == "M":
        return time
    calendar = calendars.calendar_named(time[0].calendar)
    instants = np.asarray(cftime.date2num(time, EPOCH, time[0].calendar), dtype=np.int64)
    step = Step.parse(panel.attrs["time_step"])
    if step.months or calendar == STANDARD or (np.diff(instants) % step.seconds).any():
        return calendars.dates(calendars.to_standard(instants, calendar), STANDARD)
    # Stretching keeps the season over the years; steps within a day keep their hour instead.
    stretch = 1 if step.within_day else YEAR_DAYS[STANDARD] / YEAR_DAYS[calendar]
    elapsed = (instants - instants[0]) // step.seconds * round(step.seconds * stretch)
    return calendars.dates(calendars.to_standard(instants[:1], calendar) + elapsed, STANDARD)
