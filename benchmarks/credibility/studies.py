"""A case through every stage of the statistics, as `sid run` would take it."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.credibility.cases import with_controls
from sid_core.credibility.checking import run_checks
from sid_core.credibility.placebos import run_placebo
from sid_core.credibility.results import Checks, Verdict
from sid_core.credibility.verdict import judge
from sid_core.data.preparation import prepare
from sid_core.edges.detection import detect_methods
from sid_core.edges.false_share import with_false_share
from sid_core.execution import Execution
from sid_core.methods import DEFAULT
from sid_core.results import Detection
from sid_core.settings import Settings
from sid_core.spread.measure import measure_reach

# With 199 draws, a test at 0.05 or 0.025 has the same size as with any more.
DRAWS = 199
ONE_THREAD = Execution(threads=1)


@dataclass(frozen=True)
class Answer:
    detection: Detection
    checks: Checks
    verdict: Verdict
    false_share: float | None  # the true one

    def failed(self, name):
        return any(check.name == name for check in self.verdict.failed)


def answer(case, seed, with_placebo=True):
    observations, settings = (
        prepare(**case.arrays),
        Settings(draws=DRAWS, seed=seed, sign=case.sign),
    )
    detection = detect_methods(observations, [DEFAULT], settings, ONE_THREAD)[DEFAULT]
    reach = measure_reach(observations, settings, ONE_THREAD)
    checks = run_checks(observations, detection, settings, ONE_THREAD)
    placebo = run_placebo(observations, [DEFAULT], settings, ONE_THREAD) if with_placebo else None
    edges, false_share = detection.edges, None
    if case.linked is not None and len(edges):
        false_share = 1 - case.linked[edges["target"], edges["source"]].mean()
    return Answer(detection, checks, judge(detection, reach, checks, placebo), false_share)


def halves(case, seed, generators):
    """The false share's error for many random sets of controls.

    Controls compete in the search like any other pair, so one search serves them all.
    """
    observations, settings = (
        prepare(**case.arrays),
        Settings(draws=DRAWS, seed=seed, sign=case.sign),
    )
    whole = detect_methods(observations, [DEFAULT], settings, ONE_THREAD)[DEFAULT]
    found = whole.edges.sort_values("strength_rank")
    for rng in generators:
        controls = with_controls(rng, case).arrays["controls"]
        is_hit = controls[found["target"].to_numpy(), found["source"].to_numpy()]
        ranked = found.assign(strength_rank=np.cumsum(~is_hit) + is_hit)
        split = replace(whole, edges=ranked[~is_hit], control_edges=ranked[is_hit])
        split = with_false_share(replace(observations, controls=controls), split)
        truth = 1 - case.linked[split.edges["target"], split.edges["source"]].mean()
        (low, high), error = split.controls.interval, split.false_share - truth
        is_doubted = judge(split, None, None, None).kind == "in_doubt"
        yield error, abs(error) <= 0.15, low <= truth <= high, is_doubted
