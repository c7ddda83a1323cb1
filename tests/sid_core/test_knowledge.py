"""What the user knows (a sign, controls), and how edges and units are ranked."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import sid_core
from sid_core.detectors.robust.stepwise import choose
from sid_core.settings import METHODS
from tests.sid_core.samples import codes, most_events, noise_panel, pairs, plant

every_method = pytest.mark.parametrize("method", METHODS)


def listed(*edges, cells=20):
    source, target = zip(*edges, strict=True)
    return sparse.csr_array((np.ones(len(edges)), (target, source)), shape=(cells, cells))


@every_method
@pytest.mark.parametrize(("sign", "edge"), [("positive", (3, 16)), ("negative", (7, 8))])
def test_a_sign_keeps_only_its_own_edges(method, sign, edge):
    outcome, treatment, covariates = noise_panel()
    plant(outcome, treatment, 3, 16, 2.5)
    plant(outcome, treatment, 7, 8, -2.5)
    found = sid_core.detect(outcome, treatment, covariates, method=method, sign=sign)
    assert edge in pairs(found)
    assert ((found.edges["effect"] > 0) == (sign == "positive")).all()
    assert ("sign_ignored" in codes(found)) == (method != "robust")


def test_a_one_sided_test_is_uniform_and_blind_to_the_other_sign():
    p_values = []
    for seed in range(100):
        outcome, treatment, covariates = noise_panel(seed, shape=(2, 3))
        plant(outcome, treatment, 0, 5, -3.0)
        options = {"sign": "positive", "draws": 99, "seed": seed}
        p_values.append(sid_core.detect(outcome, treatment, covariates, **options).p_value)
    assert np.count_nonzero(np.array(p_values) <= 0.05) <= most_events(100, 0.05)
    assert np.mean(p_values) == pytest.approx(0.5, abs=3.3 * (1 / 12 / 100) ** 0.5)


@given(st.integers(0, 999), st.sampled_from([-1, 1]))
def test_a_signed_choice_has_that_sign_by_least_squares(seed, sign):
    rng = np.random.default_rng(seed)
    sources = (rng.normal(size=(15, 80)) + 2 * rng.normal(size=80)).astype(np.float32)
    scores = (sign * ([2, -1, 1, 1] @ sources[:4]) + rng.normal(size=80)).astype(np.float32)
    rows = choose(sources, scores, 80, 7.0, sign).rows
    assert (sign * np.linalg.lstsq(sources[rows].T, scores)[0] > 0).all()


def test_a_bad_sign_is_named():
    with pytest.raises(sid_core.InputError, match="positive, negative"):
        sid_core.detect(*noise_panel(), sign="+")


@every_method
def test_controls_are_searched_ranked_and_never_reported(method):
    outcome, treatment, covariates = noise_panel(steps=400)
    for source, target, effect in [(3, 16, 4.0), (5, 16, 2.0), (7, 8, 1.0)]:
        plant(outcome, treatment, source, target, effect)
    controls = listed((5, 16), (0, 1))
    options = {"method": method, "error": "fwer", "alpha": 0.01}
    found = sid_core.detect(outcome, treatment, covariates, controls=controls, **options)
    plain = sid_core.detect(outcome, treatment, covariates, **options)
    assert plain.control_edges is None
    assert found.edges[["source", "strength_rank"]].values.tolist() == [[7, 2], [3, 1]]
    assert found.control_edges[["source", "strength_rank"]].values.tolist() == [[5, 2]]
    assert found.edges["effect"].tolist() == pytest.approx(plain.edges["effect"][:2].tolist())
    assert (found.units["out_degree"][5], found.n_pairs) == (0, 378)
    assert plain.ate - found.ate == pytest.approx(found.control_edges["effect"][0] / 20)


def test_controls_beyond_the_candidates_are_searched_but_do_not_decide_the_test():
    outcome, treatment, covariates = noise_panel()
    plant(outcome, treatment, 5, 16, 3.0)
    known = {"candidates": listed((3, 16), (7, 8)), "controls": listed((5, 16), (0, 1))}
    assert sid_core.detect(outcome, treatment, covariates, **known).statistic < 4
    plant(outcome, treatment, 7, 8, 3.0)
    found = sid_core.detect(outcome, treatment, covariates, **known)
    assert found.control_edges[["source", "target"]].values.tolist() == [[5, 16]]


@every_method
def test_equal_edges_get_distinct_ranks(method):
    outcome, treatment, _ = noise_panel()
    plant(outcome, treatment, 3, 16, 8.0)
    outcome[:, 3, 2], treatment[:, 3, 2] = outcome[:, 3, 1], treatment[:, 3, 1]
    edges = sid_core.detect(outcome, treatment, method=method).edges
    assert edges.loc[edges["source"] == 3, "strength_rank"].tolist() == [1, 2]
    assert sorted(edges["strength_rank"]) == list(range(1, len(edges) + 1))


def test_an_edge_ranks_below_its_equal_when_the_direct_effect_dwarfs_it():
    outcome, treatment, covariates = noise_panel(steps=600)
    plant(outcome, treatment, 3, 16, 1.3)
    plant(outcome, treatment, 16, 16, 12.0)
    plant(outcome, treatment, 7, 8, 1.0)
    edges = sid_core.detect(outcome, treatment, covariates).edges.sort_values("strength_rank")
    assert edges["source"].tolist()[:2] == [7, 3]
    assert (edges["effect"] / edges["std_error"])[:2].is_monotonic_increasing


def test_influence_stands_out_from_noise_only_where_there_is_some():
    runs = 0
    for seed in range(30):
        outcome, treatment, covariates = noise_panel(seed)
        outcome -= 0.3 * treatment
        runs += sid_core.detect(outcome, treatment, covariates, draws=99).units["stands_out"].any()
    assert runs <= most_events(30, 0.1)  # alpha for the edges, and alpha for the direct effects
    plant(outcome, treatment, 2, 9, 2.0)
    plant(outcome, treatment, 5, 5, 2.0)
    units = sid_core.detect(outcome, treatment, covariates).units
    assert units["stands_out"][[2, 5]].all()
    assert units["influence_se"][5] == pytest.approx(2 / 200**0.5, rel=0.25)
