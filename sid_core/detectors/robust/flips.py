"""The sign-flip test's inner loop: max |z| over pairs, for every draw of signs.

A pair's z is a signed sum of 128 block sums. These are 16-bit integers, which rounds z by about
0.001 and makes it the same on every machine. Two tables spare nearly all of the arithmetic:

- The fine one has the sums of each 4 blocks under all 16 patterns of signs. It gives z exactly.
- The coarse one has the high byte of the sums of each 8 blocks under all 256 patterns. It bounds z
  in 16 additions of bytes, which mostly shows that the draw's maximum cannot rise.
"""

import numpy as np

from sid_core.numerics import lanes
from sid_core.numerics.compilation import compiled
from sid_core.numerics.lanes import LANES

_GROUPS = 16
_PATTERNS = 256
_HALVES, _HALF_SIZE, _HALF_PATTERNS = 2 * _GROUPS, 4, 16
BLOCKS = _HALVES * _HALF_SIZE
# Sums with unit length add up to at most sqrt(128), which at this scale still fits 16 bits.
UNIT = 2880


def block_ends(steps: int) -> np.ndarray:
    """Where each block of consecutive steps ends. With under 128 steps, some blocks are empty."""
    return np.arange(1, BLOCKS + 1) * steps // BLOCKS


def draw_signs(draws: int, seed: int) -> np.ndarray:
    """(draws, groups) bytes: a set bit flips its block, in every pair alike."""
    return np.random.default_rng(seed).integers(_PATTERNS, size=(draws, _GROUPS), dtype=np.uint8)


class Maxima:
    """For each draw of signs, the largest flipped z of the pairs so far, in `UNIT`s."""

    def __init__(self, signs: np.ndarray, two_sided: bool) -> None:
        self.values = np.zeros(len(signs), np.int16)
        self._two_sided = two_sided
        halves = np.stack([signs % _HALF_PATTERNS, signs // _HALF_PATTERNS], axis=2)
        self._fine = _table(halves.reshape(-1, _HALVES), _HALF_PATTERNS, np.int16)
        self._coarse = _table(signs, _PATTERNS, np.int8)

    def add(self, sums: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
        """Take in the counted pairs of `sums` (blocks, whole `LANES`). Returns every pair's z."""
        z = np.empty(sums.shape[1], np.float32)
        rounded = np.empty((sums.shape[1] // LANES, BLOCKS * LANES), np.int16)
        used = _normalise(sums, is_counted, z, rounded)
        _raise_maxima(rounded[:used], *self._fine, *self._coarse, self.values, self._two_sided)
        return z[: len(is_counted)]


def _table(patterns: np.ndarray, count: int, kind: type) -> tuple[np.ndarray, np.ndarray]:
    """Room that starts on a cache line, and where each draw's entries are in it."""
    parts = patterns.shape[1]
    room: np.ndarray = np.empty((parts * count + 1) * LANES, kind)
    entries = (patterns + count * np.arange(parts)) * LANES
    return room[-room.ctypes.data % 64 // room.itemsize :], entries.astype(np.uint32)


@compiled
def _normalise(sums: np.ndarray, is_counted: np.ndarray, z: np.ndarray, rounded: np.ndarray) -> int:
    """Fill `z`, and a row of `rounded` for each `LANES` pairs that count. Returns those rows."""
    scale = np.empty(len(z), np.float32)
    for pair in range(len(z)):
        z[pair] = scale[pair] = 0
    for block in range(BLOCKS):
        for pair in range(len(z)):
            z[pair] += sums[block, pair]
            scale[pair] += sums[block, pair] * sums[block, pair]
    used = 0
    for tile in range(len(rounded)):
        first, is_used = tile * LANES, False
        for pair in range(first, first + LANES):
            inverse = np.float32(1 / np.sqrt(scale[pair]) if scale[pair] > 0 else 0)
            counts = pair < len(is_counted) and is_counted[pair]
            z[pair], scale[pair], is_used = z[pair] * inverse, inverse * counts, is_used or counts
        start = np.uint64(first)
        for block in range(BLOCKS * is_used):
            for lane in range(np.uint64(LANES)):
                value = sums[block, start + lane] * scale[start + lane] * np.float32(UNIT)
                rounded[used, np.uint64(block * LANES) + lane] = np.int32(np.rint(value))
        used += is_used
    return used


@compiled
def _raise_maxima(
    rounded: np.ndarray,
    fine: np.ndarray,
    fine_entries: np.ndarray,
    coarse: np.ndarray,
    coarse_entries: np.ndarray,
    maxima: np.ndarray,
    two_sided: bool,
) -> None:
    for tile in range(len(rounded)):
        sums = rounded[tile]
        for half in range(_HALVES):
            blocks, entries = half * _HALF_SIZE * LANES, half * _HALF_PATTERNS * LANES
            total = lanes.load(sums, blocks)
            for bit in range(1, _HALF_SIZE):
                total = lanes.add(total, lanes.load(sums, blocks + bit * LANES))
            lanes.store(fine, entries, total)
            for bit in range(_HALF_SIZE):
                once = lanes.load(sums, blocks + bit * LANES)
                twice = lanes.add(once, once)
                for known in range(entries, entries + (LANES << bit), LANES):
                    flipped = lanes.subtract(lanes.load(fine, known), twice)
                    lanes.store(fine, known + (LANES << bit), flipped)
        for group in range(_GROUPS):
            for high in range(_HALF_PATTERNS):
                second = lanes.load(fine, ((2 * group + 1) * _HALF_PATTERNS + high) * LANES)
                for low in range(_HALF_PATTERNS):
                    first = lanes.load(fine, (2 * group * _HALF_PATTERNS + low) * LANES)
                    entry = (group * _PATTERNS + high * _HALF_PATTERNS + low) * LANES
                    lanes.store(coarse, entry, lanes.high_bytes(lanes.add(first, second)))
        for draw in range(len(maxima)):
            # The high bytes' sum is less than 16 below z / 256, so from -m to m - 16 it cannot beat
            # a maximum of 256 m. A sum that wraps lands above that range.
            most = maxima[draw] >> 8
            least = -most if two_sided else -128
            if least <= most - _GROUPS:
                rough = lanes.load(coarse, coarse_entries[draw, 0])
                for group in range(1, _GROUPS):
                    rough = lanes.add(rough, lanes.load(coarse, coarse_entries[draw, group]))
                if lanes.all_between(rough, least, most - _GROUPS):
                    continue
            exact = lanes.load(fine, fine_entries[draw, 0])
            for half in range(1, _HALVES):
                exact = lanes.add(exact, lanes.load(fine, fine_entries[draw, half]))
            maxima[draw] = max(maxima[draw], lanes.largest(exact, two_sided))
