"""Which sectors lie upwind of a target at each step, and what its own wind can explain."""

import numpy as np

from sid_core.numerics.regression import ratio
from sid_core.spread.rings import SECTORS

# Upwind, across and downwind each span a third of the compass.
_WITHIN = np.cos(np.radians(60))
_CALM = 0.3  # m/s


def carrying_wind(wind: np.ndarray, step: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    """(targets, lags, 2, steps): the mean wind from the treatment's step to the outcome's."""
    known = wind.any(axis=1, keepdims=True)
    padding = ((0, 0), (0, 0), (1, 0))
    sums = np.pad(np.cumsum(wind, axis=2, dtype=float), padding)
    counts = np.pad(np.cumsum(known, axis=2), padding)
    means = []
    for lag in lags:
        first = np.searchsorted(step, step - max(lag, 0))
        means.append(ratio(sums[..., 1:] - sums[..., first], counts[..., 1:] - counts[..., first]))
    return np.stack(means, axis=1)


def upwind_sectors(carrying: np.ndarray) -> np.ndarray:
    """(targets, lags, sectors, steps). Half a turn on, the same marks the sectors downwind."""
    angle = 2 * np.pi * np.arange(SECTORS) / SECTORS
    toward_target = -np.stack([np.sin(angle), np.cos(angle)], axis=1) @ carrying
    speed = np.linalg.norm(carrying, axis=2, keepdims=True)
    return blows_along(toward_target, speed)


def blows_along(component: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Whether a wind of this speed follows the line on which it has this component."""
    return (component > _WITHIN * speed) & (speed > _CALM)


def sums_by_side(
    wedge_sums: np.ndarray, carrying: np.ndarray, usable: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """The columns for upwind and downwind, and the share of steps that each sector is upwind.

    A sector counts by how much more upwind it is than usual. So a pattern that ignores the wind,
    however lopsided, cannot pass for one that follows it.
    """
    blows = (usable[:, None] & carrying.any(axis=2))[:, :, None]
    upwind = upwind_sectors(carrying) & blows
    shares = ratio(upwind.sum(axis=3), blows.sum(axis=3))
    unusual = (upwind - shares[..., None].astype(np.float32)) * blows
    sides = (unusual, np.roll(unusual, SECTORS // 2, axis=2))
    return [np.einsum("tlbsn,tlsn->tlbn", wedge_sums, side) for side in sides], shares


def local_terms(wind: np.ndarray, carrying: np.ndarray) -> np.ndarray:
    """(targets, terms, steps): the carrying wind and its direction, and the speed around each step.

    Upwind weather foretells the target's own, which would otherwise pass for transport.
    """
    mean = carrying[:, -1]
    direction = ratio(mean, np.linalg.norm(mean, axis=1, keepdims=True))
    speed = np.pad(np.linalg.norm(wind, axis=1, keepdims=True), ((0, 0), (0, 0), (1, 1)), "edge")
    around = speed[..., :-2], speed[..., 1:-1], speed[..., 2:]
    return np.concatenate([mean, direction, *around], axis=1)
