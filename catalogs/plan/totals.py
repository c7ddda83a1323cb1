"""Pair each running total with the one before it, so that their difference is a step's amount."""

from dataclasses import replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, Step, Timeline
from catalogs.common.gathering import Pattern
from catalogs.plan.survey import Holding

_UNKNOWN = -(2**60)  # the start of a run that the files do not give


class Totals:
    """All the values of an input, each with the instants at which it starts and ends."""

    def __init__(self, holdings: list[Holding], pattern: Pattern | None, late: int = 0) -> None:
        """With no pattern, the time bounds give the starts. A total ends `late` after its stamp."""
        self.holdings, self.calendar = holdings, holdings[0].dated.calendar
        sizes = [holding.dated.instants.size for holding in holdings]
        self.owners = np.repeat(np.arange(len(holdings)), sizes)
        self.firsts = np.cumsum([0, *sizes])
        spans = [_spans(holding, pattern, late) for holding in holdings]
        self.starts, self.ends = (np.concatenate(part) for part in zip(*spans, strict=True))
        grids = {grid: n for n, grid in enumerate(dict.fromkeys(h.opened.grid for h in holdings))}
        tiles = np.repeat([grids[holding.opened.grid] for holding in holdings], sizes)
        self.runs = np.unique(self.starts, return_inverse=True)[1] * len(grids) + tiles

    @property
    def starts_known(self) -> bool:
        return bool((self.starts != _UNKNOWN).all())

    def pairs(self, step: Step, midnight: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The totals that end a step, and those that begin it: -1 where the total starts there."""
        before = self._before(step)
        first = before == self.starts
        earlier = self._find(self.runs * len(self.holdings) + self.owners, before)
        earlier = np.where(earlier < 0, self._find(self.runs, before), earlier)
        usable = first | ((earlier >= 0) & (before > self.starts))
        if midnight is not None:
            usable &= self.ends % DAY == midnight
        return np.flatnonzero(usable), np.where(first, -1, earlier)[usable]

    def whole_days(self, later: np.ndarray, step: Step, midnight: int) -> int:
        middles = np.unique(self.ends[later]) - step.seconds // 2
        counts = np.unique((middles - midnight) // DAY, return_counts=True)[1]
        return int((counts >= DAY // step.seconds).sum())

    def differences(self, later: np.ndarray, earlier: np.ndarray, step: Step) -> list[Holding]:
        middles = (self._before(step) + self.ends) // 2
        sources = np.where(earlier < 0, -1, self.owners[earlier])
        groups = self.owners[later] * (len(self.holdings) + 1) + sources + 1
        order = np.argsort(groups, kind="stable")
        found = []
        for chosen in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            own = later[chosen]
            issued = self.starts[own] if self.starts_known else None
            holding = self._part(own).with_times(
                instants=middles[own], stamp="middle", step=step, bounds=None, issued=issued
            )
            less = self._part(earlier[chosen]) if sources[chosen[0]] >= 0 else None
            found.append(replace(holding, less=less))
        return found

    def _part(self, chosen: np.ndarray) -> Holding:
        owner = self.owners[chosen[0]]
        return self.holdings[owner].only(chosen - self.firsts[owner])

    def _before(self, step: Step) -> np.ndarray:
        if not step.months:
            return self.ends - step.seconds
        months = Timeline(0, Step(months=1), self.calendar)
        numbers = calendars.month_numbers(self.ends, self.calendar)
        return months.starts(numbers - step.months) + self.ends - months.starts(numbers)

    def _find(self, groups: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """In each total's own group, the one that ends at the wanted instant, or -1."""
        groups = np.unique(groups, return_inverse=True)[1] * 2**40
        keys = groups + self.ends
        order = np.argsort(keys, kind="stable")
        at = order[np.minimum(np.searchsorted(keys[order], groups + wanted), keys.size - 1)]
        return np.where(keys[at] == groups + wanted, at, -1)


def _spans(holding: Holding, pattern: Pattern | None, late: int) -> tuple[np.ndarray, np.ndarray]:
    times = holding.dated
    if pattern is None:
        assert times.bounds is not None
        return times.bounds[:, 0], times.bounds[:, 1]
    ends = times.instants + late
    starts = np.full(ends.size, _UNKNOWN) if times.issued is None else times.issued
    back = np.diff(ends, prepend=ends[0] - 1) <= 0
    joined = np.unique(np.column_stack([starts, ends]), axis=0).shape[0] < ends.size
    if pattern.kind == "run" and joined and 3 * back.sum() < ends.size:
        # Runs that overlap were joined in one file. Their first totals need not be 0.
        latest = np.maximum.accumulate(np.where(back, np.arange(ends.size), 0))
        starts = np.where(latest > 0, ends[latest] - 1, starts)
    if pattern.kind == "daily":
        cycles = (ends - (not pattern.empty) - pattern.phase) // pattern.cycle
        restarts = cycles * pattern.cycle + pattern.phase
        starts = np.maximum(restarts, starts) if (starts < ends).any() else restarts
    return starts, ends
