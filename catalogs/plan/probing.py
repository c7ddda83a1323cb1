"""Read a few small parts of a series, spread over it, to see whether its values add up."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, Step
from catalogs.common.gathering import Pattern, find_pattern
from catalogs.common.quantities import is_total
from catalogs.formats import open_member
from catalogs.formats.raw import Raw
from catalogs.plan.survey import Holding, issues_of
from catalogs.sources.fields import Field
from catalogs.sources.screening import screen
from catalogs.sources.unpacking import read_window
from catalogs.study.schema import Input
from sid_core.errors import InputError

_SIDE = 32  # cells of the square that is read
_SCOUTED = 1024  # and of that in which the busiest one is sought
_STEPS = 16  # of a part, where they are days or longer
_WHERE = (0, 1, 0.5, 0.25, 0.75, 0.125, 0.625, 0.375, 0.875)
_APART = 1000 * DAY  # between runs, which keeps the time of day


@dataclass(frozen=True)
class Probe:
    pattern: Pattern | None
    mean: float  # of the values' sizes
    starts_empty: bool


def probe(holdings: list[Holding], step: Step, spec: Input, thorough: bool) -> Probe:
    """Unless `thorough`, one part that does not add up settles it."""
    holdings = [h for h in holdings if h.opened.grid == holdings[0].opened.grid]
    owners = np.repeat(np.arange(len(holdings)), [h.dated.instants.size for h in holdings])
    positions = np.concatenate([holding.dated.positions for holding in holdings])
    instants = np.concatenate([holding.dated.instants for holding in holdings])
    seconds, calendar = round(step.length), holdings[0].dated.calendar
    ends = (
        calendars.month_numbers(instants, calendar) // step.months * seconds
        if step.months
        else instants
    )
    if (issued := issues_of(holdings)) is not None:
        runs = np.unique(issued, return_inverse=True)[1]
        ends = ends + runs * _APART * (np.bincount(runs).max() > 1)
    ends, order = np.unique(ends, return_index=True)
    length = min(max(4 * DAY // seconds, 32) + 1, 400) if step.within_day else _STEPS
    length = ends.size if ends.size < 2 * length else length
    wanted = min(max(3, len(holdings)), 6) if step.within_day else 3
    votes: dict[int, Pattern] = {}
    sizes, empty, dry = [], False, -np.inf
    for first in dict.fromkeys(round(share * (ends.size - length)) for share in _WHERE):
        chosen = order[first : first + length]
        values = _read(holdings, owners[chosen], positions[chosen], spec)
        field = holdings[owners[chosen[0]]].opened
        resolution = max(
            abs(s) * (s != 1) for s in (holdings[n].opened.packing.scale for n in owners[chosen])
        )
        sizes.append(np.abs(values[np.isfinite(values)]))
        dry = dry if sizes[-1].any() or not sizes[-1].size else max(dry, instants[chosen[0]])
        empty |= first == 0 and not np.nansum(np.abs(values[0]))
        gathers = bool(field.gathering or spec.accumulated or is_total(field.units))
        part = ends[first:][:length]
        if found := find_pattern(values, part, seconds, resolution, field.about, gathers):
            votes[int(chosen[length // 2])] = found
        settled = not thorough and set(votes.values()) == {Pattern("none")}
        if settled or sum(vote.kind != "either" for vote in votes.values()) >= wanted:
            break
    # What only grew for a few hours, and is 0 later on, may have been the start of a storm.
    votes = {at: vote for at, vote in votes.items() if vote.kind != "either" or instants[at] > dry}
    every = np.concatenate(sizes)
    pattern = _agreed(votes, holdings, owners, instants) if not spec.accumulated else None
    if spec.accumulated:
        pattern = next((vote for vote in votes.values() if vote.kind == spec.accumulated), None)
    return Probe(pattern, float(every.mean()) if every.size else 0, empty)


def _agreed(
    votes: dict[int, Pattern], holdings: list[Holding], owners: np.ndarray, instants: np.ndarray
) -> Pattern | None:
    plain = [at for at, vote in votes.items() if vote.kind == "none"]
    running = [at for at, vote in votes.items() if vote.kind not in ("none", "either")]
    # One shower may build up for hours and stop at once.
    chance = len(running) == 1 < len(plain) and (
        owners[running[0]] in owners[plain] or np.bincount(owners).max() < _STEPS
    )
    if plain and running and not chance:
        calendar = holdings[0].dated.calendar
        one, other = (
            f"{calendars.spell(instants[at], calendar)[:10]} ({holdings[owners[at]].member.name})"
            for at in (running[0], plain[0])
        )
        raise InputError(
            f"{holdings[0].variable} adds up as a running total around {one}, but not around "
            f"{other}. Name files of one kind; or, if they are, say which with accumulated: none, "
            "daily or run."
        )
    counts = Counter(votes.values())
    rank = ("none", "daily", "run", "either").index
    return min(counts, key=lambda vote: (rank(vote.kind), -counts[vote]), default=None)


def _read(
    holdings: list[Holding], owners: np.ndarray, positions: np.ndarray, spec: Input
) -> np.ndarray:
    """(steps, cells), where the values are largest: much of a map may be sea, or dry."""
    parts: dict[int, np.ndarray] = {}
    square = None
    for owner in dict.fromkeys(owners[::-1].tolist()):
        holding, own = holdings[owner], np.flatnonzero(owners == owner)
        field = holding.opened
        codes = (*field.packing.codes, *spec.missing_codes)
        field = replace(field, packing=replace(field.packing, codes=codes))
        steps, back = np.unique(positions[own], return_inverse=True)
        with open_member(holding.member) as raw:
            raw = holding.completed(raw)
            square = square or _busiest(raw, field, positions[own[-1:]])
            found = read_window(raw, field, steps, *square)[back]
        screen(found, field.packing, None)
        parts.update(zip(own.tolist(), found.reshape(own.size, -1), strict=True))
    return np.array([parts[n] for n in range(owners.size)])


def _busiest(raw: Raw, field: Field, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.arange(n)[max(n - _SCOUTED, 0) // 2 :][:_SCOUTED] for n in field.grid.shape)
    if rows.size * columns.size <= 4 * _SIDE**2:
        return rows, columns
    values = read_window(raw, field, step, rows, columns)
    screen(values, field.packing, None)
    sizes = np.nan_to_num(np.abs(values[0]) + 1e-30)
    for axis in (0, 1):
        sizes = np.add.reduceat(sizes, np.arange(0, sizes.shape[axis], _SIDE), axis)
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    return rows[row * _SIDE :][:_SIDE], columns[column * _SIDE :][:_SIDE]
