"""Check the data against what the methods assume, and warn in plain words."""

from collections.abc import Iterator

import numpy as np

from sid_core.data.designs import plain_design
from sid_core.data.observations import Observations
from sid_core.detectors.robust.series import capped, centred_series
from sid_core.numerics.regression import centred, dot, orthonormal, ratio
from sid_core.results import Caveat

LABELS = {
    "residual_autocorrelation": "Residual autocorrelation at one step (median cell)",
    "residual_skew": "Residual skew (median cell)",
    "spread_growth": "Correlation of residual size with fitted level (median cell)",
    "residual_spatial_correlation": "Residual correlation with the next cell (median pair)",
    "treated_share": "Share of steps treated (median cell)",
    "rare_treatments": "Cells rarely treated, or rarely untreated",
    "constant_treatments": "Cells whose treatment never varies",
    "near_duplicate_treatments": "Cells with a near-duplicate treatment nearby",
    "covariate_overlap": "Share of a treatment that covariates explain (largest)",
    "treatment_correlation": "Correlation with the most alike treatment (median cell)",
}

_SAMPLED_TARGETS = 128
_CHUNK = 32
_RARE_STEPS = 20
_RARE_AMOUNTS = 8
_GROWING_SPREAD = 0.25
_NEAR_DUPLICATE = 0.95


def diagnostic_caveats(
    observations: Observations, values: dict[str, float], assumes_ideal_noise: bool
) -> Iterator[Caveat]:
    noun, sources = observations.places.noun, observations.is_source.sum()
    remedy = (
        "This method assumes otherwise and may report false edges; use the robust method."
        if assumes_ideal_noise
        else "The robust method allows for this; the paper's methods do not."
    )
    chance = observations.n_steps**-0.5
    found = [
        ("residual_autocorrelation", max(0.2, 2 * chance), "have autocorrelation"),
        ("residual_skew", max(0.75, 5 * chance), "have a skew of"),
    ]
    for key, limit, words in found:
        if abs(values[key]) > limit:
            yield Caveat(key, f"Residuals {words} {values[key]:.2f}. {remedy}", assumes_ideal_noise)
    if values["spread_growth"] > _GROWING_SPREAD:
        message = (
            "The noise grows with the outcome's level, as it does when effects multiply. That "
            "raises false alarms a little, even for the robust method. If the outcome is "
            "positive, confirm the edges with transform: log."
        )
        yield Caveat("spread_growth", message)
    if observations.dose.size and assumes_ideal_noise:
        message = (
            f"This method ignores how far a {noun}'s own value lay from the threshold, so "
            "it can take that for its neighbours' influence. The robust method adjusts for it."
        )
        yield Caveat("dose_ignored", message)
    if rare := int(values["rare_treatments"]):
        message = (
            f"{rare:,} of {sources:,} sources have a rare treatment: under "
            f"{_RARE_STEPS} steps treated, or untreated. Even a large effect of theirs can be "
            "missed; a threshold nearer the median or a longer period helps."
        )
        if observations.continuous:
            message = (
                f"In {rare:,} of {sources:,} sources, fewer than {_RARE_AMOUNTS} steps hold nearly "
                "all of the amount's variation. Even a large effect of theirs can be missed; a "
                "longer period, larger places or a threshold helps."
            )
        yield Caveat("rare_treatments", message, bool(2 * rare > sources))
    if alike := int(values["near_duplicate_treatments"]):
        message = (
            f"{alike:,} {noun}s have a near-duplicate treatment nearby (correlation above "
            f"{_NEAR_DUPLICATE}). An edge may name the wrong one: read its source set, or use "
            f"{'a coarser lattice' if noun == 'cell' else 'fewer, larger places'}."
        )
        yield Caveat("near_duplicate_treatments", message)
    if values["covariate_overlap"] >= 0.5:
        message = (
            f"Covariates explain up to {values['covariate_overlap']:.0%} of a treatment, so "
            "its effects are hard to tell from theirs. Drop a covariate that restates the "
            "treatment."
        )
        yield Caveat("covariate_overlap", message)
    if values["treatment_correlation"] > max(0.6, 4 * observations.n_steps**-0.5):
        message = (
            f"A typical treatment has correlation {values['treatment_correlation']:.2f} with a "
            "nearby one, so an edge's source may stand in for a neighbour."
        )
        yield Caveat("treatment_correlation", message)


