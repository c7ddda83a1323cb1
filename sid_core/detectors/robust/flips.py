"""The sign-flip test's inner loop: max |z| over pairs, for every draw of signs.

A pair's z is a signed sum of 128 block sums. For each group of 8 blocks, the sums under all 256
patterns of signs are tabulated, so a draw costs 16 additions and not 128 multiplications. The sums
are 16-bit integers, which rounds z by about 0.001 and makes it the same on every machine.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sid_core.numerics.compilation import compiled

_GROUPS = 16
_GROUP_SIZE = 8
_PATTERNS = 2**_GROUP_SIZE
_LANES = 32
BLOCKS = _GROUPS * _GROUP_SIZE
# Sums with unit length add up to at most sqrt(128), which at this scale still fits 16 bits.
UNIT = 2880


def block_ends(steps: int) -> np.ndarray:
    """Where each block of consecutive steps ends. With under 128 steps, some blocks are empty."""
    return np.arange(1, BLOCKS + 1) * steps // BLOCKS


def draw_signs(draws: int, seed: int) -> np.ndarray:
    """(draws, groups) bytes: a set bit flips its block, in every pair alike."""
    return np.random.default_rng(seed).integers(_PATTERNS, size=(draws, _GROUPS), dtype=np.uint8)


def workspace() -> np.ndarray:
    """Room for the table, placed so that each entry is one cache line."""
    room = np.empty((_GROUPS * _PATTERNS + 1) * _LANES, dtype=np.int16)
    return room[-room.ctypes.data % 64 // 2 :]


@compiled
def block_sums(
    sources: np.ndarray, scores: np.ndarray, ends: np.ndarray, sums: np.ndarray, z: np.ndarray
) -> None:
    """Fill `sums` (sources, blocks), scaled to length `UNIT`, and `z`, their total over it."""
    unscaled = np.empty(BLOCKS, np.float32)
    for source in range(len(sources)):
        row = sources[source]
        step = np.uint64(0)
        for block in range(BLOCKS):
            total = np.float32(0)
            end = np.uint64(ends[block])
            while step < end:
                total += row[step] * scores[step]
                step += np.uint64(1)
            unscaled[block] = total
        total = squares = np.float32(0)
        for block in range(BLOCKS):
            total += unscaled[block]
            squares += unscaled[block] * unscaled[block]
        inverse = np.float32(1 / np.sqrt(squares) if squares > 0 else 0)
        z[source] = total * inverse
        for block in range(BLOCKS):
            sums[source, block] = np.int16(np.rint(unscaled[block] * inverse * np.float32(UNIT)))


def _type_add_lanes(typing: Any, table: Any, new: Any, known: Any, change: Any) -> Any:
    """table[new:][:32] = table[known:][:32] + change; as a loop it would not be vectorised."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def lanes(array: int, offset: Any) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            vector = ir.VectorType(ir.IntType(16), _LANES)
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        first = builder.load(lanes(0, arguments[2]), align=2)
        second = builder.load(lanes(3, ir.IntType(64)(0)), align=2)
        builder.store(builder.add(first, second), lanes(0, arguments[1]), align=2)

    return types.void(table, types.int64, types.int64, change), generate


_add_lanes: Any = intrinsic(_type_add_lanes)


@compiled
def raise_maxima(
    sums: np.ndarray, signs: np.ndarray, table: np.ndarray, maxima: np.ndarray, two_sided: bool
) -> None:
    """Raise each draw's entry of `maxima` to these sums' largest flipped total, or |total|."""
    lanes = np.uint64(_LANES)
    change, other_side = np.empty(_LANES, np.int16), np.int16(-1 if two_sided else 1)
    for first in range(0, len(sums), _LANES):
        count = min(_LANES, len(sums) - first)
        for group in range(_GROUPS):
            start = group * _PATTERNS * _LANES
            for lane in range(_LANES):
                total = 0
                if lane < count:
                    for bit in range(_GROUP_SIZE):
                        total += sums[first + lane, group * _GROUP_SIZE + bit]
                table[start + lane] = total
            for bit in range(_GROUP_SIZE):
                for lane in range(_LANES):
                    flipped = sums[first + lane, group * _GROUP_SIZE + bit] if lane < count else 0
                    change[lane] = -2 * flipped
                for pattern in range(1 << bit):
                    known = start + pattern * _LANES
                    _add_lanes(table, known + (_LANES << bit), known, change)
        for draw in range(len(signs)):
            largest = np.int16(maxima[draw])
            for offset in range(lanes):
                value = np.int16(0)
                for group in range(_GROUPS):
                    row = np.uint64((group * _PATTERNS + signs[draw, group]) * _LANES)
                    value = np.int16(value + table[row + offset])
                largest = max(largest, max(value, np.int16(other_side * value)))
            maxima[draw] = largest
