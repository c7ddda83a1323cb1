"""Draw one verdict from both global tests and from every check."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sid_core.credibility import outcomes
from sid_core.credibility.results import Check, Checks, Description, Kind, Skill, Verdict
from sid_core.results import Detection, Placebo

if TYPE_CHECKING:
    from sid_core.spread.result import Reach


def judge(
    detection: Detection, reach: "Reach | None", checks: Checks | None, placebo: Placebo | None
) -> Verdict:
    """The study's answer. Any of the last three is None where the study turned it off."""
    alpha = detection.alpha
    single = detection.p_value if detection.testable else None
    pooled = reach.p_value if reach is not None and reach.testable else None
    p_value, single_rejects, pooled_rejects = _together(single, pooled, alpha)
    has_edges = not detection.edges.empty
    skill = checks.skill if checks and pooled is not None else None
    leads = _leader(has_edges, pooled_rejects, skill) if p_value <= alpha else None
    results = outcomes.of_all(detection, reach, checks, placebo, leads)
    failed = [check for check in results if check.status == "failed"]

    kind: Kind
    if single is None and pooled is None:
        kind, reason = "untestable", "No test could run, so this says nothing about interference."
    elif p_value > alpha:
        kind, reason = "none", _nothing(len(detection.edges), pooled is not None)
    elif failed:
        kind, reason = "in_doubt", _doubt(failed)
    elif leads is None and single_rejects:
        kind = "no_clear_edge"
        reason = "The association is more than chance would give, but no single pair is clear."
    else:
        kind, reason = "found", _belief(results, leads)
    return Verdict(kind, reason, p_value, alpha, leads, results)


def _together(single: float | None, pooled: float | None, alpha: float) -> tuple[float, bool, bool]:
    """Hochberg's rule: the p-value of the tests that ran, and whether each of them rejects."""
    ran = [p_value for p_value in (single, pooled) if p_value is not None]
    joint = min(len(ran) * min(ran), max(ran)) if ran else 1.0
    rejects = [p_value is not None and max(p_value, joint) <= alpha for p_value in (single, pooled)]
    return joint, rejects[0], rejects[1]


def _leader(has_edges: bool, has_pattern: bool, skill: Skill | None) -> Description | None:
    if not has_edges:
        return "footprints" if has_pattern else None
    if skill is None or not skill.footprints > skill.edges:
        return "edges"
    return "footprints" if has_pattern or skill.footprints_interval[0] > 0 else "edges"


def _nothing(n_edges: int, has_pooled: bool) -> str:
    if n_edges:
        which = "the one edge" if n_edges == 1 else f"the {n_edges:,} edges"
        return (
            "The test of single pairs only just rejects, and with the pooled test counted too, "
            f"chance could have given that. Read {which} in the results as no more than a hint."
        )
    if has_pooled:
        return "Neither single pairs nor the pooled pattern show more than chance would give."
    return "No pair shows more than chance would give."


def _doubt(failed: list[Check]) -> str:
    which = _listed(check.title.lower() for check in failed)
    return (
        f"The association is more than chance would give, but it fails the "
        f"{'checks' if len(failed) > 1 else 'check'} of {which}. {failed[0].message}"
    )


def _belief(results: tuple[Check, ...], leads: Description | None) -> str:
    passed = [check.title.lower() for check in results if check.status == "passed"]
    reason = "The association is more than chance would give"
    unclear = [check.title.lower() for check in results if check.status == "unclear"]
    if passed:
        reason += f", and passes the check{'s' * (len(passed) > 1)} of {_listed(passed)}."
    else:
        reason += ", but no check confirms it."
    if unclear:
        reason += f" {_listed(unclear).capitalize()} gave no clear answer."
    if any(check.name == "controls" and check.status == "passed" for check in results):
        return reason
    if leads == "footprints":
        return f"{reason} Weather that the places share could still have made the pattern."
    return (
        f"{reason} How many edges are false for another reason, such as shared weather, is not "
        "known."
    )


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
