"""The paper's findings, each judged by the replications at hand."""

from collections.abc import Iterator

import pandas as pd

from sid_core.simulation.evidence import Evidence, exceeds, limits, rate_limits, span, within_level
from sid_core.simulation.plan import DELTAS
from sid_core.simulation.scenarios import ALPHA

Claims = Iterator[tuple[str, Evidence]]
_RIVALS = ("dl_birs_rings", "dl_stepdown", "knockoffs")
# A slope of log error against log n up to this counts as the theorem's -1/2.
_SLOWEST_SLOPE = -0.45


def judge_claims(runs: pd.DataFrame, slopes: pd.DataFrame) -> pd.DataFrame:
    planted = runs[runs.experiment == "detection"].query("delta > 0")
    planted = planted.assign(squared_error=planted.ate_error**2)
    rings = planted[planted.truth == "rings"]
    claims = (
        *_tests(runs[runs.experiment == "size"], rings),
        *_detectors(rings),
        *_averages(rings, planted[planted.truth == "mean_field"]),
        *_rates(slopes[slopes.method == "fit"]),
    )
    return pd.DataFrame(
        {
            "claim": claim,
            "verdict": evidence.verdict,
            "settings": len(evidence.supports),
            "supporting": evidence.supports.sum(),
            "contradicting": evidence.contradicts.sum(),
            "figures": evidence.figures,
        }
        for claim, evidence in claims
    )


def _tests(null: pd.DataFrame, rings: pd.DataFrame) -> Claims:
    yield "The proposed test keeps its size.", within_level(null, "rejected", "birs", ALPHA)
    low, high, figures = rate_limits(
        null.query("treatments == 'independent'"), "rejected", "dl_test"
    )
    off = (low > ALPHA) | (high < ALPHA)
    yield (
        "The debiased-lasso test misses its size under independent treatments.",
        Evidence(off, ~off & (high < 2 * ALPHA), figures),
    )
    low, high, figures = rate_limits(rings, "rejected", "birs")
    yield "The test's power is near 1 (above 0.95).", Evidence(low > 0.95, high < 0.95, figures)


def _detectors(rings: pd.DataFrame) -> Claims:
    independent = rings[rings.treatments == "independent"]
    correlated = rings[rings.treatments == "correlated"]
    yield (
        "Under independent treatments BiRS finds more true edges than every rival.",
        exceeds(independent, "tpr", "birs_rings", _RIVALS),
    )
    yield (
        "It finds more than BiRS on a debiased lasso with the usual, untuned penalty.",
        exceeds(independent, "tpr", "birs_rings", ["untuned_dl_birs_rings"]),
    )
    yield (
        "Under independent treatments BiRS controls the FDR.",
        within_level(independent, "fdr", "birs_rings", ALPHA),
    )
    debiased = independent[independent.method == "dl_birs_rings"]
    sides = debiased.rows.astype(str)
    by_size = debiased.assign(method=sides + " x " + sides, rows=0, columns=0)
    yield (
        "The debiased lasso finds fewer true edges on the larger lattice.",
        exceeds(by_size, "tpr", "12 x 12", ["16 x 16"]),
    )
    yield (
        "Stepdown finds fewer true edges than BiRS.",
        exceeds(rings, "tpr", "birs_rings", ["stepdown"]),
    )
    yield "Stepdown has a lower FDR than BiRS.", exceeds(rings, "fdr", "birs_rings", ["stepdown"])
    yield (
        "Knockoffs are the least accurate: even stepdown has a higher Jaccard index.",
        exceeds(independent, "jaccard", "stepdown", ["knockoffs"]),
    )
    yield (
        "Under correlated treatments at 12 x 12, BiRS's FDR is inflated.",
        within_level(correlated[correlated.rows == 12], "fdr", "birs_rings", ALPHA).negated(),
    )
    yield (
        "Under correlated treatments stepdown controls the FDR.",
        within_level(correlated, "fdr", "stepdown", ALPHA),
    )


def _averages(rings: pd.DataFrame, mean_field: pd.DataFrame) -> Claims:
    yield (
        "Where the mean field is wrong, the post-detection ATE is the more accurate.",
        exceeds(rings, "squared_error", "mean_field_4", ["birs_rings"]),
    )
    ends = mean_field[mean_field.delta.isin([DELTAS[0], DELTAS[-1]])]
    detected, oracle = (ends[ends.method == name] for name in ("birs_rings", "mean_field_8"))
    detected = detected.assign(method="δ = " + detected.delta.astype(str), delta=0)
    yield (
        "Where the mean field holds, the post-detection ATE improves as the signal grows.",
        exceeds(detected, "squared_error", f"δ = {DELTAS[0]}", [f"δ = {DELTAS[-1]}"]),
    )
    # Four times the squared error is twice the RMSE.
    doubled = oracle.assign(method="twice mean_field_8", squared_error=4 * oracle.squared_error)
    strongest = pd.concat([ends, doubled]).query(f"delta == {DELTAS[-1]}")
    yield (
        "With the strongest signal it comes close to the oracle (within twice its RMSE).",
        exceeds(strongest, "squared_error", "twice mean_field_8", ["birs_rings"]),
    )


def _rates(slopes: pd.DataFrame) -> Claims:
    low, high = limits(slopes, "slope")
    yield (
        "The fit's error falls at least as fast as Theorem 1's 1/√n.",
        Evidence(high < _SLOWEST_SLOPE, low > _SLOWEST_SLOPE, f"slope: {span(slopes.slope)}"),
    )
