"""A study's points and polygons, where it has those in place of a lattice."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from catalogs.space.grids import box_in_words
from catalogs.space.lattice import Cells
from catalogs.study.schema import PlacesSpec
from sid_core.space import Places
from sid_core.space.crs import unwrap


@dataclass(frozen=True, eq=False)
class Sites:
    """Places, their roles, and how rasters are brought onto them."""

    places: Places
    min_coverage: np.ndarray
    is_source: np.ndarray
    is_target: np.ndarray
    left_out: tuple[str, ...] = ()  # ids that the files list, but filtered out or with no position
    specs: tuple[PlacesSpec, ...] = ()  # each with its id column filled in
    prints: dict[Any, tuple[str, int]] = field(default_factory=dict)  # of each file, by `Member`

    noun, section = "place", "places"

    @property
    def crs(self) -> str:
        return self.places.crs

    @property
    def size(self) -> int:
        return self.places.size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @cached_property
    def key(self) -> str:
        """A hash of all that a raster's values on these places depend on."""
        places = self.places
        digest = hashlib.sha256(np.array([places.x, places.y, self.min_coverage]).tobytes())
        for text in (places.crs, *(() if places.outlines is None else places.outlines)):
            digest.update(text.encode())
        return digest.hexdigest()

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sites) and self.key == other.key

    def __str__(self) -> str:
        return box_in_words(unwrap(self.places.lonlat[:, 0]), self.places.lonlat[:, 1])


Space = Cells | Sites
