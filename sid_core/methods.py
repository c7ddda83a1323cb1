"""What each detector needs and offers. Other code asks here, and never goes by a name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sid_core.errors import InputError, check_choice


@dataclass(frozen=True)
class Method:
    label: str
    entry: str  # "module:function", from an `Analysis` to a `Selection`; imported when it runs
    test: str  # methods with the same test share its p-value, its placebo runs and its cost
    statistic: str
    cost: tuple[float, float, float]  # seconds for each (cell, step), (pair, step), (pair, draw)
    spare_steps: int  # that a target needs beyond one for each term adjusted for
    statistic_has_units: bool = False
    option: str | None = None  # the setting that it alone reads
    needs_fit: bool = False
    assumes_independent_noise: bool = False  # and adjusts for neither the calendar nor the dose
    takes_amounts: bool = False
    takes_lags: bool = False
    takes_sign: bool = False  # in its test too; any method's edges are cut to the sign afterwards
    gives_p_values: bool = False
    gives_source_sets: bool = False
    keeps_rate: bool = False  # its edges keep the error rate that it states
    caution: str = ""

    def obstacle(self, continuous: bool, lags: Sequence[int]) -> str:
        """Why it cannot run, or ""."""
        if continuous and not self.takes_amounts:
            return f"{self.label} needs a treatment with two values, not an amount."
        if len(lags) > 1 and not self.takes_lags:
            return f"{self.label} takes one lag, not {len(lags)}."
        return ""


DEFAULT, PAPER = "robust", "birs"

_BIRS = Method(
    "BiRS",
    "sid_core.detectors.analysis:birs",
    test="bootstrap",
    statistic="√n × largest coefficient",
    cost=(0.8e-6, 4.2e-10, 0.0),
    spare_steps=8,
    statistic_has_units=True,
    option="leaves",
    needs_fit=True,
    assumes_independent_noise=True,
    caution="BiRS promises no rate of false edges.",
)
REGISTRY = {
    DEFAULT: Method(
        "Robust",
        "sid_core.detectors.analysis:robust_search",
        test="sign flips",
        statistic="Largest score of any pair",
        cost=(1.4e-6, 0.5e-9, 0.22e-9),
        spare_steps=20,
        option="error",
        takes_amounts=True,
        takes_lags=True,
        takes_sign=True,
        gives_p_values=True,
        gives_source_sets=True,
        keeps_rate=True,
    ),
    PAPER: _BIRS,
    "stepdown": replace(
        _BIRS,
        label="Stepdown",
        entry="sid_core.detectors.analysis:stepdown",
        option=None,
        gives_p_values=True,
        caution="Stepdown aims at no false edge, but exceeds its stated risk when true edges are "
        "many.",
    ),
}


def runnable(names: Sequence[str], continuous: bool, lags: Sequence[int]) -> list[str]:
    """Those of the named methods that can run. It is an error if none can."""
    for name in names:
        check_choice("method", name, tuple(REGISTRY))
    able = [name for name in names if not REGISTRY[name].obstacle(continuous, lags)]
    if names and not able:
        raise InputError(f"{REGISTRY[names[0]].obstacle(continuous, lags)} Use method {DEFAULT}.")
    return able
