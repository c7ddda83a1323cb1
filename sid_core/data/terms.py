"""A candidate source is a term: one unit's treatment, a lag before the outcome."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Terms:
    """A row a term, lag by lag and then unit by unit."""

    treatment: np.ndarray  # (p, n), not lagged; a gap holds the unit's mean
    step: np.ndarray
    lags: tuple[int, ...]  # ascending
    outcome_lag: int

    @cached_property
    def unit(self) -> np.ndarray:
        return np.tile(np.arange(len(self.treatment)), len(self.lags))

    @cached_property
    def lag(self) -> np.ndarray:
        return np.repeat(self.lags, len(self.treatment))

    @cached_property
    def values(self) -> np.ndarray:
        """(lags * p, n), in step with the outcome."""
        by_lag = [self.moved(self.treatment, lag) for lag in self.lags]
        return by_lag[0] if len(by_lag) == 1 else np.concatenate(by_lag)

    def index(self, unit: np.ndarray, lag: np.ndarray | int) -> np.ndarray:
        return np.searchsorted(self.lags, lag) * len(self.treatment) + unit

    def rows(self, terms: np.ndarray) -> np.ndarray:
        """`values[terms]`, without making the others."""
        rows = self.treatment[self.unit[terms]]
        for lag in set(self.lags) - {self.outcome_lag}:
            at_lag = self.lag[terms] == lag
            rows[at_lag] = self.moved(rows[at_lag], lag)
        return rows

    def moved(self, series: np.ndarray, lag: int) -> np.ndarray:
        """Treatments or sums of them at this lag, with their mean where that step is missing."""
        if lag == self.outcome_lag:
            return series
        return earlier(series, self.step, lag - self.outcome_lag, series.mean(-1, keepdims=True))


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
