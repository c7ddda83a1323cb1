"""Remove each cell's memory from one step to the next, with an AR(1) filter that knows gaps."""

from dataclasses import dataclass, replace

import numpy as np

from sid_core.data.designs import plain_design
from sid_core.data.observations import Observations
from sid_core.detectors.robust import nuisance
from sid_core.numerics.regression import Design, Filter, Span, dot, previous_usable, ratio

_STRONGEST = 0.97
# Below this, filtering costs more degrees of freedom than it is worth.
_NEGLIGIBLE = 0.04


@dataclass(frozen=True)
class Memory:
    """How the cells' AR(1) coefficients are spread. Each cell's estimate is shrunk toward it."""

    mean: float
    variance: float

    @classmethod
    def estimate(cls, observations: Observations, targets: np.ndarray) -> "Memory":
        batches = observations.batches(targets)
        parts = [_autocorrelation(observations, b, _unfiltered(observations, b)) for b in batches]
        own, error = np.concatenate(parts, axis=1)
        known = np.isfinite(error)
        if not known.any():
            return cls(0.0, 0.0)
        mean = float(np.average(own[known], weights=observations.usable[targets[known]].sum(1)))
        excess = float(np.var(own[known]) - np.mean(error[known]))
        chance = 2 * np.mean(error[known]) * np.sqrt(2 / known.sum())
        if abs(mean) < _NEGLIGIBLE and excess < chance:
            return cls(0.0, 0.0)
        return cls(mean, max(excess, 0.0))

    def design(self, observations: Observations, targets: np.ndarray) -> Design:
        raw = _unfiltered(observations, targets)
        if self.mean == 0 and self.variance == 0:
            return raw
        own, error = _autocorrelation(observations, targets, raw)
        shrunk = self.mean + (own - self.mean) * self.variance / (self.variance + error)
        whiten = autoregressive_filter(
            np.clip(shrunk, -_STRONGEST, _STRONGEST),
            observations.usable[targets],
            observations.step,
        )
        # The filter carries the last step's local effects into this one. Left in the residual,
        # they would be credited to neighbours whose treatments were alike at that step.
        # The other lags' previous steps are among the terms already.
        lags, shifts = observations.own_lags, observations.own_shifts
        last_of_run = [index for index, lag in enumerate(lags) if lag + 1 not in lags]
        curves = len(shifts.curve) + len(shifts.dose) + observations.dose.shape[1]
        first_dose = raw.dose[:, : raw.dose.shape[1] // max(curves, 1)]
        carried = whiten.lag(np.concatenate([raw.own[:, last_of_run], first_dose], axis=1))
        return Design(
            filter=whiten,
            outcome=whiten.apply(raw.outcome),
            background=whiten.apply(raw.background),
            own=whiten.apply(raw.own),
            dose=np.concatenate([whiten.apply(raw.dose), carried * whiten.carried[:, None]], 1),
        )


def autoregressive_filter(coefficient: np.ndarray, usable: np.ndarray, step: np.ndarray) -> Filter:
    """Turns AR(1) noise, seen at the usable steps, into white noise of the same variance."""
    previous = previous_usable(usable)
    has_past = usable & (np.cumsum(usable, axis=1) > 1)
    kept = np.where(has_past, coefficient[:, None] ** (step - step[previous]), 0)
    current = usable / np.sqrt(1 - kept**2)
    return Filter(current, current * kept, previous)


def _unfiltered(observations: Observations, targets: np.ndarray) -> Design:
    curves = nuisance.dose_curves(observations, targets)
    return replace(
        plain_design(observations, targets),
        background=nuisance.background(observations, targets),
        dose=curves.reshape(len(targets), -1, observations.n_steps),
    )


def _autocorrelation(
    observations: Observations, targets: np.ndarray, raw: Design
) -> tuple[np.ndarray, np.ndarray]:
    """Each target's residual autocorrelation at one step, and that estimate's variance."""
    usable = observations.usable[targets]
    adjacent = usable[:, 1:] & usable[:, :-1] & (np.diff(observations.step) == 1)
    pairs, counts = adjacent.sum(axis=1), usable.sum(axis=1)
    explained = Span(raw.nuisance())
    residual = explained.removed_from(raw.outcome)[:, 0]
    products = dot(residual[:, 1:] * adjacent, residual[:, :-1])[:, 0]
    plain = ratio(products * counts, dot(residual, residual)[:, 0] * pairs)
    plain = plain.clip(-_STRONGEST, _STRONGEST)
    # Smooth terms absorb part of the noise's memory, so the residuals understate it.
    # They are 0 at unusable steps, so only the jumps in time need leaving out.
    smoothness = explained.smoothness(np.flatnonzero(np.diff(observations.step) != 1))
    smoothness = (smoothness * ratio(counts, pairs)[:, None]).clip(-1, 1)
    absorbed = (smoothness / (1 - plain[:, None] * smoothness)).sum(axis=1)
    corrected = plain + ratio((1 - plain**2) * absorbed + 2 * plain, counts - explained.rank)
    error = np.where(pairs > 0, np.maximum(1 - plain**2, 0.1) / np.maximum(pairs, 1), np.inf)
    return corrected, error
