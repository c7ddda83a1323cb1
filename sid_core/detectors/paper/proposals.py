"""Which bootstrap draws can give a non-zero lasso, and the noise that they need.

A target's lasso is 0 unless some source's score passes the threshold. Let μ be the sum over sources
of the chance of that. A draw gets a proposal with probability μ: a source is picked by its chance,
and the noise is drawn given that this source passes. A vector that K sources pass is so proposed K
times too often, and is kept with probability 1/K (Karp and Luby, 1983). What is kept has exactly
the law of plain draws, which are used instead when μ ≥ 1.

The chances themselves would cost a pass over all pairs for each covariate. So every source is given
the chance of the longest possible one, and a picked source stands with the share that is its own.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from sid_core.detectors.paper.lasso import WorkingSets, packed_grams
from sid_core.detectors.paper.nuisance import Nuisance
from sid_core.detectors.paper.sources import Sources

_QUANTILES = np.linspace(0, 1, 9)  # of a target's sources, among which a typical one is sought


class Menu:
    """Each target's allowed sources, listed by the variance of their treatment."""

    def __init__(self, sources: Sources, nuisance: Nuisance, treated_share: np.ndarray) -> None:
        self._sources, self._nuisance = sources, nuisance
        self._order = np.argsort(treated_share * (1 - treated_share), kind="stable")
        self._listed = np.flatnonzero(sources.allowed[:, self._order])
        self.counts = np.count_nonzero(sources.allowed, axis=1)
        self.longest = np.sqrt(nuisance.fitted.sum(axis=1))

    def pick(self, rows: np.ndarray, quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sources at these quantiles, and their sums of squares less the nuisance terms."""
        places = np.minimum((quantiles * self.counts[rows]).astype(np.int64), self.counts[rows] - 1)
        listed = self._listed[(self.counts.cumsum() - self.counts)[rows] + places]
        picked, count = self._order[listed - rows * len(self._order)], len(rows)
        alone = WorkingSets(picked[:, None].copy(), np.zeros((count, 1)), np.ones(count, np.int64))
        nothing, each = np.empty((count, 0, self._sources.design.shape[1])), np.arange(count)
        squares = packed_grams(self._sources, self._nuisance, alone, nothing, rows, each)
        return picked, squares

    def typical_and_largest_squares(self) -> np.ndarray:
        rows = np.flatnonzero(self.counts)
        _, sample = self.pick(np.repeat(rows, len(_QUANTILES)), np.tile(_QUANTILES, len(rows)))
        squares = np.zeros((len(self.counts), len(_QUANTILES)))
        squares[rows] = sample.reshape(-1, len(_QUANTILES))
        return np.sort(squares, axis=1)[:, [len(_QUANTILES) // 2, -1]]


class Streams:
    """A random stream for each row, visited in order. Setting a state is cheaper than seeding."""

    def __init__(self, keys: np.ndarray) -> None:
        self._keys, self._row = keys, -1
        self._generator = np.random.Generator(np.random.SFC64(0))
        self._state = dict(self._generator.bit_generator.state)

    def at(self, row: int) -> np.random.Generator:
        if row != self._row:
            self._state["state"], self._row = {"state": self._keys[row]}, row
            self._generator.bit_generator.state = self._state
        return self._generator

    def normal(self, rows: np.ndarray, steps: int) -> np.ndarray:
        noise, start = np.empty((len(rows), steps)), 0
        for row, count in enumerate(np.bincount(rows).tolist()):
            if count:
                self.at(row).standard_normal(out=noise[start : start + count])
                start += count
        return noise


def propose(
    menu: Menu, thresholds: np.ndarray, keys: np.ndarray, draws: int
) -> tuple[np.ndarray, ...]:
    """Each proposal's row, draw, source (-1 for a plain draw), score, and lot for the 1/K rule."""
    highest = ndtr(-thresholds / menu.longest)
    streams, chosen, uniforms = Streams(keys), [], []
    mu = 2 * highest * menu.counts
    for row, chance in enumerate(mu.tolist()):
        stream = streams.at(row)
        chosen.append((stream.random(draws) < chance).nonzero()[0])
        uniforms.append(stream.random((len(chosen[-1]), 3)))
    rows = np.repeat(np.arange(len(mu)), [len(draw) for draw in chosen])
    quantile, depth, lot = np.concatenate(uniforms).T

    picked, squares = menu.pick(rows, quantile)
    # Only sizes are kept, and noise is symmetric, so the upper tail stands for both. A score from
    # the longest source's tail, rescaled, passes with just the share that is the picked one's own.
    plain = mu[rows] >= 1
    wanted = -ndtri((1 - depth) * highest[rows]) * np.sqrt(squares)
    stands = plain | (wanted > thresholds[rows])
    picked[plain], lot[plain] = -1, 0
    return tuple(part[stands] for part in (rows, np.concatenate(chosen), picked, wanted, lot))
