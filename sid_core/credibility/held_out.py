"""Search without each fifth of the period, and predict that fifth with what is found."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from sid_core.credibility.results import Skill
from sid_core.credibility.targets import Adjusted, may_receive, sample, strongest
from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.detectors.robust.scan import LEAST_FREEDOM
from sid_core.detectors.robust.scores import Scored
from sid_core.detectors.robust.search import sources_of
from sid_core.execution import Execution
from sid_core.numerics.regression import orthonormal
from sid_core.numerics.uncertainty import interval
from sid_core.results import Detection
from sid_core.settings import Settings
from sid_core.spread.held_out import held_out_predictions

FOLDS = 5
_LEAST_STEPS = 60
_FLUKE = 3.0  # standard errors
_LEAST_Z = 2.3  # below which the search lists no source
# A target's refits cost its steps times its terms, and as much again as this many terms.
_OVERHEAD = 400
_WORK_FOR_SKILL = 1e8
_WORK_FOR_EDGES = 5e8
_LEAST_SHARE_FOR_EDGES = 0.03


@dataclass(frozen=True, eq=False)
class _Shared:
    observations: Observations
    adjustment: Adjustment
    fold: np.ndarray  # (steps,), -1 where no target has an outcome
    threshold: float  # that a term's own p-value must meet
    sign: int
    footprints: dict[int, np.ndarray]  # their held-out predictions, by target


@dataclass(frozen=True, eq=False)
class _Refitted:
    """One target. Series are scaled so that its adjusted outcome has a mean square of 1."""

    target: int
    sources: list[int]  # once for each refit that finds it
    outcome: np.ndarray
    predictions: np.ndarray  # (2, steps), by the edges and by the footprints


def check_held_out(
    observations: Observations,
    adjustment: Adjustment,
    detection: Detection,
    settings: Settings,
    execution: Execution,
    with_footprints: bool,
) -> tuple[Skill | None, np.ndarray]:
    """The skill, or None if the period is too short; and how often each edge is found again."""
    edges, is_used = detection.edges, np.asarray(observations.usable.any(axis=0))
    again = np.full(len(edges), np.nan)
    if is_used.sum() < _LEAST_STEPS or not observations.n_pairs:
        return None, again
    controls = 0 if observations.controls is None else observations.controls.nnz
    terms = (observations.n_pairs + controls) * len(observations.lags) / detection.n_units
    work = observations.n_steps * (terms + _OVERHEAD)
    linked = edges["target"].to_numpy()
    count = int(max(_WORK_FOR_SKILL / work, 48))
    scored, weights = sample(observations, linked, count, may_receive(observations))
    most = max(_WORK_FOR_EDGES / work, _LEAST_SHARE_FOR_EDGES * detection.n_units, 64)
    targets = np.union1d(scored, strongest(edges, int(most)))

    fold, footprints = folds(is_used), {}
    if with_footprints:
        predicted = held_out_predictions(observations, adjustment, fold, scored, execution)
        footprints = dict(zip(scored.tolist(), predicted, strict=True))
    threshold = _threshold(detection)
    shared = _Shared(observations, adjustment, fold, threshold, settings.direction, footprints)
    blocks = observations.batches(observations.places.in_order(targets))
    refits = {
        refit.target: refit
        for part in execution.run("held-out time", _refit_block, shared, blocks)
        for refit in part
    }
    for row, (source, target) in enumerate(zip(edges["source"], linked, strict=True)):
        if target in refits:
            again[row] = refits[target].sources.count(source) / FOLDS
    weighted = [(refits[t], w) for t, w in zip(scored, weights, strict=True) if t in refits]
    return _skill(weighted, is_used, with_footprints, settings.alpha) if weighted else None, again


def folds(is_used: np.ndarray) -> np.ndarray:
    """Unbroken stretches, so that persistence cannot carry one fold's weather into another."""
    used, fold = np.flatnonzero(is_used), np.full(len(is_used), -1)
    for index, held in enumerate(np.array_split(used, FOLDS)):
        fold[held] = index
    return fold


def _threshold(detection: Detection) -> float:
    """Where the whole search drew its line. Refits see only some targets, so they borrow it."""
    allowance = max(len(detection.edges), 1) if detection.error == "fdr" else 1
    return detection.alpha * allowance / (detection.n_pairs * len(detection.lags))


