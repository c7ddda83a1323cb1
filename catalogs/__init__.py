"""What the data is: the study file, its inputs, and the panel that they make on a lattice."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from catalogs.api import load_panel, load_study
    from catalogs.panel.arrays import panel_arrays

__all__ = ["load_panel", "load_study", "panel_arrays"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'catalogs' has no attribute {name!r}")
    home = "panel.arrays" if name == "panel_arrays" else "api"
    return getattr(import_module(f"catalogs.{home}"), name)
