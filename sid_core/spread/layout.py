"""What every block of targets shares, and the sums of a target's sources by wedge."""

from dataclasses import dataclass, replace

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment, nuisance
from sid_core.numerics.compilation import compiled
from sid_core.numerics.regression import orthonormal, ratio
from sid_core.numerics.sampling import evenly
from sid_core.spread.pairs import Pairs, Surroundings
from sid_core.spread.periods import period_edges
from sid_core.spread.rings import SECTORS, Rings

_SAMPLED_TARGETS = 128
_SAMPLED_PAIRS = 500_000
_UNITS_AT_ONCE = 1024
_STEPS_AT_ONCE = 12_000
_PAIRS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Placed:
    """Some targets' pairs among the rings."""

    targets: np.ndarray
    pairs: Pairs
    wedge: np.ndarray
    outward: np.ndarray  # the logarithm of the distance over the middle of its band
    nodes: np.ndarray  # (4, pairs), as are their shares
    shares: np.ndarray


@dataclass(frozen=True, eq=False)
class Layout:
    """The regression's first columns are the classes: (lag, band, direction).

    The others are each (lag, band). Tilts let an effect change with the distance within its band,
    and with its target's spread, by each of `Rings.harmonics`; without them, a class's effect would
    lean toward the pairs whose treatments vary most. With wind, two sides hold what lies upwind and
    downwind.
    """

    observations: Observations
    adjustment: Adjustment
    surroundings: Surroundings
    rings: Rings
    series: np.ndarray  # (p, lags, n)
    # Sums are made in single precision, so the treatments and the outcomes are divided by these.
    treatment_size: float
    outcome_size: float
    periods: np.ndarray  # their edges, in steps
    spread: np.ndarray  # (p,): the sd of each outcome over the targets' mean sd, less 1
    # (wedges, nodes): the weight on each node of an average target's sources in each wedge
    overlap: np.ndarray

    @classmethod
    def of(cls, observations: Observations, adjustment: Adjustment) -> "Layout | None":
        """None if no target has a source."""
        surroundings = Surroundings.of(observations)
        pairs = surroundings.pairs(_sample_with_sources(observations, surroundings))
        if not pairs.row.size:
            return None
        rings = Rings.suited_to(pairs, len(observations.lags))
        nodes, weights = rings.nodes(pairs.km, pairs.bearing)
        cell = rings.wedge(pairs.km, pairs.bearing) * rings.wedges + nodes
        overlap = np.bincount(cell.ravel(), weights.ravel(), rings.wedges**2) / (pairs.row[-1] + 1)
        series, size = _source_series(observations)
        spread = _spread(observations)
        typical = float(spread[observations.is_target].mean())
        sources = observations.places.in_order(np.flatnonzero(observations.is_source))
        periods = period_edges(series, sources, observations.usable[observations.is_target])
        # The surroundings now hold the pairs, in far less room.
        slim = replace(observations, candidates=None, controls=None)
        overlap = overlap.reshape(rings.wedges, rings.wedges)
        return cls(
            slim,
            adjustment,
            surroundings,
            rings,
            series,
            size,
            typical,
            periods,
            spread / typical - 1,
            overlap,
        )

    @property
    def lags(self) -> tuple[int, ...]:
        return self.observations.lags

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the classes."""
        return len(self.lags), self.rings.bands, self.rings.directions

    @property
    def classes(self) -> int:
        return len(self.lags) * self.rings.bands * self.rings.directions

    def handfuls(self, targets: np.ndarray) -> list[np.ndarray]:
        """A few at a time, so that their arrays stay in the processor's cache."""
        few = min(_STEPS_AT_ONCE / self.series[0].size, _PAIRS_AT_ONCE / self.overlap.sum())
        return np.array_split(targets, int(np.ceil(len(targets) / max(few, 1))))

    def place(self, targets: np.ndarray) -> Placed:
        pairs = self.surroundings.pairs(targets)
        wedge = self.rings.wedge(pairs.km, pairs.bearing)
        outward = self.rings.log(pairs.km) - self.rings.log(self.rings.middles)[wedge // SECTORS]
        return Placed(targets, pairs, wedge, outward, *self.rings.nodes(pairs.km, pairs.bearing))

    def sums(self, placed: Placed) -> tuple[np.ndarray, np.ndarray]:
        """Of the sources' treatments by wedge, and by band tilted by distance.

        They are (targets, lags, bands, sectors, n) and (targets, lags, bands, n).
        """
        wedges, bands = self.rings.wedges, self.rings.bands
        cells = np.stack([placed.wedge, wedges + placed.wedge // SECTORS])
        weights = np.stack([np.ones(len(placed.outward)), placed.outward])
        sums = self._sums(placed, cells, weights, wedges + bands)
        return sums[:, :, :wedges].reshape(*sums.shape[:2], bands, SECTORS, -1), sums[:, :, wedges:]

    def node_sums(self, placed: Placed) -> np.ndarray:
        """(targets, lags x wedges, n): each source counts for the four nodes around it."""
        sums = self._sums(placed, placed.nodes, placed.shares, self.rings.wedges)
        return sums.reshape(len(sums), -1, sums.shape[-1])

    def _sums(
        self, placed: Placed, cells: np.ndarray, weights: np.ndarray, size: int
    ) -> np.ndarray:
        sums = np.zeros((len(placed.targets), len(self.lags), size, self.series.shape[2]), "f4")
        _add(self.series, placed.pairs.row, placed.pairs.source, cells, weights.astype("f4"), sums)
        return sums


def _sample_with_sources(observations: Observations, surroundings: Surroundings) -> np.ndarray:
    counts = surroundings.counts()
    targets = observations.places.in_order(np.flatnonzero(observations.is_target & (counts > 0)))
    each = counts[targets].mean() if targets.size else 1
    return evenly(targets, int(np.clip(_SAMPLED_PAIRS / each, 8, _SAMPLED_TARGETS)))


def _source_series(observations: Observations) -> tuple[np.ndarray, float]:
    """Free of the calendar, and divided by a size. A coefficient over that size is an effect."""
    size = float(np.ptp(observations.treatment, axis=1).max())
    waves = (part(observations) for part in (nuisance.cycles, nuisance.week, nuisance.drift))
    calendar = orthonormal(np.concatenate([np.ones((1, observations.n_steps)), *waves])[None])[0]
    series = np.empty((observations.n_cells, len(observations.lags), observations.n_steps), "f4")
    for start in range(0, observations.n_cells, _UNITS_AT_ONCE):
        units = slice(start, start + _UNITS_AT_ONCE)
        for index, lag in enumerate(observations.lags):
            values = observations.lagged(lag, units) / size
            series[units, index] = values - (values @ calendar.T) @ calendar
    return series, size / observations.contrast


def _spread(observations: Observations) -> np.ndarray:
    variance = np.empty(observations.n_cells)
    for start in range(0, observations.n_cells, _UNITS_AT_ONCE):
        units = slice(start, start + _UNITS_AT_ONCE)
        outcome, usable = observations.outcome[units], observations.usable[units]
        counts = usable.sum(axis=1)
        left = (outcome - ratio(outcome.sum(axis=1), counts)[:, None]) * usable
        variance[units] = ratio(np.vecdot(left, left), counts)
    return np.sqrt(variance)


@compiled
def _add(
    series: np.ndarray,
    row: np.ndarray,
    source: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    for pair in range(len(row)):
        for lag in range(series.shape[1]):
            values = series[source[pair], lag]
            for part in range(len(cells)):
                total, weight = sums[row[pair], lag, cells[part, pair]], weights[part, pair]
                for step in range(len(values)):
                    total[step] += weight * values[step]
