"""Sum a target's sources by band of distance, and by how far north or east of it they lie."""

import numpy as np

from sid_core.data.observations import Observations

# The nearest 8 sources, the next 16, and the rest.
BAND_ENDS = (8, 24)


def classes_of(
    observations: Observations, targets: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The `most` nearest sources of each, and their weights: (targets, classes, sources).

    The classes are each band as a whole, then each leaning north, then each leaning east.
    """
    sources, allowed = observations.sources_for(targets)
    places, rows = observations.places, []
    for target, may in zip(targets, allowed, strict=True):
        column = np.flatnonzero(may)
        column = column[~observations.is_control(target, sources[column])]
        offset = places.cartesian[sources[column]] - places.cartesian[target]
        rows.append(column[np.argsort(np.vecdot(offset, offset).round(-2), kind="stable")[:most]])
    kept = np.unique(np.concatenate(rows))
    mixes = np.zeros((len(targets), 3, len(BAND_ENDS) + 1, len(kept)), dtype=np.float32)
    row, column = np.repeat(np.arange(len(rows)), list(map(len, rows))), np.concatenate(rows)
    bearing = np.radians(places.geodesics(targets[row], sources[column])[1])
    band = np.searchsorted(BAND_ENDS, np.arange(len(row)) - np.searchsorted(row, row), "right")
    weights = np.column_stack([np.ones(len(column)), np.cos(bearing), np.sin(bearing)])
    mixes[row, :, band, np.searchsorted(kept, column)] = weights
    return sources[kept], mixes.reshape(len(targets), 3 * mixes.shape[2], len(kept))
