"""Weather-like data, which breaks the paper's assumptions one at a time or all together."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from sid_core.errors import InputError, check_choice
from sid_core.simulation.designs import Sample, low_rank, received
from sid_core.simulation.fields import gaussian_field

DEPARTURES = ("time", "space", "skew", "scales", "season")
NOISE_MEMORY = 0.55
_NOISE_REACH = 4.0
_LOG_SPREAD = 0.8  # gives a skewness of 3.7
_SCALE_RATIO = 20.0


def weather_design(
    rng: np.random.Generator,
    rows: int = 11,
    columns: int = 21,
    steps: int = 365,
    departures: Collection[str] = DEPARTURES,
    *,
    edges: int = 0,
    effect: float = 0.5,
) -> Sample:
    """Daily data whose treatment is a wind, correlated in space and time, above a threshold.

    With no departures the noise is independent, Gaussian and of one scale, and 30% of the days are
    treated. The departures:

    - `time`: AR(1) noise
    - `space`: noise correlated between cells
    - `skew`: log-normal noise, and only 5% of the days treated
    - `scales`: noise levels that differ twenty-fold between cells
    - `season`: an annual cycle, absent from the covariates, in the wind and in the outcome's mean
      and spread
    - `dose`, only when named: the outcome also follows the speed of the cell's own wind

    There is no interference but for `edges` random pairs, each with a treated-minus-untreated
    `effect` in units of its target's noise level.
    """
    for departure in departures:
        check_choice("a departure", departure, (*DEPARTURES, "dose"))
    shape, cells = (steps, rows, columns), rows * columns
    if not 0 <= edges <= cells * (cells - 1):
        raise InputError(f"edges is {edges}; it must be from 0 to {cells * (cells - 1)}.")
    day = np.arange(steps)
    winter = np.cos(2 * np.pi * (day[:, None, None] - 30) / 365.25) * ("season" in departures)

    wind = 2.5 * np.exp(0.35 * (gaussian_field(rng, shape, reach=5, memory=0.5) + 0.6 * winter))
    threshold = np.quantile(wind, 0.95 if "skew" in departures else 0.7)
    treatment = np.where(wind > threshold, 1.0, -1.0)

    errors = gaussian_field(
        rng,
        shape,
        reach=_NOISE_REACH * ("space" in departures),
        memory=NOISE_MEMORY * ("time" in departures),
    )
    if "skew" in departures:
        errors = np.expm1(_LOG_SPREAD * errors - _LOG_SPREAD**2 / 2)
        errors /= np.sqrt(np.expm1(_LOG_SPREAD**2))
    spread = 1 + 0.4 * winter
    errors *= spread / np.sqrt(np.mean(spread**2))
    exponent = rng.permutation(np.linspace(-0.5, 0.5, cells)).reshape(rows, columns)
    noise = _SCALE_RATIO ** (exponent * ("scales" in departures))

    covariates = np.stack([gaussian_field(rng, shape, reach=8, memory=0.6) for _ in range(2)], -1)
    state = np.einsum("irck,rck->irc", covariates, rng.normal(0.5, 0.2, (rows, columns, 2)))
    direct = noise * low_rank(rng.normal(0.3, 0.1, (rows, columns)), 2)
    own_wind = 0.5 * (wind - wind.mean()) * ("dose" in departures)

    target, offset = np.divmod(rng.choice(cells * (cells - 1), edges, replace=False), cells - 1)
    source = offset + (offset >= target)
    interference = sparse.csr_array(
        (effect / 2 * noise.ravel()[target], (target, source)), shape=(cells, cells)
    )
    interference.eliminate_zeros()
    outcome = noise * (10 + state + winter + own_wind + errors)
    outcome += treatment * direct + received(interference, treatment)
    time = np.datetime64("2018-01-01") + day
    return Sample(
        outcome, treatment, covariates, direct, interference, noise, time, dose=wind[..., None]
    )
