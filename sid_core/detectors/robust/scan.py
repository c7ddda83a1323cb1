"""One pass over a block of targets: every pair's z, its sign flips, and the likely sources."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sid_core.data.observations import Observations
from sid_core.detectors.robust import flips
from sid_core.detectors.robust.adjustment import Adjustment
from sid_core.detectors.robust.scores import Scored
from sid_core.detectors.robust.search import SHORTLIST, Candidate, sources_of
from sid_core.detectors.robust.series import at_every_lag, capped, centred_series, spreads
from sid_core.detectors.robust.sums import Sources
from sid_core.numerics.regression import ratio
from sid_core.settings import Settings

LEAST_FREEDOM = 20
TOO_FEW_STEPS = "too few steps"
_TYPICAL_SOURCES = 31
# Up to here the whole design costs less than going without it and then making the shortlist's.
_LARGEST_DESIGN = 2 * SHORTLIST
# Panels hold all of a block's terms, which is wasteful for a target with less of them than this.
_LEAST_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Scan:
    """What every block shares."""

    observations: Observations
    adjustment: Adjustment
    signs: np.ndarray
    find_sources: bool
    sign: int
    treatment: np.ndarray  # a row a term, which the search reads
    capped: np.ndarray  # which the test reads; the same array unless they are amounts
    spread: np.ndarray  # of each unit's amounts, by which both are divided
    # The maxima of the last block to finish. Starting from them changes no result, and spares work.
    reached: list[np.ndarray] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        observations: Observations,
        adjustment: Adjustment,
        settings: Settings,
        find_sources: bool,
    ) -> "Scan":
        series = centred_series(observations)
        treatment = tamed = at_every_lag(observations, series)
        if observations.continuous:
            tamed = at_every_lag(observations, capped(series, observations.exposed))
        signs, sign = flips.draw_signs(settings.draws, settings.seed), settings.direction
        spread = spreads(observations)
        return cls(observations, adjustment, signs, find_sources, sign, treatment, tamed, spread)


@dataclass(eq=False)
class Scanned:
    maxima: np.ndarray  # (draws,), in `flips.UNIT`s
    statistic: float = 0.0
    pairs: int = 0
    tested: list[int] = field(default_factory=list)
    untested: Counter[str] = field(default_factory=Counter)
    # A tested target's scale, and the first slope and the ceiling of z as a typical source grows.
    sensitivity: list[tuple[float, float, float]] = field(default_factory=list)
    candidates: list[tuple[int, Candidate]] = field(default_factory=list)  # with their targets


def scan_block(scan: Scan, targets: np.ndarray) -> Scanned:
    block = _Block(scan, targets)
    for rows in scan.observations.batches(np.arange(len(targets))):
        block.scan_batch(rows)
    scan.reached[:] = [block.maxima.values]
    return block.result


class _Block:
    """A target goes by its row in the block."""

    def __init__(self, scan: Scan, targets: np.ndarray) -> None:
        observations = scan.observations
        self.scan, self.targets = scan, targets
        self.maxima = flips.Maxima(scan.signs, two_sided=not scan.sign)
        for values in scan.reached[:]:
            self.maxima.values[:] = values
        self.result = Scanned(self.maxima.values)
        terms, self.allowed = observations.terms_for(targets)
        self.units, self.sources = observations.terms.unit[terms], Sources(scan.capped, terms)
        # The controls compete for the target, but the test is of the pairs that can be reported.
        self.tested = self.allowed & ~observations.is_control(targets[:, None], self.units)

    def scan_batch(self, rows: np.ndarray) -> None:
        scan, sources, wide = self.scan, self.sources, {}
        batch = scan.adjustment.scored(scan.observations, self.targets[rows])
        for row, scored in zip(rows.tolist(), batch, strict=True):
            own = self.allowed[row]
            ids = sources.terms[own]
            if reason := _untestable(scored, ids):
                self.result.untested[reason] += 1
            elif len(ids) > max(_LARGEST_DESIGN, _LEAST_SHARE * len(own)):
                wide[row] = scored
            else:
                design = scored.sources(scan.capped, ids)
                z = self.maxima.add(sources.sums(scored, design), self.tested[row, own])
                self._conclude(row, scored, z, design)
        wide_rows, z = list(wide), np.empty((len(wide), len(sources.terms)), np.float32)
        for place, terms, sums in sources.by_panels(list(wide.values())):
            z[place, terms] = self.maxima.add(sums, self.tested[wide_rows[place], terms])
        for place, row in enumerate(wide_rows):
            self._conclude(row, wide[row], z[place, self.allowed[row]], None)

    def _conclude(self, row: int, scored: Scored, z: np.ndarray, design: np.ndarray | None) -> None:
        scan, result, own = self.scan, self.result, self.allowed[row]
        target, tested = int(self.targets[row]), z[self.tested[row, own]]
        if tested.size:
            largest = float((scan.sign * tested if scan.sign else np.abs(tested)).max())
            largest *= (scored.freedom / scored.steps) ** 0.5
            result.statistic = max(result.statistic, largest)
            result.pairs += tested.size
        result.tested.append(target)
        if not scan.find_sources:
            return
        ids, units = self.sources.terms[own], self.units[own]
        some = slice(None, None, 1 if len(ids) <= SHORTLIST else len(ids) // _TYPICAL_SOURCES)
        sample = scored.sources(scan.capped, ids[some]) if design is None else design[some]
        spread = scan.spread[units[some]]
        result.sensitivity.append(_sensitivity(scored, sample, spread, self.sources.starts))
        design = None if scan.observations.continuous else design
        found = sources_of(scored, scan.treatment, ids, scan.sign, units, z=z, design=design)
        result.candidates += [(target, candidate) for candidate in found]


def _untestable(scored: Scored, ids: np.ndarray) -> str:
    if scored.freedom < LEAST_FREEDOM:
        return TOO_FEW_STEPS
    if not ids.size:
        return "no candidate source"
    return "" if scored.scores.any() else "an outcome that its own treatment and covariates fix"


def _sensitivity(
    scored: Scored, design: np.ndarray, spread: np.ndarray, starts: np.ndarray
) -> tuple[float, float, float]:
    middle = (np.vecdot(design, design) * spread**2).argsort()[len(design) // 2]
    typical, scale = design[middle], scored.scale / spread[middle]
    # Ranks undo the weights once an effect is large, so the ceiling is that of the plain source.
    by_block = np.add.reduceat(ratio(typical, scored.current) ** 2, starts)
    share = (scored.freedom / scored.steps) ** 0.5
    length = float(typical @ typical) ** 0.5
    ceiling = float(by_block.sum()) / float(by_block @ by_block) ** 0.5 if length else 0.0
    return scale, share * length, share * ceiling
