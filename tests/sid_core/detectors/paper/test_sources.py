import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sid_core.detectors.paper.sources import Sources
from tests.sid_core.detectors.paper import plain


@given(
    steps=st.integers(16, 300),
    count=st.integers(0, 140),
    gaps=st.sampled_from([0, 0.2]),
    unit=st.sampled_from([1e-60, 1, 1e60]),
)
def test_scores_are_a_matrix_product_whatever_is_beside_them(steps, count, gaps, unit):
    rng = np.random.default_rng(steps)
    outcome, treatment, _ = plain.arrays(steps, 10, 14, steps)
    treatment[rng.random(treatment.shape) < gaps] = np.nan
    sources = Sources.of(plain.observe(outcome, treatment), np.arange(2))
    vectors = unit * rng.standard_t(2, (140, steps))
    vectors -= vectors.mean(axis=1, keepdims=True)
    which = rng.permutation(140)[:count]
    scores = sources.scores(vectors, which)
    bound = sources.rounding * np.linalg.norm(vectors[which], axis=1, keepdims=True)
    assert (np.abs(scores - vectors[which] @ sources.design.T) <= bound).all()
    np.testing.assert_array_equal(sources.scores(vectors, which[-1:]), scores[-1:])
