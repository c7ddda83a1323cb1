"""What a method's edges may be said to control. Only the robust method keeps a stated rate."""

from dataclasses import dataclass

from reports.text import labels
from sid_core.results import Detection

_NO_RATE = "no assured error rate"


@dataclass(frozen=True)
class Claim:
    aim: str  # for the table of methods
    brief: str  # beneath the number of edges
    sentence: str


def claim(detection: Detection) -> Claim:
    level = labels.percent(detection.alpha)
    if detection.method == "robust" and detection.error == "fdr":
        return Claim(
            "false discovery rate",
            f"aim: at most {level} false",
            f"Edges are chosen so that on average at most {level} should arise by chance.",
        )
    if detection.method == "robust":
        return Claim(
            "family-wise error rate",
            f"aim: {level} risk of any false",
            f"Edges are chosen so that the chance of any false one should be at most {level}.",
        )
    if detection.method == "stepdown":
        return Claim(
            "family-wise error rate",
            _NO_RATE,
            "Stepdown aims at no false edge, but exceeds its stated risk when true edges are many.",
        )
    name = labels.method_name(detection.method)
    return Claim("no stated rate", _NO_RATE, f"{name} promises no rate of false edges.")
