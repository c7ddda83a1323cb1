"""One target's likely sources among its terms, each with a p-value and the terms like it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from sid_core.detectors.robust.scores import Scored
from sid_core.detectors.robust.stepwise import Choice, choose

SET_CONFIDENCE = 0.95
SHORTLIST = 256  # terms; more are searched through the best of them, refreshed from the residuals
_REFRESHES = 3
# A term is decisive for its target when its p-value times the number of terms is below this.
_DECISIVE = 0.01
_MOST_SETTLED = 4


@dataclass(frozen=True)
class Candidate:
    term: int
    p_value: float
    alike: np.ndarray  # the terms that the data cannot tell from it, itself first
    probability: float  # of being the right term, if any is
    source_probability: float  # of naming the right unit, at whichever lag


def sources_of(
    scored: Scored,
    treatment: np.ndarray,
    ids: np.ndarray,
    sign: int = 0,
    units: np.ndarray | None = None,
    *,
    z: np.ndarray | None = None,
    design: np.ndarray | None = None,
) -> list[Candidate]:
    """Search the rows `ids` of `treatment`, which belong to `units`, for effects of this sign.

    A caller that has their `z` against the scores, or their whole `design`, can spare that work.
    """
    # About what the best of this many useless sources would gain.
    penalty = max(2 * math.log(len(ids)) - 1, 7.0)
    listed = np.ones(len(ids), dtype=bool)
    if len(ids) > SHORTLIST:
        z = scored.alignment(treatment, ids, scored.scores) if z is None else z
        listed[:] = False
        listed[_largest(z, sign, SHORTLIST)] = True
    whole = design
    for refresh in range(_REFRESHES + 1):
        if whole is None:
            design = scored.sources(treatment, ids[listed])
        else:
            design = whole if len(ids) <= SHORTLIST else whole[listed]
        choice = choose(design, scored.scores, scored.freedom, penalty, sign)
        if choice is None:
            return []
        if listed.all() or refresh == _REFRESHES or choice.p_values.min() * len(ids) > _DECISIVE:
            break
        # Let in the terms that explain what is left.
        residual = scored.scores - choice.coefficients @ design[choice.rows]
        newcomers = _largest(scored.alignment(treatment, ids, residual), sign, SHORTLIST // 4)
        if listed[newcomers[: SHORTLIST // 32]].all():
            break
        listed[newcomers] = True
    assert design is not None and choice is not None
    if scored.residual is not None:
        choice = _for_amounts(scored, design, choice, len(ids), penalty, sign)

    # Searching among models makes small p-values more common than they should be: measured, 1.4
    # times at 100 steps and 143 sources, and more with fewer steps or more sources.
    search = max(1.5, 32 * np.log(len(ids)) / scored.freedom) / (1 + abs(sign))
    terms, owners = ids[listed], (ids if units is None else units)[listed]
    return [
        Candidate(
            int(terms[row]),
            float(p_value * search),
            terms[_credible_set(row, weights)],
            float(weights[row]),
            float(weights[owners == owners[row]].sum()),
        )
        for row, p_value, weights in zip(
            choice.rows, choice.p_values, choice.swap_weights, strict=True
        )
    ]


def _for_amounts(
    scored: Scored, design: np.ndarray, choice: Choice, terms: int, penalty: float, sign: int
) -> Choice:
    """Mend the two things that go wrong when a few steps hold most of a source's variance.

    Ranks bend a large linear effect, and the source's neighbours would be chosen to fit the bend.
    So the decisive terms are taken out before ranking, one more each round. Each keeps the
    p-value that it had under the ranks, or one storm could vouch for it alone.
    """
    under_ranks: list[float] = []
    scores = scored.scores
    for settled in range(_MOST_SETTLED):
        order = np.argsort(choice.p_values, kind="stable")
        if settled == len(order) or choice.p_values[order[settled]] * terms > _DECISIVE:
            break
        under_ranks.append(choice.p_values[order[settled]])
        ranked = scored.ranked_without(design[choice.rows[order[: settled + 1]]])
        if (again := choose(design, ranked, scored.freedom, penalty, sign)) is None:
            break
        choice, scores = again, ranked
        if len(choice.rows) <= settled:
            break
    p_values = choice.p_values.copy()
    strongest = np.argsort(p_values, kind="stable")[: len(under_ranks)]
    p_values[strongest] = np.maximum(p_values[strongest], under_ranks[: len(strongest)])
    # The noise may be largest at just the steps where the source is.
    z = ndtri(np.maximum(p_values, 1e-300) / 2)
    z /= np.sqrt(np.maximum(_excess_variance(scored, design[choice.rows], scores), 1))
    return replace(choice, p_values=2 * ndtr(z))


def _excess_variance(scored: Scored, chosen: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each coefficient's variance by the HC2 sandwich, over its classical variance."""
    chosen = chosen.astype(float)
    weights = np.linalg.pinv(chosen @ chosen.T, hermitian=True) @ chosen
    squares = (scores - (weights @ scores) @ chosen) ** 2
    leverage = (weights * chosen).sum(axis=0) + (scored.basis**2).sum(axis=0)
    classical = squares.sum() / (scored.freedom - len(chosen)) * (weights**2).sum(axis=1)
    return weights**2 @ (squares / np.maximum(1 - leverage, 0.05)) / np.maximum(classical, 1e-300)


def _largest(values: np.ndarray, sign: int, count: int) -> np.ndarray:
    values = sign * values if sign else np.abs(values)
    top = np.argpartition(values, -count)[-count:]
    return top[np.argsort(-values[top])]


def _credible_set(row: int, weights: np.ndarray) -> np.ndarray:
    if weights[row] >= SET_CONFIDENCE:
        return np.array([row])
    priority = -weights
    priority[row] = -np.inf
    order = priority.argsort()
    return order[: weights[order].cumsum().searchsorted(SET_CONFIDENCE) + 1]
