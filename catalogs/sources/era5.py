"""ERA5 and CAMS, as ECMWF's data stores write them, in the old layout and the new."""

from dataclasses import replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAILY, DAY, HOUR, Step
from catalogs.formats.files import Member
from catalogs.formats.raw import Raw
from catalogs.sources.cf import Source
from catalogs.sources.fields import Field, Times
from catalogs.sources.unpacking import read_window
from catalogs.study.schema import Input
from sid_core.errors import InputError

# The old layout does not mark the variables that gather over time.
_GATHERED = {
    "tp", "cp", "lsp", "sf", "e", "pev", "ro", "sro", "ssro", "smlt",
    "ssr", "ssrd", "str", "strd", "sshf", "slhf", "fdir", "tisr", "uvb",
}  # fmt: skip
_ONE_SIGNED = {"tp", "cp", "lsp", "sf", "ro", "sro", "ssro", "smlt", "ssr", "ssrd", "strd"}


class Era5(Source):
    name = "era5"

    def recognises(self, raw: Raw, member: Member) -> bool:
        marked = raw.text("GRIB_centre") == "ecmf" or "grib_to_netcdf" in raw.text("history")
        return marked or "expver" in raw.arrays or "valid_time" in raw.arrays

    def fallback(self, raw: Raw, dims: list[str]) -> tuple[str, tuple[int, ...]] | None:
        if "expver" not in dims or "expver" not in raw.arrays:
            return None
        return "expver", tuple(np.argsort(_versions(raw), kind="stable").tolist())

    def field(self, raw: Raw, member: Member, variable: str, spec: Input) -> Field:
        field = super().field(raw, member, variable, spec)
        if field.times is None:
            return field
        times = field.times
        step = calendars.infer_step(times.instants, times.calendar)
        # Daily statistics may have been ordered in any time zone, so theirs is not known.
        if times.utc_offset is None and step and step.within_day:
            times = replace(times, utc_offset=0)
        if "expver" in raw.arrays and raw.arrays["expver"].dims in ((), (field.layout.time,)):
            times = replace(times, preliminary=np.broadcast_to(_versions(raw) != 1, field.length))
        field = replace(field, times=times)
        kind = raw.arrays[variable].text("GRIB_stepType")
        gathered = kind == "accum" or (variable in _GATHERED and field.units[:1] in ("m", "J"))
        if gathered and (kind == "avgad" or (step and step.months)):
            return replace(field, amount_seconds=DAY)
        if gathered and _runs_through_the_day(raw, field, times, step):
            return _daily_totals(field, times)
        if not (step and step.within_day and (gathered or kind == "avg")):
            return field
        # A value covers the hour before its stamp, or three in the ensemble, however few were
        # ordered. With hours left out between them, the values are samples like any other.
        covered = 3 * HOUR if "number" in field.layout.fixed else HOUR
        if times.stamp == "instant" and step.seconds == covered:
            times = replace(times, stamp="end")
        return replace(field, times=times, amount_seconds=covered if gathered else None)


def _versions(raw: Raw) -> np.ndarray:
    written = np.atleast_1d(raw.arrays["expver"].values()).tolist()
    return np.array(
        [1 if str(version).strip("b'").lstrip("0") in ("1", "1.0") else 5 for version in written]
    )


def _runs_through_the_day(raw: Raw, field: Field, times: Times, step: Step | None) -> bool:
    """Whether amounts add up from 00 UTC, as ERA5-Land's do. The values say; else the grid."""
    grid = field.grid
    by_grid = grid.x.ndim == 1 and grid.x.size > 1 and abs(np.ptp(grid.x[:2]) - 0.1) < 1e-3
    if step is None or not step.within_day or field.name not in _ONE_SIGNED:
        return bool(by_grid)
    first = np.arange(min(field.length, 96))
    rows, columns = (np.arange(size)[max(size // 2 - 16, 0) :][:32] for size in grid.shape)
    values = read_window(raw, field, first, rows, columns)
    order = np.argsort(times.instants[first])
    same_day = np.diff((times.instants[first][order] - 1) // DAY) == 0
    rises = np.diff(values[order], axis=0)[same_day]
    noise = 1e-3 * np.nan_to_num(np.abs(values)).max() + 1e-7
    if (rises < -noise).any():
        return False
    return bool(by_grid or (rises > noise).sum(axis=0).max() >= 12)


def _daily_totals(field: Field, times: Times) -> Field:
    midnight = np.flatnonzero(times.instants % DAY == 0)
    if not midnight.size:
        raise InputError(
            f"{field.name} accumulates through the day, as in ERA5-Land, and the file lacks the "
            "00:00 steps that hold each day's total. Download those too."
        )
    totals = Times(times.instants[midnight] - DAY, midnight, times.calendar, DAILY, utc_offset=0)
    if times.preliminary is not None:
        totals = replace(totals, preliminary=times.preliminary[midnight])
    note = (
        "accumulates through the day, as ERA5-Land does; 00:00 is read as the day before's total."
    )
    return replace(field, times=totals, amount_seconds=DAY, notes=(*field.notes, note))
