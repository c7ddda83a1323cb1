"""One pass over a block of targets: every pair's z, its sign flips, and the likely sources."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust import flips
from sid_core.detectors.robust.adjustment import Adjustment
from sid_core.detectors.robust.scores import Scored
from sid_core.detectors.robust.stepwise import Choice, choose
from sid_core.numerics.regression import ratio

LEAST_FREEDOM = 20
TOO_FEW_STEPS = "too few steps"
SET_CONFIDENCE = 0.95
_CHUNK = 256
_REFRESHES = 3
_TYPICAL_SOURCES = 31


@dataclass(frozen=True, eq=False)
class Scan:
    """What every block shares."""

    observations: Observations
    adjustment: Adjustment
    signs: np.ndarray
    find_sources: bool
    treatment: np.ndarray  # centred float32, which keeps rounding far below `scores._LEAST_LEFT`


@dataclass(frozen=True)
class Candidate:
    target: int
    source: int
    p_value: float
    source_probability: float
    source_set: tuple[int, ...]


@dataclass(eq=False)
class Scanned:
    maxima: np.ndarray  # (draws,), in `flips.UNIT`s
    statistic: float = 0.0
    pairs: int = 0
    tested: list[int] = field(default_factory=list)
    untested: Counter[str] = field(default_factory=Counter)
    # A tested target's scale, and the first slope and the ceiling of z as a typical source grows.
    sensitivity: list[tuple[float, float, float]] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)


def scan_block(scan: Scan, targets: np.ndarray) -> Scanned:
    observations = scan.observations
    result = Scanned(np.zeros(len(scan.signs), dtype=np.int16))
    table, ends = flips.workspace(), flips.block_ends(observations.n_steps)
    starts = np.unique([0, *ends])[:-1]
    sources, allowed = observations.sources_for(targets)
    for index, scored in enumerate(scan.adjustment.scored(observations, targets)):
        ids = sources[allowed[index]]
        if reason := _untestable(scored, ids):
            result.untested[reason] += 1
            continue
        z = np.empty(len(ids), dtype=np.float32)
        sums = np.empty((len(ids), flips.BLOCKS), dtype=np.int16)
        for first in range(0, len(ids), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            design = scored.sources(scan.treatment, ids[chunk])
            flips.block_sums(design, scored.scores, ends, sums[chunk], z[chunk])
        flips.raise_maxima(sums, scan.signs, table, result.maxima)
        largest = float(np.abs(z).max()) * (scored.freedom / scored.steps) ** 0.5
        result.statistic = max(result.statistic, largest)
        result.pairs += len(ids)
        result.tested.append(int(targets[index]))
        if scan.find_sources:
            whole = design if len(ids) <= _CHUNK else None
            if whole is None:
                design = scored.sources(scan.treatment, ids[:: len(ids) // _TYPICAL_SOURCES])
            result.sensitivity.append(_sensitivity(scored, design, starts))
            result.candidates += _candidates(scan, scored, int(targets[index]), ids, z, whole)
    return result


def _untestable(scored: Scored, ids: np.ndarray) -> str:
    if scored.freedom < LEAST_FREEDOM:
        return TOO_FEW_STEPS
    if not ids.size:
        return "no candidate source"
    return "" if scored.scores.any() else "an outcome that its own treatment and covariates fix"


def _candidates(
    scan: Scan,
    scored: Scored,
    target: int,
    ids: np.ndarray,
    z: np.ndarray,
    whole: np.ndarray | None,
) -> list[Candidate]:
    # About what the best of this many useless sources would gain.
    penalty = float(np.clip(2 * np.log(len(ids)) - 1, 7, None))
    if whole is None:
        ids, choice = _choose_from_shortlist(scan, scored, ids, z, penalty)
    else:
        choice = choose(whole, scored.scores, scored.freedom, penalty)
    if choice is None:
        return []
    # Searching among models makes small p-values more common than they should be: measured, 1.4
    # times at 100 steps and 143 sources, and more with fewer steps or more sources.
    search = max(1.5, 32 * np.log(len(z)) / scored.freedom)
    return [
        Candidate(
            target,
            int(ids[row]),
            float(p_value * search),
            float(weights[row]),
            _source_set(ids, row, weights),
        )
        for row, p_value, weights in zip(
            choice.rows, choice.p_values, choice.swap_weights, strict=True
        )
    ]


def _choose_from_shortlist(
    scan: Scan, scored: Scored, ids: np.ndarray, z: np.ndarray, penalty: float
) -> tuple[np.ndarray, Choice | None]:
    """Choose among the best-scoring sources, then let in those that explain what is left."""
    listed = np.zeros(len(ids), dtype=bool)
    listed[_largest(np.abs(z), _CHUNK)] = True
    for refresh in range(_REFRESHES + 1):
        shortlist = ids[listed]
        design = scored.sources(scan.treatment, shortlist)
        choice = choose(design, scored.scores, scored.freedom, penalty)
        if choice is None or refresh == _REFRESHES or choice.p_values.min() * len(ids) > 0.01:
            break
        residual = scored.scores - choice.coefficients @ design[choice.rows]
        promise = scored.alignment(scan.treatment, ids, residual)
        newcomers = _largest(promise, _CHUNK // 4)
        if listed[newcomers[: _CHUNK // 32]].all():
            break
        listed[newcomers] = True
    return shortlist, choice


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    top = np.argpartition(values, -count)[-count:]
    return top[np.argsort(-values[top])]


def _source_set(ids: np.ndarray, row: int, weights: np.ndarray) -> tuple[int, ...]:
    if weights[row] >= SET_CONFIDENCE:
        return (int(ids[row]),)
    priority = -weights
    priority[row] = -np.inf
    order = priority.argsort()
    size = weights[order].cumsum().searchsorted(SET_CONFIDENCE) + 1
    return tuple(ids[order[:size]].tolist())


def _sensitivity(
    scored: Scored, design: np.ndarray, starts: np.ndarray
) -> tuple[float, float, float]:
    typical = design[np.vecdot(design, design).argsort()[len(design) // 2]]
    # Ranks undo the weights once an effect is large, so the ceiling is that of the plain source.
    by_block = np.add.reduceat(ratio(typical, scored.current) ** 2, starts)
    share = (scored.freedom / scored.steps) ** 0.5
    ceiling = by_block.sum() / np.linalg.norm(by_block) if typical.any() else 0.0
    return scored.scale, share * float(np.linalg.norm(typical)), share * float(ceiling)
