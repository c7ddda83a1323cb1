"""The study takes short cuts; its scores must still be those of the public functions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sid_core
from sid_core.simulation.designs import paper_design
from sid_core.simulation.families import paper, references, robust
from sid_core.simulation.families.estimation import theorem_rate
from sid_core.simulation.plan import Batch, chunks, plan_study
from sid_core.simulation.projection import by_cell
from sid_core.simulation.refits import Refits
from sid_core.simulation.scenarios import Scenario, draw_trial

SMALL = Scenario(5, 6, "correlated", steps=80)


@pytest.fixture(scope="module")
def trial():
    return draw_trial(SMALL, (0.0, 0.002, 0.01), 0, 0, {})


def detect(sample, **options):
    return sid_core.detect(sample.outcome, sample.treatment, sample.covariates, **options)


@pytest.mark.parametrize(
    ("family", "name", "options"),
    [
        (paper, "birs", {"method": "birs"}),
        (paper, "birs_rings", {"method": "birs", "leaves": "rings"}),
        (paper, "stepdown", {"method": "stepdown"}),
        (robust, "robust", {"method": "robust", "draws": robust.DRAWS}),
    ],
)
def test_scores_are_those_of_detect(trial, family, name, options):
    scores = {delta: values for delta, method, values in family.score(trial) if method == name}
    for delta, sample in trial.samples():
        result = detect(sample, seed=trial.settings.seed, **options)
        found = set(zip(result.edges.target, result.edges.source, strict=True))
        truth = set(zip(*sample.interference.nonzero(), strict=True))
        assert scores[delta]["rejected"] == (result.p_value <= 0.05)
        assert scores[delta]["fdr"] == len(found - truth) / max(len(found), 1)
        if delta:
            assert scores[delta]["tpr"] == len(found & truth) / len(truth) > 0
            assert scores[delta]["jaccard"] == len(found & truth) / len(found | truth)
        if family is paper:
            assert 1 + scores[delta]["ate_error"] == pytest.approx(result.ate / sample.ate)


def test_reference_estimates_are_those_of_detect(trial):
    strongest = replace(trial, strengths=(0.01,))
    ((_, sample),) = strongest.samples()
    errors = {method: values["ate_error"] for _, method, values in references.score(strongest)}
    result = detect(sample, method="birs")
    assert errors["mean_field_8"] == pytest.approx(result.ate_mean_field / sample.ate - 1)
    assert errors["no_interference"] == pytest.approx(result.ate_no_interference / sample.ate - 1)
    assert abs(errors["true_edges"]) < 0.02 < abs(errors["mean_field_4"])


@given(st.integers(0, 2**32), st.floats(0, 0.8))
def test_the_refit_is_least_squares(seed, density):
    rng = np.random.default_rng(seed)
    sample = paper_design(rng, 3, 4, 60, 0.004)
    found = (rng.random((12, 12)) < density) & ~np.eye(12, dtype=bool)
    totals = []
    for cell, sources in enumerate(found):
        treatments = by_cell(sample.treatment)[[cell, *np.flatnonzero(sources)]]
        terms = np.column_stack(
            [np.ones(60), sample.covariates[:, cell // 4, cell % 4], *treatments]
        )
        totals.append(np.linalg.lstsq(terms, by_cell(sample.outcome)[cell])[0][5:].sum())
    estimate = Refits(sample).post_detection(sample.outcome, found)
    assert estimate == pytest.approx(2 * np.mean(totals))


def test_theorem_rates():
    null = paper_design(np.random.default_rng(0), 4, 5, 36)
    assert theorem_rate(null) == pytest.approx(1)
    planted = paper_design(np.random.default_rng(0), 3, 3, 72, 0.01, truth="mean_field")
    planted = replace(planted, noise=np.full((3, 3), 0.5))
    assert theorem_rate(planted) == pytest.approx(0.5 * np.sqrt(np.log(9)))


def test_a_replication_depends_only_on_its_number_and_the_seed():
    batch = Batch("detection", "references", SMALL, (0.002, 0.01), stop=7)
    whole = batch.run(1, {})
    pieces = pd.concat([chunk.run(1, {}) for chunk in chunks([batch])], ignore_index=True)
    pd.testing.assert_frame_equal(pieces, whole)
    assert whole.ate_error.is_unique
    assert not set(batch.run(2, {}).ate_error) & set(whole.ate_error)


def test_the_full_plan_has_the_papers_settings():
    counts = {}
    for batch in plan_study(full=True):
        if batch.scenario.truth == "rings" and batch.experiment in ("size", "detection"):
            for delta in batch.deltas:
                counts.setdefault((batch.family, delta > 0), []).append(batch.stop)
    for family in ("paper", "robust", "debiased_test"):
        assert counts[family, False] == [1000] * 4
    assert counts["paper", True] == counts["robust", True] == [500] * 20
    assert counts["rivals", True] == [100] * 20


@given(st.booleans(), st.integers(1, 60))
def test_chunks_cover_the_replications_once_and_evenly(full, count):
    batches = plan_study(full, count)
    done = {replace(batch, stop=0): 0 for batch in batches}
    for chunk in chunks(batches):
        batch = replace(chunk, start=0, stop=0)
        assert chunk.start == done[batch] == min(done.values())
        done[batch] = chunk.stop
    assert list(done.values()) == [count] * len(batches)
