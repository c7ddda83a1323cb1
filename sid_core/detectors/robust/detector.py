"""Gather the blocks' scans into one global test and one list of edges."""

from collections import Counter

import numpy as np
from scipy.special import ndtri

from sid_core.data.observations import Observations
from sid_core.detectors.robust import flips
from sid_core.detectors.robust.adjustment import Adjustment
from sid_core.detectors.robust.scan import LEAST_FREEDOM, TOO_FEW_STEPS, Scan, Scanned, scan_block
from sid_core.detectors.selection import Selection, critical_value, monte_carlo_p_value
from sid_core.execution import Execution
from sid_core.results import Caveat
from sid_core.settings import Settings

_POWER = 0.8
_DOUBTFUL_SHARE = 0.15


def select(
    observations: Observations,
    adjustment: Adjustment,
    settings: Settings,
    execution: Execution,
    find_sources: bool = True,
) -> Selection:
    scan, terms = Scan.of(observations, adjustment, settings, find_sources), observations.terms
    blocks = observations.blocks(execution.block_size)
    total = _merge(list(execution.run("sign flips", scan_block, scan, blocks)))

    null_maxima = total.maxima / flips.UNIT
    p_value = monte_carlo_p_value(total.statistic, null_maxima)
    target = np.array([unit for unit, _ in total.candidates], dtype=np.int64)
    term, raw, probability, sure = (
        np.array([getattr(candidate, name) for _, candidate in total.candidates])
        for name in ("term", "p_value", "probability", "source_probability")
    )
    term = term.astype(np.int64)
    is_control = observations.is_control(target, terms.unit[term])
    adjusted = _adjusted(raw, 1 - probability, is_control, total.pairs, settings)
    adjusted = np.maximum(adjusted, p_value)
    found = np.flatnonzero(adjusted <= settings.alpha)
    alike = [total.candidates[index][1].alike for index in found]

    detectable = np.full(observations.n_cells, np.nan)
    if total.sensitivity:
        critical = critical_value(null_maxima, settings.alpha)
        detectable[total.tested] = _detectable_effect(np.array(total.sensitivity), critical)
        detectable *= observations.contrast
    return Selection(
        error=settings.error,
        statistic=total.statistic,
        null_maxima=null_maxima,
        source=terms.unit[term[found]],
        target=target[found],
        p_adjusted=adjusted[found],
        detectable_effect=detectable,
        lag=terms.lag[term[found]],
        evidence=-ndtri(np.clip(raw[found] / (2 - abs(settings.direction)), 1e-300, 0.5)),
        source_sets=_distinct(terms.unit, alike),
        lag_sets=_distinct(terms.lag, alike),
        source_probability=sure[found],
        testable=total.pairs > 0,
        caveats=(
            *_untested_caveats(observations, total),
            *_doubt_caveats(sure[found][~is_control[found]]),
        ),
    )


def _adjusted(
    raw: np.ndarray, doubts: np.ndarray, is_control: np.ndarray, pairs: int, settings: Settings
) -> np.ndarray:
    """The error rate is that of the reported edges. A control faces the bar that they faced."""
    adjusted, real = raw * pairs, ~is_control
    if settings.error == "fwer":
        adjusted += doubts
        adjusted[real] = family_wise(raw[real], doubts[real], pairs)
    else:
        adjusted[real] = false_discovery(raw[real], pairs)
        adjusted[is_control] /= 1 + np.count_nonzero(adjusted[real] <= settings.alpha)
    return adjusted


def _distinct(values: np.ndarray, sets: list[np.ndarray]) -> np.ndarray:
    return np.fromiter((tuple(dict.fromkeys(values[terms].tolist())) for terms in sets), object)


def family_wise(p_values: np.ndarray, doubts: np.ndarray, pairs: int) -> np.ndarray:
    """Bonferroni, plus the chance that this edge or a surer one names the wrong source."""
    bonferroni = p_values * pairs
    order = np.argsort(bonferroni + doubts, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(bonferroni[order]) + np.cumsum(doubts[order])
    return np.minimum(adjusted, 1)


def false_discovery(p_values: np.ndarray, pairs: int) -> np.ndarray:
    """Benjamini-Hochberg over all pairs; those not listed count as p = 1."""
    order = np.argsort(-p_values)
    stepped = np.minimum.accumulate(p_values[order] * pairs / np.arange(len(order), 0, -1))
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(stepped, 1)
    return adjusted


def _merge(parts: list[Scanned]) -> Scanned:
    return Scanned(
        maxima=np.max([part.maxima for part in parts], axis=0),
        statistic=max(part.statistic for part in parts),
        pairs=sum(part.pairs for part in parts),
        tested=[target for part in parts for target in part.tested],
        untested=sum((part.untested for part in parts), Counter()),
        sensitivity=[row for part in parts for row in part.sensitivity],
        candidates=[candidate for part in parts for candidate in part.candidates],
    )


def _detectable_effect(sensitivity: np.ndarray, critical: float) -> np.ndarray:
    """Solve 1 / z² = 1 / (b slope)² + 1 / ceiling² for b; infinite where z cannot get that high."""
    scale, slope, ceiling = sensitivity.T
    reachable = ceiling > critical
    scale, slope, ceiling = scale[reachable], slope[reachable], ceiling[reachable]
    # Near its ceiling z hardly varies, so less is needed beyond the critical value.
    needed = critical + ndtri(_POWER) * (1 - (critical / ceiling) ** 2)
    room = np.sqrt(np.maximum(1 - (needed / ceiling) ** 2, 1e-6))
    effect = np.full(len(reachable), np.inf)
    effect[reachable] = scale * needed / (slope * room)
    return effect


def _untested_caveats(observations: Observations, total: Scanned) -> tuple[Caveat, ...]:
    if not total.untested:
        return ()
    why = ", ".join(f"{reason}: {count:,}" for reason, count in sorted(total.untested.items()))
    if total.pairs:
        return (Caveat("untested_targets", f"Some targets were not tested ({why})."),)
    if total.untested.keys() == {TOO_FEW_STEPS}:
        message = (
            f"Too few steps to say anything: the robust method needs {LEAST_FREEDOM} beyond one "
            "for each term that it adjusts for, and the best target has "
            f"{observations.usable.sum(axis=1).max()} in all. This result is no evidence that "
            "interference is absent. Use a longer period or a finer time step."
        )
        return (Caveat("too_few_steps", message, serious=True),)
    message = (
        f"No target could be tested ({why}). This result is no evidence that interference is "
        "absent. Check that the outcome is not the treatment or a covariate over again, and that "
        "treatments differ from place to place."
    )
    return (Caveat("no_testable_target", message, serious=True),)


def _doubt_caveats(source_probability: np.ndarray) -> tuple[Caveat, ...]:
    if not source_probability.size or (doubt := 1 - source_probability.mean()) < _DOUBTFUL_SHARE:
        return ()
    message = (
        f"About {doubt:.0%} of the edges may name a source that stands in for the true one, which "
        "the false discovery rate does not count. Report the source sets, or set error: fwer to "
        "keep only edges whose source is clear."
    )
    return (Caveat("doubtful_sources", message),)
