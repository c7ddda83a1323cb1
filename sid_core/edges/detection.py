"""Run detectors on prepared data, and complete each one's answer."""

from collections.abc import Iterator, Sequence

import numpy as np

from sid_core.data.designs import plain_design
from sid_core.data.observations import Observations
from sid_core.detectors.analysis import Analysis
from sid_core.detectors.selection import Selection, critical_value, monte_carlo_p_value
from sid_core.edges import tables
from sid_core.edges.diagnostics import diagnose, diagnostic_caveats
from sid_core.edges.effects import estimate_effects
from sid_core.execution import Execution
from sid_core.methods import REGISTRY, runnable
from sid_core.results import Caveat, Detection, Model
from sid_core.settings import Settings

# Below this, a noise level estimated beside a lasso is too uncertain to lean on.
_FEW_STEPS = 40


def detect_methods(
    observations: Observations,
    methods: Sequence[str],
    settings: Settings,
    execution: Execution = Execution(),
    model: Model | None = None,
) -> dict[str, Detection]:
    methods = runnable(methods, observations.continuous, observations.lags)
    analysis = Analysis(observations, settings, execution, model)
    diagnostics = diagnose(observations)
    return {name: _detect(analysis, name, diagnostics) for name in methods}


def _detect(analysis: Analysis, name: str, diagnostics: dict[str, float]) -> Detection:
    observations, alpha, method = analysis.observations, analysis.settings.alpha, REGISTRY[name]
    selection = analysis.select(name)
    effects = estimate_effects(
        observations,
        plain_design if method.assumes_independent_noise else analysis.adjustment.design,
        selection.source,
        selection.target,
        analysis.execution,
    )
    p_value = monte_carlo_p_value(selection.statistic, selection.null_maxima)
    reachable = selection.detectable_effect[~np.isnan(selection.detectable_effect)]
    detectable = float(np.quantile(reachable, 0.5, method="higher")) if reachable.size else np.nan
    return Detection(
        method=name,
        alpha=alpha,
        error=selection.error,
        testable=selection.testable,
        p_value=p_value,
        statistic=selection.statistic,
        critical_value=critical_value(selection.null_maxima, alpha),
        null_maxima=selection.null_maxima,
        edges=tables.edge_table(observations, selection, effects, alpha),
        units=tables.unit_table(observations, selection, effects),
        **tables.averages(effects, alpha),
        detectable_effect=detectable,
        n_steps=observations.n_steps,
        n_units=int(observations.is_target.sum()),
        n_pairs=observations.n_pairs,
        diagnostics=diagnostics,
        caveats=(
            *selection.caveats,
            *_power_caveats(observations, selection, p_value <= alpha, detectable),
            *(analysis.model.caveats if method.needs_fit else ()),
            *observations.caveats,
            *diagnostic_caveats(observations, diagnostics, method.assumes_independent_noise),
        ),
    )


def _power_caveats(
    observations: Observations, selection: Selection, rejected: bool, detectable: float
) -> Iterator[Caveat]:
    if not selection.testable:
        return
    steps = int(np.median(observations.usable.sum(axis=1)[observations.is_target]))
    if steps < _FEW_STEPS:
        message = (
            f"A typical {observations.places.noun} has only {steps} steps: too few steps for the "
            "error rates to be relied on. Use a longer period or a finer time step."
        )
        yield Caveat("few_steps", message, serious=True)
    if np.isinf(detectable) and not rejected:
        message = (
            "With so few steps, or a treatment that changes so seldom, no effect of a typical "
            "source could be found reliably, however large. This result is no evidence that "
            "interference is absent."
        )
        yield Caveat("no_power", message, serious=True)
    if rejected and not selection.source.size:
        message = (
            "The global test finds interference, but no single pair is clear enough to report. "
            "It may be spread over many weak sources."
        )
        yield Caveat("unlocated", message)
