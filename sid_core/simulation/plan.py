"""What the study runs, cut into small chunks that can be stored and resumed one by one."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from itertools import product
from numbers import Integral

import numpy as np
import pandas as pd

from sid_core.errors import InputError
from sid_core.simulation.scenarios import Records, Scenario, replicate
from sid_core.simulation.weather import DEPARTURES

DELTAS = (0.002, 0.004, 0.006, 0.008, 0.010)
SIDES = (12, 16)
TREATMENTS = ("independent", "correlated")
WEATHER_EFFECT = 1.0
MAX_REPLICATIONS = 100_000
_NULL = (0.0,)


@dataclass(frozen=True)
class Batch:
    """A family of methods on a range of replications of one scenario."""

    experiment: str
    family: str  # a module of sid_core.simulation.families
    scenario: Scenario
    deltas: tuple[float, ...]
    stop: int
    start: int = 0

    @property
    def module(self) -> str:
        return f"sid_core.simulation.families.{self.family}"

    @property
    def labels(self) -> dict[str, object]:
        return {"experiment": self.experiment, **asdict(self.scenario)}

    def run(self, seed: int, records: Records) -> pd.DataFrame:
        family, numbers = import_module(self.module).score, range(self.start, self.stop)
        return replicate(family, self.scenario, self.deltas, numbers, seed, records)


def plan_study(full: bool, replications: int | None = None) -> list[Batch]:
    """`replications` replaces every count; `full` then only chooses the designs."""
    batches = [*_size(full), *_detection(full), *_weather(full), *_estimation(full)]
    if replications is None:
        return batches
    if not isinstance(replications, Integral) or not 1 <= replications <= MAX_REPLICATIONS:
        raise InputError(
            f"replications is {replications!r}; it must be a whole number from 1 to "
            f"{MAX_REPLICATIONS:,}, or left out."
        )
    return [replace(batch, stop=replications) for batch in batches]


def chunks(batches: Sequence[Batch]) -> list[Batch]:
    """Ordered so that at any moment every batch has about the same share of its work done."""
    pieces = []
    for batch in batches:
        size = 25 if batch.experiment == "size" else 5
        for start in range(batch.start, batch.stop, size):
            chunk = replace(batch, start=start, stop=min(start + size, batch.stop))
            pieces.append((start / batch.stop, chunk))
    return [chunk for _, chunk in sorted(pieces, key=lambda piece: piece[0])]


def run_chunk(study: tuple[Sequence[Batch], int, Records], block: np.ndarray) -> pd.DataFrame:
    """For `Execution.run`, with a block that holds one chunk's index."""
    waiting, seed, records = study
    return waiting[block[0]].run(seed, records)


def _size(full: bool) -> Iterator[Batch]:
    for side, treatments, family in product(
        SIDES, TREATMENTS, ("paper", "robust", "debiased_test")
    ):
        yield Batch("size", family, Scenario(side, side, treatments), _NULL, 1000 if full else 50)


def _detection(full: bool) -> Iterator[Batch]:
    # truth: (sides, replications of our methods, replications of the rivals)
    grid = {
        "rings": (SIDES, 500, 100) if full else (SIDES[:1], 10, 5),
        "scattered": (SIDES[:1], 25, 100) if full else (SIDES[:1], 5, 5),
        "mean_field": (SIDES, 25, 0) if full else (SIDES[:1], 5, 0),
    }
    for truth, (sides, ours, theirs) in grid.items():
        for side, treatments in product(sides, TREATMENTS):
            scenario = Scenario(side, side, treatments, truth)
            for family in ("paper", "robust", "references"):
                yield Batch("detection", family, scenario, DELTAS, ours)
            if theirs:
                deltas = _NULL + DELTAS if truth == "rings" else DELTAS
                yield Batch("detection", "rivals", scenario, deltas, theirs)


def _weather(full: bool) -> Iterator[Batch]:
    for departures in ("none", *(DEPARTURES if full else ()), "all"):
        scenario = Scenario(11, 21, "wind", "scattered", 365, departures)
        effects = (0.0, WEATHER_EFFECT) if departures in ("none", "all") else _NULL
        for family in ("paper", "robust"):
            yield Batch("weather", family, scenario, effects, 50 if full else 10)


def _estimation(full: bool) -> Iterator[Batch]:
    for steps in (100, 200, 400, 800, 1600):
        scenario = Scenario(12, 12, "independent", steps=steps)
        yield Batch("estimation", "estimation", scenario, (0.0, 0.006), 25 if full else 5)
