"""The robust method, with the ATE and interval that `sid run` reports for it."""

from sid_core import robust, tables
from sid_core.effects import estimate_effects
from sid_core.simulation.scenarios import Measures, Trial
from sid_core.simulation.scores import ate_score, edge_scores
from sid_core.simulation.staging import ONE_THREAD, found_pairs, observe, rejection


def score(trial: Trial) -> Measures:
    alpha = trial.settings.alpha
    for delta, sample in trial.samples():
        observations = observe(sample)
        adjustment = robust.Adjustment.estimate(observations)
        selection = robust.select(observations, adjustment, trial.settings, ONE_THREAD, True)
        found = found_pairs(selection, observations.n_cells)
        measures = rejection(selection, alpha) | edge_scores(found, sample)
        if delta and trial.scenario.treatments != "wind":
            effects = estimate_effects(
                observations, adjustment.design, selection.source, selection.target, ONE_THREAD
            )
            averages = tables.averages(effects, alpha)
            low, high = averages.interval
            measures |= ate_score(averages.ate, sample)
            measures["covered"] = float(low <= sample.ate <= high)
        yield delta, "robust", measures
