"""What the data is: the study file, its inputs, and the panel that they make on a lattice."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from catalogs.api import load_panel, load_study, panel_arrays

__all__ = ["load_panel", "load_study", "panel_arrays"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'catalogs' has no attribute {name!r}")
    return getattr(import_module("catalogs.api"), name)
