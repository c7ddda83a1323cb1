"""From a sample to the stages of `sid_core`, and how close their answers are to its truth."""

import numpy as np

from sid_core.data.observations import Observations
from sid_core.data.preparation import prepare
from sid_core.detectors.selection import Selection, monte_carlo_p_value
from sid_core.execution import Execution
from sid_core.simulation.designs import Sample

# Replications are what runs side by side, so each is one block on one thread.
ONE_THREAD = Execution(threads=1, block_size=256)


def observe(sample: Sample) -> Observations:
    return prepare(sample.outcome, sample.treatment, sample.covariates, sample.time, sample.dose)


def found_pairs(selection: Selection, cells: int) -> np.ndarray:
    found = np.zeros((cells, cells), dtype=bool)
    found[selection.target, selection.source] = True
    return found


def rejection(selection: Selection, alpha: float) -> dict[str, float]:
    p_value = monte_carlo_p_value(selection.statistic, selection.null_maxima)
    return {"rejected": float(p_value <= alpha)}


def edge_scores(found: np.ndarray, sample: Sample) -> dict[str, float]:
    """`found` is boolean [target, source]. Without true edges there is no rate of finding them."""
    true_pairs = sample.interference.nonzero()
    hits, n_found = int(found[true_pairs].sum()), int(found.sum())
    scores = {"fdr": (n_found - hits) / max(n_found, 1), "fwer": float(n_found > hits)}
    if n_true := len(true_pairs[0]):
        scores |= {"tpr": hits / n_true, "jaccard": hits / (n_found + n_true - hits)}
    return scores


def ate_score(estimate: float, sample: Sample) -> dict[str, float]:
    return {"ate_error": estimate / sample.ate - 1}
