"""Apply the rules for gaps, masked cells, and constant and duplicate treatments."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.data import validation
from sid_core.data.observations import Observations
from sid_core.errors import InputError
from sid_core.results import Caveat

# Steps that a target needs beyond one each for its intercept, covariates and own treatment.
SPARE_STEPS = 8


def prepare(
    outcome: ArrayLike,
    treatment: ArrayLike,
    covariates: ArrayLike | None = None,
    time: ArrayLike | None = None,
    dose: ArrayLike | None = None,
    candidates: sparse.sparray | None = None,
) -> Observations:
    """Check the arrays of `sid_core.detect` and lay them out by cell.

    A target uses the steps where its outcome, covariates, dose and own treatment all exist. As a
    source, a cell's gaps take its mean treatment, so they carry no information; a cell that lacks
    more than half of the steps is no source.
    """
    values = validation.lattice_series("outcome", outcome)
    shape = values.shape
    dates = validation.dates(time, shape[0])
    signs = validation.signs(treatment, shape)
    rows = np.arange(shape[0]) if dates is None else np.argsort(dates)
    rows = rows[~np.isnan(signs).all(axis=(1, 2))[rows]]
    if not rows.size:
        raise InputError("treatment is missing everywhere. Check its period and extent.")

    values, signs = _by_cell(values, rows), _by_cell(signs, rows)
    states = _by_cell(validation.lattice_terms("covariates", covariates, shape), rows)
    doses = _by_cell(validation.lattice_terms("dose", dose, shape), rows)
    known = ~np.isnan(signs)
    exposed = known & ~np.isnan(doses).any(axis=1)
    usable = exposed & ~np.isnan(values) & ~np.isnan(states).any(axis=1)

    needed = states.shape[1] + 2 + SPARE_STEPS
    counts, n_known = usable.sum(axis=1), known.sum(axis=1)
    if counts.max() < needed:
        raise InputError(
            f"Too few steps to say anything: the best cell has {counts.max()} with an outcome, a "
            f"treatment and every covariate, and at least {needed} are needed. Use a longer period."
        )
    target_reason = np.select(
        [np.isnan(values).all(axis=1), n_known == 0, counts < needed, ~_varies(values, usable)],
        ["no outcome", "no treatment", "too few complete steps", "outcome never varies"],
        "",
    )
    source_reason = np.select(
        [n_known == 0, 2 * n_known < len(rows), ~_varies(signs, known)],
        ["no treatment", "treatment mostly missing", "treatment never varies"],
        "",
    )
    is_target, is_source = target_reason == "", source_reason == ""
    if not is_target.any():
        raise InputError("outcome never varies in any cell. Check that it is the right variable.")
    if not is_source.any():
        raise InputError(
            "treatment never varies, or is mostly missing, in every cell, so no cell can be a "
            "source. Choose a threshold that some steps pass and others do not."
        )

    usable &= is_target[:, None]
    mean = np.nansum(signs, axis=1) / np.maximum(n_known, 1)
    filled = np.where(known, signs, mean[:, None])
    series = _series_ids(signs, is_source)
    values[~usable] = 0
    np.copyto(states, 0, where=~usable[:, None])
    np.copyto(doses, 0, where=~exposed[:, None])
    left_out = [
        "; ".join(dict.fromkeys(filter(None, reasons)))
        for reasons in zip(target_reason.tolist(), source_reason.tolist(), strict=True)
    ]
    caveats = (
        *_left_out_caveats("targets", target_reason),
        *_left_out_caveats("sources", source_reason),
        *_gap_caveats(shape[0] - len(rows), ~known[is_source], ~usable[is_target]),
        *_duplicate_caveats(series),
    )
    return Observations(
        shape=shape[1:],
        outcome=values,
        treatment=filled,
        covariates=states,
        dose=doses,
        exposed=exposed,
        usable=usable,
        time=None if dates is None else dates[rows],
        step=rows - rows[0] if dates is None else _whole_steps(dates[rows]),
        is_target=is_target,
        is_source=is_source,
        has_direct=_varies(filled, usable),
        series=series,
        treated_share=np.where(n_known > 0, (mean + 1) / 2, np.nan),
        left_out=np.array(left_out),
        candidates=validation.candidate_pairs(candidates, len(values)),
        caveats=caveats,
    )


def _by_cell(array: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(n, R, C, ...) to a new float64 (RC, ..., n)."""
    steps, height, width, *terms = array.shape
    flat = array.reshape(steps, height * width, *terms)[rows]
    return np.ascontiguousarray(np.moveaxis(flat, 0, -1), dtype=np.float64)


def _varies(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    highest = values.max(axis=1, where=where, initial=-np.inf)
    return highest > values.min(axis=1, where=where, initial=np.inf)


def _whole_steps(dates: np.ndarray) -> np.ndarray:
    # Rounding each interval lets months of unequal length count as one step each.
    intervals = np.diff(dates) / np.timedelta64(1, "s")
    steps = np.maximum(np.rint(intervals / np.quantile(intervals, 0.25, method="lower")), 1)
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)


def _series_ids(signs: np.ndarray, is_source: np.ndarray) -> np.ndarray:
    series = np.arange(len(signs))
    codes = np.nan_to_num(signs).astype(np.int8)
    codes *= codes[series, (codes != 0).argmax(axis=1)][:, None]
    first_seen: dict[bytes, int] = {}
    for unit in np.flatnonzero(is_source):
        series[unit] = first_seen.setdefault(codes[unit].tobytes(), int(unit))
    return series


def _left_out_caveats(role: str, reasons: np.ndarray) -> list[Caveat]:
    names, counts = np.unique(reasons[reasons != ""], return_counts=True)
    if not names.size:
        return []
    why = ", ".join(f"{name}: {count:,}" for name, count in zip(names, counts, strict=True))
    message = f"{counts.sum():,} of {len(reasons):,} cells are left out as {role} ({why})."
    return [Caveat(f"left_out_{role}", message)]


def _gap_caveats(empty_steps: int, filled: np.ndarray, dropped: np.ndarray) -> list[Caveat]:
    caveats = []
    if empty_steps:
        message = f"Steps with no treatment in any cell are dropped: {empty_steps:,}."
        caveats.append(Caveat("empty_steps", message))
    if filled.any():
        message = (
            f"{filled.sum():,} treatment values ({filled.mean():.1%}) are missing. A cell drops "
            "those steps as a target, and takes its mean treatment there as a source."
        )
        caveats.append(Caveat("treatment_gaps", message))
    if dropped.any():
        message = (
            f"{dropped.sum():,} cell-steps ({dropped.mean():.1%}) lack an outcome, a covariate or "
            "the cell's own treatment, and are dropped."
        )
        caveats.append(Caveat("dropped_steps", message))
    return caveats


def _duplicate_caveats(series: np.ndarray) -> list[Caveat]:
    sharing = np.flatnonzero(np.bincount(series)[series] > 1)
    if not sharing.size:
        return []
    examples = ", ".join(map(str, sharing[:6])) + (", ..." if sharing.size > 6 else "")
    message = (
        f"{sharing.size:,} cells have a treatment identical, or exactly opposite, to another's "
        f"(units {examples}). Such duplicates cannot be told apart: an edge names the one nearest "
        "its target, and its source set lists the rest."
    )
    return [Caveat("duplicate_treatments", message)]
