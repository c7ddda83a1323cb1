"""The conditional bootstrap, drawing only the noise vectors that give a non-zero lasso.

A target's lasso is 0 unless some source's score passes the threshold. Let μ be the sum over sources
of the chance of that. A draw gets a proposal with probability μ: a source is picked by its chance,
and the noise is drawn given that this source passes. A vector that K sources pass is so proposed K
times too often, and is kept with probability 1/K (Karp and Luby, 1983). What is kept has exactly the
law of plain draws, which are used instead when μ ≥ 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sid_core.execution import Execution
from sid_core.observations import Observations
from sid_core.paper.blocks import Nuisance, Sources, target_blocks
from sid_core.paper.lasso import Lassos
from sid_core.paper.projection import condition_noise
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
    source_squares: (
        np.ndarray
    )  # (p, 2): the median and largest sum of squares of a target's sources
    converged: bool = True


@dataclass(frozen=True, eq=False)
class _Task:
    observations: Observations
    noise: np.ndarray
    lasso_penalty: np.ndarray
    draws: int
    seed: int


@dataclass(frozen=True, eq=False)
class _Drawn:
    entries: list[tuple[np.ndarray, ...]]  # draw, target, source, value
    source_squares: np.ndarray
    converged: bool


def bootstrap(
    observations: Observations,
    model: Model,
    draws: int,
    seed: int,
    execution: Execution = Execution(),  # noqa: B008  (frozen)
) -> Draws:
    """Refit every target's lasso to Gaussian noise of its own level, `draws` times."""
    task = _Task(observations, model.noise.ravel(), model.lasso_penalty.ravel(), draws, seed)
    blocks = target_blocks(observations, execution)
    drawn = list(execution.run("Bootstrap", _draw_block, task, blocks))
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
    observations = task.observations
    sources = Sources.of(observations, targets)
    if not sources.ids.size:
        return _Drawn([], np.zeros((len(targets), 2)), True)
    nuisance = Nuisance.of(observations, targets, own_treatment=False)
    squares = _source_squares(sources, nuisance)
    # Noise is drawn at level 1, and the coefficients are scaled back.
    thresholds = task.lasso_penalty[targets] * observations.n_steps / 2 / task.noise[targets]
    scales = task.noise[targets] * np.sqrt(nuisance.fitted.sum(axis=1))
    lengths = np.sqrt(squares, dtype=float)
    bars = np.divide(thresholds[:, None], lengths, np.full_like(lengths, np.inf), where=squares > 0)
    tails = ndtr(-bars)

    streams = [
        np.random.default_rng(np.random.SeedSequence(task.seed, spawn_key=(_STREAM, target)))
        for target in targets.tolist()
    ]
    rows, draw, picked, (depth, lot) = _propose(streams, tails, task.draws)
    plain = picked < 0
    # Only sizes are kept, and noise is symmetric, so the upper tail stands for both.
    wanted = -ndtri(np.where(plain, 0.5, (1 - depth) * tails[rows, picked])) * lengths[rows, picked]
    lot[plain] = 0

    entries, converged = [], True
    size = max(_LEAST_BATCH, _BATCH_VALUES // observations.n_steps)
    for start in range(0, len(rows), size):
        batch = slice(start, start + size)
        row = rows[batch]
        noise = _standard_noise(streams, row, observations.n_steps)
        condition_noise(
            noise, row, picked[batch], wanted[batch],
            sources.design, nuisance.basis, nuisance.weights, np.zeros(observations.n_steps),
        )  # fmt: skip
        scores = noise @ sources.design.T
        passing = ((np.abs(scores) > thresholds[row, None]) & (squares > 0)[row]).sum(axis=1)
        kept = np.flatnonzero((passing > 0) & (lot[batch] * passing < 1))
        row = row[kept]
        lassos = Lassos(sources, nuisance, noise[kept], thresholds[row], rows=row)
        problem, member, value = lassos.solve(scores=scores[kept]).sets.non_zeros()
        row, converged = row[problem], converged and lassos.converged
        found = draw[batch][kept[problem]]
        entries.append((found, targets[row], sources.ids[member], np.abs(value) * scales[row]))
    return _Drawn(entries, _median_and_largest(squares), converged)


def _source_squares(sources: Sources, nuisance: Nuisance) -> np.ndarray:
    """(targets, m): what each target's nuisance leaves of a source; 0 if it cannot enter."""
    design = sources.design
    steps = nuisance.fitted.sum(axis=1, keepdims=True)
    if np.vecdot(design, design).min() == design.shape[1]:
        squares = np.repeat(steps, len(design), axis=1)
    else:
        squares = nuisance.fitted @ (design**2).T
    for term in range(nuisance.basis.shape[1]):
        shares = (nuisance.basis[:, term] * nuisance.fitted) @ design.T
        squares -= np.square(shares, out=shares)
    squares *= sources.allowed & (squares > 1e-10 * steps)
    # Single precision hides a matrix product's last bits, which vary with the block's shape.
    return squares.astype(np.float32)


def _propose(
    streams: list[np.random.Generator], tails: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each proposal's row, draw and source (-1 for a plain draw), and two uniform numbers."""
    chosen, picked, uniforms = [], [], []
    for stream, running in zip(streams, np.cumsum(2 * tails, axis=1), strict=True):
        if running[-1] < 1:
            # One number says both whether the draw gets a proposal and for which source.
            lots = stream.random(draws)
            chosen.append((lots < running[-1]).nonzero()[0])
            picked.append(running.searchsorted(lots[chosen[-1]], side="right"))
        else:
            chosen.append(np.arange(draws))
            picked.append(np.full(draws, -1))
        uniforms.append(stream.random((2, len(chosen[-1]))))
    rows = np.repeat(np.arange(len(streams)), [len(draw) for draw in chosen])
    return rows, np.concatenate(chosen), np.concatenate(picked), np.concatenate(uniforms, axis=1)


def _standard_noise(streams: list[np.random.Generator], rows: np.ndarray, steps: int) -> np.ndarray:
    noise, start = np.empty((len(rows), steps)), 0
    for row, count in enumerate(np.bincount(rows).tolist()):
        if count:
            streams[row].standard_normal(out=noise[start : start + count])
            start += count
    return noise


def _median_and_largest(squares: np.ndarray) -> np.ndarray:
    ordered = np.sort(squares, axis=1)
    middle = -1 - np.count_nonzero(squares, axis=1) // 2
    return np.column_stack([ordered[np.arange(len(ordered)), middle], ordered[:, -1]])
