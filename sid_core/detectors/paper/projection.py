"""Compiled loops over time steps: projecting out a target's nuisance terms, and Gram matrices.

`weights` is (targets, 1 or 2, n) and holds 0 or 1: the steps that are fitted, then those held out.
Inner products use the fitted steps and updates use every step, so what a projection leaves at a
held-out step is its prediction error.
"""

import math

import numpy as np

from sid_core.numerics.compilation import compiled

# A column that keeps less of its squared length than this is rounding error.
_COLLINEAR = 1e-18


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
def _fill_gram(columns: np.ndarray, weight: np.ndarray, gram: np.ndarray) -> None:
    width, begin, end = len(columns), 0, len(weight)
    while begin < end and weight[begin] == 0:
        begin += 1
    while begin < end and weight[end - 1] == 0:
        end -= 1
    for one in range(width):
        for first in range(0, one + 1, 4):  # Four products share each load of the column.
            second = first + (first < one)
            third = second + (second < one)
            fourth = third + (third < one)
            a = b = c = d = 0.0
            for step in range(np.uint64(begin), np.uint64(end)):
                value = columns[one, step] * weight[step]
                a += value * columns[first, step]
                b += value * columns[second, step]
                c += value * columns[third, step]
                d += value * columns[fourth, step]
            row = one * width
            gram[row + fourth], gram[row + third] = d, c
            gram[row + second], gram[row + first] = b, a
    for one in range(width):
        for other in range(one):
            gram[other * width + one] = gram[one * width + other]


@compiled
def fill_grams(
    problems: np.ndarray,
    rows: np.ndarray,
    leading: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    design: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    grams: np.ndarray,
) -> None:
    """Pack into `grams` each problem's Gram matrices, one for each kind of step.

    Their columns are the problem's `leading` vectors, already projected, then its sources.
    """
    first, steps = leading.shape[1], leading.shape[2]
    start = 0
    for index in range(len(problems)):
        problem = problems[index]
        row, width = rows[problem], first + sizes[problem]
        for column in range(first):
            for step in range(steps):
                columns[column, step] = leading[problem, column, step]
        for column in range(first, width):
            vector, source = columns[column], members[problem, column - first]
            for step in range(steps):
                vector[step] = design[source, step]
            _remove(vector, basis[row], weights[row, 0])
            if _dot(vector, vector, weights[row, 0]) <= _COLLINEAR * steps:
                for step in range(steps):
                    vector[step] = 0.0
        for kind in range(weights.shape[1]):
            _fill_gram(columns[:width], weights[row, kind], grams[start:])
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
