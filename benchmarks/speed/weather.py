"""Synthetic data as users have them: seasonal, skewed, and alike across space and time.

They are made in single precision and in place, so that making them never sets the peak memory.
"""

import numpy as np

STEP_DEGREES = 0.1
PLANTED = 20
THRESHOLD = 3.0  # m/s; about 30% of the days
_PLANTED_EFFECT = 1.5  # in the sd of the target's noise


def field(rng, shape, reach, memory):
    """Gaussian. The correlation is exp(-cells / reach) along an axis, and `memory` a step apart."""
    values = rng.standard_normal(shape, dtype=np.float32)
    beside = float(np.exp(-1 / reach))
    for axis, kept in enumerate((memory, beside, beside)):
        along = np.moveaxis(values, axis, 0)
        for index in range(1, len(along)):
            along[index] = kept * along[index - 1] + (1 - kept**2) ** 0.5 * along[index]
    return values


def centres(rows, columns):
    return np.meshgrid(STEP_DEGREES * np.arange(columns), 50 - STEP_DEGREES * np.arange(rows))


def lattice_panel(rows, columns, steps, seed=0):
    """The arguments of `detect`, and the planted (source, target, lag), from two cells west.

    The outcome is log-normal, higher and noisier in winter, and falls with the cell's own wind.
    """
    rng, shape = np.random.default_rng(seed), (steps, rows, columns)
    winter = np.cos(2 * np.pi * (np.arange(steps + 1, dtype=np.float32) - 30) / 365.25)
    winter = winter[:, None, None]
    wind = field(rng, (steps + 1, rows, columns), reach=8, memory=0.5)
    wind += 0.6 * winter
    wind = 2.5 * np.exp(0.35 * wind, out=wind)
    treatment = np.where(wind[:-1] > THRESHOLD, np.float32(1), np.float32(-1))
    covariates = np.stack([field(rng, shape, reach=15, memory=0.6) for _ in range(2)], axis=-1)
    covariates[..., 0] -= 2 * winter[1:]

    outcome = field(rng, shape, reach=8, memory=0.55)
    np.exp(0.6 * outcome, out=outcome)
    outcome *= 1 + 0.4 * winter[1:]
    noise = float(outcome[:, 0].std())
    outcome += 4 + winter[1:]
    for slope, series in [(0.2, covariates[..., 1]), (-0.1, wind[:-1]), (-0.2, wind[1:])]:
        outcome += slope * series
    row, column = np.divmod(rng.choice(rows * (columns - 2), PLANTED, replace=False), columns - 2)
    outcome[:, row, column + 2] += _PLANTED_EFFECT / 2 * noise * treatment[:, row, column]
    outcome *= rng.lognormal(2.5, 0.5, (rows, columns)).astype(np.float32)
    arrays = {
        "outcome": outcome,
        "treatment": treatment,
        "covariates": covariates,
        "time": np.datetime64("2018-01-01") + np.arange(steps),
        "dose": np.stack([wind[:-1], wind[1:]], axis=-1),
    }
    return arrays, {(source, source + 2, 0) for source in (row * columns + column).tolist()}


def station_panel(stations, steps, seed=0):
    """Scattered rain gauges, dry on 60% of the days, with 5% of the outcomes missing.

    Each planted edge has one of three lags, and runs between any two stations.
    """
    rng, side = np.random.default_rng(seed), round(2 * stations**0.5)
    sites = rng.choice(side * side, stations, replace=False)

    def sampled(reach, memory):
        return field(rng, (steps, side, side), reach, memory).reshape(steps, -1)[:, sites]

    winter = np.cos(2 * np.pi * (np.arange(steps, dtype=np.float32) - 30) / 365.25)[:, None]
    rain = 5 * np.expm1(np.maximum(sampled(8, 0.4) - 0.25 - 0.3 * winter, 0))
    temperature = sampled(15, 0.6) - 2 * winter
    outcome = np.exp(0.6 * sampled(8, 0.55)) * (1 + 0.4 * winter)
    slope = _PLANTED_EFFECT / 2 * outcome.std() / rain.std()
    outcome += 4 + winter - 0.2 * np.sqrt(rain) - 0.1 * np.sqrt(np.roll(rain, 1, axis=0))
    ends = rng.choice(stations, (PLANTED, 2), replace=False).tolist()
    planted = {(source, target, index % 3) for index, (source, target) in enumerate(ends)}
    for source, target, lag in planted:
        outcome[:, target] += slope * np.roll(rain[:, source], lag)
    outcome[rng.random(outcome.shape) < 0.05] = np.nan
    arrays = {
        "outcome": outcome,
        "treatment": rain,
        "covariates": temperature[..., None],
        "time": np.datetime64("2018-01-01") + np.arange(steps),
        "centres": [axis.ravel()[sites] for axis in centres(side, side)],
        "lags": (0, 1, 2),
        "continuous": True,
    }
    return arrays, planted
