"""The part of a later treatment that the treatments up to the outcome do not foretell.

Treatments persist, so a later one goes with any outcome that an earlier one changed. Its surprise
does not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sid_core.data.observations import Observations
from sid_core.data.terms import earlier
from sid_core.detectors.robust import nuisance
from sid_core.numerics.regression import dot, orthonormal, without

LEADS = (1, 2, 3)
_RECENT = (0, 1, 2)
_MOST_LAGS = 6
_VALUES_AT_ONCE = 60_000
# A surprise that keeps less of the treatment's squared length than this is only rounding.
_LEAST_LEFT = 1e-6


@dataclass(frozen=True, eq=False)
class Forecast:
    """Of each unit's treatment, from the calendar and its own and its neighbours' past."""

    observations: Observations
    calendar: np.ndarray  # (terms, steps), orthonormal
    neighbours: sparse.csr_array

    @classmethod
    def of(cls, observations: Observations) -> "Forecast":
        waves = (part(observations) for part in (nuisance.cycles, nuisance.week, nuisance.drift))
        terms = np.concatenate([np.ones((1, observations.n_steps)), *waves])
        around = observations.places.around(1, observations.is_source)
        unit, slot = np.nonzero(around >= 0)
        shape = (observations.n_cells,) * 2
        neighbours = sparse.csr_array((np.ones(len(unit)), (unit, around[unit, slot])), shape)
        return cls(observations, orthonormal(terms[None])[0], neighbours)

    @property
    def lags(self) -> list[int]:
        return sorted({*_RECENT, *self.observations.lags})[:_MOST_LAGS]

    @property
    def n_terms(self) -> int:
        return len(self.calendar) + len(self.lags) + 3

    def surprises(self, units: np.ndarray) -> np.ndarray:
        """(units, leads, steps), in step with the outcome, and 0 where a treatment is missing."""
        count = -(-len(units) * self.observations.n_steps // _VALUES_AT_ONCE)
        parts = np.array_split(units, min(count, len(units)))
        return np.concatenate([self._surprises(part) for part in parts])

    def known_at_outcome(self, units: np.ndarray) -> np.ndarray:
        """(units, terms, steps): the past that the forecast is made from."""
        observations = self.observations
        around = self.neighbours[units] @ observations.treatment
        terms = [observations.lagged(lag, units) for lag in self.lags]
        terms += [self._at(around, 0), self._at(around, 1)]
        if observations.dose.shape[1]:
            terms.append(self._at(observations.dose[units, 0], 0))
        return np.stack(terms, axis=1)

    def _surprises(self, units: np.ndarray) -> np.ndarray:
        observations = self.observations
        later = np.stack([observations.lagged(-lead, units) for lead in LEADS], axis=1)
        size = dot(later, later)
        past, later = (
            series - (series @ self.calendar.T) @ self.calendar
            for series in (self.known_at_outcome(units), later)
        )
        now, *then = (
            earlier(observations.exposed[units], observations.step, shift, False)[:, None]
            for shift in -np.array([0, *LEADS]) - observations.outcome_lag
        )
        for index, is_known in enumerate(then):
            known, lead = now & is_known, slice(index, index + 1)
            later[:, lead] = without(orthonormal(past * known), later[:, lead] * known)
        return (later * (dot(later, later) > _LEAST_LEFT * size)).astype(np.float32)

    def _at(self, values: np.ndarray, lag: int) -> np.ndarray:
        step, shift = self.observations.step, lag - self.observations.outcome_lag
        return earlier(values, step, shift, values.mean(axis=1, keepdims=True))
