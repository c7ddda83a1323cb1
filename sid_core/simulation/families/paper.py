"""The paper's detectors, on one fit and one bootstrap."""

from dataclasses import replace

import numpy as np

from sid_core.detectors import paper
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


def score(trial: Trial) -> Measures:
    settings, refits = trial.settings, Refits(trial.base)
    first: tuple[paper.Draws, np.ndarray] | None = None
    for delta, sample in trial.samples():
        observations = observe(sample)
        model = paper.fit_model(observations, execution=ONE_THREAD)
        if first is None:
            draws = paper.bootstrap(observations, model, settings.draws, settings.seed, ONE_THREAD)
            first = draws, model.noise
        else:
            draws = _rescaled(first[0], (model.noise / first[1]).ravel())
        selections = {
            "birs": paper.birs(observations, model, draws, settings),
            "birs_rings": paper.birs(observations, model, draws, replace(settings, leaves="rings")),
            "stepdown": paper.stepdown(observations, model, draws, settings),
        }
        for method, selection in selections.items():
            found = found_pairs(selection, observations.n_cells)
            measures = rejection(selection, settings.alpha) | edge_scores(found, sample)
            measures |= ate_score(refits.post_detection(sample.outcome, found), sample)
            yield delta, method, measures | {"converged": float(model.converged)}


def _rescaled(draws: paper.Draws, ratios: np.ndarray) -> paper.Draws:
    """A target's draws depend on its outcome only in being proportional to its noise level."""
    value, maxima = draws.value * ratios[draws.target], np.zeros(len(draws.maxima))
    np.maximum.at(maxima, draws.draw, value)
    return replace(draws, value=value, maxima=maxima)