def diagnose(observations: Observations) -> dict[str, float]:
    targets = observations.sample_of_targets(_SAMPLED_TARGETS)
    usable = observations.usable[targets]
    design = plain_design(observations, targets)
    unexplained = design.residual()
    residual = _unit_length(unexplained[:, 0])
    size = _unit_length(centred(np.abs(unexplained), usable))
    adjacent = usable[:, 1:] & usable[:, :-1] & (np.diff(observations.step) == 1)
    counts = usable.sum(axis=1)
    products = dot(residual[:, 1:] * adjacent, residual[:, :-1])[:, 0]

    share = observations.treated_share
    rarer = np.minimum(share, 1 - share)[observations.is_source] * observations.n_steps
    is_rare = rarer < _RARE_STEPS - 1e-6
    if observations.continuous:
        tested = capped(centred_series(observations), observations.exposed)
        is_rare = _telling_steps(tested[observations.is_source]) < _RARE_AMOUNTS
    is_constant = observations.has_treatment & (np.ptp(observations.treatment, axis=1) == 0)
    likeness = _nearby_likeness(observations)[observations.is_source]
    values = {
        "residual_autocorrelation": np.median(ratio(products * counts, adjacent.sum(axis=1))),
        "residual_skew": np.median(dot(residual**2, residual)[:, 0] * np.sqrt(counts)),
        "spread_growth": np.median(dot(size, _unit_length(design.outcome - unexplained))),
        "residual_spatial_correlation": _spatial_correlation(observations, targets, residual),
        "treated_share": np.nanmedian(share),
        "rare_treatments": np.count_nonzero(is_rare),
        "constant_treatments": np.count_nonzero(is_constant),
        "near_duplicate_treatments": np.count_nonzero(likeness > _NEAR_DUPLICATE),
        "covariate_overlap": _covariate_overlap(observations, targets),
        "treatment_correlation": np.median(likeness),
    }
    return {key: float(value) for key, value in values.items()}


def _telling_steps(amounts: np.ndarray) -> np.ndarray:
    """Steps over kurtosis: about k for an amount that is 0 but for k equal values."""
    squares = _unit_length(amounts - amounts.mean(axis=1, keepdims=True)) ** 2
    return 1 / np.vecdot(squares, squares)


def _unit_length(rows: np.ndarray) -> np.ndarray:
    return ratio(rows, np.sqrt(dot(rows, rows)))


def _spatial_correlation(
    observations: Observations, targets: np.ndarray, residual: np.ndarray
) -> float:
    if observations.is_target.sum() < 2:
        return np.nan
    beside = observations.places.next_to(targets, observations.is_target)
    other = _unit_length(plain_design(observations, beside).residual()[:, 0])
    return float(np.median(dot(residual, other)))


def _nearby_likeness(observations: Observations) -> np.ndarray:
    """Each unit's largest absolute correlation with one of the 24 sources around it."""
    series = centred_series(observations)
    series *= ratio(1, np.sqrt(dot(series, series)))
    around = observations.places.around(2, observations.is_source)
    likeness = np.zeros(len(series))
    for start in range(0, len(series), _CHUNK):
        near = around[start : start + _CHUNK]
        products = np.vecdot(series[near], series[start : start + _CHUNK, None]) * (near >= 0)
        likeness[start : start + _CHUNK] = np.abs(products).max(axis=1)
    return likeness


def _covariate_overlap(observations: Observations, targets: np.ndarray) -> float:
    """The largest R² of a sampled cell's treatment on a sampled target's covariates.

    The assumption is about every mix of treatments, which no lattice with more cells than steps
    can meet, so single treatments are what is checked.
    """
    if not observations.covariates.shape[1]:
        return 0.0
    basis = orthonormal(centred(observations.covariates[targets], observations.usable[targets]))
    sources = targets
    if not observations.is_source[targets].any():
        sources = observations.places.in_order(np.flatnonzero(observations.is_source))[
            :_SAMPLED_TARGETS
        ]
    series = observations.treatment[sources] * observations.is_source[sources, None]
    series = _unit_length(series - series.mean(axis=1, keepdims=True))
    return float(((basis @ series.T) ** 2).sum(axis=1).max())
