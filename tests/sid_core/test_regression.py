"""The least-squares building blocks against NumPy's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sid_core.numerics.regression import Span, centred_together

seeds = st.integers(0, 999)


@given(seeds, st.integers(1, 11))
def test_a_span_matches_a_qr_decomposition_and_ignores_a_repeated_term(seed, count):
    rng = np.random.default_rng(seed)
    terms, series = rng.normal(size=(1, count, 37)).cumsum(axis=2), rng.normal(size=(1, 2, 37))
    span = Span(np.concatenate([terms, 3 * terms[:, :1]], axis=1))
    basis, breaks = np.linalg.qr(terms[0].T)[0], np.flatnonzero(rng.random(36) < 0.3)
    lagged = np.delete(basis[1:] * basis[:-1], breaks, axis=0).sum(axis=0)
    assert span.rank.tolist() == [count]
    assert span.removed_from(series) == pytest.approx(series - series @ basis @ basis.T, abs=1e-8)
    assert not span.removed_from(terms[:, -1:] - terms[:, :1]).any()
    assert span.leverage()[0] == pytest.approx((basis**2).sum(axis=1), abs=1e-8)
    assert span.smoothness(breaks)[0] == pytest.approx([*lagged, 0], abs=1e-8)


@given(seeds)
def test_centring_goes_by_each_targets_steps_and_leaves_nothing_of_a_constant(seed):
    rng = np.random.default_rng(seed)
    own, shared = rng.normal(size=(3, 2, 30)), np.stack([rng.normal(size=30), np.full(30, 0.1)])
    usable = rng.random((3, 30)) < 0.7
    for terms, row, kept in zip(centred_together([own, shared], usable), own, usable, strict=True):
        plain = np.vstack([row, shared])[:, kept]
        assert terms[:, kept] == pytest.approx(plain - plain.mean(axis=1, keepdims=True))
        assert not terms[:, ~kept].any()
        assert not terms[3].any()
