"""The terms that can explain a cell's outcome with no help from other cells."""

import numpy as np

from sid_core.data.observations import Observations
from sid_core.numerics.regression import centred
from sid_core.numerics.weekdays import weekdays

_DAY = 86_400.0
_YEAR = 365.25 * _DAY
# The last knot lets the strongest winds have a slope of their own, if they are numerous enough.
_KNOTS = (1 / 3, 2 / 3, 0.9)
_STEPS_FOR_LAST_KNOT = 200
_AMOUNT_KNOTS, _STEPS_FOR_AMOUNT_KNOTS = (0.5, 0.85, 0.97), (12, 60, 300)
_STEPS_FOR_A_JUMP = 20
_DAYS_FOR_A_DRIFT_TERM = 120
_STEPS_FOR_A_DRIFT_TERM = 24
_MOST_DRIFT_TERMS = 24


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


def week(observations: Observations) -> np.ndarray:
    """(terms, steps): the days of the week but one, if the data differ by them."""
    if observations.time is None or not observations.is_weekly:
        return np.empty((0, observations.n_steps))
    return weekdays(observations.time)[1:]


def background(observations: Observations, targets: np.ndarray) -> np.ndarray:
    """Intercept, covariates, and what the calendar alone explains."""
    usable = observations.usable[targets]
    waves = np.concatenate([cycles(observations), week(observations), drift(observations)])
    terms = [observations.covariates[targets], np.broadcast_to(waves, (len(targets), *waves.shape))]
    return np.concatenate([usable[:, None], centred(np.concatenate(terms, 1), usable)], axis=1)


def dose_curves(observations: Observations, targets: np.ndarray) -> np.ndarray:
    """(targets, doses, terms, steps): each of the target's own doses and amounts as a curve."""
    usable, dose = observations.usable[targets], observations.own_doses(targets)
    ascending = np.sort(np.where(usable[:, None], dose, np.inf), axis=2)
    counts = usable.sum(axis=1)[:, None, None]
    terms, levels, lowest = [dose[:, :, None]], np.array(_KNOTS), np.zeros_like(counts)
    needed = np.array([0, 0, _STEPS_FOR_LAST_KNOT])
    if observations.continuous:
        # Rain and fires are mostly 0. The knots then go by the other steps, which get a jump too.
        least = ascending[..., :1]
        lowest = np.count_nonzero(ascending == least, axis=2, keepdims=True)
        terms.append(((dose > least) & (lowest >= _STEPS_FOR_A_JUMP))[:, :, None])
        levels, needed = np.array(_AMOUNT_KNOTS), np.array(_STEPS_FOR_AMOUNT_KNOTS)
    places = np.minimum(lowest + ((counts - lowest) * levels).astype(int), counts - 1)
    knots = np.take_along_axis(ascending, places, axis=2)
    knots = np.where(counts - lowest >= needed, knots, np.inf)
    curves = np.concatenate([*terms, np.maximum(dose[:, :, None] - knots[..., None], 0)], axis=2)
    flat = curves.reshape(len(targets), -1, observations.n_steps)
    return centred(flat, usable).reshape(curves.shape)
