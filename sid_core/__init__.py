"""The statistics: arrays in, frozen results out. Only the names listed here are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sid_core.errors import InputError

if TYPE_CHECKING:
    from sid_core.api import detect, fit, placebo, reach
    from sid_core.execution import Execution, Progress
    from sid_core.results import Caveat, Detection, Model, Placebo
    from sid_core.space.distances import distance_order, within_distance
    from sid_core.spread.result import Reach

__all__ = [
    "Caveat",
    "Detection",
    "Execution",
    "InputError",
    "Model",
    "Placebo",
    "Progress",
    "Reach",
    "detect",
    "distance_order",
    "fit",
    "placebo",
    "reach",
    "within_distance",
]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that a command which needs only `InputError` starts at once."""
    for module in ("execution", "results", "space.distances", "api") if name in __all__ else ():
        if found := getattr(import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
