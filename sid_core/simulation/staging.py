"""From a sample to the stages of `sid_core`, and from their selections back to scores."""

import numpy as np

from sid_core.data.observations import Observations
from sid_core.data.preparation import prepare
from sid_core.detectors.selection import Selection, monte_carlo_p_value
from sid_core.execution import Execution
from sid_core.simulation.designs import Sample

# Replications are what runs side by side, so each is one block on one thread.
ONE_THREAD = Execution(threads=1, block_size=256)


def observe(sample: Sample) -> Observations:
    arrays = (sample.outcome, sample.treatment, sample.covariates, sample.time, sample.dose)
    return prepare(*arrays, None)


def found_pairs(selection: Selection, cells: int) -> np.ndarray:
    found = np.zeros((cells, cells), dtype=bool)
    found[selection.target, selection.source] = True
    return found


def rejection(selection: Selection, alpha: float) -> dict[str, float]:
    p_value = monte_carlo_p_value(selection.statistic, selection.null_maxima)
    return {"rejected": float(p_value <= alpha)}
