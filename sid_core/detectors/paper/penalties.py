"""The lasso penalty that the paper recommends, and checks of the penalties that callers give."""

import numpy as np
from numpy.typing import ArrayLike

from sid_core.data.observations import Observations
from sid_core.errors import InputError
from sid_core.space import Lattice

LASSO_FACTOR = 2 * 3**0.5  # the paper's A


def log_dimension(observations: Observations) -> np.ndarray:
    """Each target's log p. The paper has p² pairs, so fewer candidates mean a smaller p."""
    cells = observations.n_cells
    if observations.candidates is None:
        return np.full(cells, np.log(cells))
    others = np.diff(observations.candidates.indptr) - observations.candidates.diagonal()
    return np.log(cells * (others + 1.0)) / 2


def recommended_lasso_penalty(
    noise: np.ndarray, log_p: np.ndarray, usable_steps: np.ndarray, steps: int
) -> np.ndarray:
    """A σ √(log p / n), shrunk where there are gaps in step with the scores' spread."""
    return LASSO_FACTOR * noise * np.sqrt(log_p * usable_steps) / steps


def checked_nuclear_penalty(penalty: float | None, observations: Observations) -> float | None:
    is_lattice = isinstance(observations.places, Lattice)
    if penalty is None:
        return None if is_lattice else 0.0
    array = _numbers(penalty)
    if array is None or array.ndim or not 0 <= array < np.inf:
        raise InputError(
            f"nuclear_penalty is {penalty!r}; it must be a finite number of at least 0, or None to "
            "choose it by cross-validation."
        )
    if array and not is_lattice:
        raise InputError(
            f"nuclear_penalty is {penalty!r}, but scattered places form no matrix that could have "
            "a low rank. Leave it out."
        )
    return float(array)


def checked_lasso_penalty(
    penalty: ArrayLike | None, observations: Observations
) -> np.ndarray | None:
    """One value a cell. It may be NaN where a cell is no target, as in a fitted model."""
    if penalty is None:
        return None
    rule = (
        f"it must be a finite number of at least 0, an array of them with shape "
        f"{observations.shape}, or None for the paper's choice."
    )
    array = _numbers(penalty)
    if array is None:
        raise InputError(f"lasso_penalty is {penalty!r}; {rule}")
    if array.shape not in ((), observations.shape):
        raise InputError(f"lasso_penalty has shape {array.shape}; {rule}")
    values = np.broadcast_to(array, observations.shape).ravel()
    wrong = observations.is_target & ~((values >= 0) & (values < np.inf))
    if wrong.any():
        raise InputError(f"lasso_penalty holds {values[wrong][0]:g}; {rule}")
    return values


def _numbers(value: ArrayLike) -> np.ndarray | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array.astype(float) if array.dtype.kind in "iuf" else None
