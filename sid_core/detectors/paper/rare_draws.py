"""The conditional bootstrap, solving only the draws that can give a non-zero lasso."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.paper.lasso import Lassos
from sid_core.detectors.paper.nuisance import Nuisance
from sid_core.detectors.paper.projection import condition_noise
from sid_core.detectors.paper.proposals import Menu, Streams, propose
from sid_core.detectors.paper.sources import Sources, target_blocks
from sid_core.execution import Execution
from sid_core.results import Model

_STREAM = 1983  # Sets these streams apart from others that the same seed starts.
_BATCH_VALUES = 2**16
_LEAST_BATCH = 128


@dataclass(frozen=True, eq=False)
class Draws:
    """The non-zeros of √n |S| in each draw, as arrays of equal length, sorted by target."""

    draw: np.ndarray
    target: np.ndarray
    source: np.ndarray
    value: np.ndarray
    maxima: np.ndarray  # (draws,)
    source_squares: np.ndarray  # (p, 2): sums of squares of a typical source, and of a long one
    converged: bool


@dataclass(frozen=True, eq=False)
class _Task:
    observations: Observations
    noise: np.ndarray
    lasso_penalty: np.ndarray
    draws: int
    keys: np.ndarray  # (p, 2, 4): the starts of each unit's two random streams


@dataclass(frozen=True, eq=False)
class _Drawn:
    entries: Sequence[tuple[np.ndarray, ...]]  # draw, target, source, value
    source_squares: np.ndarray
    converged: bool


def bootstrap(
    observations: Observations,
    model: Model,
    draws: int,
    seed: int,
    execution: Execution = Execution(),
) -> Draws:
    """Refit every target's lasso to Gaussian noise of its own level, `draws` times."""
    keys = np.random.PCG64([seed, _STREAM]).random_raw((observations.n_cells, 2, 4))
    keys = keys[observations.places.position]
    task = _Task(observations, model.noise.ravel(), model.lasso_penalty.ravel(), draws, keys)
    blocks = target_blocks(observations, execution)
    drawn = list(execution.run("bootstrap", _draw_block, task, blocks))
    nothing = (*np.empty((3, 0), np.int64), np.empty(0))
    entries = zip(nothing, *(entry for block in drawn for entry in block.entries), strict=True)
    draw, target, source, value = map(np.concatenate, entries)
    maxima = np.zeros(draws)
    np.maximum.at(maxima, draw, value)
    squares = np.zeros((observations.n_cells, 2))
    squares[np.concatenate(blocks)] = np.concatenate([block.source_squares for block in drawn])
    order = np.argsort(target, kind="stable")
    converged = all(block.converged for block in drawn)
    return Draws(
        draw[order], target[order], source[order], value[order], maxima, squares, converged
    )


def _draw_block(task: _Task, targets: np.ndarray) -> _Drawn:
    observations, steps = task.observations, task.observations.n_steps
    sources = Sources.of(observations, targets)
    nuisance = Nuisance.of(observations, targets, own_treatment=False)
    menu = Menu(sources, nuisance, observations.treated_share[sources.ids])
    # Noise is drawn at level 1, and the coefficients are scaled back.
    thresholds = task.lasso_penalty[targets] * steps / 2 / task.noise[targets]
    scales = task.noise[targets] * menu.longest
    rows, draw, picked, wanted, lot = propose(menu, thresholds, task.keys[targets, 0], task.draws)

    entries, converged, streams = [], True, Streams(task.keys[targets, 1])
    size = max(1, _BATCH_VALUES // steps // _LEAST_BATCH) * _LEAST_BATCH
    for start in range(0, len(rows), size):
        batch = slice(start, start + size)
        row = rows[batch]
        noise = streams.normal(row, steps)
        condition_noise(
            noise, row, picked[batch], wanted[batch],
            sources.design, nuisance.basis, nuisance.weights, np.zeros(steps),
        )  # fmt: skip
        scores = sources.scores(noise, np.arange(len(row)))
        passing = (np.abs(scores) > thresholds[row, None]) & sources.allowed[row]
        kept = np.flatnonzero(lot[batch] * np.count_nonzero(passing, axis=1) < 1)
        row = row[kept]
        lassos = Lassos(sources, nuisance, noise[kept], thresholds[row], rows=row)
        problem, member, value = lassos.solve(scores=scores[kept]).sets.non_zeros()
        row, converged = row[problem], converged and lassos.converged
        found = draw[batch][kept[problem]]
        entries.append((found, targets[row], sources.ids[member], np.abs(value) * scales[row]))
    return _Drawn(entries, menu.typical_and_largest_squares(), converged)
