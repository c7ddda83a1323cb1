"""One variable's values by time and site, and the repairs that they need before they are used."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from catalogs.common import calendars, quantities
from catalogs.common.calendars import DAY, STANDARD
from catalogs.common.problems import counted, listed
from catalogs.sources.fields import Packing
from catalogs.sources.screening import screen
from catalogs.tables.sites import Spots
from sid_core.errors import InputError

_CODES = (-999999, -99999, -32768, -9999.9, -9999, -9900, -8888, -999.99, -999.9, -999, -99.99,
          -99.9, -99)  # fmt: skip
_HIGH_CODES = np.array([99.9, 99.99], np.float32)  # for rain in inches
_FEWEST_99S = 3  # times; it is a buoy's code, but also one storm at several places


class RepeatsError(InputError):
    """Rows of one time and place disagree, and there is no `aggregate`."""


@dataclass(frozen=True, eq=False)
class Values:
    name: str
    units: str
    instants: np.ndarray  # distinct and in order, on the study's clock
    sites: Spots
    when: np.ndarray  # compact, into `instants`, for each value
    site: np.ndarray
    value: np.ndarray
    again: np.ndarray | None = None  # true where an earlier value has the same time and site

    def only(self, kept: np.ndarray) -> "Values":
        again = None if self.again is None else self.again[kept]
        parts = {name: getattr(self, name)[kept] for name in ("when", "site", "value")}
        return replace(self, again=again, **parts)

    def keys(self) -> np.ndarray:
        """Numbers that order the values by site, then by time."""
        keys = self.site.astype(np.int64)
        keys *= self.instants.size
        keys += self.when
        return keys

    def spell(self, row: int) -> str:
        moment = calendars.spell(int(self.instants[self.when[row]]), STANDARD)
        daily = (self.instants % DAY == DAY // 2).all()
        return f"{self.sites.name(self.site[row])} on {moment[:10] if daily else moment}"


def without_codes(values: Values, notes: list[str]) -> Values:
    """Leave out the customary codes for missing data, and tell of values that may be one."""
    distinct = np.sort(pd.unique(values.value))
    kept = distinct.copy()
    customary = np.isin(distinct, np.array(_CODES, np.float32))
    kept[customary & (distinct < 2 * distinct[~customary].min(initial=0))] = np.nan
    if distinct[-1] in _HIGH_CODES and distinct[1:].size and 3 * distinct[-2] < distinct[-1]:
        kept[-1] = np.nan
    elif distinct[-1] == 99 and distinct[1:].size and distinct[-2] < 45 and (distinct % 1).any():
        times = np.unique(values.when[values.value == 99])
        kept[-1] = np.nan if times.size >= _FEWEST_99S else 99
    plausible = quantities.plausible_range(values.units, values.name)
    doubts = [
        what for what, masked, _ in screen(kept[:, None, None], Packing(), plausible) if not masked
    ]
    codes, kept = distinct[np.isnan(kept)], kept[~np.isnan(kept)]
    if (kept < 0).sum() == 1 and kept.size > 30 and kept[0] in np.array([-1, -9, -9.9, -200], "f4"):
        doubts = [f"values of {kept[0]:g} and no others below zero"]
    elif (far := _far_above(kept)).size and np.isin(values.value, far).sum() > 2 * far.size:
        doubts = [f"values of {listed([f'{code:g}' for code in far])}, far above all others"]
    notes += [
        f"{values.name} holds implausible {what}, which are kept. Check its units, or list the "
        "codes for missing data under `missing`."
        for what in doubts
    ]
    if not codes.size:
        return values
    coded = np.isin(values.value, codes)
    if coded.all():
        raise InputError(f"{values.name} holds only {codes[0]:g}, a code for missing data.")
    notes.append(
        f"{values.name} holds the value {listed([f'{code:g}' for code in codes])} "
        f"({counted(int(coded.sum()), 'value')}), an undeclared code for missing data; it is read "
        "as missing."
    )
    return values.only(~coded)


def _far_above(distinct: np.ndarray) -> np.ndarray:
    """The few highest, where they could be an agency's own codes, such as 32766 or 999998."""
    top = distinct[-6:] if distinct.size > 30 else distinct[:0]
    jumps = np.flatnonzero((top[1:] > 5 * np.abs(top[:-1])) & (top[1:] > 880))
    return top[jumps[0] + 1 :] if jumps.size else top[:0]


