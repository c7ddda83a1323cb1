"""Checks of the arrays that callers pass, each raising an `InputError` with the remedy."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.errors import InputError


def lattice_series(name: str, values: ArrayLike) -> np.ndarray:
    array = _numbers(name, values)
    if array.ndim != 3 or 0 in array.shape:
        raise InputError(f"{name} has shape {array.shape}; it must be (steps, rows, columns).")
    if array.shape[1] * array.shape[2] < 2:
        raise InputError(f"{name} has one cell; interference needs at least two.")
    return array


def signs(treatment: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """The treatment as -1, 1 or NaN."""
    array = _numbers("treatment", treatment)
    if array.shape != shape:
        raise InputError(f"treatment has shape {array.shape}; it must match the outcome's {shape}.")
    untreated = -1 if (array == -1).any() else 0
    other = (array != 1) & (array != untreated) & ~np.isnan(array)
    if other.any():
        raise InputError(
            f"treatment holds {array[other][0]:g} beside {untreated} and 1; it must be -1/1 or "
            "0/1, with NaN for gaps. Apply a threshold first."
        )
    return np.where(array == untreated, np.float32(-1), array.astype(np.float32))


def lattice_terms(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    if values is None:
        return np.empty((*shape, 0))
    array = _numbers(name, values)
    if array.ndim != 4 or array.shape[:3] != shape:
        raise InputError(
            f"{name} has shape {array.shape}; it must be the outcome's {shape} and one more axis. "
            f"For a single variable pass {name}[..., None]."
        )
    return array


def dates(time: ArrayLike | None, steps: int) -> np.ndarray | None:
    if time is None:
        return None
    array = np.asarray(time)
    if array.dtype.kind != "M" or array.shape != (steps,):
        raise InputError(
            f"time has type {array.dtype} and shape {array.shape}; it must be datetime64 with "
            f"shape ({steps},), or None."
        )
    if np.isnat(array).any():
        raise InputError("time holds NaT; every step needs a date. Drop the steps without one.")
    unique, counts = np.unique(array, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"time repeats {unique[counts.argmax()]}; keep one step for each date.")
    return array.astype("datetime64[s]")


def candidate_pairs(candidates: sparse.sparray | None, cells: int) -> sparse.csr_array | None:
    if candidates is None:
        return None
    if np.shape(candidates) != (cells, cells):
        raise InputError(
            f"candidates has shape {np.shape(candidates)}; it must be ({cells}, {cells}), "
            "indexed [target, source]."
        )
    pairs = sparse.csr_array(candidates).astype(bool)
    pairs.eliminate_zeros()
    if pairs.nnz == np.count_nonzero(pairs.diagonal()):
        raise InputError(
            "No cell is a candidate source of another. Raise max_distance_km above the distance "
            "between neighbouring cells."
        )
    return pairs


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a regular array ({error}).") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} has type {array.dtype}; it must hold real numbers.")
    if array.dtype.kind != "f":
        array = array.astype(np.float64)
    array = np.asarray(np.ma.filled(array, np.nan))
    if np.isinf(array).any():
        raise InputError(f"{name} holds an infinite value; use NaN for a gap.")
    return array
