"""The unit of ingestion: some steps of one variable of one file, brought onto the units."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from catalogs.common import quantities
from catalogs.common.calendars import DAY, spell
from catalogs.formats import open_member
from catalogs.formats.files import Member, changed, damage_named, fingerprint
from catalogs.formats.raw import Raw
from catalogs.plan.series import Stretch
from catalogs.plan.survey import Holding
from catalogs.plan.wind import DIRECTIONS, turn_of, wind_component
from catalogs.sources.fields import Field
from catalogs.sources.screening import Finding, screen
from catalogs.sources.unpacking import read_window
from catalogs.space.regridding import regridder
from catalogs.space.sites import Space
from catalogs.study.schema import Input, Wind
from sid_core.errors import InputError

_BLOCK = 2**21  # values read at once, where a step is smaller than that
_BAND = 24_000_000  # and where it is larger
_READ_KEYS = {"select", "file_units", "missing", "crs", "direction", "axes"}


@dataclass(frozen=True, eq=False)
class Read(Stretch):
    prints: dict[Member, tuple[str, int]]  # each file's fingerprint and size, when it was planned
    spec: Input
    space: Space
    component: str = ""  # of a wind; otherwise two variables give their speed

    @property
    def label(self) -> str:
        names = " and ".join(member.name for member in self.prints)
        return f"{' and '.join(holding.variable for holding in self.holdings)} from {names}"

    @cached_property
    def key(self) -> str:
        """A hash of all that the piece depends on."""
        settings = self.spec.model_dump(include=_READ_KEYS) | {"component": self.component}
        parts = [
            (self.prints[h.member], h.source, h.member.name, h.variable, positions.tolist())
            for h, positions in zip(self.holdings, self.positions, strict=True)
        ]
        return digest([parts, {k: v for k, v in settings.items() if v}, self.space.key])

    def only(self, kept: np.ndarray) -> "Read":
        positions = tuple(positions[kept] for positions in self.positions)
        return replace(self, positions=positions, instants=self.instants[kept])


@dataclass(frozen=True, eq=False)
class Piece:
    values: np.ndarray  # float32 (steps, *units' shape), in the file's units
    units: str
    amount_seconds: int | None
    resolution: float  # of the file's packing
    findings: tuple[Finding, ...]
    synthetic: bool  # as the file's own attribute says


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def read_pieces(reads: Sequence[Read]) -> Iterator[Piece]:
    """A piece for each read, in order. Consecutive reads of one file open it once."""
    for prints, same_files in groupby(reads, lambda read: read.prints):
        with ExitStack() as stack:
            opened = {member: stack.enter_context(open_member(member)) for member in prints}
            for read in same_files:
                piece = _read(read, opened)
                # A piece is cached under its fingerprint, so it must be of that very file.
                for member, expected in prints.items():
                    if fingerprint(member) != expected:
                        raise changed(member)
                yield piece


def _read(read: Read, opened: dict[Member, Raw]) -> Piece:
    fields = [_field(holding, opened[holding.member], read.spec) for holding in read.holdings]
    first = fields[0]
    weights = regridder(first.grid, read.space)
    plausible = [quantities.plausible_range(field.units, field.long_name) for field in fields]
    scale = 1.0
    if isinstance(read.spec, Wind) and read.spec.direction:
        own = read.holdings[1].header(opened[read.holdings[1].member], read.spec).units
        scale, plausible[1] = (180 / np.pi if own.lower().startswith("rad") else 1), DIRECTIONS
    elif fields[1:]:
        scale = _scale_between(*fields)
    if fields[1:] and not _same_cells(*fields):
        raise InputError(
            f"{read.label} are on different grids, or hold one in different orders. Download both "
            "for the same area."
        )
    steps = read.instants.size
    values = np.full((steps, *read.space.shape), np.nan, np.float32)
    findings: dict[tuple[str, bool], np.ndarray] = {}

    def window(block: slice, band: slice) -> np.ndarray:
        components = []
        for n, (holding, field) in enumerate(zip(read.holdings, fields, strict=True)):
            positions, order = np.unique(read.positions[n][block], return_inverse=True)
            with damage_named(holding.member):
                raw = opened[holding.member]
                found = read_window(raw, field, positions, weights.rows[band], weights.columns)
            found = found if np.array_equal(order, np.arange(order.size)) else found[order]
            for what, masked, counts in screen(found, field.packing, plausible[n]):
                findings.setdefault((what, masked), np.zeros(steps, np.int64))[block] += counts
            components.append(found)
        if isinstance(read.spec, Wind):
            turn = turn_of(read.spec, first.grid, weights.rows[band], weights.columns)
            second = components[1] * scale
            return wind_component(read.spec, read.component, components[0], second, turn)
        return np.hypot(components[0], components[1] * scale) if fields[1:] else components[0]

    length = max(_BLOCK // max(weights.window, read.space.size), 1)
    for start in range(0, steps if weights.rows.size and weights.columns.size else 0, length):
        block = slice(start, start + length)
        height = max(_BAND // weights.columns.size, 1)
        bands = [slice(row, row + height) for row in range(0, weights.rows.size, height)]
        total, covered = sum(weights.totals(window(block, band), band) for band in bands)  # type: ignore[misc]
        np.divide(
            total, covered, out=values[block], where=weights.enough(covered), casting="unsafe"
        )
    resolution = max(abs(f.packing.scale) if f.packing.scale != 1 else 0 for f in fields)
    listed = tuple((what, masked, counts) for (what, masked), counts in findings.items())
    synthetic = any(raw.text("synthetic") == "1" for raw in opened.values())
    return Piece(values, first.units, first.amount_seconds, resolution, listed, synthetic)


def _scale_between(first: Field, second: Field) -> float:
    try:
        stated = first.units and second.units
        return quantities.conversion(second.units, first.units)[0] if stated else 1
    except InputError:
        raise InputError(
            "two variables in one input mean a vector's components, but their units are "
            f"'{first.units}' and '{second.units}'. Give each variable an input of its own."
        ) from None


def _field(holding: Holding, raw: Raw, spec: Input) -> Field:
    with damage_named(holding.member):
        field = holding.header(raw, spec)
        if holding.field is None and holding.times:  # only its name gave the times
            _check_promise(field, holding.times.instants)
    packing = replace(field.packing, codes=(*field.packing.codes, *spec.missing_codes))
    return replace(field, packing=packing, units=spec.file_units or field.units)


def _check_promise(field: Field, promised: np.ndarray) -> None:
    times = field.times
    if times is not None and times.instants.size == promised.size and times.step is not None:
        late = times.instants - promised
        if ((late >= 0) & (late < (1 if times.step.length < DAY else times.step.length))).all():
            return
    held = f", from {spell(times.instants[0], times.calendar)}" if times else ""
    raise InputError(
        f"its {field.length:,} steps{held} are not those that its name gives. Set `source: cf` to "
        "go by its content."
    )


def _same_cells(first: Field, second: Field) -> bool:
    pairs = ((first.grid.x, second.grid.x), (first.grid.y, second.grid.y))
    return first.grid.shape == second.grid.shape and all(np.allclose(*p, 1e-6, 1e-5) for p in pairs)
