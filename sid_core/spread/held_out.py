"""What the footprints predict at steps that they were not fitted on."""

from dataclasses import replace

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.execution import Execution
from sid_core.numerics.sampling import evenly
from sid_core.spread import smoothing
from sid_core.spread.design import STANDARD, adjust
from sid_core.spread.layout import Layout
from sid_core.spread.smoothing import Evidence, Folds, Waves

_TUNING_TARGETS = 32


def held_out_predictions(
    observations: Observations,
    adjustment: Adjustment,
    fold: np.ndarray,
    targets: np.ndarray,
    execution: Execution = Execution(),
) -> np.ndarray:
    """(targets, n): the sources' part of each outcome, from footprints fitted without its fold.

    `fold` numbers the steps from 0, in at least three folds of long stretches; steps marked -1 are
    neither fitted nor predicted. The priors too are chosen without the fold that is predicted.
    """
    layout = Layout.of(replace(observations, wind=None), adjustment)
    if layout is None:
        return np.zeros((len(targets), observations.n_steps))
    waves, own = Waves.pooled(layout), Waves.own(layout)
    held = [np.flatnonzero(fold == index) for index in range(fold.max() + 1)]
    parts = execution.run(
        "held-out footprints", _block, (layout, own, held), layout.handfuls(targets)
    )
    pooled, by_target, noises = zip(*parts, strict=True)
    gram, products, steps = (np.sum(sums, axis=0) for sums in zip(*pooled, strict=True))
    evidence, tuned = (
        Evidence.joined(list(by_target)),
        evenly(np.arange(len(targets)), _TUNING_TARGETS),
    )

    nodes = np.empty((len(held), len(targets), len(own.nodes)))
    for index in range(len(held)):
        rest = np.arange(len(held)) != index
        folds, training = Folds(gram[rest], products[rest], steps * rest.mean()), evidence[:, rest]
        pattern, inner = smoothing.patterns(waves, folds)
        prior = smoothing.own_prior(own, folds, training[tuned], inner)
        nodes[index] = pattern + training.departures(pattern, prior) @ own.nodes.T
    nodes *= np.concatenate(noises)[:, None]

    predictions = np.zeros((len(targets), observations.n_steps))
    for rows in layout.handfuls(np.arange(len(targets))):
        sums = layout.node_sums(layout.place(targets[rows]))
        for index, steps in enumerate(held):
            predictions[rows[:, None], steps] = (nodes[index, rows, None] @ sums[..., steps])[:, 0]
    return predictions


def _block(
    shared: tuple[Layout, Waves, list[np.ndarray]], targets: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray, int], Evidence, np.ndarray]:
    layout, own, held = shared
    adjusted = adjust(layout, layout.place(targets), with_nodes=True)
    sums, outcome = adjusted.sums[:, : layout.classes], adjusted.outcomes[:, STANDARD, :, None]
    parts = [(sums[..., steps], outcome[:, steps]) for steps in held]
    pooled = (
        np.array([(x @ x.mT).sum(axis=0, dtype=float) for x, _ in parts]),
        np.array([(x @ y).sum(axis=(0, 2), dtype=float) for x, y in parts]),
        int(adjusted.steps[adjusted.noise > 0].sum()),
    )
    return pooled, Evidence.of(own, adjusted, held), adjusted.noise
