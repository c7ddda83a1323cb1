"""Compiled loops over time steps: projecting out a target's nuisance terms, and Gram matrices.

`weights` is (targets, 1 or 2, n) and holds 0 or 1: the steps that are fitted, then those held out.
Inner products use the fitted steps and updates use every step, so what a projection leaves at a
held-out step is its prediction error.
"""

import math
from typing import Any

import numpy as np
from numba.extending import intrinsic

from sid_core.numerics.compilation import compiled

# A column that keeps less of its squared length than this is rounding error.
_COLLINEAR = 1e-18
_CANCELLED = 1e-3
_WORTH_COUNTING = 5  # sources


def as_words(bits: np.ndarray) -> np.ndarray:
    """Pack the last axis, 64 steps to a word."""
    packed = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 8), np.uint8)
    packed[..., : -(-bits.shape[-1] // 8)] = np.packbits(bits, axis=-1, bitorder="little")
    return packed.view(np.uint64)


@compiled
def _dot(first: np.ndarray, second: np.ndarray, weight: np.ndarray) -> float:
    total = 0.0
    for step in range(len(first)):
        total += first[step] * second[step] * weight[step]
    return total


@compiled
def _remove(vector: np.ndarray, basis: np.ndarray, weight: np.ndarray) -> None:
    for term in range(len(basis)):
        share = _dot(basis[term], vector, weight)
        for step in range(len(vector)):
            vector[step] -= share * basis[term, step]


@compiled
def _remove_fully(vector: np.ndarray, basis: np.ndarray, weight: np.ndarray) -> float:
    """Returns the squared length that is left, or 0 if that is only rounding error."""
    before = _dot(vector, vector, weight)
    _remove(vector, basis, weight)
    after = _dot(vector, vector, weight)
    if after < 1e-4 * before:  # So much cancelled that the first pass left its own error.
        _remove(vector, basis, weight)
        after = _dot(vector, vector, weight)
    return after if after > _COLLINEAR * before else 0.0


@compiled
def orthonormalise(terms: np.ndarray, weights: np.ndarray) -> None:
    """Gram-Schmidt on (targets, k, n) in place. A term that the earlier ones span becomes 0."""
    for row in range(len(terms)):
        for term in range(terms.shape[1]):
            square = _remove_fully(terms[row, term], terms[row, :term], weights[row, 0])
            scale = 1 / math.sqrt(square) if square else 0.0
            for step in range(terms.shape[2]):
                terms[row, term, step] *= scale


@compiled
def project(vectors: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> None:
    """Take each target's basis out of its vector, in place."""
    for row in range(len(vectors)):
        _remove_fully(vectors[row], basis[row], weights[row, 0])


@compiled
def _products(
    vector: np.ndarray, others: np.ndarray, count: int, begin: int, end: int, out: np.ndarray
) -> None:
    """With each of the first `count` others, over the steps from `begin` to `end`."""
    for first in range(0, count, 4):  # Four products share each load of the vector.
        second = first + (first < count - 1)
        third = second + (second < count - 1)
        fourth = third + (third < count - 1)
        a = b = c = d = 0.0
        for step in range(np.uint64(begin), np.uint64(end)):
            a += vector[step] * others[first, step]
            b += vector[step] * others[second, step]
            c += vector[step] * others[third, step]
            d += vector[step] * others[fourth, step]
        out[fourth], out[third], out[second], out[first] = d, c, b, a


@compiled
def _span(weight: np.ndarray) -> tuple[int, int]:
    begin, end = 0, len(weight)
    while begin < end and weight[begin] == 0:
        begin += 1
    while begin < end and weight[end - 1] == 0:
        end -= 1
    return begin, end


@compiled
def _weigh(vector: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    for step in range(len(vector)):
        out[step] = vector[step] * weight[step]


@compiled
def _multiply_gram(
    leading: np.ndarray,
    members: np.ndarray,
    design: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    grams: np.ndarray,
) -> None:
    """The lower triangles, from the projected sources themselves."""
    first, steps = leading.shape
    width = first + len(members)
    for column in range(width):
        vector = columns[column]
        given = leading[column] if column < first else design[members[column - first]]
        for step in range(steps):
            vector[step] = given[step]
        if column >= first:
            _remove(vector, basis, weights[0])
            if _dot(vector, vector, weights[0]) <= _COLLINEAR * steps:
                for step in range(steps):
                    vector[step] = 0.0
    for kind in range(len(weights)):
        begin, end = _span(weights[kind])
        for one in range(width):
            _weigh(columns[one], weights[kind], columns[width])
            _products(
                columns[width], columns, one + 1, begin, end, grams[(kind * width + one) * width :]
            )


def _population(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, words: builder.ctpop(words[0])


_count_bits: Any = intrinsic(_population)


@compiled
def _count_gram(
    leading: np.ndarray,
    members: np.ndarray,
    design: np.ndarray,
    words: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    masks: np.ndarray,
    columns: np.ndarray,
    table: np.ndarray,
    grams: np.ndarray,
) -> bool:
    """The same for sources of -1 and 1, whose products are counts of the bits that differ.

    The projection is then taken off the products. False if that cancels too much of one.
    """
    first, terms = len(leading), len(basis)
    width, dense = first + len(members), first + terms
    shares, products = table[0], table[1]  # a row a column, then a row a term
    for kind in range(len(weights)):
        gram, weight, mask = grams[kind * width * width :], weights[kind], masks[kind]
        begin, end = _span(weight)
        for one in range(dense):
            _weigh(basis[one] if one < terms else leading[one - terms], weight, columns[one])
        for one in range(width):
            vector = leading[one] if one < first else design[members[one - first]]
            _products(vector, columns, dense, begin, end, products[one])
            for term in range(terms if kind == 0 else 0):
                shares[one, term] = products[one, term] * (one >= first)
        for term in range(terms):
            _products(basis[term], columns, terms, begin, end, products[width + term])
        # Then a product loses shares[one] · products[other], and the same the other way round.
        for one in range(first, width):
            for term in range(terms):
                for other in range(terms):
                    products[one, term] -= shares[one, other] * products[width + term, other] / 2
        used = np.uint64(0)
        for word in range(len(mask)):
            used += _count_bits(mask[word])
        for one in range(width):
            for other in range(one + 1):
                if other < first:
                    total = products[one, terms + other]
                else:
                    left, right = words[members[one - first]], words[members[other - first]]
                    differing = np.uint64(0)
                    for word in range(np.uint64(begin // 64), np.uint64((end + 63) // 64)):
                        differing += _count_bits((left[word] ^ right[word]) & mask[word])
                    total = used - 2.0 * differing
                for term in range(terms):
                    total -= shares[one, term] * products[other, term]
                    total -= shares[other, term] * products[one, term]
                gram[one * width + other] = total
            if kind == 0 and one >= first and gram[one * width + one] <= _CANCELLED * used:
                return False
    return True


@compiled
def fill_grams(
    problems: np.ndarray,
    rows: np.ndarray,
    leading: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    design: np.ndarray,
    words: np.ndarray,
    has_gaps: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    masks: np.ndarray,
    columns: np.ndarray,
    table: np.ndarray,
    grams: np.ndarray,
) -> None:
    """Pack into `grams` each problem's Gram matrices, one for each kind of step.

    Their columns are the problem's `leading` vectors, already projected, then its sources.
    """
    start = 0
    for index in range(len(problems)):
        problem = problems[index]
        row, chosen = rows[problem], members[problem, : sizes[problem]]
        width, is_countable = leading.shape[1] + len(chosen), len(chosen) >= _WORTH_COUNTING
        for source in chosen:
            is_countable &= not has_gaps[source]
        if not is_countable or not _count_gram(
            leading[problem], chosen, design, words, basis[row], weights[row], masks[row],
            columns, table, grams[start:],
        ):  # fmt: skip
            _multiply_gram(
                leading[problem], chosen, design, basis[row], weights[row], columns, grams[start:]
            )
        for _ in range(weights.shape[1]):
            for one in range(width):
                for other in range(one):
                    grams[start + other * width + one] = grams[start + one * width + other]
            start += width * width


@compiled
def add_sources(
    members: np.ndarray,
    coefficients: np.ndarray,
    sizes: np.ndarray,
    design: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add to each row of `totals` its sources' treatments times their coefficients."""
    for problem in range(len(totals)):
        for place in range(sizes[problem]):
            source, coefficient = members[problem, place], coefficients[problem, place]
            if coefficient != 0:
                for step in range(totals.shape[1]):
                    totals[problem, step] += coefficient * design[source, step]


@compiled
def update_residuals(
    problems: np.ndarray,
    rows: np.ndarray,
    responses: np.ndarray,
    members: np.ndarray,
    coefficients: np.ndarray,
    sizes: np.ndarray,
    design: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    fitted: np.ndarray,
    residuals: np.ndarray,
    ceilings: np.ndarray,
) -> None:
    """Recompute residuals, and raise `ceilings` by the most that any source's score can move."""
    steps = responses.shape[1]
    for index in range(len(problems)):
        problem = problems[index]
        weight = weights[rows[problem], 0]
        for step in range(steps):
            fitted[0, step] = 0.0
        add_sources(members[problem:], coefficients[problem:], sizes[problem:], design, fitted)
        _remove(fitted[0], basis[rows[problem]], weight)
        moved = 0.0
        for step in range(steps):
            residual = (responses[problem, step] - fitted[0, step]) * weight[step]
            change = residual - residuals[problem, step]
            moved += change * change
            residuals[problem, step] = residual
        ceilings[problem] += math.sqrt(moved * steps)


@compiled
def condition_noise(
    noise: np.ndarray,
    rows: np.ndarray,
    sources: np.ndarray,
    scores: np.ndarray,
    design: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    column: np.ndarray,
) -> None:
    """Project each noise vector, and set its score on `sources[i]`, unless that is negative."""
    for index in range(len(noise)):
        vector, row, source = noise[index], rows[index], sources[index]
        weight = weights[row, 0]
        _remove(vector, basis[row], weight)
        shift = 0.0
        if source >= 0:
            for step in range(len(vector)):
                column[step] = design[source, step]
            _remove(column, basis[row], weight)
            shift = (scores[index] - _dot(vector, column, weight)) / _dot(column, column, weight)
        for step in range(len(vector)):
            vector[step] = (vector[step] + shift * column[step]) * weight[step]
