"""Catch passing weather that reaches the outcome late, and so leaves no trace in the future.

Where the treatment travels, a common cause shows through the places that it has not reached yet as
well as those that it has left: the association leans toward where the weather comes from a step
before its peak, and the other way a step after. An effect leans one way at every lag, or none.
"""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import stdtr

from sid_core.credibility.classes import BAND_ENDS, classes_of
from sid_core.credibility.results import Track
from sid_core.credibility.surprises import Forecast
from sid_core.credibility.targets import Adjusted, sample, stretches
from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.execution import Execution
from sid_core.numerics.regression import dot, ratio

# Of the classes: the two nearer bands as wholes, and then their leans north and east.
_WHOLES, _LEANS = [0, 1], [3, 6, 4, 7]
_CLEAR_TRAVEL = 4.0  # standard errors
_MOST_LAGS = 12
_TARGET_STEPS = 200_000


def check_track(
    observations: Observations, adjustment: Adjustment, edges: pd.DataFrame, execution: Execution
) -> Track | None:
    """None if the treatment does not travel."""
    count = int(np.clip(_TARGET_STEPS / observations.n_steps, 32, 512))
    targets, _ = sample(observations, edges["target"].to_numpy(), count)
    blocks = observations.batches(targets)
    spans = stretches(observations.usable[targets].any(axis=0))
    forecast = Forecast.of(observations)
    by_step = np.sum([_travel(forecast, block) for block in blocks], axis=0)
    travel = np.array([by_step[:, span].sum(axis=1) for span in spans])
    lean = travel.sum(axis=0)
    if not lean @ lean > _CLEAR_TRAVEL * np.std(travel @ lean) * len(spans) ** 0.5:
        return None

    lags = sorted({lag + step for lag in observations.lags for step in (-1, 0, 1, 2)})[:_MOST_LAGS]
    shared = observations, adjustment, lags, spans
    squares = np.sum(list(execution.run("the track", _square_block, shared, blocks)), axis=0)
    # Each lag keeps its two wholes, and one lean toward where the treatment comes from.
    mix = block_diag(*[block_diag(np.eye(len(_WHOLES)), lean / np.linalg.norm(lean))] * len(lags))
    gram, products = mix @ squares[:, :-1, :-1] @ mix.T, squares[:, :-1, -1] @ mix.T
    if not products.any():
        return None
    inverse = np.linalg.pinv(gram.sum(axis=0), hermitian=True, rcond=1e-8)
    coefficients = inverse @ products.sum(axis=0)
    errors = np.linalg.norm((products - gram @ coefficients) @ inverse, axis=0)
    nearest, _, leans = ratio(coefficients, errors).reshape(len(lags), -1).T

    inner = [i for i in range(1, len(lags) - 1) if lags[i + 1] - lags[i - 1] == 2]
    peak = max(inner, key=lambda index: abs(nearest[index]))
    sign = np.sign(nearest[peak])
    # Both leans must be clear, so the weaker one decides.
    weaker = min(sign * leans[peak + 1], -sign * leans[peak - 1])
    north, east = lean.reshape(-1, 2).sum(axis=0)
    origin = float(np.degrees(np.arctan2(east, north)) % 360)
    return Track(origin, lags[peak], float(stdtr(len(spans) - 1, -weaker)))


def _travel(forecast: Forecast, targets: np.ndarray) -> np.ndarray:
    """(leans, steps): how much more a treatment goes with each lean's last step than its next."""
    observations, now = forecast.observations, forecast.observations.outcome_lag
    sources, mixes = classes_of(observations, targets, BAND_ENDS[-1])
    change = observations.lagged(now + 1, sources) - observations.lagged(now - 1, sources)
    change, own = (
        series - (series @ forecast.calendar.T) @ forecast.calendar
        for series in (change, observations.treatment[targets])
    )
    change, own = (ratio(series, np.sqrt(dot(series, series))) for series in (change, own))
    own *= observations.is_source[targets, None]
    return np.einsum("tcn,tn->cn", mixes[:, _LEANS] @ change, own)


def _square_block(
    shared: tuple[Observations, Adjustment, list[int], list[slice]], targets: np.ndarray
) -> np.ndarray:
    """By stretch, the squares and products of each lag's classes and, last, the outcome."""
    observations, adjustment, lags, spans = shared
    sources, mixes = classes_of(observations, targets, BAND_ENDS[-1])
    own = np.stack([observations.lagged(lag, targets) for lag in lags], axis=1)
    adjusted = Adjusted.of(observations, adjustment, targets, own)
    mixes, scores = mixes[:, _WHOLES + _LEANS], adjusted.scores()
    terms = np.concatenate([mixes @ observations.lagged(lag, sources) for lag in lags], axis=1)
    terms = adjusted.alike(terms) * (np.vecdot(scores, scores) > 0)[:, None, None]
    terms = ratio(terms, np.sqrt(dot(terms, terms).mean(axis=1, keepdims=True)))
    rows = np.concatenate([terms, scores[:, None]], axis=1).transpose(2, 0, 1).copy()
    parts = (rows[span].reshape(-1, rows.shape[-1]) for span in spans)
    return np.array([part.T @ part for part in parts])
