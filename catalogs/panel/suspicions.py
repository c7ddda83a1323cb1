"""Warnings about values that may not be what they seem, known only once they are read."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from catalogs.common import quantities
from catalogs.common.problems import counted, listed
from catalogs.plan.tabled import TableVariable
from catalogs.plan.variables import Variable
from catalogs.sources.screening import FELL, IGNORED, OUTSIDE, RESTARTED
from sid_core.errors import InputError

_FEWEST_STEPS = 8
_FEWEST_DRY = 4
_SAMPLED_UNITS = 256
_WETTEST = 150  # mm a day, over a whole study


def finding_note(label: str, what: str, masked: bool, files: Counter[str]) -> str:
    count = counted(files.total(), "step" if what == RESTARTED else "value")
    where = f"({count} in {listed(list(files), 3)})"
    fates = {
        OUTSIDE: "which are read as gaps. If they are real, remove that attribute.",
        IGNORED: "which is ignored: it would shut out most values. List codes under `missing`.",
        RESTARTED: "each taken as a new run. Where it starts from nothing, that step is a gap.",
        FELL: "which are gaps. If they are no running totals, set `accumulated: none`.",
    }
    if what in fates:
        return f"{label} holds {what} {where}, {fates[what]}"
    if masked:
        return (
            f"{label} holds {what} {where}, an undeclared code for missing data; it is read as "
            "missing."
        )
    return (
        f"{label} holds implausible {what} {where}, which are kept. Check its units, or list the "
        "codes for missing data under `missing`."
    )


def zero_notes(
    variable: Variable, means: np.ndarray, shares: np.ndarray | float, noun: str
) -> Iterator[str]:
    """Earth Engine, among others, writes what it masked as 0. Fires, though, are mostly 0."""
    shares = np.broadcast_to(shares, means.shape[1:]).ravel()
    touched = np.isfinite(shares) & (shares > 0.01)
    zero = 0 if variable.sample.gathering else variable.sample.packing.offset
    if not touched.any() or np.unique(variable.instants).size < _FEWEST_STEPS:
        return
    clean = np.flatnonzero(shares <= max(shares.min(), 0.01))
    others = _sample(means, clean)
    rain = variable.sample.gathering or (shares.min() <= 0.01 and _comes_in_spells(others))
    others = others[~np.isnan(others)]
    if zero or np.count_nonzero(others) > 0.9 * others.size or (rain and others.any()):
        remedy = "set `missing: [0]`"
        if not others.all() and not zero:
            remedy = "export them with a nodata value; `missing: [0]` would drop true zeros too"
        stored = "stored as " * bool(zero)
        yield (
            f"{variable.label} has pixels that are {stored}0 at every step, under "
            f"{touched.sum():,} of {counted(shares.size, noun)}, whose means they lower. If they "
            f"are masked and not measured, {remedy}."
        )


def _comes_in_spells(values: np.ndarray) -> bool:
    """Whether the units are 0 together and wet together, as under rain that no name gives away."""
    wet = np.nan_to_num(values) != 0
    share, units = wet.mean(), wet.shape[1]
    if units < 4 or not 0.15 < share < 1:
        return False
    together = wet.mean(axis=1).var() / (share * (1 - share))  # by chance, 1 / units
    return bool(together - 1 / units > 0.25)


def zero_steps(variable: Variable, means: np.ndarray) -> np.ndarray:
    """Those that are 0 all over, in a variable that is seldom 0: a map that was never filled.

    In a packed file it is the stored number that is 0.
    """
    values, stored = _sample(means, np.arange(means[0].size)), variable.sample.packing.offset
    scale, offset = variable.conversion(variable.file_units, round(variable.series.step.length))
    blank_value = stored * scale + offset if stored else 0
    same = np.isclose(values, blank_value, 1e-6, 0) | (values == 0)
    known, zero = (~np.isnan(values)).sum(axis=1), same.sum(axis=1)
    blank = (zero == known) & (known >= 4)
    seldom = 20 * zero[~blank].sum() < known[~blank].sum() and 2 * blank.sum() < blank.size
    dark = variable.series.step.within_day and blank.mean() > 0.2  # as sunshine is by night
    return blank & (seldom and not dark and not _may_be_dry(variable))


def zero_tail(means: np.ndarray) -> np.ndarray:
    """The last steps, if they are 0 all over for far longer than any others, dry spells included.

    A file that was laid out in full, with filling off, holds zeros where the writing stopped.
    """
    flat = means.reshape(len(means), -1)
    least, most = np.fmin.reduce(flat, axis=1), np.fmax.reduce(flat, axis=1)
    held = np.flatnonzero(~np.isnan(most))
    filled = np.flatnonzero((least[held] != 0) | (most[held] != 0))
    if not filled.size:
        return filled
    tail, longest = held[filled[-1] + 1 :], np.diff(filled, prepend=-1).max() - 1
    return tail if tail.size >= max(3 * longest, _FEWEST_DRY) else tail[:0]


def _may_be_dry(variable: Variable) -> bool:
    return bool(variable.sample.gathering or variable.series.amount)


def flood_notes(variable: Variable, means: np.ndarray) -> Iterator[str]:
    """Arithmetic keeps a variable's attributes, so millimetres may still be labelled metres."""
    values = _sample(means, np.arange(means[0].size))
    if not variable.sample.gathering or not variable.units or np.isnan(values).all():
        return
    try:
        scale, _ = quantities.conversion(variable.units, "mm/day", variable.amount_seconds)
    except InputError:  # it is no water, or of no known time
        return
    daily = abs(float(np.nanmean(values))) * scale
    if daily > _WETTEST and variable.aggregate != "max":
        yield (
            f"{variable.label} comes to {daily:,.0f} mm a day on average, which is too much to be "
            f"true. If its values were converted and are no longer in {variable.file_units}, give "
            "file_units."
        )


def rising_notes(variable: Variable | TableVariable, means: np.ndarray) -> Iterator[str]:
    """The last net, for running totals that neither their names nor their units give away."""
    amount = variable.series.amount if isinstance(variable, Variable) else None
    if variable.spec.accumulated or (amount and amount.differenced):
        return
    values = _sample(means, np.arange(means[0].size))
    change = np.diff(np.abs(values[~np.isnan(values).all(axis=1)]), axis=0)
    rises = (change > 0).any(axis=1).sum()
    if rises >= max(_FEWEST_STEPS, len(change) / 4) and not (change < 0).any():
        yield (
            f"{variable.label} never falls, as if it were a running total. If it is, set "
            "`accumulated: run`; if not, `accumulated: none`."
        )


def _sample(means: np.ndarray, units: np.ndarray) -> np.ndarray:
    return means.reshape(len(means), -1)[:, units[:: units.size // _SAMPLED_UNITS + 1]]
