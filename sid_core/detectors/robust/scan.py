"""One pass over a block of targets: every pair's z, its sign flips, and the likely sources."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust import flips
from sid_core.detectors.robust.adjustment import Adjustment
from sid_core.detectors.robust.scores import Scored
from sid_core.detectors.robust.search import SHORTLIST, Candidate, sources_of
from sid_core.numerics.regression import ratio

LEAST_FREEDOM = 20
TOO_FEW_STEPS = "too few steps"
_TYPICAL_SOURCES = 31


@dataclass(frozen=True, eq=False)
class Scan:
    """What every block shares."""

    observations: Observations
    adjustment: Adjustment
    signs: np.ndarray
    find_sources: bool
    sign: int
    treatment: np.ndarray  # from `centred_terms`
    spread: np.ndarray  # of each unit's amounts, by which `treatment` is divided


@dataclass(eq=False)
class Scanned:
    maxima: np.ndarray  # (draws,), in `flips.UNIT`s
    statistic: float = 0.0
    pairs: int = 0
    tested: list[int] = field(default_factory=list)
    untested: Counter[str] = field(default_factory=Counter)
    # A tested target's scale, and the first slope and the ceiling of z as a typical source grows.
    sensitivity: list[tuple[float, float, float]] = field(default_factory=list)
    candidates: list[tuple[int, Candidate]] = field(default_factory=list)  # with their targets


def spreads(observations: Observations) -> np.ndarray:
    """(p,): 1, or each unit's standard deviation where single precision could not hold amounts."""
    if not observations.continuous:
        return np.ones(observations.n_cells)
    return np.where(observations.is_source, observations.treatment.std(axis=1), 1)


def centred_series(observations: Observations) -> np.ndarray:
    """The treatments as centred float32, which keeps rounding far below `scores._LEAST_LEFT`."""
    treatment = observations.treatment
    if observations.continuous:
        treatment = treatment - treatment.mean(axis=1, keepdims=True)
        treatment /= spreads(observations)[:, None]
    treatment = treatment.astype(np.float32)
    treatment -= treatment.mean(axis=1, keepdims=True)
    return treatment


def centred_terms(observations: Observations) -> np.ndarray:
    series = centred_series(observations)
    by_lag = [observations.terms.moved(series, lag) for lag in observations.lags]
    return by_lag[0] if len(by_lag) == 1 else np.concatenate(by_lag)


def scan_block(scan: Scan, targets: np.ndarray) -> Scanned:
    observations = scan.observations
    result = Scanned(np.zeros(len(scan.signs), dtype=np.int16))
    table, ends = flips.workspace(), flips.block_ends(observations.n_steps)
    starts = np.unique([0, *ends])[:-1]
    terms, allowed = observations.terms_for(targets)
    units = observations.terms.unit[terms]
    is_control = observations.is_control(targets[:, None], units)
    for index, scored in enumerate(scan.adjustment.scored(observations, targets)):
        target, ids = int(targets[index]), terms[allowed[index]]
        if reason := _untestable(scored, ids):
            result.untested[reason] += 1
            continue
        z = np.empty(len(ids), dtype=np.float32)
        sums = np.empty((len(ids), flips.BLOCKS), dtype=np.int16)
        for first in range(0, len(ids), SHORTLIST):
            chunk = slice(first, first + SHORTLIST)
            design = scored.sources(scan.treatment, ids[chunk])
            flips.block_sums(design, scored.scores, ends, sums[chunk], z[chunk])
        # The controls compete for the target, but the test is of the pairs that can be reported.
        tested = ~is_control[index, allowed[index]]
        if tested.any():
            flips.raise_maxima(
                sums if tested.all() else sums[tested],
                scan.signs,
                table,
                result.maxima,
                not scan.sign,
            )
            largest = float((scan.sign * z if scan.sign else np.abs(z))[tested].max())
            largest *= (scored.freedom / scored.steps) ** 0.5
            result.statistic = max(result.statistic, largest)
            result.pairs += int(tested.sum())
        result.tested.append(target)
        if scan.find_sources:
            owners, whole = units[allowed[index]], design if len(ids) <= SHORTLIST else None
            sample = slice(None, None, 1 if whole is not None else len(ids) // _TYPICAL_SOURCES)
            if whole is None:
                design = scored.sources(scan.treatment, ids[sample])
            spread = scan.spread[owners[sample]]
            result.sensitivity.append(_sensitivity(scored, design, spread, starts))
            found = sources_of(scored, scan.treatment, ids, scan.sign, owners, z=z, design=whole)
            result.candidates += [(target, candidate) for candidate in found]
    return result


def _untestable(scored: Scored, ids: np.ndarray) -> str:
    if scored.freedom < LEAST_FREEDOM:
        return TOO_FEW_STEPS
    if not ids.size:
        return "no candidate source"
    return "" if scored.scores.any() else "an outcome that its own treatment and covariates fix"


def _sensitivity(
    scored: Scored, design: np.ndarray, spread: np.ndarray, starts: np.ndarray
) -> tuple[float, float, float]:
    middle = (np.vecdot(design, design) * spread**2).argsort()[len(design) // 2]
    typical, scale = design[middle], scored.scale / spread[middle]
    # Ranks undo the weights once an effect is large, so the ceiling is that of the plain source.
    by_block = np.add.reduceat(ratio(typical, scored.current) ** 2, starts)
    share = (scored.freedom / scored.steps) ** 0.5
    ceiling = by_block.sum() / np.linalg.norm(by_block) if typical.any() else 0.0
    return scale, share * float(np.linalg.norm(typical)), share * float(ceiling)
