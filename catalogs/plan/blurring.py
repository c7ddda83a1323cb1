"""An outcome's cell that spans two units carries one's own effect into the other's outcome."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy import sparse

from catalogs.common.problems import counted, listed
from catalogs.plan.tabled import TableVariable
from catalogs.plan.variables import Variable
from catalogs.space.regridding import regridder
from catalogs.space.shapes import is_point
from catalogs.space.sites import Sites, Space

_NOTICEABLE = 0.2
_FINE = 25  # cells of a file to one of the lattice, beyond which too few lie on its border


def blur_notes(
    treatment: Variable | TableVariable, outcome: Variable | TableVariable, space: Space
) -> Iterator[str]:
    if isinstance(outcome, TableVariable):
        return
    grid, everywhere = outcome.sample.grid, np.ones(space.size, bool)
    sources = space.is_source if isinstance(space, Sites) else everywhere
    if isinstance(treatment, TableVariable):
        sources = sources & ~np.isnan(np.asarray(treatment.values)).all(axis=0).ravel()
    elif treatment.sample.grid == grid:  # the own treatment is blurred alike, and is adjusted for
        return
    weights = regridder(grid, space)
    shares, names = weights.shares, ""
    if isinstance(space, Sites):
        points = is_point(space.places.shapes)
        sizes = np.where(points, 1, shapely.area(space.places.shapes))
        foreign = _foreign(shares, sizes, sources, points) * space.is_target
        names = f" ({listed(space.places.names[foreign > _NOTICEABLE].tolist())})"
    elif weights.window > _FINE * space.size:
        return
    else:
        shares = shares if weights.across is None else sparse.kron(shares, weights.across, "csc")
        foreign = _foreign(shares, everywhere * 1.0, sources, ~everywhere)
    if count := int((foreign > _NOTICEABLE).sum()):
        noun, remedy = "place", "Use larger places or a finer raster"
        if not isinstance(space, Sites):
            noun, remedy = "lattice cell", "Align the lattice with its cells, or enlarge the step"
        yield (
            f"The cells of {outcome.label} span several {noun}s: in {counted(count, noun)}{names}, "
            f"up to {foreign.max():.0%} of the value comes from other sources' ground. A "
            f"neighbour's effect on itself then looks like an edge. {remedy}, or distrust edges "
            "between neighbours."
        )


def _foreign(
    shares: sparse.csc_array, sizes: np.ndarray, sources: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The share of each unit's value that comes from the ground of other sources."""
    foreign = np.zeros(sizes.size)
    # A monitor inside a district is meant to see that district's effect.
    for kind in filter(np.any, (points, ~points)):
        ground, treated = shares.T @ (sizes * kind), shares.T @ (sizes * (kind & sources))
        each = np.divide(1, ground, out=ground, where=ground > 0)
        own = sizes * sources * (shares.power(2) @ each)
        foreign[kind] = (shares @ (treated * each) - own)[kind]
    return foreign
