"""Each target's smooth map of the sources that it responds to."""

from dataclasses import dataclass

import numpy as np

from sid_core.spread.pairs import Pairs, Surroundings
from sid_core.spread.rings import Rings


@dataclass(frozen=True, eq=False)
class Footprints:
    """A few dozen numbers a target, from which any source's effect on it is interpolated."""

    surroundings: Surroundings
    rings: Rings
    nodes: np.ndarray  # (p, wedges): one source's effect from each node, summed over the lags

    def of(self, targets: np.ndarray) -> tuple[Pairs, np.ndarray]:
        """The targets' pairs, and the effect of each."""
        pairs = self.surroundings.pairs(targets)
        nodes, weights = self.rings.nodes(pairs.km, pairs.bearing)
        return pairs, (self.nodes[targets[pairs.row], nodes] * weights).sum(axis=0)