def _refit_block(shared: _Shared, targets: np.ndarray) -> list[_Refitted]:
    observations, steps = shared.observations, shared.observations.n_steps
    # The search weighs the quiet steps more, but the reported effects count all steps alike.
    adjusted = Adjusted.of(observations, replace(shared.adjustment, weigh=False), targets)
    footprints = np.array([shared.footprints.get(target, np.zeros(steps)) for target in targets])
    footprints = adjusted.alike(footprints[:, None])[:, 0]
    rows, allowed = observations.terms_for(targets)
    series, units = observations.terms.rows(rows), observations.terms.unit[rows]
    series = (series - series.mean(axis=1, keepdims=True)).astype(np.float32)

    refits = []
    for row, scored in enumerate(shared.adjustment.scored(observations, targets)):
        target, outcome, usable = int(targets[row]), adjusted.residual[row], adjusted.usable[row]
        ids = np.flatnonzero(allowed[row])
        if scored.freedom < LEAST_FREEDOM or not ids.size or not outcome.any():
            continue
        found, by_edges = [], np.zeros(steps)
        best = min((c.p_value for c in sources_of(scored, series, ids, shared.sign)), default=1)
        for index in range(FOLDS if best <= _worth_refitting(shared.threshold) else 0):
            held = shared.fold == index
            training = _within(scored, usable & ~held)
            if training.freedom < LEAST_FREEDOM:
                continue
            candidates = sources_of(training, series, ids, shared.sign)
            terms = np.array([c.term for c in candidates if c.p_value <= shared.threshold], int)
            terms = terms[~observations.is_control(target, units[terms])]
            if terms.size:
                chosen = adjusted.one(row).alike(series[None, terms])[0].T
                fitted = np.linalg.lstsq(chosen[~held], outcome[~held], rcond=1e-4)[0]
                by_edges[held] = chosen[held] @ fitted
                found += np.unique(units[terms]).tolist()
        scale = np.sqrt(usable.sum() / (outcome @ outcome))
        predictions = scale * np.stack([by_edges, footprints[row]])
        refits.append(_Refitted(target, found, scale * outcome, predictions))
    return refits


def _worth_refitting(threshold: float) -> float:
    """A target whose best p-value is above this would pass without some fold only by a fluke."""
    z = (-ndtri(threshold) - _FLUKE * FOLDS**-0.5) / np.sqrt(1 - 1 / FOLDS)
    return float(ndtr(-z)) if z > _LEAST_Z else 1.0


def _within(scored: Scored, kept: np.ndarray) -> Scored:
    """The same target, with only these steps."""
    basis = orthonormal((scored.basis * kept).astype(float)[None])[0]
    basis = basis[basis.any(axis=1)].astype(np.float32)
    scores, residual = (
        None if series is None else series * kept - (basis @ series) @ basis
        for series in (scored.scores, scored.residual)
    )
    assert scores is not None
    return replace(
        scored,
        scores=scores,
        residual=residual,
        basis=basis,
        current=scored.current * kept,
        carried=scored.carried * kept,
        steps=int(kept.sum()),
    )


def _skill(
    refits: list[tuple[_Refitted, float]], is_used: np.ndarray, with_footprints: bool, alpha: float
) -> Skill:
    total = np.sum([weight * refit.outcome**2 for refit, weight in refits], axis=0)[is_used]
    cross = np.sum([weight * refit.predictions * refit.outcome for refit, weight in refits], axis=0)
    square = np.sum([weight * refit.predictions**2 for refit, weight in refits], axis=0)
    gains = (2 * cross - square)[:, is_used]
    shares = (gains.sum(axis=1) / total.sum()).tolist()
    edges, footprints = (
        (share, interval(share, (gain - share * total) / total.sum(), alpha))
        for share, gain in zip(shares, gains, strict=True)
    )
    if not with_footprints:
        footprints = np.nan, (np.nan, np.nan)
    kept = float(cross[0].sum() / square[0].sum()) if square[0].any() else np.nan
    return Skill(*edges, *footprints, kept, FOLDS, len(refits))
