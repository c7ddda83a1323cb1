"""The frozen results of the checks, and the verdict drawn from them."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

Status = Literal["passed", "failed", "unclear", "not run"]
Kind = Literal["found", "in_doubt", "no_clear_edge", "none", "untestable"]
Description = Literal["edges", "footprints"]
# The most that an effect which the wind carries keeps against it. The wind is known only at the
# two ends and by the step, so that is well above 0.
CARRIED = 2 / 3


@dataclass(frozen=True)
class Check:
    """One check's outcome, in words for a reader."""

    name: str  # chance, controls, future, track, error, wind, held_out, placebo or assumptions
    title: str
    status: Status
    message: str


@dataclass(frozen=True)
class Skill:
    """The share of the adjusted outcome's variance that is predicted in held-out time."""

    edges: float
    edges_interval: tuple[float, float]
    footprints: float  # NaN without the reach
    footprints_interval: tuple[float, float]
    edges_kept: float  # the share of their fitted effect that the edges show there; NaN with none
    folds: int
    n_targets: int


@dataclass(frozen=True, eq=False)
class Future:
    """Whether the outcome goes with treatments that come after it."""

    p_value: float  # of all the tests together
    tests: pd.DataFrame  # lead (steps after the outcome), test, p_value, p_adjusted
    n_targets: int


@dataclass(frozen=True)
class Track:
    """The treatment travels. Whether the association swings round as the treatment passes."""

    origin: float  # where the treatment comes from, in degrees clockwise from north
    lag: int  # at which the nearest sources go most clearly with the outcome
    p_value: float  # of a lean toward the origin a step before that, and away a step after


@dataclass(frozen=True)
class Wind:
    """The edges' mean effect by the wind, as a share of their effect at all steps."""

    along: float  # while the wind blows from the source to the target
    along_interval: tuple[float, float]
    against: float
    against_interval: tuple[float, float]
    p_value: float  # of a larger effect along the wind than against it
    against_p_value: float  # of more than `CARRIED` times as much against the wind as along it
    n_edges: int


@dataclass(frozen=True, eq=False)
class Checks:
    """What the data themselves say of the edges. A check that could not run is None.

    `edges` has a row for each row of the detection's edges, with NaN where nothing was measured:

    - `found_again`: the share of the refits, each without one fold, that find the pair
    - `error_to_explain`: the error in the target's own treatment, as a share of its variance, that
      would give the edge with no interference
    - with a wind: `effect_along_wind`, `effect_against_wind`, and `wind_p_value`, which is small
      when the first is the larger
    """

    skill: Skill | None
    future: Future | None
    track: Track | None  # also None if the treatment does not travel
    wind: Wind | None
    edges: pd.DataFrame
    pattern_error: float | None = None  # `error_to_explain` for the footprints as a whole

    @property
    def edges_error(self) -> float | None:
        """The `error_to_explain` that would give a third of the edges."""
        errors = self.edges.filter(["error_to_explain"]).dropna()
        return None if errors.empty else float(errors.quantile(1 / 3).iloc[0])

    @property
    def lead_p_value(self) -> float | None:
        return self.future.p_value if self.future else None


@dataclass(frozen=True)
class Verdict:
    """The one answer of a study."""

    kind: Kind
    reason: str
    p_value: float  # of the test of single pairs and the pooled test together
    alpha: float
    leads: Description | None  # None when nothing is found
    checks: tuple[Check, ...]

    @property
    def failed(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.status == "failed")
