"""An outcome's cell that spans two places carries one's own effect into the other's outcome."""

from collections.abc import Iterator

import numpy as np
import shapely

from catalogs.common.problems import counted, listed
from catalogs.plan.tabled import TableVariable
from catalogs.plan.variables import Variable
from catalogs.space.regridding import regridder
from catalogs.space.shapes import is_point
from catalogs.space.sites import Sites

_NOTICEABLE = 0.2


def blur_notes(
    treatment: Variable | TableVariable, outcome: Variable | TableVariable, sites: Sites
) -> Iterator[str]:
    if isinstance(outcome, TableVariable):
        return
    grid, sources = outcome.sample.grid, sites.is_source
    if isinstance(treatment, TableVariable):
        sources = sources & ~np.isnan(np.asarray(treatment.values)).all(axis=0)
    elif treatment.sample.grid == grid:  # the own treatment is blurred alike, and is adjusted for
        return
    shapes = sites.places.shapes
    shares, points = regridder(grid, sites).shares, is_point(shapes)
    sizes, foreign = np.where(points, 1, shapely.area(shapes)), np.zeros(sites.size)
    # A monitor inside a district is meant to see that district's effect.
    for kind in filter(np.any, (points, ~points)):
        ground, treated = shares.T @ (sizes * kind), shares.T @ (sizes * (kind & sources))
        each = np.divide(1, ground, out=ground, where=ground > 0)
        own = sizes * sources * (shares.power(2) @ each)
        foreign[kind] = (shares @ (treated * each) - own)[kind]
    if (blurred := sites.is_target & (foreign > _NOTICEABLE)).any():
        names = sites.places.names[blurred].tolist()
        yield (
            f"The cells of {outcome.label} span several places: in {counted(len(names), 'place')} "
            f"({listed(names)}), up to {foreign[blurred].max():.0%} of the value comes from other "
            "sources' ground. A neighbour's effect on itself then looks like an edge. Use larger "
            "places or a finer raster, or distrust edges between neighbours."
        )