def repeats(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """The values that have an earlier one's time and site, and for each the first of those."""
    ordered = values.keys()
    ordered.sort()
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    del ordered
    if not repeated.size:
        return np.array([], np.intp), np.array([], np.intp)
    keys = values.keys()
    rows = np.flatnonzero(pd.Series(keys, copy=False).isin(repeated))
    _, first, group = np.unique(keys[rows], return_index=True, return_inverse=True)
    earlier = rows[first][group]
    return rows[rows != earlier], earlier[rows != earlier]


def settled(
    values: Values,
    aggregate: str | None,
    events: bool,
    folded: np.ndarray,
    differences: Callable[[], str],
    notes: list[str],
) -> Values:
    """Without `aggregate` repeated rows must agree, but for the `folded` hour as clocks go back."""
    later, first = repeats(values)
    if not later.size:
        return values
    again = np.zeros(values.value.size, bool)
    again[later] = True
    nameless = (values.sites.ids == "") & ~values.sites.located  # which are left out
    plain = ~folded[values.when[later]] & ~nameless[values.site[later]]
    later, first = later[plain], first[plain]
    differ = ~np.isclose(values.value[later], values.value[first], 1e-6, 0)
    # Two events of a day in one district are no repeat, but two at one spot and minute may be.
    if events:
        later = later[~differ & values.sites.located[values.site[later]]]
    rows = f"{counted(later.size, 'repeated row')} ({listed([*map(values.spell, later[:3])])}"
    rows += " and more)" if later.size > 3 else ")"
    values = replace(values, again=again)
    if not later.size:
        return values
    if aggregate:
        agreeing = (
            "" if events else f", {int((~differ).sum()) or 'none'} of them with the same value"
        )
        notes.append(
            f"{values.name} has {rows}{agreeing}; all enter its {aggregate}."
            + ("" if events else differences())
        )
        return values
    if differ.any():
        daily = (values.instants % DAY == DAY // 2).all()
        clock = (
            "if a column has the hour, add it under `time`"
            if daily
            else "if the clocks went back, give `time_zone`"
        )
        one, other = first[differ][0], later[differ][0]
        raise RepeatsError(
            f"{values.name} has {counted(int(differ.sum()), 'repeated row')} with a different "
            f"value: {values.spell(one)} is {values.value[one]:g} and {values.value[other]:g}."
            f"{differences()} Say how they become one, as in `aggregate: mean`; or choose rows "
            f"with `select`; or, {clock}."
        )
    notes.append(f"{values.name} has {rows} with the same value, each used once.")
    kept = np.ones(again.size, bool)
    kept[later] = False
    return values.only(kept)


def increments(values: Values, restart: str, seconds: float, notes: list[str]) -> Values:
    """What running totals gained in each step. After a gap, that is not known."""
    values = values.only(np.argsort(values.keys(), kind="stable"))
    if values.again is not None and values.again.any():
        raise InputError(f"{values.name} is a running total with repeated rows. Remove them.")
    instants = values.instants[values.when]
    follows = (np.diff(values.site) == 0) & (np.diff(instants) < 1.5 * seconds)
    gains = np.append(np.nan, np.where(follows, np.diff(values.value.astype(np.float64)), np.nan))
    if restart == "daily":
        # The total at midnight closes the day before, unless that is where the totals fall.
        clock = instants % DAY
        hours, counts = np.unique(clock[gains < 0], return_counts=True)
        opens = clock == (hours[counts.argmax()] if hours.size else seconds % DAY)
        gains[opens] = values.value[opens]
    if (falls := np.flatnonzero(gains < 0)).size:
        notes.append(
            f"{values.name} is a running total, but falls at {counted(falls.size, 'step')} "
            f"({listed([*map(values.spell, falls[:3])])}), which are gaps."
        )
    return replace(values, value=gains.astype(np.float32)).only(gains >= 0)
