"""Draw one verdict from both global tests and from every check."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sid_core.credibility import outcomes
from sid_core.credibility.results import Check, Checks, Description, Kind, Skill, Verdict
from sid_core.results import Detection, Placebo

if TYPE_CHECKING:
    from sid_core.spread.result import Reach

_BEYOND_CHANCE = "The association is more than chance would give"


def judge(
    detection: Detection, reach: "Reach | None", checks: Checks | None, placebo: Placebo | None
) -> Verdict:
    """The study's answer. Any of the last three is None where the study turned it off."""
    alpha = detection.alpha
    single = detection.p_value if detection.testable else None
    pooled = reach.p_value if reach is not None and reach.testable else None
    p_value = _together(single, pooled)
    pooled_rejects = pooled is not None and max(pooled, p_value) <= alpha
    has_edges = not detection.edges.empty
    skill = checks.skill if checks and pooled is not None else None
    leads = _leader(has_edges, pooled_rejects, skill)
    results = outcomes.of_all(detection, reach, checks, placebo, leads)
    if is_hint := has_edges and p_value > alpha:
        results = (outcomes.of_chance(detection.p_value, p_value), *results)
    failed = [check for check in results if check.status == "failed"]

    kind: Kind
    if single is None and pooled is None:
        kind, reason = "untestable", "No test could run, so this says nothing about interference."
    elif is_hint:
        kind, reason = "in_doubt", failed[0].message
        if failed[1:]:
            reason += f" The result also fails {_named(failed[1:])}."
    elif p_value > alpha:
        kind, reason = "none", _nothing(single, pooled, alpha)
    elif failed:
        kind, reason = "in_doubt", f"{_BEYOND_CHANCE}, but it fails {_named(failed)}. "
        reason += failed[0].message
    elif leads is None:
        kind = "no_clear_edge"
        reason = f"{_BEYOND_CHANCE}, but it cannot be traced to any one pair."
    else:
        kind, reason = "found", _belief(results, leads)
    return Verdict(kind, reason, p_value, alpha, leads, results)


def _together(single: float | None, pooled: float | None) -> float:
    """The p-value of the tests that ran, by Hochberg's rule."""
    ran = [p_value for p_value in (single, pooled) if p_value is not None]
    return min(len(ran) * min(ran), max(ran)) if ran else 1.0


def _leader(has_edges: bool, has_pattern: bool, skill: Skill | None) -> Description | None:
    if not has_edges:
        return "footprints" if has_pattern else None
    if skill is None or not skill.footprints > skill.edges:
        return "edges"
    return "footprints" if has_pattern or skill.footprints_interval[0] > 0 else "edges"


def _nothing(single: float | None, pooled: float | None, alpha: float) -> str:
    if pooled is None:
        return "No pair shows more than chance would give."
    if single is not None and min(single, pooled) <= alpha:
        which = "pooled test" if pooled <= alpha else "test of single pairs"
        return f"The {which} only just rejects. With two tests, chance could have given that."
    return "Neither single pairs nor the pooled pattern show more than chance would give."


def _belief(results: tuple[Check, ...], leads: Description) -> str:
    passed = [check for check in results if check.status == "passed"]
    reason = _BEYOND_CHANCE
    reason += f", and passes {_named(passed)}." if passed else ", but no check confirms it."
    if unclear := [check.title.lower() for check in results if check.status == "unclear"]:
        reason += f" {_listed(unclear).capitalize()} gave no clear answer."
    if leads == "footprints":  # The controls speak only for the edges.
        return f"{reason} Weather that the places share could still have made the pattern."
    if any(check.name == "controls" for check in passed):
        return reason
    return (
        f"{reason} How many edges are false for another reason, such as shared weather, is not "
        "known."
    )


def _named(checks: list[Check]) -> str:
    which = _listed(check.title.lower() for check in checks)
    return f"the check{'s' * (len(checks) > 1)} of {which}"


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
