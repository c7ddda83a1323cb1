"""Which sources a target has, and how far and which way each lies from it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sid_core.data.observations import Observations
from sid_core.numerics.compilation import compiled

_EARTH_KM = 6371.0088
_ECCENTRICITY_SQUARED = 0.00669438


@dataclass(frozen=True, eq=False)
class Pairs:
    """Of some targets, in their order."""

    row: np.ndarray  # the target's place among those asked for
    source: np.ndarray
    km: np.ndarray
    bearing: np.ndarray  # of the source from the target, in turns clockwise from north


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Each target's sources as runs of consecutive ids, which are far fewer than the pairs."""

    cartesian: np.ndarray  # (p, 3), in km from the Earth's centre
    is_source: np.ndarray
    series: np.ndarray  # as in `Observations`
    first_run: np.ndarray  # (p + 1,)
    runs: np.ndarray  # (runs, 2): the first id, and one past the last

    @classmethod
    def of(cls, observations: Observations) -> "Surroundings":
        """The controls are known not to be linked, so they are left out."""
        allowed, barred, size = observations.candidates, observations.controls, observations.n_cells
        if allowed is not None:
            first, runs = _runs(allowed if barred is None else allowed > barred)
        else:
            first, runs = _runs(sparse.csr_array((size, size)) if barred is None else barred)
            ends = np.tile([0, size], size)
            runs = np.insert(runs.ravel(), np.repeat(2 * first, 2)[1:-1], ends).reshape(-1, 2)
            first = first + np.arange(size + 1)
        cartesian = observations.places.cartesian / 1000
        return cls(cartesian, observations.is_source, observations.series, first, runs)

    def counts(self) -> np.ndarray:
        """(p,): each unit's sources, with itself and its copies if they are among them."""
        below = np.concatenate([[0], np.cumsum(self.is_source)])
        by_run = np.concatenate([[0], np.cumsum(below[self.runs[:, 1]] - below[self.runs[:, 0]])])
        return np.diff(by_run[self.first_run])

    def pairs(self, targets: np.ndarray) -> Pairs:
        row, run = _expanded(self.first_run[targets], self.first_run[targets + 1])
        of_run, source = _expanded(*self.runs[run].T)
        row = row[of_run]
        # The effect of a copy of the target's own treatment could not be told from the direct one.
        kept = self.is_source[source] & (self.series[source] != self.series[targets[row]])
        row, source = row[kept], source[kept]
        km, bearing = np.empty((2, len(row)))
        _locate(self.cartesian, targets[row].astype(np.int64), source, km, bearing)
        return Pairs(row, source, km, bearing)


def _runs(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    ids = (matrix if matrix.has_sorted_indices else matrix.sorted_indices()).indices
    is_break = np.ones(len(ids) + 1, dtype=bool)
    is_break[1:-1] = np.diff(ids) != 1
    is_break[matrix.indptr] = True
    breaks = np.flatnonzero(is_break)
    runs = np.column_stack([ids[breaks[:-1]], ids[breaks[1:] - 1] + 1]).astype(np.int32)
    return np.searchsorted(breaks, matrix.indptr), runs


def _expanded(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ranges one after another: which range each number belongs to, and the number."""
    lengths = stops - starts
    which = np.repeat(np.arange(len(lengths)), lengths)
    return which, np.arange(len(which)) + (stops - np.cumsum(lengths))[which]


@compiled
def _locate(
    cartesian: np.ndarray,
    target: np.ndarray,
    source: np.ndarray,
    km: np.ndarray,
    bearing: np.ndarray,
) -> None:
    for pair in range(len(km)):
        here, there = cartesian[target[pair]], cartesian[source[pair]]
        x, y, z = here[0], here[1], here[2]
        dx, dy, dz = there[0] - x, there[1] - y, there[2] - z
        chord = np.sqrt(dx * dx + dy * dy + dz * dz)
        km[pair] = 2 * _EARTH_KM * np.arcsin(min(chord / (2 * _EARTH_KM), 1.0))
        z /= 1 - _ECCENTRICITY_SQUARED  # so that (x, y, z) points straight up
        # Both are times the target's distance from the Earth's axis.
        east = x * dy - y * dx
        north = ((x * x + y * y) * dz - z * (x * dx + y * dy)) / np.sqrt(x * x + y * y + z * z)
        turns = np.arctan2(east, north) / (2 * np.pi)
        bearing[pair] = turns + 1 if turns < 0 else turns
