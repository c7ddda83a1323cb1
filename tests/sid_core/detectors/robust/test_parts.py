"""Each numerical part against a plain version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sid_core.data.preparation import prepare
from sid_core.detectors.robust import Adjustment, flips
from sid_core.detectors.robust.detector import false_discovery, family_wise
from sid_core.detectors.robust.scores import normal_scores
from sid_core.detectors.robust.stepwise import choose
from sid_core.detectors.robust.whitening import autoregressive_filter
from sid_core.simulation.weather import weather_design

seeds = st.integers(0, 999)


@given(seeds, st.integers(30, 500), st.integers(1, 70))
def test_tabulated_flips_match_a_matrix_product(seed, steps, count):
    rng = np.random.default_rng(seed)
    sources = rng.normal(size=(count, steps)).astype(np.float32)
    scores = rng.normal(size=steps).astype(np.float32)
    ends, signs = flips.block_ends(steps), flips.draw_signs(50, seed)
    sums, z = np.empty((count, flips.BLOCKS), np.int16), np.empty(count, np.float32)
    maxima = np.zeros(50, np.int16)
    flips.block_sums(sources, scores, ends, sums, z)
    flips.raise_maxima(sums, signs, flips.workspace(), maxima, True)

    plain = np.stack([part.sum(1) for part in np.split(sources * scores, ends[:-1], axis=1)], 1)
    plain /= np.linalg.norm(plain, axis=1, keepdims=True)
    flipped = 1 - 2.0 * np.unpackbits(signs, axis=1, bitorder="little")
    assert z == pytest.approx(plain.sum(axis=1), abs=1e-4)
    assert maxima / flips.UNIT == pytest.approx(np.abs(plain @ flipped.T).max(axis=0), abs=0.006)


def test_the_largest_possible_z_does_not_overflow():
    ones = np.ones((1, 128), np.float32)
    sums, maxima = np.empty((1, 128), np.int16), np.zeros(2, np.int16)
    flips.block_sums(ones, ones[0], flips.block_ends(128), sums, np.empty(1, np.float32))
    flips.raise_maxima(
        sums, np.array([[0] * 16, [255] * 16], np.uint8), flips.workspace(), maxima, True
    )
    assert maxima / flips.UNIT == pytest.approx(128**0.5, abs=0.03)


@given(seeds, st.floats(-0.9, 0.9))
def test_the_filter_whitens_autoregressive_noise_across_gaps(seed, coefficient):
    rng = np.random.default_rng(seed)
    step, usable = np.cumsum(rng.integers(1, 4, 25)), rng.random((1, 25)) < 0.7
    whiten = autoregressive_filter(np.array([coefficient]), usable, step)
    matrix = whiten.apply(np.eye(25)[None])[0].T
    covariance = coefficient ** np.abs(np.subtract.outer(step, step))
    assert matrix @ covariance @ matrix.T == pytest.approx(np.diag(usable[0] * 1.0), abs=1e-9)


@given(seeds)
def test_normal_scores_match_scipy_with_ties_and_gaps(seed):
    rng = np.random.default_rng(seed)
    values, usable = rng.integers(0, 9, (1, 40)).astype(float), rng.random((1, 40)) < 0.8
    scores = normal_scores(values, usable)
    expected = stats.norm.ppf(stats.rankdata(values[usable]) / (usable.sum() + 1))
    assert scores[usable] == pytest.approx(expected)
    assert not scores[~usable].any()


def test_sources_get_the_outcomes_filter_and_lose_the_nuisance():
    rng = np.random.default_rng(0)
    sample = weather_design(rng, 3, 4)
    outcome = np.where(rng.random(sample.outcome.shape) < 0.2, np.nan, sample.outcome)
    observations = prepare(outcome, sample.treatment, sample.covariates, sample.time, sample.dose)
    adjustment = Adjustment(Adjustment.estimate(observations).memory, weigh=False)
    target, ids = np.array([5]), np.array([0, 11])
    design = adjustment.design(observations, target)
    filtered = design.filter.apply(observations.treatment[None, ids])[0]
    nuisance = design.nuisance()[0].T
    expected = filtered - (nuisance @ np.linalg.lstsq(nuisance, filtered.T)[0]).T
    scored = adjustment.scored(observations, target)[0]
    assert design.filter.carried.max() > 0.2
    assert scored.sources(observations.treatment.astype("f4"), ids) == pytest.approx(
        expected, abs=1e-4
    )


def test_the_noises_memory_is_estimated_without_bias_from_short_series():
    sample = weather_design(np.random.default_rng(0), 8, 8, 100, ["time"])
    observations = prepare(sample.outcome, sample.treatment, sample.covariates, sample.time)
    standard_error = ((1 - 0.55**2) / 100 / 64) ** 0.5
    memory = Adjustment.estimate(observations).memory
    assert memory.mean == pytest.approx(0.55, abs=4 * standard_error)


@given(seeds)
def test_the_choice_matches_brute_force_regressions(seed):
    rng = np.random.default_rng(seed)
    sources = (rng.normal(size=(12, 80)) + rng.normal(size=80)).astype(np.float32)
    scores = ([0.9, -0.6, 0.4] @ sources[:3] + rng.normal(size=80)).astype(np.float32)
    choice = choose(sources, scores, 80, penalty=7.0)
    rows = choice.rows.tolist()

    def rss(kept):
        design = sources[kept].T.astype(float)
        return np.sum((scores - design @ np.linalg.lstsq(design, scores)[0]) ** 2)

    for place, row in enumerate(rows):
        others = [other for other in rows if other != row]
        swapped = np.array([rss([*others, rival]) for rival in range(12)])
        weights = (swapped / swapped.min()) ** (-(80 - len(rows)) / 2)
        assert swapped[row] == pytest.approx(swapped.min(), rel=1e-3)
        assert choice.swap_weights[place] == pytest.approx(weights / weights.sum(), abs=1e-3)

    for threshold in (1e-2, 1e-4, 1e-7):
        kept = list(rows)
        while kept:
            left = 80 - len(kept)
            f = [(rss([k for k in kept if k != row]) / rss(kept) - 1) * left for row in kept]
            if stats.f.sf(min(f), 1, left) <= threshold:
                break
            kept.pop(int(np.argmin(f)))
        assert set(kept) == set(choice.rows[choice.p_values <= threshold])


@given(seeds)
def test_adjusted_p_values_count_the_pairs_that_are_not_listed(seed):
    p_values = np.random.default_rng(seed).random(15) ** 6
    expected = stats.false_discovery_control(np.concatenate([p_values, np.ones(85)]))[:15]
    assert false_discovery(p_values, 100) == pytest.approx(expected)
    assert family_wise(p_values, np.zeros(15), 100) == pytest.approx(np.minimum(100 * p_values, 1))


def test_doubts_about_the_source_add_up_in_the_family_wise_rate():
    adjusted = family_wise(np.zeros(3), np.array([0.03, 0.01, 0.02]), 100)
    assert adjusted == pytest.approx([0.06, 0.01, 0.03])
