"""The sources that a block of targets shares, and every source's score on many vectors at once.

Treatments have two values, so eight steps of one fit in a byte, and a vector has only 256 possible
sums over those steps. Looking them up takes one addition where a matrix product takes eight
multiplications. Unlike BLAS, it also rounds a vector the same way whatever is beside it.
"""

import math
from dataclasses import dataclass

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.paper.projection import as_words
from sid_core.execution import Execution
from sid_core.numerics.compilation import compiled

_LANES = 64  # vectors handled side by side
_BYTES = 4  # of each source, in one sweep over them all
_MANY_CELLS = 500
_STEP_VALUES = 2**20  # targets times steps in a block, which bounds its memory


def target_blocks(observations: Observations, execution: Execution) -> list[np.ndarray]:
    """Large blocks keep the lanes full in late rounds, when few of their lassos are unsolved."""
    size = 3 * _LANES if observations.n_cells > _MANY_CELLS else _LANES
    size = max(1, min(size, _STEP_VALUES // observations.n_steps))
    return observations.blocks(execution.block_size or size)


@dataclass(frozen=True, eq=False)
class Sources:
    ids: np.ndarray  # (m,)
    design: np.ndarray  # (m, n), their treatments
    allowed: np.ndarray  # (targets, m)
    words: np.ndarray  # (m, words), a bit for each treated step
    codes: np.ndarray  # (sweeps, m, _BYTES), the same bits
    gaps: np.ndarray  # flat places in `design` that hold a mean, not -1 or 1
    has_gaps: np.ndarray  # (m,)

    @classmethod
    def of(cls, observations: Observations, targets: np.ndarray) -> "Sources":
        ids, allowed = observations.sources_for(targets)
        design = observations.terms.values
        is_whole = np.array_equal(ids, np.arange(len(design)))
        design = np.ascontiguousarray(design if is_whole else design[ids])
        return cls.packed(ids, design, allowed)

    @classmethod
    def packed(cls, ids: np.ndarray, design: np.ndarray, allowed: np.ndarray) -> "Sources":
        treated = design == 1
        words, sweeps = as_words(treated), -(-design.shape[1] // (8 * _BYTES))
        codes = words.view(np.uint8)[:, : sweeps * _BYTES].reshape(len(ids), sweeps, _BYTES)
        codes, is_gap = np.ascontiguousarray(codes.swapaxes(0, 1)), (design != -1) ^ treated
        allowed = np.ascontiguousarray(allowed)
        return cls(ids, design, allowed, words, codes, np.flatnonzero(is_gap), is_gap.any(axis=1))

    def scores(self, vectors: np.ndarray, which: np.ndarray) -> np.ndarray:
        """`vectors[which] @ design.T`, for vectors that sum to 0, in single precision."""
        scores = np.empty((len(which), len(self.ids)))
        _look_up_scores(
            vectors, which, self.design, self.codes, self.gaps, np.empty(_LANES),
            np.zeros(len(self.codes) * _BYTES * 8 * _LANES, np.float32),
            np.zeros(_BYTES * 256 * _LANES, np.float32),
            np.empty(len(self.ids) * _LANES, np.float32),
            scores,
        )  # fmt: skip
        return scores

    @property
    def rounding(self) -> float:
        """A bound on a score's error, over the length of its vector."""
        additions = len(self.codes) + 16 + (self.design.shape[1] if self.gaps.size else 0)
        return 2.0**-23 * additions * math.sqrt(self.design.shape[1])


@compiled
def _look_up_scores(
    vectors: np.ndarray,
    which: np.ndarray,
    design: np.ndarray,
    codes: np.ndarray,
    gaps: np.ndarray,
    lengths: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
    sums: np.ndarray,
    scores: np.ndarray,
) -> None:
    # Flat arrays and unsigned offsets of known stride let each loop over lanes become straight
    # vector instructions.
    count, steps = design.shape
    lanes = np.uint64(_LANES)
    for first in range(0, len(which), _LANES):
        used = len(which) - first if len(which) - first < _LANES else _LANES
        for lane in range(used):
            index, square = which[first + lane], 1e-300
            for step in range(steps):
                square += vectors[index, step] * vectors[index, step]
            lengths[lane] = math.sqrt(square)
            scale = 1 / lengths[lane]
            for step in range(steps):
                values[np.uint64(step * _LANES + lane)] = vectors[index, step] * scale
        for place in range(len(sums)):
            sums[place] = 0
        for sweep in range(len(codes)):
            for place in range(_BYTES * 8):
                step = sweep * _BYTES * 8 + place
                half = 1 << (place & 7) if step < steps else 0
                value = np.uint64(step * _LANES)
                for code in range(half):
                    without = np.uint64(((place >> 3) * 256 + code) * _LANES)
                    having = without + np.uint64(half * _LANES)
                    for at in range(lanes):
                        table[having + at] = table[without + at] + values[value + at]
            for source in range(count):
                total = np.uint64(source * _LANES)
                one = np.uint64(codes[sweep, source, 0] * _LANES)
                two = np.uint64((codes[sweep, source, 1] + 256) * _LANES)
                three = np.uint64((codes[sweep, source, 2] + 512) * _LANES)
                four = np.uint64((codes[sweep, source, 3] + 768) * _LANES)
                for at in range(lanes):
                    sums[total + at] += (
                        table[one + at] + table[two + at] + table[three + at] + table[four + at]
                    )
        for gap in range(len(gaps)):
            source, step = gaps[gap] // steps, gaps[gap] % steps
            share = np.float32((design[source, step] + 1) / 2)
            total, value = np.uint64(source * _LANES), np.uint64(step * _LANES)
            for at in range(lanes):
                sums[total + at] += share * values[value + at]
        for start in range(0, count, 128):
            stop = start + 128 if start + 128 < count else count
            for lane in range(used):
                scale = 2 * lengths[lane]
                for source in range(start, stop):
                    scores[first + lane, np.uint64(source)] = (
                        scale * sums[np.uint64(source * _LANES + lane)]
                    )
