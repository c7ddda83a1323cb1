"""What the footprints and the edges predict of next-day PM10, in years that they have not seen."""

import numpy as np

import sid_core
from benchmarks.calibration.cases import YEAR
from benchmarks.reach.cases import record
from benchmarks.tables import header, line
from sid_core.data.preparation import prepare
from sid_core.detectors.robust import Adjustment
from sid_core.detectors.robust.whitening import Memory
from sid_core.numerics.regression import centred, orthonormal, without


def table(options):
    data = record(options.real)
    days = np.arange(len(data.time) - 1)
    header(
        "Held out",
        "Edges found",
        "Edges",
        "Footprints",
        "Edges, unfiltered",
        "Footprints, unfiltered",
    )
    rows = []
    for year in range(len(days) // YEAR):
        training, held = (
            _arrays(data, days[(days // YEAR == year) == is_held]) for is_held in (0, 1)
        )
        edges = sid_core.detect(**training, seed=options.seed).edges
        reach = sid_core.reach(**training, seed=options.seed)
        footprints = np.array([reach.footprint(target) for target in range(len(reach.received))])
        arrows = np.zeros(footprints.shape)
        arrows[edges["target"], edges["source"]] = edges["effect"]
        observations = prepare(**held)
        memories = Adjustment.estimate(observations).memory, Memory(0.0, 0.0)
        rows.append(
            [
                explained(observations, memory, effects)
                for memory in memories
                for effects in (arrows, footprints)
            ]
        )
        line(str(held["time"][YEAR // 2])[:4], len(edges), *(f"{share:.2%}" for share in rows[-1]))
    line("Mean", "", *(f"{share:.2%}" for share in np.mean(rows, axis=0)))


def explained(observations, memory, effects):
    """The share of the variance that is left once the robust method has adjusted the outcomes."""
    design = memory.design(observations, np.arange(observations.n_cells))
    basis = orthonormal(design.nuisance())
    predicted = (effects @ observations.treatment / observations.contrast)[:, None]
    left = design.outcome - design.filter.apply(centred(predicted, observations.usable))
    return 1 - (without(basis, left) ** 2).sum() / (without(basis, design.outcome) ** 2).sum()


def _arrays(data, days):
    return {
        "outcome": data.pm10[days + 1],
        "treatment": data.speed[days] > 3.5,
        "covariates": data.states[days + 1],
        "time": data.time[days],
        "dose": np.stack([data.speed[days], data.speed[days + 1]], axis=-1),
        "centres": data.centres,
    }
