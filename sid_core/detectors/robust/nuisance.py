"""The terms that can explain a cell's outcome with no help from other cells."""

from collections.abc import Callable
from functools import wraps
from weakref import WeakKeyDictionary

import numpy as np

from sid_core.data.observations import Observations
from sid_core.numerics.regression import centred, centred_together
from sid_core.numerics.weekdays import weekdays

_DAY = 86_400.0
_YEAR = 365.25 * _DAY
# The last knot lets the strongest winds have a slope of their own, if they are numerous enough.
_KNOTS = (1 / 3, 2 / 3, 0.9)
_STEPS_FOR_LAST_KNOT = 200
# Quantiles of the steps with some amount, and how many such steps each knot needs.
_AMOUNT_KNOTS, _STEPS_FOR_AMOUNT_KNOTS = (0.5, 0.85, 0.97), (12, 60, 300)
_STEPS_FOR_A_JUMP = 20
# The drift gets as many cosines as the strictest of these three allows.
_DAYS_FOR_A_DRIFT_TERM = 120
_STEPS_FOR_A_DRIFT_TERM = 24
_MOST_DRIFT_TERMS = 24


_Terms = Callable[[Observations], np.ndarray]


def _remembered(make: _Terms) -> _Terms:
    """Every batch of targets asks for the same calendar."""
    known: WeakKeyDictionary[Observations, np.ndarray] = WeakKeyDictionary()

    @wraps(make)
    def terms(observations: Observations) -> np.ndarray:
        if observations not in known:
            known[observations] = make(observations)
        return known[observations]

    return terms


@_remembered
def cycles(observations: Observations) -> np.ndarray:
    """(terms, steps): two harmonics of the year, and of the day, where the steps resolve them."""
    if observations.time is None:
        return np.empty((0, observations.n_steps))
    seconds = (observations.time - observations.time[0]) / np.timedelta64(1, "s")
    step = seconds[-1] / observations.step[-1]
    waves = []
    for period in (_YEAR, _YEAR / 2, _DAY, _DAY / 2):
        # Over a sliver of a year, the second harmonic would only repeat the first.
        is_redundant = period == _YEAR / 2 and seconds[-1] < _YEAR / 6
        if period > 1.9 * step and not is_redundant:
            angle = 2 * np.pi * seconds / period
            pair = (np.cos(angle), np.sin(angle))
            waves += [wave for wave in pair if np.ptp(wave) > 1e-6]
    return np.array(waves).reshape(len(waves), len(seconds))


@_remembered
def drift(observations: Observations) -> np.ndarray:
    """(terms, steps): the slowest cosines over the period. With no dates, a step is a day."""
    time, step = observations.time, observations.step
    days = step[-1] if time is None else (time[-1] - time[0]) / np.timedelta64(1, "D")
    count = min(
        int(days // _DAYS_FOR_A_DRIFT_TERM),
        observations.n_steps // _STEPS_FOR_A_DRIFT_TERM,
        _MOST_DRIFT_TERMS,
    )
    return np.cos(np.pi * np.outer(np.arange(1, count + 1), (step + 0.5) / (step[-1] + 1)))


@_remembered
def week(observations: Observations) -> np.ndarray:
    """(terms, steps): the days of the week but one, if the data differ by them."""
    if observations.time is None or not observations.is_weekly:
        return np.empty((0, observations.n_steps))
    return weekdays(observations.time)[1:]


def background(observations: Observations, targets: np.ndarray) -> np.ndarray:
    """Intercept, covariates, and what the calendar alone explains."""
    usable = observations.usable[targets]
    shared = cycles(observations), week(observations), drift(observations)
    terms = centred_together([usable[:, None], observations.covariates[targets], *shared], usable)
    terms[:, 0] = usable
    return terms


def dose_curves(observations: Observations, targets: np.ndarray) -> np.ndarray:
    """(targets, doses, terms, steps): each of the target's own doses and amounts as a curve."""
    usable, dose = observations.usable[targets], observations.own_doses(targets)
    ascending = np.sort(np.where(usable[:, None], dose, np.inf), axis=2)
    counts = usable.sum(axis=1)[:, None, None]
    terms, levels, lowest = [dose], np.array(_KNOTS), np.zeros_like(counts)
    needed = np.array([0, 0, _STEPS_FOR_LAST_KNOT])
    if observations.continuous:
        # Rain and fires are mostly 0. The knots then go by the other steps, which get a jump too.
        least = ascending[..., :1]
        lowest = np.count_nonzero(ascending == least, axis=2, keepdims=True)
        terms.append((dose > least) & (lowest >= _STEPS_FOR_A_JUMP))
        levels, needed = np.array(_AMOUNT_KNOTS), np.array(_STEPS_FOR_AMOUNT_KNOTS)
    places = np.minimum(lowest + ((counts - lowest) * levels).astype(int), counts - 1)
    knots = np.take_along_axis(ascending, places, axis=2)
    knots = np.where(counts - lowest >= needed, knots, np.inf)
    curves = np.empty((*dose.shape[:2], len(terms) + len(levels), observations.n_steps))
    for index, term in enumerate(terms):
        curves[:, :, index] = term
    bends = curves[:, :, len(terms) :]
    np.maximum(np.subtract(dose[:, :, None], knots[..., None], out=bends), 0, out=bends)
    flat = curves.reshape(len(targets), -1, observations.n_steps)
    return centred(flat, usable).reshape(curves.shape)
