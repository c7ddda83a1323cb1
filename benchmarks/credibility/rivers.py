"""Swiss rivers, where only an edge that runs downstream can be true."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.calibration.__main__ import with_error
from benchmarks.credibility import cases
from benchmarks.credibility.studies import answer, failures, generators, search
from benchmarks.tables import header, line
from sid_core.credibility.verdict import judge
from sid_core.edges.false_share import with_false_share

RAINS = {"Above 5 mm": False, "Amount": True}
_HALVES = 30


def long_spans(options):
    """The whole record and its halves: with no controls, with basins, and with random ones.

    The placebo is slow, and runs on the later half alone.
    """
    header(
        *(
            "Rain",
            "Years",
            "Edges",
            "Downstream",
            "Of the 20 strongest",
            "Verdict",
            "Failed checks",
        ),
        *("Basins: false", "Estimated", "In doubt"),
        *("Halves: false", "Estimated", "Within 0.15", "Covered", "In doubt"),
    )
    for rain, amounts in RAINS.items():
        years = _years(options.real)
        for span in (years, *np.array_split(years, 2)):
            case = cases.rivers(options.real, slice(span[0], span[-1]), amounts)
            found = answer(case, options.seed, with_placebo=span[0] > years[0])
            edges = found.detection.edges.sort_values("strength_rank")
            strongest = edges.drop_duplicates(["source", "target"]).head(20)
            basins = search(cases.with_basin_controls(options.real, case), options.seed)[2]
            halves = pd.DataFrame(_halves(case, found, generators(rain, _HALVES, options)))
            line(
                *(rain, f"{span[0]} to {span[-1]}", len(edges)),
                *(_is_true(case, some).sum() for some in (edges, strongest)),
                found.verdict.kind,
                ", ".join(check.name for check in found.verdict.failed),
                f"{1 - _is_true(case, basins.edges).mean():.2f}",
                "{:.2f} ({:.2f} to {:.2f})".format(basins.false_share, *basins.controls.interval),
                "yes" if _is_doubted(basins) else "no",
                *(with_error(halves[name]) for name in halves),
            )


def short_spans(options):
    """With no controls, in every separate span of one and of two years."""
    header("Rain", "Years in a span", "Found", "In doubt", "Nothing", "Failed checks")
    for rain, amounts in RAINS.items():
        years = _years(options.real)
        for length in (1, 2):
            spans = map(slice, years[::length], years[length - 1 :: length])
            answers = [
                answer(cases.rivers(options.real, span, amounts), options.seed, with_placebo=False)
                for span in spans
            ]
            kinds = Counter(one.verdict.kind for one in answers)
            found = kinds["found"] + kinds["no_clear_edge"]
            line(rain, length, found, kinds["in_doubt"], kinds["none"], failures(answers))


def _halves(case, whole, generators):
    """Controls compete in the search like any other pair, so one search serves every set."""
    found = whole.detection.edges.sort_values("strength_rank")
    for rng in generators:
        controls = cases.with_controls(rng, case).arrays["controls"]
        is_hit = controls[found["target"].to_numpy(), found["source"].to_numpy()]
        ranked = found.assign(strength_rank=np.cumsum(~is_hit) + is_hit)
        split = replace(whole.detection, edges=ranked[~is_hit], control_edges=ranked[is_hit])
        split = with_false_share(replace(whole.observations, controls=controls), split)
        truth, (low, high) = 1 - _is_true(case, split.edges).mean(), split.controls.interval
        is_near = abs(split.false_share - truth) <= 0.15
        yield truth, split.false_share, is_near, low <= truth <= high, _is_doubted(split)


def _is_doubted(detection):
    """By the controls alone."""
    return any(check.name == "controls" for check in judge(detection, None, None, None).failed)


def _is_true(case, edges):
    return case.linked[edges["target"], edges["source"]]


def _years(folder):
    return (
        pd.DatetimeIndex(cases.rivers(folder).arrays["time"]).year.unique().astype(str).to_numpy()
    )
