"""Everything that one run found, as the layers and the report take it."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from reports.antimeridian import unbroken
from sid_core.credibility.results import Checks, Verdict
from sid_core.credibility.verdict import judge
from sid_core.methods import REGISTRY
from sid_core.results import Caveat, Detection, Model, Placebo
from sid_core.space import Places

if TYPE_CHECKING:
    from sid_core.spread.result import Reach

FORMAT_VERSION = 1
_NOISE = ("residual_autocorrelation", "residual_skew")


@dataclass(frozen=True, eq=False)
class Findings:
    panel: xr.Dataset
    study: dict[str, Any]  # resolved, so that it runs again as it stands
    model: Model | None  # None where the paper's fit cannot run
    detections: dict[str, Detection]
    method: str  # the key of the detection that is the answer; the others are compared with it
    placebo: Placebo | None
    versions: dict[str, str]
    inputs: list[dict[str, Any]]  # path, size, fingerprint
    created: str
    boundaries: Path | None = None
    backdrop: Path | None = None
    reach: "Reach | None" = None  # None where the study turns it off, as are the checks
    checks: Checks | None = None

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.detection, self.reach, self.checks, self.placebo)

    @property
    def detection(self) -> Detection:
        return self.detections[self.method]

    @property
    def methods(self) -> list[str]:
        """The main method, then those compared with it."""
        return [self.method, *(name for name in self.detections if name != self.method)]

    @property
    def name(self) -> str:
        return str(self.panel.attrs.get("name") or self.study.get("name") or "study")

    @property
    def is_log(self) -> bool:
        return self.panel.attrs.get("outcome_transform") == "log"

    @property
    def is_amount(self) -> bool:
        return bool(self.panel.attrs.get("treatment_continuous"))

    @property
    def is_synthetic(self) -> bool:
        return bool(self.panel.attrs.get("synthetic"))

    @property
    def max_distance_km(self) -> float | None:
        return self.study.get("detect", {}).get("max_distance_km")

    @property
    def limits_pairs(self) -> bool:
        """Whether the user's tables kept some pairs out of the answer."""
        return any(map(self.study.get("detect", {}).get, ("pairs", "controls")))

    @property
    def rules_out(self) -> bool:
        """Only a test that ran and did not reject speaks against effects of some size."""
        return bool(self.detection.testable and self.detection.p_value > self.detection.alpha)

    @property
    def trusts_edges(self) -> bool:
        """Whether the edges are the answer, and so worth a closer look one by one."""
        return self.verdict.kind == "found" and self.verdict.leads == "edges"

    @property
    def has_limit(self) -> bool:
        """Whether some size of effect is ruled out in a typical cell, and not just in a few."""
        return self.rules_out and math.isfinite(self.detection.detectable_effect)

    @property
    def has_pattern(self) -> bool:
        """Whether the footprints show more than chance would give."""
        return self.reach is not None and (self.reach.found or self.verdict.leads == "footprints")

    def has_caveat(self, code: str) -> bool:
        return any(caveat.code == code for caveat in self.caveats)

    @cached_property
    def places(self) -> Places:
        return unbroken(Places.of(self.panel))

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        """What bears on the answer: the panel's, the main method's, the reach's and the placebo's.

        Each message comes once, and what only troubles a compared method is in its `caveats_of`.
        """
        sentences = json.loads(self.panel.attrs.get("warnings") or "[]")
        by_message: dict[str, Caveat] = {}
        for caveat in (
            *(Caveat("inputs", sentence) for sentence in sentences),
            *self.caveats_of(self.method),
            *(self.reach.caveats if self.reach else ()),
            *self._placebo_caveats(None),
        ):
            if caveat.serious or caveat.message not in by_message:
                by_message[caveat.message] = caveat
        return tuple(by_message.values())

    def caveats_of(self, method: str) -> tuple[Caveat, ...]:
        is_troubled = REGISTRY[method].assumes_independent_noise
        own = (c for c in self.detections[method].caveats if is_troubled or c.code not in _NOISE)
        return (*own, *self._placebo_caveats(method))

    def _placebo_caveats(self, method: str | None) -> list[Caveat]:
        """Of one method's alarms, or of the check as a whole."""
        whose = {f"placebo_{name}": name for name in self.detections}
        every = self.placebo.caveats if self.placebo else ()
        return [caveat for caveat in every if whose.get(caveat.code) == method]

    @property
    def warnings(self) -> list[str]:
        return [caveat.message for caveat in self.caveats]
