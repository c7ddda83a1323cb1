"""Run detectors on prepared data, and complete each one's answer."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sid_core.data.designs import plain_design
from sid_core.data.observations import Observations
from sid_core.detectors.analysis import Analysis
from sid_core.detectors.selection import Selection, critical_value, monte_carlo_p_value
from sid_core.edges import tables
from sid_core.edges.diagnostics import diagnose, diagnostic_caveats
from sid_core.edges.effects import DesignBuilder, Effects, estimate_effects
from sid_core.edges.false_share import with_false_share
from sid_core.execution import Execution
from sid_core.methods import REGISTRY, runnable
from sid_core.results import Caveat, Detection, Model
from sid_core.settings import Settings

# Below this, a noise level estimated beside a lasso is too uncertain to lean on.
_FEW_STEPS = 40
_FEW_EDGES, _MOST_AT_LAST_LAG = 5, 0.75
_TWO_SIDED = Caveat(
    "sign_ignored",
    "This method's global test looks for effects of either sign; only its edges are cut to one.",
)


def detect_methods(
    observations: Observations,
    methods: Sequence[str],
    settings: Settings,
    execution: Execution = Execution(),
    model: Model | None = None,
) -> dict[str, Detection]:
    """Methods that cannot take these data are left out, and the first of the others says so."""
    able = runnable(methods, observations.continuous, observations.lags)
    analysis = Analysis(observations, settings, execution, model)
    diagnostics = diagnose(observations)
    found = {
        name: with_false_share(observations, _detect(analysis, name, diagnostics)) for name in able
    }
    obstacles = (REGISTRY[n].obstacle(observations.continuous, observations.lags) for n in methods)
    if why := " ".join(filter(None, obstacles)):
        first, note = found[able[0]], Caveat("method_skipped", f"Not run for comparison: {why}")
        found[able[0]] = replace(first, caveats=(*first.caveats, note))
    return found


def _detect(analysis: Analysis, name: str, diagnostics: dict[str, float]) -> Detection:
    observations, settings, method = analysis.observations, analysis.settings, REGISTRY[name]
    design = plain_design if method.assumes_independent_noise else analysis.adjustment.design
    alpha = settings.alpha
    selection, effects, refitted = _refit(analysis, design, analysis.select(name))
    is_control = observations.is_control(selection.target, selection.source)
    reported = refitted[~is_control]
    units = tables.unit_table(observations, reported, effects, selection.detectable_effect, alpha)
    edges = tables.edge_table(observations, selection, refitted, units)
    edges, controls = (edges[rows].reset_index(drop=True) for rows in (~is_control, is_control))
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
        edges=edges,
        units=units,
        **tables.averages(observations, edges, effects, alpha),
        detectable_effect=detectable,
        n_steps=observations.n_steps,
        n_units=int(observations.is_target.sum()),
        n_pairs=observations.n_pairs,
        diagnostics=diagnostics,
        caveats=(
            *selection.caveats,
            *_power_caveats(
                observations, selection.subset(~is_control), p_value <= alpha, detectable
            ),
            *_lag_caveats(observations, edges),
            *([_TWO_SIDED] if settings.sign and not method.takes_sign else []),
            *(analysis.model.caveats if method.needs_fit else ()),
            *observations.caveats,
            *diagnostic_caveats(observations, diagnostics, method.assumes_independent_noise),
        ),
        lags=observations.lags,
        continuous=observations.continuous,
        sign=settings.sign,
        by_lag=_by_lag(analysis, design, refitted),
        control_edges=None if observations.controls is None else controls,
    )


def _refit(
    analysis: Analysis, design: DesignBuilder, selection: Selection
) -> tuple[Selection, Effects, pd.DataFrame]:
    """The selection in the order of the table, less any edge whose effect has the wrong sign."""
    observations, settings = analysis.observations, analysis.settings
    lag = (
        np.full(len(selection.source), observations.lags[0])
        if selection.lag is None
        else selection.lag
    )
    selection = replace(selection, lag=lag).subset(
        np.lexsort((lag, selection.source, selection.target))
    )
    while True:
        assert selection.lag is not None
        term = observations.terms.index(selection.source, selection.lag)
        effects = estimate_effects(observations, design, term, selection.target, analysis.execution)
        refitted = tables.effect_table(observations, effects, settings.alpha)
        is_wrong = settings.direction * refitted["effect"].to_numpy() < 0
        if not is_wrong.any():
            return selection, effects, refitted
        selection = selection.subset(~is_wrong)


def _by_lag(analysis: Analysis, design: DesignBuilder, refitted: pd.DataFrame) -> pd.DataFrame:
    """Each reported pair at every lag. A target's pairs and lags are all fitted together."""
    observations, lags = analysis.observations, np.array(analysis.observations.lags)
    if len(lags) == 1 or refitted.empty:
        return refitted[:0]
    source, target = np.unique(refitted[["source", "target"]], axis=0).T
    term = observations.terms.index(source[:, None], lags).ravel()
    receiving = replace(observations, is_target=np.isin(np.arange(observations.n_cells), target))
    effects = estimate_effects(
        receiving, design, term, target.repeat(len(lags)), analysis.execution
    )
    table = tables.effect_table(observations, effects, analysis.settings.alpha)
    is_control = observations.is_control(table["target"].to_numpy(), table["source"].to_numpy())
    return table[~is_control].reset_index(drop=True)


def _lag_caveats(observations: Observations, edges: pd.DataFrame) -> Iterator[Caveat]:
    lags, count = observations.lags, int((edges["lag"] == observations.lags[-1]).sum())
    if len(lags) > 1 and count >= _FEW_EDGES and count > _MOST_AT_LAST_LAG * len(edges):
        message = (
            f"{count:,} of the {len(edges):,} edges are at lag {lags[-1]}, the longest that was "
            "searched, so they may stand in for a later effect. Add longer lags."
        )
        yield Caveat("longest_lag", message)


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
            "The global test finds more association than chance would give, but no single pair is "
            "clear enough to report. It may be spread over many weak sources."
        )
        yield Caveat("unlocated", message)
