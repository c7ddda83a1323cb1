"""A table's own step, and its times on the study's clock."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from catalogs.common import calendars
from catalogs.common.calendars import DAILY, DAY, HOUR, MINUTE, STANDARD, Step
from catalogs.common.dates import parse_offset
from catalogs.study.schema import Input, Period
from catalogs.tables.stamps import Moments
from catalogs.tables.values import Values
from sid_core.errors import InputError

_WEEKLY = Step(7 * DAY)


@dataclass(frozen=True, eq=False)
class Clock:
    instants: np.ndarray  # of each stamp; a date is at noon
    folded: np.ndarray  # true in the hour that comes twice as summer time ends
    shifted: bool  # whether the times of day count
    zone: int | None  # the table's own, in minutes ahead of UTC in winter, where it is known


def measured_step(moments: Moments, stamp: np.ndarray, site: np.ndarray) -> Step | None:
    """Stations may each keep their own minute, so the step is that of the one with most values."""
    if moments.step:
        return moments.step
    every = _seconds(moments, stamp)
    if not moments.timed:
        return calendars.infer_step(every, STANDARD)
    own = _busiest(moments, stamp, site)
    own = own if own.size > 2 else every
    if own.size > 1 and np.median(np.diff(own)) >= 20 * HOUR:
        return calendars.infer_step(every // DAY * DAY, STANDARD)
    return calendars.infer_step(own, STANDARD)


def coarsest_spell(moments: Moments, stamp: np.ndarray, site: np.ndarray) -> int:
    """The longest step, in seconds, that a tenth of the days keep to from end to end; or 0."""
    seconds = _busiest(moments, stamp, site)
    days = pd.Series(np.diff(seconds)).groupby(seconds[:-1] // DAY).agg(["min", "max", "sum"])
    even = days["min"][
        (days["min"] == days["max"]) & (days["sum"] == DAY) & (days["min"] < DAY / 3)
    ]
    usual = even.value_counts()
    return int(np.max(usual.index[usual >= max(len(days) / 10, 3)].to_numpy(), initial=0))


def _busiest(moments: Moments, stamp: np.ndarray, site: np.ndarray) -> np.ndarray:
    return _seconds(moments, stamp[site == np.bincount(site).argmax()])


def _seconds(moments: Moments, stamps: np.ndarray) -> np.ndarray:
    used = np.zeros(moments.seconds.size, bool)
    used[stamps] = True
    return np.unique(moments.seconds[used]).astype(np.int64)


def event_step(moments: Moments, period: Period) -> Step:
    """Events have no step, unless they were already counted by the week or month."""
    if moments.step:
        return moments.step
    if moments.timed:
        wanted = Step.parse(period.step or "1D")
        return wanted if wanted.within_day else DAILY
    days = np.unique(moments.seconds[~np.isnan(moments.seconds)]).astype(np.int64)
    found = calendars.infer_step(days, STANDARD) if days.size > 7 else None
    if found and (found.months or not (np.diff(days) % _WEEKLY.seconds).any()):
        return found if found.months else _WEEKLY
    return DAILY


def own_steps(values: Values, step: Step) -> np.ndarray:
    """Each site's step in seconds: a station that is read daily lacks no hours."""
    seconds = np.full(values.sites.size, step.seconds)
    if not step.within_day:
        return seconds
    keys, count = values.keys(), values.instants.size
    keys.sort()
    starts = np.searchsorted(keys, np.arange(values.sites.size + 1) * count)
    for site in np.flatnonzero(np.diff(starts) >= 8):
        gaps = np.diff(values.instants[keys[starts[site] : starts[site + 1]] % count])
        usual = np.median(gaps)
        if step.seconds < usual <= DAY and (gaps < usual).mean() < 0.02:
            seconds[site] = usual
    return seconds


def set_clock(
    moments: Moments, step: Step, events: bool, utc: bool, ends: bool, spec: Input, period: Period
) -> Clock:
    """With `ends`, a time closes its span, and a date is the last day of its span."""
    known = ~np.isnan(moments.seconds)
    seconds = np.where(known, moments.seconds, moments.seconds[known][0]).astype(np.int64)
    if ends and step.within_day and not events:
        last_minute = (step.seconds > MINUTE) & ((seconds + MINUTE) % step.seconds == 0)
        seconds += MINUTE * last_minute - step.seconds
    elif events and ends:
        seconds -= MINUTE * moments.timed
    elif not step.within_day:
        seconds -= MINUTE * moments.at_24
    if ends and step.seconds > DAY and not moments.step:
        seconds -= step.seconds - DAY
    offsets, folded = moments.offsets.copy(), np.zeros(seconds.size, bool)
    silent = np.isnan(offsets)
    if spec.time_zone:
        offsets[silent], folded[silent] = _offsets_in(spec.time_zone, seconds[silent])
    elif spec.utc_offset or utc:
        offsets[silent] = parse_offset(spec.utc_offset or "0")
    elif not silent.all():
        offsets[silent] = np.nanmin(offsets)
    zone = None if np.isnan(offsets).all() else int(offsets.min())
    if not (step.within_day or (events and moments.timed)):
        return Clock(seconds // DAY * DAY + DAY // 2, folded, False, zone)
    ahead = parse_offset(period.utc_offset or "0") - np.nan_to_num(offsets).astype(np.int64)
    return Clock(seconds + ahead * MINUTE, folded, True, zone)


def _offsets_in(name: str, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"time_zone: '{name}' is not known. Name it like Europe/Rome or Asia/Kolkata; for a "
            "clock with no summer time, give utc_offset."
        ) from None
    wall = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    summer, winter = (
        wall.tz_localize(zone, ambiguous=np.full(wall.size, early), nonexistent="shift_forward")
        for early in (True, False)
    )
    offsets = (wall - summer.tz_convert(None)).total_seconds().to_numpy() / MINUTE
    return offsets, np.asarray(summer != winter)
