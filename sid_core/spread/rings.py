"""Bands of distance that suit the study, cut into compass sectors around each target."""

from dataclasses import dataclass

import numpy as np

from sid_core.spread.pairs import Pairs

SECTORS = 8
# The nearest band holds about a cell's ring of neighbours, and each further one doubles the count.
_NEAREST_SOURCES = 6
_MOST_BANDS = 6
_MOST_CLASSES = 160
_ROUND_NUMBERS = np.r_[10:20, 20:30:2, 25, 30:100:5]


@dataclass(frozen=True, eq=False)
class Rings:
    """A wedge is one band's sector. A smooth pattern has a node in the middle of each wedge."""

    edges: np.ndarray  # km between one band and the next
    middles: np.ndarray  # km, each band's median
    directions: int  # SECTORS, or 1 where so many wedges could not be told apart

    @classmethod
    def suited_to(cls, pairs: Pairs, lags: int) -> "Rings":
        km = np.sort(pairs.km).astype(float)
        sources = len(km) / len(np.unique(pairs.row))
        nearest = min(_NEAREST_SOURCES, max(sources / 4, 1))
        most = np.clip(_MOST_CLASSES // (3 * lags), 2, _MOST_BANDS)
        count = int(np.clip(round(np.log2(sources / nearest)) + 1, 1, most))
        shares = np.geomspace(nearest / sources, 1, count)[:-1]
        edges = np.unique([_clear_edge(km, share) for share in shares])
        # Each band keeps some pairs, however alike the distances are.
        below, first = np.unique(np.searchsorted(km, edges), return_index=True)
        edges = edges[first[(below > 0) & (below < len(km))]]
        middles = np.array([np.median(band) for band in np.split(km, np.searchsorted(km, edges))])
        has_room = lags * len(middles) * SECTORS <= _MOST_CLASSES
        return cls(edges, middles, SECTORS if has_room else 1)

    @property
    def bands(self) -> int:
        return len(self.middles)

    @property
    def wedges(self) -> int:
        return self.bands * SECTORS

    @property
    def harmonics(self) -> np.ndarray:
        """(any, sectors): all sides alike, and if there are directions, northness and eastness."""
        angle = 2 * np.pi * np.arange(SECTORS) / SECTORS
        return np.array([np.ones(SECTORS), np.cos(angle), np.sin(angle)])[: min(self.directions, 3)]

    def log(self, km: np.ndarray) -> np.ndarray:
        """Finite for places that share a position, too."""
        return np.log(km + 0.1 * next(filter(None, self.middles), 1.0))

    def wedge(self, km: np.ndarray, bearing: np.ndarray) -> np.ndarray:
        sector = (bearing * SECTORS + 0.5).astype(np.int64) % SECTORS
        return np.searchsorted(self.edges, km, side="right") * SECTORS + sector

    def nodes(self, km: np.ndarray, bearing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The four nodes around each position, and their weights: both (4, positions)."""
        out = np.interp(self.log(km), self.log(self.middles), np.arange(self.bands))
        band, sector = out.astype(np.int64), (bearing * SECTORS).astype(np.int64)
        further, around = out - band, bearing * SECTORS - sector
        bands = np.stack([band, np.minimum(band + 1, self.bands - 1)]) * SECTORS
        nodes = bands[:, None] + np.stack([sector, sector + 1]) % SECTORS
        weights = np.stack([1 - further, further])[:, None] * np.stack([1 - around, around])
        return nodes.reshape(4, -1), weights.reshape(4, -1)


def _clear_edge(km: np.ndarray, share: float) -> float:
    """A round number that about this share of the distances lie below, and few of them near."""
    wanted = km[int(share * len(km))]
    if wanted <= 0:
        return float(km[km > 0].min(initial=1.0) / 2)
    decades = 10.0 ** (np.floor(np.log10(wanted)) + np.arange(-2, 1))
    options = np.array([float(f"{size:.2g}") for size in np.outer(decades, _ROUND_NUMBERS).ravel()])
    lower, below, upper = (np.searchsorted(km, options * near) + 0.5 for near in (0.97, 1, 1.03))
    miss = np.abs(np.log(below / (share * len(km)))) + 0.1 * np.abs(np.log(options / wanted))
    return float(options[np.argmin(miss + np.log(upper / lower))])
