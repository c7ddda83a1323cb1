import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sid_core.simulation.claims import judge_claims
from sid_core.simulation.evidence import exceeds, within_level
from sid_core.simulation.plan import plan_study
from sid_core.simulation.summaries import share_interval, summarise

TPR = {"birs_rings": 0.9, "stepdown": 0.7, "knockoffs": 0.3}
ATE_SPREAD = {"mean_field_4": 0.5, "mean_field_8": 0.02}
METHODS = {
    "paper": ["birs", "birs_rings", "stepdown"],
    "robust": ["robust"],
    "debiased_test": ["dl_test"],
    "rivals": ["dl_birs_rings", "dl_stepdown", "untuned_dl_birs_rings", "knockoffs"],
    "references": ["mean_field_4", "mean_field_8"],
    "estimation": ["fit"],
}


def as_the_paper_says(count):
    """Made-up replications in which every one of the paper's findings is true."""
    rng, frames = np.random.default_rng(0), []
    for batch in plan_study(full=True):
        if batch.scenario.truth == "scattered":
            continue
        side, correlated = batch.scenario.rows, batch.scenario.treatments == "correlated"
        for delta, method in ((d, m) for d in batch.deltas for m in METHODS[batch.family]):
            tpr = TPR.get(method, 0.6 - side / 100) + rng.normal(0, 0.02, count)
            fdr = 0.01 if method == "stepdown" else 0.12 if correlated else 0.03
            alarms = 1 if delta else 0.15 if method == "dl_test" else 0.05
            measures = {
                "rejected": np.arange(count) < alarms * count,
                "tpr": tpr,
                "jaccard": tpr,
                "fdr": fdr + rng.normal(0, 0.002, count),
                "fwer": 1,
                "ate_error": rng.normal(0, ATE_SPREAD.get(method, abs(0.1 - 8 * delta)), count),
                "error": 3 / np.sqrt(batch.scenario.steps) * rng.normal(1, 0.1, count),
                "rate": 1 / np.sqrt(batch.scenario.steps),
            }
            labels = batch.labels | {
                "delta": delta,
                "method": method,
                "replication": np.arange(count),
            }
            frames.append({k: np.broadcast_to(v, count) for k, v in (labels | measures).items()})
    columns = {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}
    return pd.DataFrame(columns).astype({"rejected": float})


@pytest.fixture(scope="module")
def runs():
    return as_the_paper_says(300)


@pytest.fixture(scope="module")
def tables(runs):
    return summarise(runs)


def test_monte_carlo_errors_match_the_spread_between_settings(tables):
    ate = tables["ate"].query("method == 'mean_field_4'")
    assert ate.relative_rmse_se.mean() == pytest.approx(0.5 / np.sqrt(600), rel=0.05)
    gaps = (ate.relative_rmse - 0.5) / ate.relative_rmse_se
    assert np.mean(gaps**2) == pytest.approx(1, abs=3 * np.sqrt(2 / len(gaps)))
    detection = tables["detection"].query("method == 'stepdown'")
    assert detection.tpr_se.mean() == pytest.approx(0.02 / np.sqrt(300), rel=0.05)


def test_slopes_and_sizes(tables):
    slopes = tables["slopes"]
    assert slopes.slope_se.mean() == pytest.approx(0.1 / np.sqrt(3000) / np.log(2), rel=0.1)
    assert (abs(slopes.slope + 0.5) < 3 * slopes.slope_se).all()
    size = tables["size"].set_index(["rows", "treatments", "test"])
    assert size.loc[(12, "independent", "dl_test"), ["size", "paper_size"]].tolist() == [
        0.15,
        0.0725,
    ]
    assert size.loc[(16, "independent", "proposed"), ["size", "paper_size"]].tolist() == [
        0.05,
        0.04,
    ]


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_shares_get_exact_intervals(hits):
    ours = share_interval(pd.Series([hits / 20]), pd.Series([20]))
    np.testing.assert_allclose(np.ravel(ours), stats.binomtest(hits, 20).proportion_ci(), atol=1e-9)


def test_true_findings_hold_and_their_opposites_do_not(runs, tables):
    assert set(judge_claims(runs, tables["slopes"]).verdict) == {"holds"}
    is_test = runs.method == "dl_test"
    opposite = runs.assign(
        rejected=np.where(is_test, runs.replication < 15, 1 - runs.rejected),
        tpr=1 - runs.tpr,
        jaccard=1 - runs.jaccard,
        fdr=np.select([runs.fdr < 0.02, runs.fdr < 0.06], [0.3, 0.2], 0.01),
        ate_error=np.where(runs.method.isin(list(ATE_SPREAD)), 0.001, 10 * runs.delta),
    )
    verdicts = judge_claims(opposite, tables["slopes"].assign(slope=-0.2)).verdict
    assert set(verdicts) == {"does not hold"}


def test_few_replications_decide_nothing(runs):
    few = runs[runs.replication < 2].assign(rejected=lambda few: 1.0 * (few.delta > 0))
    assert set(judge_claims(few, summarise(few)["slopes"]).verdict) == {"undecided"}


def test_mixed_and_missing_evidence(runs):
    rings = runs.query("experiment == 'detection' and truth == 'rings'")
    assert within_level(rings, "fdr", "birs_rings", 0.05).verdict == "holds in part"
    assert exceeds(rings, "tpr", "birs_rings", ["absent"]).verdict == "not run"
    level = rings.assign(tpr=rings.tpr.where(rings.rows == 12, 0.5))
    assert exceeds(level, "tpr", "birs_rings", ["stepdown"]).verdict == "holds where decided"
