"""Estimates of the ATE that detect nothing: they assume the edges, or are told them."""

import numpy as np

from sid_core.simulation.refits import Refits
from sid_core.simulation.scenarios import Measures, Trial
from sid_core.simulation.scores import ate_score


def score(trial: Trial) -> Measures:
    refits = Refits(trial.base)
    four, eight = (refits.mean_field_weights(reach_squared) for reach_squared in (1, 2))
    for delta, sample in trial.samples():
        truth = sample.interference.toarray() != 0
        estimates = {
            "mean_field_4": float(np.vdot(four, sample.outcome)),
            "mean_field_8": float(np.vdot(eight, sample.outcome)),
            "no_interference": refits.post_detection(sample.outcome, np.zeros_like(truth)),
            "true_edges": refits.post_detection(sample.outcome, truth),
        }
        for method, estimate in estimates.items():
            yield delta, method, ate_score(estimate, sample)
