"""Apply the rules for gaps, masked cells, and constant and duplicate treatments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.data import validation
from sid_core.data.observations import SPARE_STEPS, Observations
from sid_core.data.terms import OwnShifts
from sid_core.errors import InputError
from sid_core.results import Caveat
from sid_core.space import Lattice, Places

_UNITS_AT_ONCE = 128  # few enough to be transposed within the CPU's cache


def prepare(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    time: ArrayLike | None = None,
    dose: ArrayLike | None = None,
    candidates: sparse.sparray | None = None,
    *,
    centres: validation.Pair | None = None,
    places: Places | None = None,
    lags: Sequence[int] = (0,),
    continuous: bool = False,
    outcome_lag: int = 0,
    wind: validation.Pair | None = None,
    controls: sparse.sparray | None = None,
) -> Observations:
    """Check the arrays of `sid_core.detect` and lay them out by unit.

    A target uses the steps where its outcome, covariates, dose and own treatment all exist, at
    every lag; off a lattice it may have no treatment at all. As a source, a unit's gaps take its
    mean treatment, so they carry no information; one that lacks over half the steps is no source.
    """
    values = validation.outcomes(outcome)
    shape = values.shape
    places = places or validation.places(centres, shape)
    cells = places.size
    dates, lags = validation.dates(time, shape[0]), validation.lags(lags, shape[0])
    if continuous:
        given = validation.like_outcome("treatment", treatment, shape)
    else:
        given = validation.signs(treatment, shape)
    rows = np.arange(shape[0]) if dates is None else np.argsort(dates)
    rows = rows[~np.isnan(given).reshape(shape[0], -1).all(axis=1)[rows]]
    if not rows.size:
        raise InputError("treatment is missing everywhere. Check its period and extent.")

    def by_unit(array: np.ndarray) -> np.ndarray:
        """(n, units..., ...) to a new float64 (p, ..., n)."""
        flat = array.reshape(shape[0], cells, *array.shape[len(shape) :])
        laid_out = np.empty((*flat.shape[1:], len(rows)))
        for first in range(0, cells, _UNITS_AT_ONCE):
            units = slice(first, first + _UNITS_AT_ONCE)
            laid_out[units] = np.moveaxis(flat[rows, units], 0, -1)
        return laid_out

    values, given = by_unit(values), by_unit(given)
    states = by_unit(validation.variables("covariates", covariates, shape))
    doses = by_unit(validation.variables("dose", dose, shape))
    step = rows - rows[0] if dates is None else _whole_steps(dates[rows])
    known = ~np.isnan(given)
    n_known = known.sum(axis=1)
    exposed = known & ~np.isnan(doses).any(axis=1)
    np.copyto(doses, 0, where=~exposed[:, None])
    # A monitor has no treatment by nature. A cell without one lies outside its raster.
    is_monitor = (n_known == 0) & (not isinstance(places, Lattice))
    exposed[is_monitor] = True
    complete = OwnShifts.of(lags, outcome_lag, doses.shape[1], continuous).complete(exposed, step)
    usable = complete & ~np.isnan(values) & ~np.isnan(states).any(axis=1)

    needed, counts, noun = states.shape[1] + 2 + SPARE_STEPS, usable.sum(axis=1), places.noun
    if counts.max() < needed:
        raise InputError(
            f"Too few steps to say anything: the best {noun} has {counts.max()} with an outcome, a "
            f"treatment{' at every lag' * (lags != (outcome_lag,))} and every covariate, and at "
            f"least {needed} are needed. Use a longer period."
        )
    untreated = (n_known == 0) & ~is_monitor
    target_reason = np.select(
        [np.isnan(values).all(axis=1), untreated, counts < needed, ~_varies(values, usable)],
        ["no outcome", "no treatment", "too few complete steps", "outcome never varies"],
        "",
    )
    source_reason = np.select(
        [n_known == 0, 2 * n_known < len(rows), ~_varies(given, known)],
        ["no treatment", "treatment mostly missing", "treatment never varies"],
        "",
    )
    is_target, is_source = target_reason == "", source_reason == ""
    if not is_target.any():
        raise InputError(
            f"outcome never varies in any {noun}. Check that it is the right variable."
        )
    if not is_source.any():
        remedy = "Choose a threshold that some steps pass and others do not."
        raise InputError(
            f"treatment never varies, or is mostly missing, in every {noun}, so no {noun} can be a "
            f"source. {'Check that it is the right variable.' if continuous else remedy}"
        )

    usable &= is_target[:, None]
    gaps = ~known
    given[gaps] = 0
    mean = given.sum(axis=1) / np.maximum(n_known, 1)
    share = (
        np.count_nonzero(given, axis=1) / np.maximum(n_known, 1) if continuous else (mean + 1) / 2
    )
    series = _series_ids(given, is_source)
    np.copyto(given, mean[:, None], where=gaps)
    values[~usable] = 0
    np.copyto(states, 0, where=~usable[:, None])
    if places.ids is None and not isinstance(places, Lattice):
        places = replace(places, ties=((values + np.pi * given) * np.sqrt(1 + step)).sum(axis=1))
    left_out = [
        "; ".join(dict.fromkeys(filter(None, reasons)))
        for reasons in zip(target_reason.tolist(), source_reason.tolist(), strict=True)
    ]
    caveats = (
        *_left_out_caveats("targets", target_reason, noun),
        *_left_out_caveats("sources", source_reason, noun),
        *_gap_caveats(shape[0] - len(rows), gaps[is_source], ~usable[is_target], noun),
        *_monitor_caveats(int((is_monitor & is_target).sum())),
        *_duplicate_caveats(series, places, continuous),
    )
    searched, known_absent = validation.searched_pairs(candidates, controls, places)
    winds = [] if wind is None else [by_unit(part) for part in validation.winds(wind, shape)]
    return Observations(
        places=places,
        outcome=values,
        treatment=given,
        covariates=states,
        dose=doses,
        exposed=exposed,
        usable=usable,
        time=None if dates is None else dates[rows],
        step=step,
        is_target=is_target,
        is_source=is_source,
        series=series,
        treated_share=np.where(n_known > 0, share, np.nan),
        left_out=np.array(left_out),
        candidates=searched,
        controls=known_absent,
        continuous=bool(continuous),
        lags=lags,
        own_lags=lags,
        outcome_lag=outcome_lag,
        wind=np.where(np.isnan(sum(winds)), 0, np.array(winds, np.float32)) if winds else None,
        caveats=caveats,
    )


def _varies(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    highest = values.max(axis=1, where=where, initial=-np.inf)
    return highest > values.min(axis=1, where=where, initial=np.inf)


def _whole_steps(dates: np.ndarray) -> np.ndarray:
    # Rounding each interval lets months of unequal length count as one step each.
    intervals = np.diff(dates) / np.timedelta64(1, "s")
    if not intervals.size:
        return np.zeros(1, np.int64)
    steps = np.maximum(np.rint(intervals / np.quantile(intervals, 0.25, method="lower")), 1)
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)


def _series_ids(treatment: np.ndarray, is_source: np.ndarray) -> np.ndarray:
    """`treatment` holds 0 in a gap."""
    series = np.arange(len(treatment))
    first_seen: dict[bytes, int] = {}
    for unit in np.flatnonzero(is_source):
        values = treatment[unit]
        # Adding 0 turns -0 into 0, so that equal values have equal bytes.
        scaled = (values / values[np.abs(values).argmax()] + 0.0).astype(np.float32)
        series[unit] = first_seen.setdefault(blake2b(scaled.tobytes()).digest(), int(unit))
    return series


def _left_out_caveats(role: str, reasons: np.ndarray, noun: str) -> list[Caveat]:
    names, counts = np.unique(reasons[reasons != ""], return_counts=True)
    if not names.size:
        return []
    why = ", ".join(f"{name}: {count:,}" for name, count in zip(names, counts, strict=True))
    message = f"{counts.sum():,} of {len(reasons):,} {noun}s are left out as {role} ({why})."
    return [Caveat(f"left_out_{role}", message)]


def _gap_caveats(
    empty_steps: int, filled: np.ndarray, dropped: np.ndarray, noun: str
) -> Iterator[Caveat]:
    if empty_steps:
        message = f"Steps with no treatment in any {noun} are dropped: {empty_steps:,}."
        yield Caveat("empty_steps", message)
    if filled.any():
        message = (
            f"Treatment values that are missing: {filled.sum():,} ({filled.mean():.1%}). A {noun} "
            "drops those steps as a target, and takes its mean treatment there as a source."
        )
        yield Caveat("treatment_gaps", message)
    if dropped.any():
        message = (
            f"Dropped for lack of an outcome, a covariate or the {noun}'s own treatment: "
            f"{dropped.sum():,} of the {noun}-steps ({dropped.mean():.1%})."
        )
        yield Caveat("dropped_steps", message)


def _monitor_caveats(count: int) -> list[Caveat]:
    message = (
        f"Targets with no treatment of their own: {count:,}. If such a place does have one that "
        "was not measured, the most alike source stands in for it and looks like an edge."
    )
    return [Caveat("no_own_treatment", message)] if count else []


def _duplicate_caveats(series: np.ndarray, places: Places, continuous: bool) -> list[Caveat]:
    sharing = places.in_order(np.flatnonzero(np.bincount(series)[series] > 1))
    if not sharing.size:
        return []
    examples = ", ".join(places.names[sharing[:6]]) + (", ..." if sharing.size > 6 else "")
    message = (
        f"{sharing.size:,} {places.noun}s have a treatment identical, or "
        f"{'proportional' if continuous else 'exactly opposite'}, to another's "
        f"({'units ' * (places.ids is None)}{examples}). Such duplicates cannot be told apart: an "
        "edge names the one nearest its target, and its source set lists the rest."
    )
    return [Caveat("duplicate_treatments", message)]
