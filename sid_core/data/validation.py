"""Checks of the arrays that callers pass, each raising an `InputError` with the remedy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sid_core.errors import InputError
from sid_core.space import Lattice, Places
from sid_core.space.distances import degrees

Pair = tuple[ArrayLike, ArrayLike]
_SHAPES = "it must be (steps, rows, columns), or (steps, places) with centres=(lon, lat)."


def outcomes(values: ArrayLike) -> np.ndarray:
    array = _numbers("outcome", values)
    if array.ndim not in (2, 3) or 0 in array.shape:
        raise InputError(f"outcome has shape {array.shape}; {_SHAPES}")
    if array[0].size < 2:
        raise InputError("outcome has one cell or place; interference needs at least two.")
    return array


def places(centres: Pair | None, shape: tuple[int, ...]) -> Places:
    """Where the units of an outcome with this shape lie."""
    if centres is None:
        if len(shape) == 2:
            raise InputError(f"outcome has shape {shape}; {_SHAPES}")
        return Lattice.bare(*shape[1:])
    first, second = _two("centres", "(longitude, latitude)", centres)
    x, y = degrees(first, second)
    if np.shape(first) != shape[1:]:
        raise InputError(
            f"centres have shape {np.shape(first)}; each must have the shape of one step of the "
            f"outcome, {shape[1:]}."
        )
    scattered = Places(x, y)
    if len(shape) == 2 or (1 in shape[1:] and not _is_a_row(scattered)):
        return scattered
    return Lattice(x, y, rows=shape[1], columns=shape[2])


def _is_a_row(places: Places) -> bool:
    """Whether they follow each other evenly, as a lattice's cells do and listed stations do not."""
    strides = np.diff(places.cartesian, axis=0)
    turns = np.linalg.norm(np.diff(strides, axis=0), axis=1)
    return bool((turns < 0.25 * np.linalg.norm(strides[1:], axis=1)).all())


def like_outcome(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = _numbers(name, values)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; it must match the outcome's {shape}.")
    return array


def signs(treatment: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """The treatment as -1, 1 or NaN."""
    array = like_outcome("treatment", treatment, shape)
    untreated = -1 if (array == -1).any() else 0
    other = (array != 1) & (array != untreated) & ~np.isnan(array)
    if other.any():
        raise InputError(
            f"treatment holds {array[other][0]:g} beside {untreated} and 1; it must be -1/1 or "
            "0/1, with NaN for gaps. Apply a threshold first, or pass continuous=True to "
            "take it as an amount."
        )
    return np.where(array == untreated, np.float32(-1), array.astype(np.float32))


def variables(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    if values is None:
        return np.empty((*shape, 0))
    array = _numbers(name, values)
    if array.shape[:-1] != shape:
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


def winds(wind: Pair, shape: tuple[int, ...]) -> list[np.ndarray]:
    return [like_outcome("wind", part, shape) for part in _two("wind", "(east, north)", wind)]


def lags(values: Sequence[int], steps: int) -> tuple[int, ...]:
    listed = np.atleast_1d(np.asarray(values, dtype=object)).tolist()
    whole = all(isinstance(lag, int | np.integer) and not isinstance(lag, bool) for lag in listed)
    if not listed or not whole or min(listed) < 0:
        raise InputError(
            f"lags is {values!r}; it must list whole numbers of steps from 0 up, such as (0, 1, 2)."
        )
    if max(listed) - min(listed) >= steps:
        raise InputError(
            f"lags run from {min(listed)} to {max(listed)}, and there are only {steps} steps. "
            "Use shorter lags or a longer period."
        )
    return tuple(sorted(set(map(int, listed))))


def searched_pairs(
    candidates: sparse.sparray | None, controls: sparse.sparray | None, places: Places
) -> tuple[sparse.csr_array | None, sparse.csr_array | None]:
    """The candidates with the controls added, and the controls."""
    allowed, known = _pairs("candidates", candidates, places), _pairs("controls", controls, places)
    if allowed is not None and not _count(allowed):
        raise InputError(
            f"No {places.noun} is a candidate source of another. List more pairs, or raise "
            f"max_distance_km above the distance between neighbouring {places.noun}s."
        )
    if known is None:
        return allowed, None
    searched = None if allowed is None else allowed + known
    total = places.size * (places.size - 1) if searched is None else _count(searched)
    if total == _count(known):
        raise InputError(
            "Every candidate pair is also a control, so none could be reported. List as controls "
            "only the pairs that cannot be linked."
        )
    return searched, known


def _pairs(name: str, given: sparse.sparray | None, places: Places) -> sparse.csr_array | None:
    if given is None:
        return None
    if np.shape(given) != (places.size,) * 2:
        raise InputError(
            f"{name} has shape {np.shape(given)}; it must be {(places.size,) * 2}, indexed "
            "[target, source]."
        )
    pairs = sparse.csr_array(given).astype(bool)
    pairs.sum_duplicates()
    pairs.eliminate_zeros()
    return pairs


def _count(pairs: sparse.csr_array) -> int:
    return pairs.nnz - np.count_nonzero(pairs.diagonal())


def _two(name: str, form: str, given: Pair) -> Pair:
    try:
        first, second = given
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two arrays, {form}.") from None
    return first, second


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
