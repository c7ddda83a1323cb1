"""The edges that the debiased lasso and knockoffs find."""

import numpy as np

from sid_core.simulation.designs import TREATMENT_CORRELATION
from sid_core.simulation.rivals import debiased, maxima
from sid_core.simulation.rivals.knockoffs import Knockoffs, knockoff_filter
from sid_core.simulation.scenarios import Measures, Trial
from sid_core.simulation.scores import edge_scores


def score(trial: Trial) -> Measures:
    alpha, shape = trial.settings.alpha, trial.scenario.shape
    lasso = debiased.DebiasedLasso(trial.base)
    correlation = TREATMENT_CORRELATION * (trial.scenario.treatments == "correlated")
    knockoffs = Knockoffs(np.random.default_rng(trial.settings.seed), trial.base, correlation)
    for delta, sample in trial.samples():
        untuned = lasso.statistics(sample.outcome, debiased.TEST_SHARE)
        tuned = lasso.statistics(sample.outcome, debiased.EDGE_SHARE)
        tuned *= maxima.p_value(untuned) <= alpha
        found = {
            "dl_birs": maxima.birs(tuned, shape, alpha, "cells"),
            "dl_birs_rings": maxima.birs(tuned, shape, alpha, "rings"),
            "dl_stepdown": maxima.stepdown(tuned, alpha),
            "untuned_dl_birs": maxima.birs(untuned, shape, alpha, "cells"),
            "untuned_dl_birs_rings": maxima.birs(untuned, shape, alpha, "rings"),
            "knockoffs": knockoff_filter(knockoffs.statistics(sample.outcome), alpha),
        }
        for method, pairs in found.items():
            yield delta, method, edge_scores(pairs, sample)
