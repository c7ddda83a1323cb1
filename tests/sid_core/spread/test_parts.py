"""The pooled regression's pieces, against plain versions."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pyproj import Geod
from scipy import sparse

from sid_core.data.preparation import prepare
from sid_core.detectors.robust.whitening import autoregressive_filter
from sid_core.spread import flips
from sid_core.spread.pairs import Surroundings
from sid_core.spread.periods import Levels
from sid_core.spread.pooling import Pooled
from sid_core.spread.regression import Fit
from sid_core.spread.rings import Rings
from tests.sid_core.samples import stations


@pytest.mark.parametrize(("has_pairs", "has_controls"), list(product((False, True), repeat=2)))
def test_runs_hold_exactly_the_allowed_pairs(has_pairs, has_controls):
    rng, data = np.random.default_rng(0), stations(steps=30)
    data["treatment"][:, 3] = 1
    allowed, barred = rng.random((20, 20)) < 0.6, rng.random((20, 20)) < 0.3
    allowed[5] = barred[6] = False
    allowed[7] = barred[8] = True
    observations = prepare(
        **data,
        candidates=sparse.csr_array(allowed) if has_pairs else None,
        controls=sparse.csr_array(barred) if has_controls else None,
    )
    wanted = (allowed | (not has_pairs)) & ~(barred & has_controls) & ~np.eye(20, dtype=bool)
    wanted[:, 3] = False
    targets = rng.permutation(20)
    pairs = Surroundings.of(observations).pairs(targets)
    assert np.array_equal([pairs.row, pairs.source], np.nonzero(wanted[targets]))


@pytest.mark.parametrize("middle", [(10, 47), (180, -20), (-70, 80)])
def test_distances_and_bearings_are_the_geodesics(middle):
    data = stations(steps=30)
    longitude, latitude = data["centres"] = data["centres"] + np.subtract(middle, (10, 47))[:, None]
    pairs = Surroundings.of(prepare(**data)).pairs(np.arange(20))
    ends = [axis[end] for end in (pairs.row, pairs.source) for axis in (longitude, latitude)]
    bearing, _, metres = Geod(ellps="WGS84").inv(*ends)
    np.testing.assert_allclose(pairs.km, metres / 1000, rtol=1e-4)
    assert np.abs((360 * pairs.bearing - bearing + 180) % 360 - 180).max() < 0.002


@pytest.mark.parametrize("scale", [1e-3, 1, 5])
def test_bands_suit_any_spacing_and_none_is_empty(scale):
    data = stations(steps=30, count=60)
    data["centres"] = (data["centres"] - [[10], [47]]) * scale
    pairs = Surroundings.of(prepare(**data)).pairs(np.arange(60))
    rings = Rings.suited_to(pairs, lags=1)
    sources = np.bincount(rings.wedge(pairs.km, pairs.bearing) // 8) / 60
    assert len(sources) == rings.bands == 4
    assert 4 < sources[0] < 9
    assert sources.min() > 4
    np.testing.assert_allclose(rings.nodes(pairs.km, pairs.bearing)[1].sum(axis=0), 1)


def test_levels_are_taken_out_as_by_least_squares():
    rng, periods = np.random.default_rng(0), np.array([0, 7, 12, 30])
    usable = rng.random((2, 30)) < 0.8
    usable[1, 7:12] = False
    whiten = autoregressive_filter(np.array([0.5, 0.7]), usable, np.arange(30))
    rows, constant = rng.normal(size=(2, 3, 30)), whiten.current - whiten.carried
    levels = Levels.of(constant, periods)
    left = levels.remove(rows.copy(), whiten)
    assert levels.count.tolist() == [3, 2]
    for target, filtered in enumerate(whiten.apply(rows)):
        dummies = np.eye(3).repeat(np.diff(periods), axis=0) * constant[target, :, None]
        fitted = dummies @ np.linalg.lstsq(dummies, filtered.T)[0]
        np.testing.assert_allclose(left[target], filtered - fitted.T, atol=1e-12)


def test_errors_come_from_refitting_without_each_period():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(9, 20, 4)), rng.normal(size=(9, 20))
    x[..., 3] = x[..., 2]
    sums = Pooled(x.mT @ x, np.einsum("psc,ps->pc", x, y)[None], 1, 1, 1, *[np.zeros(0)] * 4)
    mixes = np.array([[1.0, -2, 0, 0], [0, 0, 1, 1], [0, 0, 1, 0]])
    found = Fit.of(sums).estimate(mixes, 0)

    def refit(kept):
        return mixes[:2] @ np.linalg.lstsq(x[kept].reshape(-1, 4), y[kept].ravel())[0]

    whole = refit(np.ones(9, bool))
    moves = np.array([refit(kept) - whole for kept in ~np.eye(9, dtype=bool)])
    np.testing.assert_allclose(found.values[:2], whole)
    np.testing.assert_allclose(found.errors[:2], np.sqrt(8 / 9 * (moves**2).sum(0)), rtol=1e-4)
    assert np.isnan([found.values[2], found.errors[2]]).all()
    assert (found.freedom[:2] > 6).all()
    lopsided = replace(sums, gram=sums.gram * np.r_[50, 50, np.ones(7)][:, None, None])
    assert (Fit.of(lopsided).estimate(mixes, 0).freedom < 2).all()


@pytest.mark.parametrize("side", [0, 1, -1])
def test_the_flip_test_is_exact_over_all_patterns_of_signs(side):
    rng = np.random.default_rng(0)
    families = [rng.standard_t(2, size=(8, count)) for count in (12, 2)]
    signs = np.array(list(product((1.0, -1.0), repeat=8)))
    p_values = np.array(
        [
            flips.p_value([sums * flip[:, None] for sums in families], signs[1:], side=side)
            for flip in signs
        ]
    )
    for alpha in (0.02, 0.05, 0.2):
        assert alpha - 0.02 < np.mean(p_values <= alpha) <= alpha
