"""What the data is: the study file, its inputs, and the panel that they make on a lattice."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from catalogs.panel.assembly import load_panel
    from catalogs.study.loading import load_study

__all__ = ["load_panel", "load_study"]

_HOMES = {"load_panel": "catalogs.panel.assembly", "load_study": "catalogs.study.loading"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'catalogs' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
