"""Smoke from randomly burning cells, carried by a given wind: many sources, each weak."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import ndtri

from sid_core.simulation.fields import gaussian_field

BURNING_SHARE = 0.2
LIFE_DAYS = 1.5
_SUBSTEPS = 8
_DAY = 86_400.0
_METRES_A_DEGREE = 111_195.0


def smoke(
    rng: np.random.Generator,
    east: np.ndarray,
    north: np.ndarray,
    longitude: np.ndarray,
    latitude: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Which cells burn on each day, and the day's mean smoke, with an overall mean of 1.

    The winds are (days, rows, columns) in m/s, and the coordinates (rows, columns) on a regular
    lattice. Fires are a little alike between neighbours and days.
    """
    days, rows, columns = east.shape
    fires = gaussian_field(rng, (days, rows, columns), reach=0.8, memory=0.3)
    burning = fires > ndtri(1 - BURNING_SHARE)
    load = carried(burning, east, north, longitude, latitude)
    return burning, load / load.mean()


def carried(
    emitted: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    longitude: np.ndarray,
    latitude: np.ndarray,
) -> np.ndarray:
    """Each day's mean load, by semi-Lagrangian transport and decay. Clean air enters the edges."""
    down = (latitude[1, 0] - latitude[0, 0]) * _METRES_A_DEGREE
    across = (longitude[0, 1] - longitude[0, 0]) * _METRES_A_DEGREE * np.cos(np.radians(latitude))
    moves = np.stack([north / down, east / across], axis=1) * _DAY / _SUBSTEPS
    cells, kept = np.indices(latitude.shape), np.exp(-1 / (_SUBSTEPS * LIFE_DAYS))
    load, means = np.zeros(latitude.shape), np.zeros(emitted.shape)
    for day, move in enumerate(moves):
        origin = cells - move
        for _ in range(_SUBSTEPS):
            load = kept * map_coordinates(load, origin, order=1, mode="grid-constant")
            load += emitted[day] / _SUBSTEPS
            means[day] += load / _SUBSTEPS
    return means
