"""Gather one input's pieces into the study's steps, holding only sums as they arrive."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import Timeline
from catalogs.common.problems import counted, listed
from catalogs.formats.files import damage_named
from catalogs.panel.suspicions import (
    finding_note,
    flood_notes,
    rising_notes,
    zero_notes,
    zero_steps,
    zero_tail,
)
from catalogs.plan.planning import Plan
from catalogs.plan.reads import Piece, Read
from catalogs.plan.variables import Variable
from catalogs.space.regridding import regridder
from catalogs.space.sites import Sites
from sid_core.errors import InputError

_EXTREMES = {"max": np.fmax, "min": np.fmin}


class Averager:
    def __init__(self, plan: Plan, variable: Variable) -> None:
        self.variable, self.step, self.steps = variable, variable.series.step, plan.steps
        self.space = plan.space
        self.indices = np.arange(variable.lags[0], plan.steps.count + variable.lags[-1])
        shape = (self.indices.size, *plan.space.shape)
        self.single = self.step == plan.steps.timeline.step
        self.how = variable.aggregate
        self.sums = np.zeros(shape, np.float32 if self.single else np.float64)
        if self.how in _EXTREMES:
            self.sums[:] = np.nan
        self.counts = np.zeros(shape, np.uint16 if self.single else np.uint32)
        self.awaited = Counter(self._slots(variable.instants).tolist())
        self.first_copies: dict[int, tuple[np.ndarray, float, str]] = {}
        self.repeated: set[int] = set()
        self.findings: dict[tuple[str, bool], Counter[str]] = defaultdict(Counter)
        self.unitless: list[str] = []
        self.zeros: np.ndarray | float = np.inf  # each unit's share of cells that are always 0

    def add(self, read: Read, piece: Piece) -> None:
        member, instants = read.holdings[0].member, read.instants
        # A file that names no units is taken to have those of the files beside it.
        own, lengths = piece.units or self.variable.file_units, self._lengths(instants).tolist()
        with damage_named(member):
            conversions = {n: self.variable.conversion(own, n) for n in set(lengths)}
        if np.any(self.zeros):
            shares = 0 if piece.zeros is None else piece.zeros
            blank = np.isnan(piece.values).all(axis=0)  # as outside a tile
            self.zeros = np.minimum(self.zeros, np.where(blank, np.inf, shares))
        if bool(piece.units) != bool(self.variable.file_units):
            self.unitless.append(member.name)
        rows = self.steps.timeline.index(instants) - self.indices[0]
        inside = np.flatnonzero((rows >= 0) & (rows < self.indices.size))
        for what, masked, counts in piece.findings:
            if count := int(counts[inside].sum()):
                self.findings[what, masked][member.name] += count
        slots = self._slots(instants).tolist()
        for n in inside.tolist():
            scale, offset = conversions[lengths[n]]
            values = piece.values[n].astype(np.float64) * scale + offset
            if self.awaited[slots[n]] > 1 or slots[n] in self.first_copies:
                copy = (values, piece.resolution * abs(scale), str(member))
                values = self._new_in(slots[n], int(instants[n]), copy)
            known = ~np.isnan(values)
            if self.how in _EXTREMES:
                self.sums[rows[n]] = _EXTREMES[self.how](self.sums[rows[n]], values)
            else:
                self.sums[rows[n]] += np.where(known, values, 0)
            self.counts[rows[n]] += known

    def means(self) -> np.ndarray:
        """float32 (steps, *units' shape), from the variable's first lag to its last."""
        enough = (self.steps.needed(self.indices, self.step) <= self.counts.T).T
        means = np.full(self.sums.shape, np.nan, np.float32)
        if self.how == "count":
            held = np.isin(self.indices, self.steps.held(self.variable.instants)[0])
            means[held] = np.where(self.counts.any(axis=0), self.counts[held], np.nan)
        elif self.how == "mean":
            np.divide(self.sums, self.counts, out=means, where=enough, casting="unsafe")
        else:
            np.copyto(means, self.sums, where=enough, casting="unsafe")
        if self.how == "sum":  # what is missing is taken to be like the rest
            expected = self.steps.expected(self.indices, self.step)
            means *= np.maximum(expected / np.maximum(self.counts.T, 1), 1).T
        return means

    def notes(self, means: np.ndarray) -> Iterator[str]:
        label, timeline = self.variable.label, self.steps.timeline
        for (what, masked), files in self.findings.items():
            yield finding_note(label, what, masked, files)
        if self.how != "count":
            yield from zero_notes(self.variable, means, self.zeros, self.space.noun)
            yield from rising_notes(self.variable, means)
            yield from flood_notes(self.variable, means)
            if (zero := self.indices[zero_steps(self.variable, means)]).size:
                stored = "stored as " * bool(self.variable.sample.packing.offset)
                yield (
                    f"{label} is {stored}0 everywhere at {counted(zero.size, 'step')} "
                    f"({listed(timeline.spans(zero))}), and seldom otherwise. If those maps are "
                    "absent and not measured, set `missing: [0]`."
                )
            elif (zero := self.indices[zero_tail(means)]).size:
                yield (
                    f"{label} ends with {zero.size:,} steps that are 0 everywhere "
                    f"({listed(timeline.spans(zero))}), far more than it has in a row before. If "
                    "they were never written, set period.end before them."
                )
        if self.unitless:
            yield (
                f"Only some files give the units of {label}; all are taken to agree "
                f"({listed(self.unitless, 3)})."
            )
        if self.repeated:
            spans = timeline.spans(np.unique(timeline.index(sorted(self.repeated))))
            yield f"{label} has duplicate steps that agree, each used once: {listed(spans)}."
        gaps, noun = np.isnan(means).reshape(len(means), -1), self.space.noun
        promised = self.steps.covered(np.unique(self.variable.instants), self.step)
        blank_steps, blank_cells = gaps.all(axis=1), gaps.all(axis=0)
        where, names, lacking = "on the lattice", "", blank_cells
        if isinstance(self.space, Sites):
            weights = regridder(self.variable.sample.grid, self.space)
            lacking = lacking & weights.enough(weights.coverage)  # the plan names those outside
            lacking &= self.space.is_target | (self.variable.key == "treatment")
            where, names = "in any place", f" ({listed(self.space.places.names[lacking].tolist())})"
        if (empty := np.intersect1d(self.indices[blank_steps], promised)).size:
            yield (
                f"{label} is in the files but has no value {where} at "
                f"{counted(empty.size, 'step')}: {listed(timeline.spans(empty), 12)}."
            )
        if lacking.any():
            yield (
                f"{label} has too little coverage, at every step, in {lacking.sum():,} of "
                f"{blank_cells.size:,} {noun}s{names}."
            )
        others = (~blank_steps).sum() * (~blank_cells).sum()
        if scattered := others - np.count_nonzero(~gaps):
            yield (
                f"{label} has too little coverage at "
                f"{counted(scattered, f'scattered {noun}-step')} ({scattered / others:.1%}), "
                "which are gaps."
            )

    def _lengths(self, instants: np.ndarray) -> np.ndarray:
        """Of the input's own steps, in seconds."""
        if not self.step.months and not self.step.restart:
            return np.full(instants.size, self.step.seconds)
        own = Timeline(self.variable.series.phase, self.step, self.steps.timeline.calendar)
        return own.starts(own.index(instants) + 1) - own.starts(own.index(instants))

    def _slots(self, instants: np.ndarray) -> np.ndarray:
        if self.step.months:
            return calendars.month_numbers(instants, self.steps.timeline.calendar)
        return instants

    def _new_in(self, slot: int, instant: int, copy: tuple[np.ndarray, float, str]) -> np.ndarray:
        """What a copy of a step adds to the earlier ones, with which it must agree."""
        values, resolution, name = copy
        self.awaited[slot] -= 1
        if slot not in self.first_copies:
            self.first_copies[slot] = copy
            return values
        earlier, earlier_resolution, earlier_name = self.first_copies.pop(slot)
        difference = np.abs(values - earlier)
        if (difference > resolution + earlier_resolution + 1e-5 * np.abs(earlier)).any():
            when = calendars.spell(instant, self.steps.timeline.calendar)
            where = (
                f"twice in {name}" if name == earlier_name else f"in {earlier_name} and in {name}"
            )
            raise InputError(
                f"{self.variable.key}: {self.variable.label} has a duplicate step with different "
                f"values (by up to {np.nanmax(difference):.3g}): "
                f"{when if self.step.within_day else when[:10]} is {where}. Remove the "
                "one that is wrong, or narrow the path."
            )
        if not np.isnan(difference).all():
            self.repeated.add(instant)
        fresh = np.isnan(earlier)
        if self.awaited[slot]:
            self.first_copies[slot] = (np.where(fresh, values, earlier), resolution, earlier_name)
        return np.where(fresh, values, np.nan)
