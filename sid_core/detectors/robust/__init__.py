"""The robust method: a sign-flip global test and stepwise sources, on whitened normal scores."""

from sid_core.detectors.robust.adjustment import Adjustment
from sid_core.detectors.robust.detector import select

__all__ = ["Adjustment", "select"]
