"""Where the units are: one `Places` gives their ids, centres, shapes, distances and neighbours."""

from sid_core.space.places import Lattice, Places

__all__ = ["Lattice", "Places"]
