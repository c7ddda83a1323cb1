"""Which data a replication draws, and from which random stream."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sid_core.settings import Settings
from sid_core.simulation.designs import Sample, paper_design, received, synthetic_covariates
from sid_core.simulation.weather import DEPARTURES, weather_design

ALPHA = 0.05
DRAWS = 1000
WEATHER_EDGES = 20
_DAYS = 365

# Lattice shape -> daily covariates, (days, R, C, 4).
Records = Mapping[tuple[int, int], np.ndarray]
# (strength, method, measure -> value)
Measures = Iterator[tuple[float, str, dict[str, float]]]


@dataclass(frozen=True)
class Scenario:
    rows: int
    columns: int
    treatments: str  # "independent", "correlated" or "wind"
    truth: str = "rings"
    steps: int = 100
    departures: str = "none"  # for wind: "none", "all", or one of weather.DEPARTURES

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def draw(self, rng: np.random.Generator, record: np.ndarray | None) -> Sample:
        """At strength 1."""
        size = (self.rows, self.columns, self.steps)
        if self.treatments == "wind":
            named = {"none": (), "all": DEPARTURES}.get(self.departures, (self.departures,))
            return weather_design(rng, *size, named, edges=WEATHER_EDGES, effect=1)
        record = _synthetic_year(*self.shape) if record is None else record
        return paper_design(rng, *size, 1, self.treatments, self.truth, record)


@dataclass(frozen=True, eq=False)
class Trial:
    """One replication at several strengths, which share treatments, noise and the true edges.

    Curves against the strength are smoother for it, and work on the treatments is done once.
    """

    scenario: Scenario
    base: Sample
    strengths: Sequence[float]
    settings: Settings

    def samples(self) -> Iterator[tuple[float, Sample]]:
        interference = received(self.base.interference, self.base.treatment)
        for strength in self.strengths:
            outcome = self.base.outcome + (strength - 1) * interference
            scaled = self.base.interference * strength
            yield strength, replace(self.base, outcome=outcome, interference=scaled)


def draw_trial(
    scenario: Scenario, strengths: Sequence[float], replication: int, seed: int, records: Records
) -> Trial:
    """The same arguments give the same data, whatever else the study holds or where it runs."""
    name = zlib.crc32(" ".join(map(str, astuple(scenario))).encode())
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(name, replication)))
    settings = Settings(ALPHA, DRAWS, int(rng.integers(2**62)))
    return Trial(scenario, scenario.draw(rng, records.get(scenario.shape)), strengths, settings)


def replicate(
    family: Callable[[Trial], Measures],
    scenario: Scenario,
    strengths: Sequence[float],
    replications: Iterable[int],
    seed: int,
    records: Records,
) -> pd.DataFrame:
    """A row for each replication, strength and method."""
    rows: list[dict[str, Any]] = []
    for replication in replications:
        trial = draw_trial(scenario, strengths, replication, seed, records)
        rows += [
            {"replication": replication, "delta": strength, "method": method, **measures}
            for strength, method, measures in family(trial)
        ]
    return pd.DataFrame(rows)


@cache
def _synthetic_year(rows: int, columns: int) -> np.ndarray:
    """One fixed year to draw days from, as the paper draws its days from 2018."""
    return synthetic_covariates(np.random.default_rng([rows, columns]), rows, columns, _DAYS)
