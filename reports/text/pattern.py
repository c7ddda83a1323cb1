"""The broad pattern, pooled over all pairs, in the sentences of the answer."""

import numpy as np

from reports.findings import Findings
from reports.text import labels

_FROM = "from "
# The table says where a source lies from its target. A plume is seen from the source.
_OPPOSITE = {"N": "south", "E": "west", "S": "north", "W": "east"}


def named(findings: Findings) -> str:
    km = findings.reach.extent_km if findings.reach else np.nan
    seen = f", seen as far as {labels.short_number(km)} km" if np.isfinite(km) else ""
    return f"a broad pattern{seen}"


def total(findings: Findings, opening: str = "Pooled over the pairs") -> str:
    """What an average target receives from all the others."""
    reach = findings.reach
    if reach is None or not reach.testable or not np.isfinite(reach.total):
        return ""
    limit = findings.max_distance_km
    others = f"all the other {findings.places.noun}s" + (f" within {limit:,g} km" if limit else "")
    text = (
        f"{opening}, {labels.cause(findings)} in {others} {labels.link(findings)} "
        f"{labels.estimated_change(findings, reach.total, reach.total_interval)}."
    )
    if not findings.has_pattern and np.sign(reach.total_interval).prod() > 0:
        text += " The pooled test, which extreme steps sway less, does not confirm it."
    return text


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
    clear = table[table["effect_low"] * table["effect_high"] > 0]
    by_compass = clear["direction"].str.startswith(_FROM)
    clear = clear[by_compass if by_compass.any() else clear["direction"] == "all"]
    if clear.empty:
        return "No one distance or direction is clear by itself."
    row = clear.loc[(clear["effect"] / clear["std_error"]).abs().idxmax()]
    where = "from"
    if by_compass.any():
        where = f"to the {'-'.join(map(_OPPOSITE.__getitem__, row['direction'][len(_FROM) :]))} of"
    band = " to ".join(map(labels.short_number, (row["from_km"], row["to_km"])))
    return (
        f"It is clearest {band} km {where} a source, where {labels.cause(findings)} at that one "
        f"source goes with {labels.change(findings, row['effect'])}."
    )


def samples(findings: Findings) -> str:
    """What the edges are, when the footprints lead."""
    count = len(findings.detection.edges)
    if not count:
        return "No single pair is clear enough for an arrow."
    text = f"The arrows ({count:,} edges) are samples of this broad pattern, not separate links."
    text = "The one arrow is a sample of this broad pattern." if count == 1 else text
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
    return (
        f"Of the unexplained variation in held-out time, smooth footprints predict {footprints} "
        f"and the edges {edges}."
    )
