"""Say of each check whether it passed, and what it found."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sid_core.credibility.results import CARRIED, Check, Checks, Description, Status, Track
from sid_core.edges.false_share import describe
from sid_core.results import Caveat, Detection, Placebo

if TYPE_CHECKING:
    from sid_core.spread.result import Reach

Outcome = tuple[Status, str]
COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_TURNED_OFF: Outcome = ("not run", "The study turns this check off.")
_NOTHING_TO_CHECK: Outcome = ("not run", "There is no edge to check.")
_TOO_SHORT: Outcome = ("not run", "The period is too short to hold a part of it out.")
# Errors that a measured treatment may well have, as shares of its variance. Edges show where the
# error is worst, whereas a pattern needs it in a typical place.
_LIKELY_ERROR = {"edges": 0.25, "footprints": 0.1}
# Serious warnings that are another check's, or that concern what is missed and not what is found.
_NO_ASSUMPTIONS = {
    "dose_leak",
    "false_edges",
    "no_power",
    "no_testable_target",
    "rare_treatments",
    "reach_untestable",
    "too_few_steps",
}


def of_all(
    detection: Detection,
    reach: "Reach | None",
    checks: Checks | None,
    placebo: Placebo | None,
    leads: Description | None,
) -> tuple[Check, ...]:
    """The most telling first. The track and the assumptions are listed only where they apply."""
    alpha = detection.alpha
    controls = _controls(detection)
    future = wind = held_out = _TURNED_OFF
    if checks is not None:
        future = _future(checks, alpha)
        wind = _wind(checks, reach if leads == "footprints" else None, alpha)
        held_out = _held_out(checks, leads)
    caveats = (*detection.caveats, *(reach.caveats if reach is not None else ()))
    witness = "the wind speaks" if wind[0] == "passed" else ""
    if controls[0] == "passed" and leads == "edges":
        witness = "the controls speak"
    results = [
        Check("controls", "The controls", *controls),
        Check("future", "The future", *future),
        *_track(checks.track if checks else None, alpha),
        Check("error", "Measurement error", *_error(checks, caveats, leads, witness)),
        Check("wind", "The wind", *wind),
        Check("held_out", "Held-out time", *held_out),
        Check("placebo", "The placebo", *_placebo(placebo, detection.method)),
    ]
    if broken := [c.message for c in caveats if c.serious and c.code not in _NO_ASSUMPTIONS]:
        results.append(Check("assumptions", "The method's assumptions", "failed", broken[0]))
    return tuple(results)


def of_chance(single: float, joint: float) -> Check:
    """For edges that pass their own test, but not the two tests together."""
    message = (
        f"The test of single pairs only just rejects ({_p(single)}). With the pooled test counted "
        f"too, chance could have given that ({_p(joint)}), so any edge is no more than a hint."
    )
    return Check("chance", "Both tests together", "failed", message)


def _controls(detection: Detection) -> Outcome:
    estimate, warnings = detection.controls, {c.code: c.message for c in detection.caveats}
    if "false_edges" in warnings:
        return "failed", warnings["false_edges"]
    if weakness := warnings.get("unlike_controls") or warnings.get("few_controls"):
        return "unclear", weakness
    if estimate is None:
        return "not run", (
            "No impossible pairs were named (detect.controls). Only they can measure how many "
            "edges are false for a reason other than chance."
        )
    if not estimate.n_edges and estimate.n_found:
        return "unclear", (
            f"The search found no edge, but took {estimate.n_found:,} of the "
            f"{estimate.n_controls:,} impossible pairs for edges."
        )
    if not estimate.n_edges:
        return _NOTHING_TO_CHECK
    is_low = estimate.interval[1] < 0.5
    return "passed" if is_low else "unclear", describe(estimate, detection.alpha)


def _future(checks: Checks, alpha: float) -> Outcome:
    if checks.future is None:
        return "not run", "Too few steps are left once the lags that can act are adjusted for."
    p_value, tests = checks.future.p_value, checks.future.tests
    if p_value > alpha:
        return "passed", (
            "The outcome goes with later treatments no more than chance would give "
            f"({_p(p_value)})."
        )
    is_own = (tests["test"][tests["p_adjusted"] <= alpha] == "own").all()
    whose = "a place's own later treatment" if is_own else "later treatments"
    return "failed", (
        f"The outcome also goes with {whose} ({_p(p_value)}), which cannot have caused it. "
        "That points to a common cause such as weather, to feedback, or to dates that are out of "
        "step."
    )


def _track(track: Track | None, alpha: float) -> Iterator[Check]:
    if track is None:
        return
    travels = f"The treatment travels from the {COMPASS[round(track.origin / 45) % 8]}"
    outcome: Outcome = (
        "passed",
        f"{travels}, and the association does not follow its track ({_p(track.p_value)}).",
    )
    if track.p_value <= alpha:
        outcome = (
            "failed",
            (
                f"{travels}, and the outcome goes first with the sources on that side and then "
                f"with those on the other ({_p(track.p_value)}). Passing weather does that; an "
                "effect would come from one side."
            ),
        )
    yield Check("track", "The weather's track", *outcome)


def _error(
    checks: Checks | None, caveats: tuple[Caveat, ...], leads: Description | None, witness: str
) -> Outcome:
    """It asks what could be, so a `witness` that sees what is overrules it."""
    by_code = {caveat.code: caveat for caveat in caveats}
    leak = by_code.get("dose_leak")
    shares = {"edges": checks.edges_error} if checks and leads else {}
    if checks and leads == "footprints":
        shares["footprints"] = checks.pattern_error
    edges = "a third of the edges" if checks and len(checks.edges) > 3 else "an edge"
    measured = [
        (share / _LIKELY_ERROR[name], share, edges if name == "edges" else "the pattern")
        for name, share in shares.items()
        if share is not None
    ]
    margin, share, what = min(measured, default=(np.inf, np.nan, ""))
    if margin <= 1:
        message = (
            "The sources' treatments are so like their target's own that they may only stand in "
            f"for it: an error of {max(share, 0.01):.0%} of its variance would give {what} with no "
            "interference."
        )
    elif leak and (leak.serious or leads == "footprints"):
        if not leak.serious:
            return "unclear", leak.message
        message = leak.message
    elif measured:
        return "passed", (
            f"For neighbours to give {what} by standing in for a place's own treatment, "
            f"{'over half' if share > 0.5 else _percent(share)} of that treatment's variance would "
            "have to be error."
        )
    elif checks and leads and "no_own_treatment" in by_code:
        return "not run", (
            "The targets have no treatment of their own that could be in error. If one acts on "
            "them and was not measured, a like source stands in for it, and only controls can tell."
        )
    else:
        return _TURNED_OFF if checks is None else _TOO_SHORT if leads else _NOTHING_TO_CHECK
    return ("unclear", f"{message} But {witness} against that.") if witness else ("failed", message)


def _wind(checks: Checks, reach: "Reach | None", alpha: float) -> Outcome:
    """`reach` is given when the footprints lead, and then its test of the wind comes first."""
    wind, contrast = checks.wind, reach.wind if reach is not None else None
    if reach is not None and contrast is not None and contrast.p_value <= alpha:
        if all(contrast.sign * end < 0 for end in reach.total_interval):
            return "failed", (
                "The pattern is stronger from sources downwind of their target than from those "
                f"upwind ({_p(contrast.p_value)}), so this wind does not carry it. Check that "
                "the wind's components point the way that it blows."
            )
        return "passed", (
            "The pattern is stronger from sources upwind of their target than from those downwind "
            f"({_p(contrast.p_value)}), as it should if the air carries it."
        )
    if wind is None:
        if contrast is not None:
            return "unclear", (
                "The pattern is no clearer from upwind than from downwind "
                f"({_p(contrast.p_value)})."
            )
        if "wind_p_value" not in checks.edges:
            return "not run", "The study has no wind."
        if checks.edges.empty:
            return _NOTHING_TO_CHECK
        return "unclear", "The wind seldom blows both along and against any one edge."
    sizes = (
        f"The edges show {wind.along:.0%} of their usual effect when the wind blows from source to "
        f"target, and {wind.against:.0%} when it blows the other way"
    )
    if wind.against_p_value <= alpha:
        return "failed", f"{sizes}. Whatever links them is not carried by this wind."
    if wind.p_value <= alpha and wind.against < CARRIED * wind.along:
        return "passed", f"{sizes} ({_p(wind.p_value)}), as they should if the air carries it."
    return "unclear", f"{sizes}. That is too uncertain to say whether the wind carries them."


def _held_out(checks: Checks, leads: Description | None) -> Outcome:
    if leads is None:
        return _NOTHING_TO_CHECK
    if (skill := checks.skill) is None:
        return _TOO_SHORT
    message = f"In time that they were not fitted on, the edges predict {_percent(skill.edges)}"
    if np.isfinite(skill.footprints):
        message += f" and the footprints {_percent(skill.footprints)}"
    message += " of the variation that a place's own treatment and covariates leave."
    low, high = skill.footprints_interval if leads == "footprints" else skill.edges_interval
    if low > 0:
        return "passed", message
    if high < 0:
        return "failed", f"{message} The {leads} predict worse than no interference at all."
    return "unclear", f"{message} That is not clearly better than predicting no interference."


def _placebo(placebo: Placebo | None, method: str) -> Outcome:
    if placebo is None:
        return _TURNED_OFF
    alarms = placebo.runs["alarm"][placebo.runs["method"] == method]
    if alarms.empty:
        return "not run", "The period is too short to move the treatment in time."
    message = (
        "With the treatment moved in time, so that no link is real, the test of single pairs "
        f"raised the alarm in {alarms.sum()} of {len(alarms)} runs; {100 * placebo.alpha:g}% is "
        "expected by chance."
    )
    has_failed = any(caveat.code == f"placebo_{method}" for caveat in placebo.caveats)
    return "failed" if has_failed else "passed", message


def probability(value: float) -> str:
    return "< 0.0001" if value < 1e-4 else f"{value:.{4 if value < 0.00095 else 3}f}"


def _p(value: float) -> str:
    return f"p = {probability(value)}".replace("= <", "<")


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if 1e-4 <= abs(share) < 0.1 else f"{round(100 * share)}%"
