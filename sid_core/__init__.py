"""The statistics: arrays in, frozen results out. Only the names listed here are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sid_core.errors import InputError

if TYPE_CHECKING:
    from sid_core.api import detect, fit, placebo
    from sid_core.execution import Execution, Progress
    from sid_core.results import Caveat, Detection, Model, Placebo
    from sid_core.space.distances import distance_order, within_distance

__all__ = [
    "Caveat",
    "Detection",
    "Execution",
    "InputError",
    "Model",
    "Placebo",
    "Progress",
    "detect",
    "distance_order",
    "fit",
    "placebo",
    "within_distance",
]

# Loaded on first use, so that a command which needs only `InputError` starts at once.
_LAZY = {
    "api": ("detect", "fit", "placebo"),
    "execution": ("Execution", "Progress"),
    "space.distances": ("distance_order", "within_distance"),
    "results": ("Caveat", "Detection", "Model", "Placebo"),
}


def __getattr__(name: str) -> Any:
    for module, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
