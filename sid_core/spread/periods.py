"""Cut the record into periods that outlast the treatments' memory, and take out their levels.

Pooling would turn any slow course that treatments and outcomes share, such as a change of
instruments, into a finding. So only the changes within a period count.
"""

from dataclasses import dataclass

import numpy as np

from sid_core.numerics.compilation import compiled
from sid_core.numerics.regression import Filter, ratio

_LEAST_PERIODS = 12
_MOST_PERIODS = 64
_SHORTEST = 10
_SAMPLED_SOURCES = 256


def period_edges(series: np.ndarray, sources: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The step at which each period starts, and then the end. `series` is (p, lags, n)."""
    sample = series[sources[:: -(-len(sources) // _SAMPLED_SOURCES)], 0]
    # What neighbours share is what pooling adds up, and it often lasts longer than the rest.
    memory = max(_persistence(sample), _persistence(sample.mean(axis=0, keepdims=True)))
    length = max(_SHORTEST, 2 * memory + series.shape[1] - 1)
    used = np.flatnonzero(usable.any(axis=0))
    count = min(int(np.clip(len(used) // length, _LEAST_PERIODS, _MOST_PERIODS)), len(used))
    starts = used[np.arange(1, count) * len(used) // count]
    return np.concatenate([[0], starts, [usable.shape[1]]])


def _persistence(rows: np.ndarray) -> float:
    """The steps that count as one independent value, for an AR(1) series."""
    correlation = ratio(np.vecdot(rows[:, 1:], rows[:, :-1]), np.vecdot(rows, rows)).mean()
    kept = float(np.clip(correlation, 0, 0.99))
    return (1 + kept) / (1 - kept)


@dataclass(frozen=True, eq=False)
class Levels:
    periods: np.ndarray
    values: np.ndarray  # (targets, steps): a filtered constant, of length 1 within each period
    count: np.ndarray  # (targets,): the periods that have a step

    @classmethod
    def of(cls, constant: np.ndarray, periods: np.ndarray) -> "Levels":
        lengths = np.sqrt(np.add.reduceat(constant**2, periods[:-1], axis=1))
        values = ratio(constant, np.repeat(lengths, np.diff(periods), axis=1))
        return cls(periods, values, np.count_nonzero(lengths, axis=1))

    def remove(self, rows: np.ndarray, first: Filter) -> np.ndarray:
        """From (targets, any, steps), in place, after the filter."""
        parts = (
            x.astype(rows.dtype, copy=False) for x in (first.current, first.carried, self.values)
        )
        _filter_and_level(rows, *parts, first.previous, self.periods)
        return rows


@compiled
def _filter_and_level(
    rows: np.ndarray,
    current: np.ndarray,
    carried: np.ndarray,
    levels: np.ndarray,
    previous: np.ndarray,
    periods: np.ndarray,
) -> None:
    count, steps = rows.shape[1:]
    # With the steps first, every inner loop runs over the rows, however short the periods are.
    raw, filtered = np.empty((2, steps, count), rows.dtype)
    along, before, after = np.empty((3, count), rows.dtype)
    for target in range(len(rows)):
        for row in range(count):
            before[row] = after[row] = 0
            for step in range(steps):
                raw[step, row] = rows[target, row, step]
        for period in range(len(periods) - 1):
            along[:] = 0
            for step in range(periods[period], periods[period + 1]):
                now, last, new = raw[step], raw[previous[target, step]], filtered[step]
                keep, carry, level = (
                    current[target, step],
                    carried[target, step],
                    levels[target, step],
                )
                for row in range(count):
                    new[row] = keep * now[row] - carry * last[row]
                for row in range(count):
                    along[row] += level * new[row]
                    before[row] += new[row] * new[row]
            for step in range(periods[period], periods[period + 1]):
                new, level = filtered[step], levels[target, step]
                for row in range(count):
                    new[row] -= level * along[row]
                    after[row] += new[row] * new[row]
        for row in range(count):
            is_left = after[row] > 1e-10 * before[row]
            for step in range(steps):
                rows[target, row, step] = filtered[step, row] if is_left else 0
