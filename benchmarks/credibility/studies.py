"""A case through every stage of the statistics, as `sid run` would take it."""

import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sid_core.credibility.checking import run_checks
from sid_core.credibility.placebos import run_placebo
from sid_core.credibility.results import Verdict
from sid_core.credibility.verdict import judge
from sid_core.data.observations import Observations
from sid_core.data.preparation import prepare
from sid_core.edges.detection import detect_methods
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
    observations: Observations
    detection: Detection
    verdict: Verdict


def search(case, seed):
    observations = prepare(**case.arrays)
    settings = Settings(draws=DRAWS, seed=seed, sign=case.sign)
    detection = detect_methods(observations, [DEFAULT], settings, ONE_THREAD)[DEFAULT]
    return observations, settings, detection


def answer(case, seed, with_placebo=True):
    observations, settings, detection = search(case, seed)
    reach = measure_reach(observations, settings, ONE_THREAD)
    checks = run_checks(observations, detection, settings, ONE_THREAD)
    placebo = run_placebo(observations, [DEFAULT], settings, ONE_THREAD) if with_placebo else None
    return Answer(observations, detection, judge(detection, reach, checks, placebo))


def generators(label, runs, options):
    for run in range(max(round(runs * options.share), 2)):
        yield np.random.default_rng([options.seed, zlib.crc32(label.encode()), run])


def failures(answers):
    """Of the runs in doubt, how many fail each check."""
    doubted = (one.verdict for one in answers if one.verdict.kind == "in_doubt")
    counts = Counter(check.name for verdict in doubted for check in verdict.failed)
    return ", ".join(f"{name} {count}" for name, count in counts.most_common())
