"""Each numerical part against a plain version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sid_core.data.preparation import prepare
from sid_core.detectors.robust import Adjustment, flips
from sid_core.detectors.robust.detector import false_discovery, family_wise
from sid_core.detectors.robust.ranks import normal_scores
from sid_core.detectors.robust.series import capped, centred_series
from sid_core.detectors.robust.stepwise import choose
from sid_core.detectors.robust.sums import Sources
from sid_core.detectors.robust.whitening import Memory, autoregressive_filter
from sid_core.simulation.weather import weather_design

seeds = st.integers(0, 999)


@given(seeds, st.integers(1, 700), st.booleans(), st.sampled_from([0, 0.3, 3]))
def test_tabulated_flips_equal_a_matrix_product(seed, count, two_sided, likeness):
    rng = np.random.default_rng(seed)
    signs = flips.draw_signs(50, seed)
    flipped = 1 - 2 * np.unpackbits(signs, axis=1, bitorder="little").astype(int)
    sums = rng.normal(size=(flips.BLOCKS, 704)).astype(np.float32)
    # Sums that follow a draw's signs, or their opposite, reach the ends of the tables' range.
    sums[:, 100:150] += likeness * flipped.T * rng.choice([-1, 1], 50)
    is_counted = rng.random(count) < 0.9
    maxima = flips.Maxima(signs, two_sided)
    z = maxima.add(sums, is_counted)

    plain = (sums / np.linalg.norm(sums, axis=0))[:, :count]
    totals = flipped @ np.rint(plain[:, is_counted] * flips.UNIT)
    expected = (np.abs(totals) if two_sided else totals).max(axis=1, initial=0)
    assert z == pytest.approx(plain.sum(axis=0), abs=1e-4)
    assert maxima.values == pytest.approx(expected, abs=2)


@pytest.mark.parametrize(("two_sided", "expected"), [(True, [1, 1]), (False, [1, 0])])
def test_the_largest_possible_z_does_not_overflow(two_sided, expected):
    maxima = flips.Maxima(np.array([[0] * 16, [255] * 16], np.uint8), two_sided)
    maxima.values[:] = np.multiply(expected, 11 * flips.UNIT)
    maxima.add(np.ones((flips.BLOCKS, 64), np.float32), np.ones(64, bool))
    assert maxima.values / flips.UNIT == pytest.approx(np.multiply(expected, 128**0.5), abs=0.03)


@pytest.mark.parametrize(("steps", "missing"), [(90, 0), (365, 0), (365, 0.4), (1000, 0.1)])
def test_block_sums_are_the_same_with_a_design_and_without(steps, missing):
    rng = np.random.default_rng(0)
    sample = weather_design(rng, 15, 20, steps)
    outcome = np.where(rng.random(sample.outcome.shape) < missing, np.nan, sample.outcome)
    treatment = np.sign(sample.dose[..., 0] - 2.5)
    sample.covariates[:, 0, 5, 0] = treatment[:, 14, 0]  # which leaves nothing of source 280
    observations = prepare(outcome, treatment, sample.covariates, sample.time, sample.dose)
    scored = Adjustment(Memory(0.5, 0), weigh=True).scored(observations, np.array([5]))[0]
    series, terms = centred_series(observations), np.arange(300)
    design, sources = scored.sources(series, terms), Sources(series, terms)
    parts = np.split(design * scored.scores, flips.block_ends(steps)[:-1], axis=1)
    plain = np.stack([part.sum(axis=1) for part in parts])
    without_design = np.hstack([sums for *_, sums in sources.by_panels([scored])])[:, :300]
    assert sources.sums(scored, design)[:, :300] == pytest.approx(plain, abs=1e-4)
    assert without_design == pytest.approx(plain, abs=1e-4)
    assert np.flatnonzero(~without_design.any(axis=0)).tolist() == [5, 280]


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


@given(seeds, st.sampled_from([(1.0, 16, 16), (0.3, 0, 16), (0.03, 0, 6)]))
def test_capping_matches_winsorising_and_goes_by_the_known_steps(seed, case):
    (share, low, high), rng = case, np.random.default_rng(seed)
    known = rng.permutation(np.arange(400) < 400 * share) * rng.lognormal(size=400)
    series, is_known = np.append(known, np.full(50, known.mean())), np.arange(450) < 400
    expected = stats.mstats.winsorize(known, [(low + 0.5) / 400, (high + 0.5) / 400]).data
    found = capped(series[None], is_known[None])[0]
    assert found == pytest.approx([*(expected - expected.mean()), *np.zeros(50)])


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
