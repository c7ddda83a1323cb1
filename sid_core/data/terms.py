"""A candidate source is a term: one unit's treatment, a lag before the outcome."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Terms:
    """A row a term, lag by lag and then unit by unit."""

    values: np.ndarray  # (lags * p, n), in step with the outcome; a gap holds the unit's mean
    lags: tuple[int, ...]  # ascending
    contrast: int  # an effect over its coefficient: 2 from -1 to 1, and 1 for one unit more

    @cached_property
    def unit(self) -> np.ndarray:
        return np.tile(np.arange(len(self.values) // len(self.lags)), len(self.lags))

    @cached_property
    def lag(self) -> np.ndarray:
        return np.repeat(self.lags, len(self.values) // len(self.lags))

    def index(self, unit: np.ndarray, lag: np.ndarray | int) -> np.ndarray:
        return np.searchsorted(self.lags, lag) * (len(self.values) // len(self.lags)) + unit


@dataclass(frozen=True)
class OwnShifts:
    """How many steps before a row its target's own series are adjusted for, earliest first."""

    treatment: tuple[int, ...]  # at each lag, as a line
    curve: tuple[int, ...]  # the treatment again, as a curve
    dose: tuple[int, ...]  # the first dose, where the others do not cover that step

    @classmethod
    def of(
        cls, lags: tuple[int, ...], outcome_lag: int, doses: int, continuous: bool
    ) -> "OwnShifts":
        """Neighbours would stand in for any step left out between the lags and the outcome."""
        own = tuple(lag - outcome_lag for lag in reversed(lags))
        span = range(own[0], min(own[-1], -outcome_lag) - 1, -1)
        between = () if doses else range(own[0], own[-1], -1)
        curve = span if continuous else [shift for shift in between if shift not in own]
        dose = (shift for shift in span if doses and not -doses < shift <= 0)
        return cls(own, tuple(curve), tuple(dose))

    def complete(self, exposed: np.ndarray, step: np.ndarray) -> np.ndarray:
        """(p, n): the rows for which a unit has all of these."""
        complete = exposed.copy()
        for shift in {*self.treatment, *self.curve, *self.dose} - {0}:
            complete &= earlier(exposed, step, shift, False)
        return complete


def earlier(
    values: np.ndarray, step: np.ndarray, shift: int, fill: np.ndarray | float
) -> np.ndarray:
    """Each row's values of `shift` steps before, by date; `fill` where there is no such step."""
    if not shift:
        return values
    origin = np.searchsorted(step, step - shift).clip(max=len(step) - 1)
    return np.where(step[origin] == step - shift, values.take(origin, axis=-1), fill)
