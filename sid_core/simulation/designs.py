"""The designs of the paper's section 5, and one whose sources do not come in rings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from sid_core.errors import InputError, check_choice
from sid_core.simulation.fields import autoregress, gaussian_field
from sid_core.space import Lattice

DIRECT_RANK = 4
DIRECT_SHARE = 0.01  # of the baseline outcome
TREATMENT_CORRELATION = 0.5  # of the Gaussians behind consecutive unit ids


@dataclass(frozen=True, eq=False)
class Sample:
    """Synthetic data and its truth. `direct` and `interference` are on the paper's scale."""

    outcome: np.ndarray  # (n, R, C)
    treatment: np.ndarray  # (n, R, C), -1 or 1
    covariates: np.ndarray  # (n, R, C, d)
    direct: np.ndarray  # (R, C)
    interference: sparse.csr_array  # (RC, RC), indexed [target, source]
    noise: np.ndarray  # (R, C), standard deviations
    time: np.ndarray | None = None
    dose: np.ndarray | None = None  # (n, R, C, 1), the treatment before its threshold
    latent: np.ndarray | None = None  # (n, RC), the Gaussians whose signs are the treatment

    @property
    def ate(self) -> float:
        """All treated minus none treated."""
        return float(2 * (self.direct.sum() + self.interference.sum()) / self.direct.size)


def paper_design(
    rng: np.random.Generator,
    rows: int = 12,
    columns: int = 12,
    steps: int = 100,
    delta: float = 0.0,
    treatments: str = "independent",
    truth: str = "rings",
    covariates: np.ndarray | None = None,
) -> Sample:
    """Draw one replication. `covariates`, (days, R, C, d), is a record to draw the days from.

    Each source adds about `delta` times the baseline outcome, which is near 200.
    """
    check_choice("treatments", treatments, ("independent", "correlated"))
    check_choice("truth", truth, tuple(TRUTHS))
    if not delta >= 0:
        raise InputError(f"delta is {delta!r}; it must be 0 or more.")
    if covariates is None:
        states = synthetic_covariates(rng, rows, columns, steps)
    else:
        states = _draw_days(rng, covariates, (steps, rows, columns))
    baseline = np.einsum("irck,rck->irc", states, rng.normal(2, 1, states.shape[1:]))
    level = baseline.mean(axis=0)
    direct = DIRECT_SHARE * low_rank(level, DIRECT_RANK)

    latent = rng.standard_normal((steps, rows * columns))
    if treatments == "correlated":
        latent = autoregress(latent, TREATMENT_CORRELATION, axis=1)
    treatment = np.where(latent > 0, 1.0, -1.0).reshape(steps, rows, columns)
    noise = rng.uniform(0.5, 1, (rows, columns))
    errors = noise * rng.standard_normal(treatment.shape)

    target, source = np.nonzero(TRUTHS[truth](rng, _distances(rows, columns)))
    strength = delta * _positive_normal(rng, np.abs(level).ravel()[target])
    interference = sparse.csr_array((strength, (target, source)), shape=(rows * columns,) * 2)
    interference.eliminate_zeros()
    outcome = baseline + treatment * direct + received(interference, treatment) + errors
    return Sample(outcome, treatment, states, direct, interference, noise, latent=latent)


def synthetic_covariates(
    rng: np.random.Generator, rows: int, columns: int, steps: int
) -> np.ndarray:
    """Temperature (°C), pressure (kPa), specific humidity (kg/kg) and wind speed (m/s).

    Invented weather on random days of a year, for a temperate plain with hills to its north-west.
    """
    shape = (steps, rows, columns)
    summer = -np.cos(rng.uniform(0, 2 * np.pi, (steps, 1, 1)))
    inland = np.add.outer(np.linspace(1, 0, rows), np.linspace(1, 0, columns)) / 2
    hills_km = 1.2 * np.clip(2 * inland - 1, 0, None)
    warm, high, damp, windy = (gaussian_field(rng, shape, reach=20) for _ in range(4))
    temperature = 13 + 15 * summer - 6 * hills_km + 3 * warm
    pressure = (101.4 - 1.1 * summer + 0.5 * high) * np.exp(-hills_km / 8.4)
    humidity = 0.002 * np.exp(0.068 * temperature + 0.3 * damp)
    wind = 2 * np.exp(0.35 * windy)
    return np.stack([temperature, pressure, humidity, wind], axis=-1)


def received(interference: sparse.csr_array, treatment: np.ndarray) -> np.ndarray:
    """What the other cells' treatments add to each outcome, shaped like `treatment`."""
    return (interference @ treatment.reshape(len(treatment), -1).T).T.reshape(treatment.shape)


def low_rank(matrix: np.ndarray, rank: int) -> np.ndarray:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left[:, :rank] * values[:rank]) @ right[:rank]


def _draw_days(
    rng: np.random.Generator, record: np.ndarray, shape: tuple[int, int, int]
) -> np.ndarray:
    if record.ndim != 4 or record.shape[1:3] != shape[1:]:
        raise InputError(
            f"covariates has shape {record.shape}; it must be (days, {shape[1]}, {shape[2]}, d)."
        )
    return record[rng.choice(len(record), shape[0], replace=shape[0] > len(record))]


def _positive_normal(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """N(mean, 1) given that it is positive."""
    return mean - ndtri((1 - rng.random(mean.shape)) * ndtr(mean))


@cache
def _distances(rows: int, columns: int) -> np.ndarray:
    units = np.arange(rows * columns)
    return Lattice.bare(rows, columns).separation(units[:, None], units)


def _rings(rng: np.random.Generator, distances: np.ndarray) -> np.ndarray:
    """0, 1 or 2 whole rings of equidistant cells a target, every distance as likely."""
    targets = np.arange(len(distances))[:, None]
    exists = np.zeros((len(distances), distances.max() + 2), dtype=bool)
    exists[targets, distances] = distances > 0
    drawn = np.argpartition(np.where(exists, rng.random(exists.shape), 2), 1, axis=1)[:, :2]
    chosen = np.zeros_like(exists)
    chosen[targets, drawn] = np.arange(2) < rng.integers(0, 3, targets.shape)
    return (chosen & exists)[targets, distances]


def _scattered(rng: np.random.Generator, distances: np.ndarray) -> np.ndarray:
    """As many sources a target as rings would give it, each anywhere."""
    counts = _rings(rng, distances).sum(axis=1, keepdims=True)
    lots = np.where(distances > 0, rng.random(distances.shape), 2)
    return lots < np.take_along_axis(np.sort(lots, axis=1), counts, axis=1)


def _mean_field(rng: np.random.Generator, distances: np.ndarray) -> np.ndarray:
    """Every cell within √2, which is the eight around the target."""
    return (distances > 0) & (distances <= 2)


TRUTHS: dict[str, Callable[[np.random.Generator, np.ndarray], np.ndarray]] = {
    "rings": _rings,
    "scattered": _scattered,
    "mean_field": _mean_field,
}
