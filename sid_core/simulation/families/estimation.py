"""The error of the paper's fit, and the rates that its Theorem 1 gives for it."""

import numpy as np

from sid_core.detectors import paper
from sid_core.simulation.designs import DIRECT_RANK, Sample
from sid_core.simulation.scenarios import Measures, Trial
from sid_core.simulation.scores import ONE_THREAD, observe


def score(trial: Trial) -> Measures:
    for delta, sample in trial.samples():
        observations = observe(sample)
        penalties = {"fit": None} if delta else {"fit": None, "no_low_rank": 0.0}
        for method, penalty in penalties.items():
            model = paper.fit_model(observations, penalty, execution=ONE_THREAD)
            direct = np.sum((model.direct - sample.direct) ** 2)
            interference = np.sum((model.interference - sample.interference).data ** 2)
            error = np.sqrt(direct + interference if delta else direct)
            yield delta, method, {"error": float(error), "rate": theorem_rate(sample)}


def theorem_rate(sample: Sample) -> float:
    """The bound without its constant: on L alone when S is 0 (with q = 0), else on L and S."""
    steps, rows, columns = sample.outcome.shape
    sources = np.count_nonzero(sample.interference.toarray(), axis=1)
    if not sources.any():
        return float(np.sqrt(DIRECT_RANK * (rows + columns) / steps))
    cells = rows * columns
    return float(np.max(sample.noise.ravel() * np.sqrt(sources * cells * np.log(cells) / steps)))
