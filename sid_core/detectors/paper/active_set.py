"""Compiled, exact lasso solutions from small Gram matrices.

Each minimises RSS / 2 + threshold * |b|_1. Column 0 of a Gram matrix is the response, with its
coefficient fixed at -1, so the residual sum of squares is b'Gb and the scores are -Gb.
"""

import math
from typing import NamedTuple

import numpy as np

from sid_core.numerics.compilation import compiled

_DEPENDENT = 1e-11
_COEFFICIENT, _SCORE, _SIGN, _DIRECTION, _SLOPE = range(5)
# Rows of the table that `refresh_pieces` fills.
ANCHOR, LOW, HIGH, PULL, CURVATURE, LOSS, LOSS_SLOPE, LOSS_CURVATURE = range(8)


class Scratch(NamedTuple):
    """Working memory, allocated here because allocating in a kernel is slow to compile."""

    gram: np.ndarray
    factor: np.ndarray
    active: np.ndarray
    vectors: np.ndarray

    @classmethod
    def of_width(cls, width: int) -> "Scratch":
        square = (width, width)
        return cls(
            np.empty(square), np.empty(square), np.empty(width, np.int64), np.empty((5, width))
        )


@compiled
def _substitute(factor: np.ndarray, count: int, vectors: np.ndarray) -> None:
    """Turn the direction row from x into (FF')⁻¹x."""
    for one in range(count):
        total = vectors[_DIRECTION, one]
        for other in range(one):
            total -= factor[one, other] * vectors[_DIRECTION, other]
        vectors[_DIRECTION, one] = total * factor[one, one]
    for back in range(count):
        one = count - 1 - back
        value = vectors[_DIRECTION, one] * factor[one, one]
        vectors[_DIRECTION, one] = value
        for other in range(one):
            vectors[_DIRECTION, other] -= factor[one, other] * value


@compiled
def _extend_factor(gram: np.ndarray, factor: np.ndarray, active: np.ndarray, done: int) -> bool:
    """Add a row to the Cholesky factor, whose diagonal is kept inverted, if it is independent."""
    column = active[done]
    pivot = gram[column, column]
    for one in range(done):
        total = gram[column, active[one]]
        for other in range(one):
            total -= factor[one, other] * factor[done, other]
        total *= factor[one, one]
        factor[done, one] = total
        pivot -= total * total
    if pivot <= _DEPENDENT * gram[column, column]:
        return False
    factor[done, done] = 1 / math.sqrt(pivot)
    return True


@compiled
def _minimise(
    gram: np.ndarray,
    factor: np.ndarray,
    active: np.ndarray,
    vectors: np.ndarray,
    width: int,
    size: int,
    threshold: float,
    slack: float,
) -> int:
    """Optimise the last `size` of `width` coefficients. Returns how many are non-zero.

    Steps to the optimum for the current signs, or as far as the first coefficient that reaches 0,
    and admits the worst violator once there. The active columns stay linearly independent.
    """
    # A literal 0 would make numba compile the helpers a second time, for that one value.
    count = factored = width - width
    for column in range(width - size, width):
        if vectors[_COEFFICIENT, column] != 0:
            active[count] = column
            vectors[_SIGN, column] = math.copysign(1.0, vectors[_COEFFICIENT, column])
            count += 1
    settled = count == 0
    for _ in range(100 * width):
        for column in range(width):
            total = 0.0
            for other in range(width):
                total -= gram[column, other] * vectors[_COEFFICIENT, other]
            vectors[_SCORE, column] = total
        if settled:
            worst, bar = -1, threshold + slack
            for column in range(width - size, width):
                if vectors[_COEFFICIENT, column] == 0 and abs(vectors[_SCORE, column]) > bar:
                    worst, bar = column, abs(vectors[_SCORE, column]) + slack
            if worst < 0:
                break
            active[count] = worst
            vectors[_SIGN, worst] = math.copysign(1.0, vectors[_SCORE, worst])
            count += 1
        while factored < count and _extend_factor(gram, factor, active, factored):
            factored += 1

        length, leaving, moving = 1.0, -1, count
        if factored == count:
            for place in range(count):
                column = active[place]
                pull = vectors[_SCORE, column] - threshold * vectors[_SIGN, column]
                vectors[_DIRECTION, place] = pull
            _substitute(factor, count, vectors)
        elif settled:  # The newcomer is a mix of the others: trade them for it at a constant fit.
            column = active[factored]
            for place in range(factored):
                vectors[_DIRECTION, place] = -vectors[_SIGN, column] * gram[column, active[place]]
            _substitute(factor, factored, vectors)
            vectors[_DIRECTION, factored] = vectors[_SIGN, column]
            length = math.inf
        else:  # The starting point had dependent columns.
            leaving, moving = factored, 0
        for place in range(moving):
            if vectors[_DIRECTION, place] * vectors[_SIGN, active[place]] < 0:
                reach = -vectors[_COEFFICIENT, active[place]] / vectors[_DIRECTION, place]
                if reach <= length:
                    length, leaving = reach, place
        if length == math.inf:
            break
        for place in range(moving):
            vectors[_COEFFICIENT, active[place]] += length * vectors[_DIRECTION, place]
        settled = leaving < 0
        if not settled:
            vectors[_COEFFICIENT, active[leaving]] = 0.0
            count -= 1
            for place in range(leaving, count):
                active[place] = active[place + 1]
            factored = leaving
    return factored


