"""Romano and Wolf's stepdown, with adjusted p-values, on the non-zeros alone."""

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.paper.global_test import Estimates, selection
from sid_core.detectors.paper.rare_draws import Draws
from sid_core.detectors.selection import Selection
from sid_core.results import Model
from sid_core.settings import Settings


def stepdown(
    observations: Observations, model: Model, draws: Draws, settings: Settings
) -> Selection:
    estimates = Estimates.of(observations, model)
    p_adjusted = _adjusted_p_values(estimates, draws, observations.n_cells)
    found = p_adjusted <= settings.alpha
    edges = estimates.target[found], estimates.source[found], p_adjusted[found]
    return selection(observations, model, draws, settings.alpha, "fwer", edges)


def _adjusted_p_values(estimates: Estimates, draws: Draws, cells: int) -> np.ndarray:
    """Step i tests the i-th largest estimate against the draws, less the pairs of earlier steps."""
    count = len(estimates.value)
    if not count:
        return np.empty(0)
    order = np.argsort(-estimates.value, kind="stable")
    pairs, drawn = (estimates.target * cells + estimates.source)[order], draws.target * cells
    drawn = drawn + draws.source
    by_pair = np.argsort(pairs)
    step = by_pair[np.minimum(np.searchsorted(pairs, drawn, sorter=by_pair), count - 1)]

    # A drawn value counts against a run of steps: from the first estimate that it reaches, until
    # its own pair is removed. A draw counts once at a step, so its runs are merged.
    start = np.searchsorted(-estimates.value[order], -draws.value)
    stop = np.where(pairs[step] == drawn, step + 1, count)
    shift = draws.draw * (count + 1)
    by_start = np.argsort(start + shift)
    start, stop = (start + shift)[by_start], (stop + shift)[by_start]
    start[1:] = np.maximum(start[1:], np.maximum.accumulate(stop)[:-1])
    opened, closed = (
        np.bincount(ends[start < stop] % (count + 1), minlength=count + 1) for ends in (start, stop)
    )
    exceeding = np.cumsum(opened - closed)[:count]

    p_adjusted = np.empty(count)
    p_adjusted[order] = np.maximum.accumulate(1 + exceeding) / (len(draws.maxima) + 1)
    return p_adjusted
