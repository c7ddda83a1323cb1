"""The broad pattern, pooled over all pairs, in the sentences of the answer."""

import numpy as np

from reports.findings import Findings
from reports.text import labels
from sid_core.credibility.outcomes import COMPASS
from sid_core.spread.result import ALL, FROM, stands_out


def farthest(findings: Findings) -> str:
    """The last band in which the effect is seen, if any. Its far end alone would claim too much."""
    if findings.reach is None or not np.isfinite(end := findings.reach.extent_km):
        return ""
    bands = findings.reach.over_lags
    return labels.band(bands["from_km"][bands["to_km"] == end].iloc[0], end)


def named(findings: Findings) -> str:
    km = farthest(findings)
    return "a broad pattern" + (km and f", seen as far as {km} km")


def total(findings: Findings, opening: str = "Pooled over the pairs") -> str:
    """What an average target receives from all the others."""
    reach = findings.reach
    if reach is None or not reach.testable or not np.isfinite(reach.total):
        return ""
    noun = findings.places.noun if findings.detection.units["is_source"].all() else "source"
    others = f"{labels.cause(findings)} in all the other {noun}s{labels.searched(findings)}"
    if not findings.has_pattern and np.sign(reach.total_interval).prod() > 0:
        return (
            f"For {others}, an average target's estimate is {labels.change(findings, reach.total)}"
            f"{labels.with_interval(findings, reach.total_interval)}. That is no finding: the "
            "pooled test, which extreme steps sway less, does not confirm it."
        )
    change = labels.estimated_change(findings, reach.total, reach.total_interval)
    return f"{opening}, {others} {labels.link(findings)} {change}."


def beside_edges(findings: Findings) -> str:
    """The total, for an answer that the pattern does not lead."""
    is_found = findings.has_pattern and findings.verdict.leads == "edges"
    also = f" The pooled test also finds {named(findings)}." * is_found
    return (total(findings) + also).strip()


def clearest(findings: Findings) -> str:
    """The band and direction whose interval is farthest from zero, if any leaves it out."""
    if findings.reach is None:
        return ""
    table = findings.reach.over_lags
    clear = table[stands_out(table)]
    by_compass = clear["direction"].isin(FROM)
    clear = clear[by_compass if by_compass.any() else clear["direction"] == ALL]
    if clear.empty:
        return "No one distance or direction is clear by itself."
    row = clear.loc[(clear["effect"] / clear["std_error"]).abs().idxmax()]
    where = "from"
    if by_compass.any():  # The table looks from the target, and a plume is seen from the source.
        where = f"to the {COMPASS[(FROM.index(row['direction']) + 4) % len(COMPASS)]} of"
    band = labels.band(row["from_km"], row["to_km"])
    return (
        f"It is clearest {band} km {where} a source, where {labels.cause(findings)} at that one "
        f"source goes with {labels.change(findings, row['effect'])}."
    )


def samples(findings: Findings) -> str:
    """What the edges are, when the footprints lead."""
    count = len(findings.detection.edges)
    if not count:
        return "No single pair is clear enough for an arrow."
    text = f"Read the {count:,} edges as samples of this broad pattern, not as separate links."
    text = "Read the one edge as a sample of this broad pattern." if count == 1 else text
    return f"{text} {prediction(findings)}".rstrip()


def prediction(findings: Findings) -> str:
    """Why one description leads."""
    skill = findings.checks.skill if findings.checks else None
    if skill is None or not np.isfinite(skill.footprints):
        return ""
    footprints, edges = (
        labels.short_number(float(f"{100 * share:.2g}")) + "%" if share >= 5e-5 else "nothing"
        for share in (skill.footprints, skill.edges)
    )
    if footprints == edges == "nothing":
        return "Neither the edges nor smooth footprints predict anything of held-out time."
    return (
        f"Of the unexplained variation in held-out time, smooth footprints predict {footprints} "
        f"and the edges {edges}."
    )
