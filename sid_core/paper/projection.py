"""Compiled loops over time steps: projecting out a target's nuisance terms, and Gram matrices.

`weights` is (targets, 1 or 2, n) and holds 0 or 1: the steps that are fitted, then those held out.
Inner products use the fitted steps and updates use every step, so what a projection leaves at a
held-out step is its prediction error.
"""

import math

import numpy as np

from sid_core.compilation import compiled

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
        share = 0.0
        for step in range(len(vector)):
            share += basis[term, step] * vector[step] * weight[step]
        for step in range(len(vector)):
            vector[step] -= share * basis[term, step]


@compiled
def orthonormalise(terms: np.ndarray, weights: np.ndarray) -> None:
    """Gram-Schmidt on (targets, k, n) in place. A term that the earlier ones span becomes 0."""
    for row in range(len(terms)):
        weight = weights[row, 0]
        for term in range(terms.shape[1]):
            vector = terms[row, term]
            before = _dot(vector, vector, weight)
            for _ in range(2):  # The second pass removes the first one's rounding.
                _remove(vector, terms[row, :term], weight)
            after = _dot(vector, vector, weight)
            scale = 1 / math.sqrt(after) if after > _COLLINEAR * before else 0.0
            for step in range(len(vector)):
                vector[step] *= scale


@compiled
def project(vectors: np.ndarray, rows: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> None:
    """Take the basis of target `rows[i]` out of `vectors[i]`, in place."""
    for index in range(len(vectors)):
        _remove(vectors[index], basis[rows[index]], weights[rows[index], 0])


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
            for one in range(width):
                for other in range(one + 1):
                    total = 0.0
                    for step in range(steps):
                        total += (
                            columns[one, step] * columns[other, step] * weights[row, kind, step]
                        )
                    grams[start + one * width + other] = total
                    grams[start + other * width + one] = total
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
            if index == 0 or row != rows[index - 1] or source != sources[index - 1]:
                for step in range(len(vector)):
                    column[step] = design[source, step]
                _remove(column, basis[row], weight)
            shift = (scores[index] - _dot(vector, column, weight)) / _dot(column, column, weight)
        for step in range(len(vector)):
            vector[step] = (vector[step] + shift * column[step]) * weight[step]
