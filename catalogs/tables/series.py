"""A table input as one series in time, which the plan treats as it does a raster's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, STANDARD, Step, Timeline, spell_offset
from catalogs.common.problems import counted, listed
from catalogs.formats.files import Member
from catalogs.study.schema import Input
from catalogs.tables.timing import Clock
from catalogs.tables.values import Values


@dataclass(frozen=True, eq=False)
class TableSeries:
    spec: Input
    label: str
    values: Values
    instants: np.ndarray  # that it covers: for events, all steps from the first to the last
    step: Step
    phase: int  # the start of one of its steps
    own_steps: np.ndarray  # each site's, in seconds
    events: bool  # whether a row is something that happened, and not a reading that may be absent
    clock: Clock
    utc_offset: int | None  # minutes, of the clock that its days follow, where known
    reading: str  # which columns gave the time and the place, in words
    prints: dict[Member, tuple[str, int]]
    notes: tuple[str, ...]
    calendar: str = STANDARD

    @property
    def file_units(self) -> str:
        return "" if self.aggregate == "count" else self.values.units

    @property
    def aggregate(self) -> str:
        return self.spec.aggregate or "mean"

    @property
    def stations(self) -> list[str]:
        """The names of those that have a value."""
        return [
            self.values.sites.name(int(n)) for n in np.flatnonzero(np.bincount(self.values.site))
        ]

    @property
    def shifts(self) -> bool:
        return self.clock.shifted

    def extent(self) -> str:
        first, last = (calendars.spell(t, self.calendar)[:10] for t in self.instants[[0, -1]])
        return f"{self.label} runs from {first} to {last}"

    def in_standard_calendar(self) -> "TableSeries":
        return self

    def stretched(self, first: int, last: int) -> "TableSeries":
        """A list of events does not say where it ends. An end is taken to reach these instants if
        that needs no longer a silence than there is between its events."""
        timeline, noon = Timeline(self.phase, self.step), 0 if self.step.within_day else DAY // 2
        held = np.unique(timeline.index(self.values.instants[np.unique(self.values.when)]))
        silence = int(np.diff(held).max(initial=1)) - 1
        (low, high), (start, stop) = (
            timeline.index(self.instants[[0, -1]]),
            timeline.index([first, last]),
        )
        start = start if 0 < low - start <= silence else low
        stop = stop if 0 < stop - high <= silence else high
        if not (added := int(stop - start - high + low)):
            return self
        note = (
            f"{self.extent()}. The other inputs have {counted(added, 'step')} more, which count as "
            "having no event. If the list does not cover them, set period.start and period.end."
        )
        instants = timeline.starts(np.arange(start, stop + 1)) + noon
        return replace(self, instants=instants, notes=(*self.notes, note))

    def describe(self, step: Step, noun: str) -> Iterator[str]:
        """For a study with this step and these units."""
        values, names = self.values, [member.name for member in self.prints]
        sites = counted(len(self.stations), "station")
        held = f"{counted(values.value.size, 'value')} at {sites}, every {self.step},"
        held = counted(values.value.size, "event") if self.events else held
        yield f"{self.extent()}: {held} in {listed(names, 2)}"
        zone = self.clock.zone
        clock = "no time zone" if zone is None else f"times at UTC{spell_offset(zone)}"
        yield self.reading + (f"; {clock}" if self.shifts else "")
        if self.events:
            none = "a gap" if self.aggregate in ("mean", "min") else "0"
            yield f"their {self.aggregate} in each {noun} over {step}; with none, {none}"
        elif step != self.step:
            yield f"each station's {self.aggregate} over {step}"
