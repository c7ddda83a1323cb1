"""Gather a table's values into the study's steps and units."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from catalogs.common.calendars import Step, Timeline
from catalogs.common.problems import counted, listed
from catalogs.tables.series import TableSeries
from catalogs.tables.sites import UNWANTED, is_area, membership, misplaced
from sid_core.errors import InputError
from sid_core.space import Places

_CHUNK = 2**20
_MOST_NAMELESS = 0.5
_REDUCERS: dict[str, tuple[np.ufunc, float]] = {
    "max": (np.maximum, -np.inf),
    "min": (np.minimum, np.inf),
}
AMOUNT = re.compile(
    r"(?i)(?<![a-z])rain|prec(?!inct|urs|[ei]s|io)|prcp|pioggia|niederschlag|chuva|lluvia|pluie"
    r"|降水|雨量|강수|(^|[\W_])((?-i:tp)|rr|rf)( ?\(.*)?$"  # TP is total phosphorus
)

# How many values each step must have of a series with some step of its own.
Needed = Callable[[Step], np.ndarray]


class _Totals:
    """The aggregate and the number of the values that have been added to each cell."""

    def __init__(self, shape: tuple[int, int], how: str) -> None:
        self.how = how
        self.reduce, start = _REDUCERS.get(how, (np.add, 0.0))
        self.totals, self.counts = np.full(shape, start), np.zeros(shape, np.int64)

    def add(self, row: np.ndarray, column: np.ndarray, value: np.ndarray) -> None:
        cell = row * self.totals.shape[1] + column
        self.reduce.at(self.totals.ravel(), cell, value.astype(np.float64))
        np.add.at(self.counts.ravel(), cell, 1)

    def result(self) -> np.ndarray:
        totals = self.counts if self.how == "count" else self.totals
        result = np.where(self.counts > 0, totals, np.nan)
        return result / np.maximum(self.counts, 1) if self.how == "mean" else result


def gather(
    series: TableSeries,
    places: Places,
    timeline: Timeline,
    indices: np.ndarray,
    needed: Needed,
    left_out: Sequence[str] = (),
    wanted: np.ndarray | bool = True,
) -> tuple[np.ndarray, list[str]]:
    """(steps, units) in the file's units, at consecutive `indices`; and notes.

    `left_out` are the ids of places that the study knows of and does without, and `wanted`
    marks the places that need a value.
    """
    members, named = membership(series.values.sites, places, left_out)
    notes = list(_placing_notes(series, places, members, named))
    rows = timeline.index(series.values.instants) - indices[0]
    rows[rows >= indices.size] = -1
    if series.events:
        values = _events(series, places, members, rows, indices.size)
        held = timeline.index(series.instants) - indices[0]
        held = np.bincount(held[(held >= 0) & (held < indices.size)], minlength=indices.size)
        values[held < needed(series.step)] = np.nan
        notes += _silence_notes(series, rows, held > 0, timeline, indices)
    else:
        lengths = timeline.starts(indices + 1) - timeline.starts(indices)
        values = _stations(series, places, members, rows, needed, lengths, notes)
        if (
            series.step != timeline.step
            and not series.spec.aggregate
            and AMOUNT.search(series.label)
        ):
            notes.append(
                f"{series.label} is the mean of its {series.step} values. For their total over "
                f"{timeline.step}, give aggregate: sum."
            )
    return values, [*notes, *_gap_notes(series, places, values, wanted)]


def _chunks(series: TableSeries, rows: np.ndarray, sites: np.ndarray) -> Iterator[list[np.ndarray]]:
    """The row, site, value and repetition of the values whose row and site are not -1."""
    values = series.values
    again = np.zeros(values.value.size, bool) if values.again is None else values.again
    for start in range(0, values.value.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        row, site = rows[values.when[part]], sites[values.site[part]]
        kept = (row >= 0) & (site >= 0)
        yield [array[kept] for array in (row, site, values.value[part], again[part])]


def _spread(
    totals: _Totals, members: sparse.csr_array, row: np.ndarray, site: np.ndarray, value: np.ndarray
) -> None:
    which, unit = members[site].nonzero()
    totals.add(row[which], unit, value[which])


def _events(
    series: TableSeries, places: Places, members: sparse.csr_array, rows: np.ndarray, steps: int
) -> np.ndarray:
    totals = _Totals((steps, places.size), series.aggregate)
    for row, site, value, _ in _chunks(series, rows, np.arange(members.shape[0])):
        _spread(totals, members, row, site, value)
    values, areas = totals.result(), is_area(places)
    if series.aggregate in ("sum", "count", "max"):
        # Nothing falls into a monitor that stands among districts.
        open_ = areas | (members.sum(axis=0) > 0) | ~areas.any()
        values[(totals.counts == 0) & open_] = 0
    return values


def _stations(
    series: TableSeries,
    places: Places,
    members: sparse.csr_array,
    rows: np.ndarray,
    needed: Needed,
    lengths: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """First each station over the step, and then the stations of a unit, which so weigh alike."""
    used = np.flatnonzero(members.sum(axis=1))
    column = np.full(members.shape[0], -1)
    column[used] = np.arange(used.size)
    own, kind = np.unique(series.own_steps[used], return_inverse=True)
    steps = [Step(int(seconds)) if series.step.within_day else series.step for seconds in own]
    least = np.column_stack([needed(step) for step in steps])[:, kind]
    totals, repeated = _Totals(least.shape, series.aggregate), np.zeros(least.shape, np.int32)
    for row, site, value, again in _chunks(series, rows, column):
        totals.add(row, site, value)
        np.add.at(repeated, (row[again], site[again]), 1)
    by_site, counts = totals.result(), totals.counts - repeated
    if (short := (counts > 0) & (counts < least)).any():
        worst = used[np.argsort(-short.sum(axis=0), kind="stable")[: short.any(axis=0).sum()]]
        notes.append(
            f"{series.label} has too few of its {series.step} values at "
            f"{counted(int(short.sum()), 'station-step')} ({short.sum() / (counts > 0).sum():.1%}; "
            f"most at {series.values.sites.named(worst[:3])}), which are gaps. period.min_coverage "
            "sets how many are needed."
        )
    # Not scaled up as a raster's are: a row that a table lacks may well be a 0.
    whole = np.column_stack([np.floor(lengths / step.length + 0.2) for step in steps])[:, kind]
    if series.aggregate == "sum" and (partial := int(((counts >= least) & (counts < whole)).sum())):
        notes.append(
            f"{series.label} lacks a few of its {series.step} values at "
            f"{counted(partial, 'station-step')}, whose sums may so be too low. To make gaps of "
            "them, set period.min_coverage: 1."
        )
    row, site = np.nonzero(counts >= np.maximum(least, 1))
    # Two plants emit twice as much as one, but two gauges do not make twice the rain.
    depth = series.aggregate == "sum" and AMOUNT.search(series.label)
    how = "mean" if depth else series.aggregate.replace("count", "sum")
    totals = _Totals((len(least), places.size), how)
    _spread(totals, members[used], row, site, by_site[row, site])
    reporting = members[used[(counts > 0).any(axis=0)]].sum(axis=0)
    if (shared := reporting > 1).any():
        partial = int(((totals.counts > 0) & (totals.counts < reporting)).sum())
        notes.append(
            f"{series.label} is the {totals.how} of several stations in "
            f"{counted(int(shared.sum()), places.noun)}{_names(places, shared)}"
            + (f"; at {partial:,} of their steps, of only those that report." if partial else ".")
        )
    return totals.result()


def _names(places: Places, chosen: np.ndarray) -> str:
    return "" if places.kind == "lattice" else f" ({listed(places.names[chosen].tolist())})"


def _placing_notes(
    series: TableSeries, places: Places, members: sparse.csr_array, named: np.ndarray
) -> Iterator[str]:
    values, label, sites = series.values, series.label, series.values.sites
    held = np.zeros(sites.size, np.int64)
    np.add.at(held, values.site, 1)
    lost = (members.sum(axis=1) == 0) & (held > 0)
    if lost[held > 0].all():
        raise InputError(_nowhere(series, places))
    lost &= named != UNWANTED
    nameless = ~sites.located & (sites.ids == "")
    if not series.events and held[nameless].sum() > _MOST_NAMELESS * held.sum():
        raise InputError(
            f"{label} has {counted(int(held[nameless].sum()), 'row')} with no id or position. Give "
            "each row its id, also where it is the same as above."
        )
    unknown = "with no position" if places.kind == "lattice" else "not among the places"
    outside = "at none of the places" if places.kind == "points" else f"in no {places.noun}"
    for chosen, why in (
        (lost & sites.located, outside),
        (lost & ~sites.located & ~nameless, unknown),
        (lost & nameless, "with no id or position"),
    ):
        if chosen.any():
            total = int(held[chosen].sum())
            what = f"{counted(int(chosen.sum()), 'id')} ({counted(total, 'value')})"
            what = (
                f"{counted(total, 'event')} ({total / held.sum():.0%})" if series.events else what
            )
            what = counted(total, "row") if nameless[chosen].all() else what
            examples = "" if nameless[chosen].all() else f": {sites.named(chosen)}"
            yield f"{label} has {what} {why}, left out{examples}."
    if (far := misplaced(sites, places, named)).size:
        yield (
            f"{label} puts {counted(far.size, 'station')} far from the place of the same id "
            f"({sites.named(far)}). The ids decide; check that both files mean the same stations."
        )
    respelled = np.flatnonzero((named >= 0) & (sites.ids != places.names[named.clip(0)]))
    if respelled.size:
        pairs = [f"{sites.ids[n]} as {places.names[named[n]]}" for n in respelled]
        yield f"{label} spells {counted(len(pairs), 'id')} differently; read {listed(pairs, 3)}."


def _nowhere(series: TableSeries, places: Places) -> str:
    sites = series.values.sites
    own = sites.named(np.arange(sites.size))
    if sites.located.any() and is_area(places).any():
        spans = [
            f"x {np.nanmin(one.x):.6g} to {np.nanmax(one.x):.6g}, y {np.nanmin(one.y):.6g} to "
            f"{np.nanmax(one.y):.6g}"
            for one in (sites, places)
        ]
        return (
            f"no row of {series.label} ({spans[0]}) lies in any {places.noun} ({spans[1]}). Check "
            "the order of its coordinates, and its crs."
        )
    if sites.located.any() and series.events:
        return "events are gathered into polygons or a lattice, but the places are points."
    if not sites.located.any() and not sites.ids.astype(bool).any():
        return "its rows have no id and no position. Name the column of ids as `place`."
    if places.kind == "lattice":
        return f"its stations ({own}) have no positions. Name a table of them, as `stations`."
    return (
        f"none of its ids ({own}) is among the places ({listed(places.names.tolist())}). Name the "
        "matching columns with `place` and places.id; or, to put stations into polygons, name a "
        "table of their positions as `stations`."
    )


def _silence_notes(
    series: TableSeries, rows: np.ndarray, held: np.ndarray, timeline: Timeline, indices: np.ndarray
) -> Iterator[str]:
    """Where events are many, a step with none may be a file that was not downloaded."""
    row = rows[series.values.when]
    counts = np.bincount(row[row >= 0], minlength=indices.size)
    if (silent := held & (counts == 0)).any() and np.median(counts[held]) >= 5:
        yield (
            f"{series.label} has no event anywhere at {counted(int(silent.sum()), 'step')} "
            f"({listed(timeline.spans(indices[silent]))}). Check that the download lacks none."
        )


def _gap_notes(
    series: TableSeries, places: Places, values: np.ndarray, wanted: np.ndarray | bool
) -> Iterator[str]:
    gaps = np.isnan(values)
    blank_steps, blank = gaps.all(axis=1), gaps.all(axis=0)
    if (lacking := blank & wanted).any():
        total = counted(int(np.broadcast_to(wanted, blank.shape).sum()), places.noun)
        yield (
            f"{series.label} has no value in {lacking.sum():,} of {total}{_names(places, lacking)}."
        )
    others = gaps[~blank_steps][:, ~blank]
    if others.any():
        yield (
            f"{series.label} has gaps at {counted(int(others.sum()), f'{places.noun}-step')} "
            f"({others.mean():.1%})."
        )
        # Where ones are rare, as among concentrations in whole numbers, so would zeros be.
        low = np.nanmin(values) == 1 and (values == 1).sum() > 0.05 * (~gaps).sum()
        if low and not np.nanmax(values % 1) and not series.events:
            yield (
                f"{series.label} looks like counts, but is never 0. If its gaps are zeros, give "
                "`aggregate: sum` and `events: true`."
            )
