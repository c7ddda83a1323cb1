"""Gather one input's pieces into the study's steps, holding only sums as they arrive."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from catalogs.common import calendars, quantities
from catalogs.common.problems import counted, listed
from catalogs.formats.files import damage_named
from catalogs.plan.planning import Plan
from catalogs.plan.reads import Piece, Read
from catalogs.plan.variables import Variable
from catalogs.space.sites import Sites
from sid_core.errors import InputError


class Averager:
    def __init__(self, plan: Plan, variable: Variable) -> None:
        self.variable, self.step, self.steps = variable, variable.series.step, plan.steps
        self.space = plan.space
        self.indices = np.arange(variable.lags[0], plan.steps.count + variable.lags[-1])
        shape = (self.indices.size, *plan.space.shape)
        self.single = self.step == plan.steps.timeline.step
        self.sums = np.zeros(shape, np.float32 if self.single else np.float64)
        self.counts = np.zeros(shape, np.uint16 if self.single else np.uint32)
        self.awaited = Counter(self._slots(variable.instants).tolist())
        self.first_copies: dict[int, tuple[np.ndarray, float, str]] = {}
        self.repeated: set[int] = set()
        self.findings: dict[tuple[str, bool], Counter[str]] = defaultdict(Counter)
        self.unitless: list[str] = []

    def add(self, read: Read, piece: Piece) -> None:
        member, instants = read.holdings[0].member, read.instants
        scale, offset = 1.0, 0.0
        # A file that names no units is taken to have those of the files beside it.
        if own := piece.units or self.variable.file_units:
            with damage_named(member):
                wanted = self.variable.units or own
                scale, offset = quantities.conversion(own, wanted, piece.amount_seconds)
        if bool(piece.units) != bool(self.variable.file_units):
            self.unitless.append(member.name)
        rows = self.steps.timeline.index(instants) - self.indices[0]
        inside = np.flatnonzero((rows >= 0) & (rows < self.indices.size))
        for what, masked, counts in piece.findings:
            if count := int(counts[inside].sum()):
                self.findings[what, masked][member.name] += count
        slots = self._slots(instants).tolist()
        for n in inside.tolist():
            values = piece.values[n].astype(np.float64) * scale + offset
            if self.awaited[slots[n]] > 1 or slots[n] in self.first_copies:
                copy = (values, piece.resolution * abs(scale), str(member))
                values = self._new_in(slots[n], int(instants[n]), copy)
            known = ~np.isnan(values)
            self.sums[rows[n]] += np.where(known, values, 0)
            self.counts[rows[n]] += known

    def means(self) -> np.ndarray:
        """float32 (steps, *units' shape), from the variable's first lag to its last."""
        enough = (self.steps.needed(self.indices, self.step) <= self.counts.T).T
        means = np.full(self.sums.shape, np.nan, np.float32)
        return np.divide(self.sums, self.counts, out=means, where=enough, casting="unsafe")

    def notes(self, means: np.ndarray) -> Iterator[str]:
        label, timeline = self.variable.label, self.steps.timeline
        for (what, masked), files in self.findings.items():
            where = f"({counted(files.total(), 'value')} in {listed(list(files), 3)})"
            yield (
                f"{label} holds {what} {where}, an undeclared code for missing data; it is read "
                "as missing."
                if masked
                else f"{label} holds implausible {what} {where}, which are kept. Check its units, "
                "or list the codes for missing data under `missing`."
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
        where, names = "on the lattice", ""
        if isinstance(self.space, Sites):
            where, names = (
                "in any place",
                f" ({listed(self.space.places.names[blank_cells].tolist())})",
            )
        if (empty := np.intersect1d(self.indices[blank_steps], promised)).size:
            yield (
                f"{label} is in the files but has no value {where} at "
                f"{counted(empty.size, 'step')}: {listed(timeline.spans(empty), 12)}."
            )
        if blank_cells.any():
            yield (
                f"{label} has too little coverage, at every step, in {blank_cells.sum():,} of "
                f"{blank_cells.size:,} {noun}s{names}."
            )
        others = (~blank_steps).sum() * (~blank_cells).sum()
        if scattered := others - np.count_nonzero(~gaps):
            yield (
                f"{label} has too little coverage at "
                f"{counted(scattered, f'scattered {noun}-step')} ({scattered / others:.1%}), "
                "which are gaps."
            )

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
