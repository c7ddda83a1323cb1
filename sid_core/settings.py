"""The choices that define a detection."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from sid_core.errors import InputError, check_choice
from sid_core.methods import REGISTRY

METHODS = tuple(REGISTRY)
MAX_DRAWS = 100_000


@dataclass(frozen=True)
class Settings:
    alpha: float = 0.05
    draws: int = 1000
    seed: int = 0
    error: str = "fdr"
    leaves: str = "cells"
    sign: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.alpha, Real) or not 0 < float(self.alpha) < 1:
            raise InputError(f"alpha is {self.alpha!r}; it must lie between 0 and 1, such as 0.05.")
        if not isinstance(self.draws, Integral) or not 1 <= int(self.draws) <= MAX_DRAWS:
            raise InputError(
                f"draws is {self.draws!r}; it must be a whole number from 1 to {MAX_DRAWS:,}."
            )
        if (self.draws + 1) * self.alpha < 1:
            raise InputError(
                f"draws is {self.draws}, so no p-value can reach alpha = {self.alpha}. "
                f"Use at least {math.ceil(1 / self.alpha) - 1} draws."
            )
        if not isinstance(self.seed, Integral) or int(self.seed) < 0:
            raise InputError(f"seed is {self.seed!r}; it must be a whole number of at least 0.")
        check_choice("error", self.error, ("fdr", "fwer"))
        check_choice("leaves", self.leaves, ("cells", "rings"))
        if self.sign is not None:
            check_choice("sign", self.sign, ("positive", "negative"))

    @property
    def direction(self) -> int:
        """The sign that effects must have, or 0 for either."""
        return {"positive": 1, "negative": -1, None: 0}[self.sign]
