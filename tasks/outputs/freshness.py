"""Whether a study's newest data are older than its `stale_after` allows."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import xarray as xr

from catalogs.common.calendars import DAY, HOUR, MINUTE, STANDARD, YEAR_DAYS, Step, Timeline
from catalogs.plan.planning import Plan

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STEPS_AT_ONCE = 16


@dataclass(frozen=True)
class Stale:
    newest: str  # when the data end, in UTC
    message: str


def period_of(panel: xr.Dataset) -> dict[str, Any]:
    """The first and last steps, and how many of the last lack any treatment or any outcome."""
    index, step = panel.indexes["time"], str(panel.attrs["time_step"])
    is_daily = not (np.any(index.hour) or np.any(index.minute))
    form = "%Y-%m-%d" if is_daily else "%Y-%m-%dT%H:%M"
    return {
        "start": index[0].strftime(form),
        "end": index[-1].strftime(form),
        "step": step,
        "blank_steps_at_end": max(_blank_at_end(panel[name]) for name in ("treatment", "outcome")),
    }


def staleness(plan: Plan, period: dict[str, Any], now: datetime) -> Stale | None:
    """Goes by the input that ends first. Steps that hold only missing values are not data."""
    if (allowed := plan.study.stale_after) is None:
        return None
    ends = {}
    for variable in plan.variables:
        series = variable.series
        own = Timeline(series.phase, series.step, series.calendar)
        end = own.starts(own.index(series.instants.max()) + 1)[0]
        end -= (series.utc_offset or 0) * MINUTE
        ends[f"The data of {variable.key} ({series.label}) end"] = end
    if blank := period["blank_steps_at_end"]:
        known = plan.steps.count - blank + max(plan.study.outcome.lag, 0)
        (end,) = plan.steps.timeline.starts([known])
        ends["The newest steps hold no values: the data end"] = end
    what = min(ends, key=ends.__getitem__)
    seconds = float(ends[what]) * YEAR_DAYS[STANDARD] / YEAR_DAYS[plan.steps.timeline.calendar]
    newest = _EPOCH + timedelta(seconds=round(seconds))
    if (age := (now - newest).total_seconds()) <= Step.parse(allowed).length:
        return None
    ago = f"{age / DAY:,.0f} days" if age > 3 * DAY else f"{age / HOUR:.1f} hours"
    return Stale(
        newest.isoformat(),
        f"{what} at {newest:%Y-%m-%d %H:%M} UTC, {ago} ago, and stale_after is {allowed}. Check "
        "that new files still arrive.",
    )


def _blank_at_end(values: xr.DataArray) -> int:
    count = values.sizes["time"]
    for stop in range(count, 0, -_STEPS_AT_ONCE):
        block = values[max(stop - _STEPS_AT_ONCE, 0) : stop].to_numpy()
        if (held := np.isfinite(block).reshape(len(block), -1).any(axis=1)).any():
            return count - stop + int(held[::-1].argmax())
    return count
