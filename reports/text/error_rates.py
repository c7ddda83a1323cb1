"""What a method's edges may be said to control."""

from typing import NamedTuple

from reports.text import labels
from sid_core.methods import REGISTRY
from sid_core.results import Detection


class Claim(NamedTuple):
    aim: str  # for the table of methods
    brief: str  # beneath the number of edges
    sentence: str


def claim(detection: Detection) -> Claim:
    method, level = REGISTRY[detection.method], labels.percent(detection.alpha)
    if not method.keeps_rate:
        aim = "family-wise error rate" if detection.error == "fwer" else "no stated rate"
        return Claim(aim, "no assured error rate", method.caution)
    if detection.error == "fdr":
        sentence = f"Edges are chosen so that on average at most {level} should arise by chance."
        return Claim("false discovery rate", f"aim: at most {level} by chance", sentence)
    sentence = f"Edges are chosen so that the risk of any by chance should be at most {level}."
    return Claim("family-wise error rate", f"aim: {level} risk of any by chance", sentence)