@compiled
def solve_grams(
    problems: np.ndarray,
    grams: np.ndarray,
    sizes: np.ndarray,
    coefficients: np.ndarray,
    thresholds: np.ndarray,
    slacks: np.ndarray,
    ratios: np.ndarray,
    floors: np.ndarray,
    gram: np.ndarray,
    factor: np.ndarray,
    active: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Solve each packed problem from its current coefficients.

    A positive ratio asks for the scaled lasso: the threshold is then found too, as the root of
    threshold² = ratio * RSS, but no lower than its floor.
    """
    start = 0
    for index in range(len(problems)):
        problem = problems[index]
        size, ratio = sizes[problem], ratios[problem]
        width = size + 1
        for one in range(width):
            vectors[_COEFFICIENT, one] = coefficients[problem, one - 1] if one else -1.0
            for other in range(width):
                gram[one, other] = grams[start + one * width + other]
        start += width * width
        threshold = thresholds[problem]
        low, high = floors[problem] * floors[problem], threshold * threshold
        for _ in range(100):
            count = _minimise(
                gram, factor, active, vectors, width, size, threshold, slacks[problem]
            )
            if ratio == 0:
                break
            square = threshold * threshold
            excess = -square
            for one in range(width):
                excess -= ratio * vectors[_COEFFICIENT, one] * vectors[_SCORE, one]
            if excess > 0:
                low = square
            else:
                high = square
            if abs(excess) <= 1e-10 * square or high - low <= 1e-10 * square:
                break
            # While the signs hold, RSS is linear in threshold², so Newton's step is exact.
            for place in range(count):
                vectors[_DIRECTION, place] = vectors[_SIGN, active[place]]
            _substitute(factor, count, vectors)
            descent = 1.0
            for place in range(count):
                descent -= ratio * vectors[_DIRECTION, place] * vectors[_SIGN, active[place]]
            square += excess / descent
            threshold = math.sqrt(square if low < square < high else 0.25 * high + 0.75 * low)
        thresholds[problem] = threshold
        for place in range(size):
            coefficients[problem, place] = vectors[_COEFFICIENT, place + 1]


@compiled
def refresh_pieces(
    direct: np.ndarray,
    cells: np.ndarray,
    grams: np.ndarray,
    sizes: np.ndarray,
    coefficients: np.ndarray,
    thresholds: np.ndarray,
    slacks: np.ndarray,
    kinds: int,
    pieces: np.ndarray,
    gram: np.ndarray,
    factor: np.ndarray,
    active: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Describe each lasso as a function of the direct effect, which is column 1's coefficient.

    From LOW to HIGH the non-zeros keep their signs, so the own treatment's score is linear in the
    direct effect and the held-out loss quadratic. Only problems that left their piece are solved.
    """
    end = stop = 0
    for problem in range(len(cells)):
        cell, size = cells[problem], sizes[problem]
        width, start, begin = size + 2, end, stop
        end += kinds * width * width
        stop += size
        if pieces[LOW, cell] <= direct[cell] <= pieces[HIGH, cell]:
            continue
        for one in range(width):
            vectors[_SLOPE, one] = 0.0
            for other in range(width):
                gram[one, other] = grams[start + one * width + other]
        for place in range(size):
            vectors[_COEFFICIENT, place + 2] = coefficients[begin + place]
        vectors[_COEFFICIENT, 0], vectors[_COEFFICIENT, 1] = -1.0, direct[cell]
        threshold, slack = thresholds[problem], slacks[problem]
        count = _minimise(gram, factor, active, vectors, width, size, threshold, slack)

        for place in range(count):
            vectors[_DIRECTION, place] = gram[1, active[place]]
        _substitute(factor, count, vectors)
        vectors[_SLOPE, 1] = 1.0
        for place in range(count):
            vectors[_SLOPE, active[place]] = -vectors[_DIRECTION, place]
        low, high = -math.inf, math.inf
        for column in range(1, width):
            fall = 0.0
            for other in range(width):
                fall += gram[column, other] * vectors[_SLOPE, other]
            coefficient, score = vectors[_COEFFICIENT, column], vectors[_SCORE, column]
            if column == 1:
                pieces[PULL, cell], pieces[CURVATURE, cell] = score, fall
                continue
            coefficients[begin + column - 2] = coefficient
            if coefficient != 0:
                edge = -coefficient / vectors[_SLOPE, column]
                far = -edge * math.inf
            else:
                edge = (score - threshold - 2 * slack) / fall
                far = (score + threshold + 2 * slack) / fall
            if edge > far:
                edge, far = far, edge
            low, high = (edge if edge > low else low), (far if far < high else high)
        pieces[ANCHOR, cell] = direct[cell]
        pieces[LOW, cell], pieces[HIGH, cell] = direct[cell] + low, direct[cell] + high

        loss = slope = curvature = 0.0
        start = end - width * width
        for one in range(width):
            level = rate = 0.0
            for other in range(width):
                level += grams[start + one * width + other] * vectors[_COEFFICIENT, other]
                rate += grams[start + one * width + other] * vectors[_SLOPE, other]
            loss += level * vectors[_COEFFICIENT, one]
            slope += 2 * level * vectors[_SLOPE, one]
            curvature += rate * vectors[_SLOPE, one]
        pieces[LOSS, cell], pieces[LOSS_SLOPE, cell] = loss, slope
        pieces[LOSS_CURVATURE, cell] = curvature
