"""The unit of ingestion: some steps of one variable of one file, brought onto the units."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from catalogs.common import quantities
from catalogs.common.calendars import DAY, spell
from catalogs.common.gathering import gains, is_signed
from catalogs.formats import open_member
from catalogs.formats.files import Member, changed, damage_named, fingerprint
from catalogs.formats.raw import Raw
from catalogs.plan.series import Stretch
from catalogs.plan.survey import Holding
from catalogs.plan.wind import DIRECTIONS, turn_of, wind_component
from catalogs.sources.fields import Field
from catalogs.sources.screening import FELL, RESTARTED, Finding, screen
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
        return f"{' and '.join(self.variables)} from {names}"

    @cached_property
    def key(self) -> str:
        """A hash of all that the piece depends on."""
        settings = self.spec.model_dump(include=_READ_KEYS) | {"component": self.component}
        settings["difference"] = self.is_difference and 1 + (self.holdings[0].dated.issued is None)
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
    resolution: float  # of the file's packing
    findings: tuple[Finding, ...]
    synthetic: bool  # as the file's own attribute says
    zeros: np.ndarray | None = None  # each unit's share of cells that are 0 at all of these steps


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def read_pieces(reads: Sequence[Read]) -> Iterator[Piece]:
    """A piece for each read, in order. Consecutive reads of one file open it once."""
    stacks: dict[Member, ExitStack] = {}
    opened: dict[Member, Raw] = {}
    with ExitStack() as closing:
        # A fault passes through the open files, which name themselves in it.
        closing.push(lambda *fault: _close(stacks.values(), fault))
        for read in reads:
            for member in [member for member in stacks if member not in read.prints]:
                del opened[member]
                stacks.pop(member).close()
            for member in [member for member in read.prints if member not in stacks]:
                stacks[member] = ExitStack()
                opened[member] = stacks[member].enter_context(open_member(member))
            piece = _read(read, opened)
            # A piece is cached under its fingerprint, so it must be of that very file.
            for member, expected in read.prints.items():
                if fingerprint(member) != expected:
                    raise changed(member)
            yield piece


def _close(stacks: Iterable[ExitStack], fault: tuple[Any, ...]) -> bool:
    every = ExitStack()
    for stack in stacks:
        every.push(stack)
    return bool(every.__exit__(*fault))


def _read(read: Read, opened: dict[Member, Raw]) -> Piece:
    fields = [_field(holding, opened[holding.member], read.spec) for holding in read.holdings]
    raws = [holding.completed(opened[holding.member]) for holding in read.holdings]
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
    findings: dict[tuple[str, bool], np.ndarray] = defaultdict(lambda: np.zeros(steps, np.int64))
    resolution = max(abs(f.packing.scale) if f.packing.scale != 1 else 0 for f in fields)
    zeros: dict[int, np.ndarray] = {}  # by band, while it has any

    def held(n: int, wanted: np.ndarray, band: slice) -> tuple[np.ndarray, list[Finding]]:
        positions, order = np.unique(wanted, return_inverse=True)
        with damage_named(read.holdings[n].member):
            found = read_window(raws[n], fields[n], positions, weights.rows[band], weights.columns)
        faults = screen(found, fields[n].packing, plausible[n])
        found = found if np.array_equal(order, np.arange(order.size)) else found[order]
        return found, [(what, masked, counts[order]) for what, masked, counts in faults]

    def window(block: slice, band: slice) -> np.ndarray:
        wanted = [positions[block] for positions in read.positions]
        if read.is_difference and len(read.prints) == 1:  # most totals serve twice
            both, faults = held(0, np.concatenate(wanted), band)
            parts = np.split(both, 2)
            faults = [(what, masked, counts[: len(parts[0])]) for what, masked, counts in faults]
        else:
            each = [held(n, positions, band) for n, positions in enumerate(wanted)]
            parts, faults = [one[0] for one in each], [fault for one in each for fault in one[1]]
        found = parts[0]
        if read.is_difference:
            may_restart, signed = read.holdings[0].dated.issued is None, is_signed(first.about)
            found, restarted, fell = gains(found, parts[1] * scale, resolution, signed, may_restart)
            faults += [(RESTARTED, True, restarted), (FELL, True, fell)]
        elif isinstance(read.spec, Wind):
            turn = turn_of(read.spec, first.grid, weights.rows[band], weights.columns)
            found = wind_component(read.spec, read.component, found, parts[1] * scale, turn)
        elif fields[1:]:
            found = np.hypot(found, parts[1] * scale)
        for what, masked, counts in faults:
            findings[what, masked][block] += counts
        if not block.start or band.start in zeros:
            zero = 0 if first.gathering or fields[1:] else first.packing.offset  # as it is stored
            still = zeros.pop(band.start, True) & (found[-1] == zero)
            if still.any() and (still := still & (found == zero).all(axis=0)).any():
                zeros[band.start] = still
        return found

    length = max(_BLOCK // max(weights.window, read.space.size), 1)
    height = max(_BAND // max(weights.columns.size, 1), 1)
    bands = [slice(row, row + height) for row in range(0, weights.rows.size, height)]
    for start in range(0, steps if weights.rows.size and weights.columns.size else 0, length):
        block = slice(start, start + length)
        total, covered = sum(weights.totals(window(block, band), band) for band in bands)  # type: ignore[misc]
        np.divide(
            total, covered, out=values[block], where=weights.enough(covered), casting="unsafe"
        )
    shares = [weights.sums(zeros[b.start][None] * 1.0, b)[0] for b in bands if b.start in zeros]
    listed = tuple((what, masked, counts) for (what, masked), counts in findings.items())
    synthetic = any(raw.text("synthetic") == "1" for raw in opened.values())
    zero = np.sum(shares, axis=0).astype(np.float16) if shares else None
    return Piece(values, first.units, resolution, listed, synthetic, zero)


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
