"""The robust method."""

from dataclasses import replace

from sid_core.detectors import robust
from sid_core.simulation.refits import Refits
from sid_core.simulation.scenarios import Measures, Trial
from sid_core.simulation.scores import (
    ONE_THREAD,
    ate_score,
    edge_scores,
    found_pairs,
    observe,
    rejection,
)

# 0.05 times 200 is whole, so the sign-flip test has the size that it has with more draws.
DRAWS = 199


def score(trial: Trial) -> Measures:
    settings, refits = replace(trial.settings, draws=DRAWS), None
    for delta, sample in trial.samples():
        observations = observe(sample)
        inputs = (observations, robust.Adjustment.estimate(observations), settings, ONE_THREAD)
        # There are no edges unless the test rejects, which without interference is rare.
        selection = robust.select(*inputs, find_sources=delta > 0)
        measures = rejection(selection, settings.alpha)
        if measures["rejected"] and not delta:
            selection = robust.select(*inputs, find_sources=True)
        found = found_pairs(selection, observations.n_cells)
        if delta:
            refits = refits or Refits(trial.base)
            measures |= ate_score(refits.post_detection(sample.outcome, found), sample)
        yield delta, "robust", measures | edge_scores(found, sample)
