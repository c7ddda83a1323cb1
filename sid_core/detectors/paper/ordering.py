"""Where a pair stands in vec(S): target by target, nearest source first, ties row-major.

On a lattice positions are counted, not sorted, so only the pairs asked about cost anything.
"""

import numpy as np

from sid_core.space import Lattice, Places


def place_positions(
    target: np.ndarray, source: np.ndarray, places: Places
) -> tuple[np.ndarray, int]:
    """Each pair's position, and the length of the vector, for scattered places."""
    before, others = np.empty(len(target), np.int64), places.size - 1
    by_target = np.argsort(target, kind="stable")
    units, starts = np.unique(target[by_target], return_index=True)
    for unit, pairs in zip(units, np.split(by_target, starts[1:]), strict=False):
        before[pairs] = np.argsort(places.outward_from(unit))[source[pairs]] - 1
    return places.position[target] * others + before, places.size * others


def cell_positions(
    target: np.ndarray, source: np.ndarray, lattice: Lattice
) -> tuple[np.ndarray, int]:
    """The same on a lattice."""
    rows, columns = lattice.shape
    target_row, target_column = np.divmod(target, columns)
    source_row, source_column = np.divmod(source, columns)
    distance = lattice.separation(target, source)
    mirrored = (source_column > target_column) & (2 * target_column >= source_column)
    before = mirrored.astype(np.int64) - 1  # The target itself is counted below.
    reach = int(np.sqrt(distance.max(initial=0)))
    for offset in range(-min(reach, rows - 1), min(reach, rows - 1) + 1):
        row = target_row + offset
        room = distance - offset**2 - (row >= source_row)
        width = np.sqrt(np.maximum(room, 0)).astype(np.int64)
        count = np.minimum(width, target_column) + np.minimum(width, columns - 1 - target_column)
        before += (count + 1) * ((room >= 0) & (row >= 0) & (row < rows))
    others = rows * columns - 1
    return target * others + before, (others + 1) * others


def ring_positions(
    target: np.ndarray, source: np.ndarray, lattice: Lattice
) -> tuple[np.ndarray, int]:
    """The same for a vector with one entry for each ring of cells equally far from a target."""
    rows, columns = lattice.shape
    down, across = np.arange(rows), np.arange(columns)
    distances, ring_at = np.unique(np.add.outer(down**2, across**2), return_inverse=True)
    # Which rings a target has depends only on how far the lattice runs from it.
    heights, widths = np.maximum(down, down[::-1]), np.maximum(across, across[::-1])
    height, width = heights[target // columns], widths[target % columns]
    ring = np.searchsorted(distances, lattice.separation(target, source))

    counts, before = np.zeros(lattice.shape, np.int64), np.zeros(len(target), np.int64)
    width_needed = np.full(len(distances), columns)
    for reach in down:
        width_needed[ring_at[reach]] = np.minimum(width_needed[ring_at[reach]], across)
        counts[heights == reach] = np.bincount(width_needed, minlength=columns).cumsum()[widths] - 1
        level = np.flatnonzero(height == reach)
        for extent in np.unique(width[level]):
            pairs = level[width[level] == extent]
            exists = width_needed[: ring[pairs].max() + 1] <= extent
            before[pairs] = exists.cumsum()[ring[pairs]] - 2
    starts = counts.cumsum() - counts.ravel()
    return starts[target] + before, int(counts.sum())
