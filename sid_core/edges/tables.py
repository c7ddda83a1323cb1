"""The edge and unit tables and the average effects: treated minus untreated, or for one unit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from sid_core.data.observations import Observations
from sid_core.detectors.robust.detector import false_discovery
from sid_core.detectors.selection import Selection
from sid_core.edges import ranking
from sid_core.edges.effects import Effects
from sid_core.numerics.regression import ratio
from sid_core.numerics.uncertainty import interval
from sid_core.space import Lattice


def effect_table(observations: Observations, effects: Effects, alpha: float) -> pd.DataFrame:
    """A row for each refitted term, sorted by target, source and lag."""
    terms, contrast = observations.terms, observations.contrast
    effect, std_error = contrast * effects.coefficient, contrast * effects.std_error
    margin = std_error * stdtrit(effects.freedom, 1 - alpha / 2)
    table = pd.DataFrame(
        {
            "source": terms.unit[effects.edge_term].astype(np.int64),
            "target": effects.edge_target.astype(np.int64),
            "effect": effect,
            "std_error": std_error,
            "effect_low": effect - margin,
            "effect_high": effect + margin,
            "lag": terms.lag[effects.edge_term].astype(np.int64),
        }
    )
    return table.sort_values(["target", "source", "lag"], ignore_index=True)


def edge_table(
    observations: Observations, selection: Selection, refitted: pd.DataFrame, units: pd.DataFrame
) -> pd.DataFrame:
    """The controls included. The selection must be in the order of `refitted`."""
    source, target, lag = (refitted[name].to_numpy() for name in ("source", "target", "lag"))
    unknown = np.full(len(source), np.nan)

    def given(column: np.ndarray | None, default: Any) -> Any:
        return default if column is None else column

    sets = given(selection.source_sets, zip(source.tolist()))
    edges = refitted.drop(columns="lag").assign(
        coefficient=refitted["effect"] / observations.contrast,
        p_adjusted=selection.p_adjusted.astype(float),
        source_probability=given(selection.source_probability, unknown)
        / (1 + observations.n_twins[source]),
        source_set=pd.Series([_with_twins(observations, cells) for cells in sets], dtype=object),
        lag=lag,
        lag_set=pd.Series(list(given(selection.lag_sets, zip(lag.tolist()))), dtype=object),
    )
    sources, which = np.unique(source, return_inverse=True)
    places, spread = observations.places, observations.treatment[sources].std(axis=1)[which]
    edges["strength"] = ranking.strength(edges, given(selection.evidence, unknown), units, spread)
    edges["strength_rank"] = ranking.ranks(edges, observations.is_control(target, source), places)
    if places.ids is not None:
        edges = edges.assign(source_place=places.ids[source], target_place=places.ids[target])
    return edges


def unit_table(
    observations: Observations,
    edges: pd.DataFrame,
    effects: Effects,
    detectable: np.ndarray,
    alpha: float,
) -> pd.DataFrame:
    cells, contrast = observations.n_cells, observations.contrast
    direct, direct_error, noise = np.full((3, cells), np.nan)
    direct[effects.targets], noise[effects.targets] = contrast * effects.direct, effects.noise
    direct_error[effects.targets] = contrast * effects.direct_error
    source, target, effect = (edges[name].to_numpy() for name in ("source", "target", "effect"))
    received = np.where(observations.is_target, np.bincount(target, effect, cells), np.nan)
    sent = np.where(observations.is_source, np.bincount(source, effect, cells), np.nan)
    # A source with no outcome of its own, such as a cell at sea, still has influence.
    influence = np.where(np.isnan(direct), sent, direct + np.nan_to_num(sent))
    # The targets of one source may share their noise, so the edges' errors add in full.
    sent_error = np.bincount(source, edges["std_error"].fillna(0).to_numpy(), cells)
    error = np.hypot(np.where(np.isnan(direct), 0, direct_error), sent_error)
    # Only a unit's own treatment, or an edge, can give it an influence other than 0.
    p_values = 2 * ndtr(-np.nan_to_num(np.abs(ratio(influence, error))))
    stands_out = false_discovery(p_values, int((~np.isnan(influence)).sum())) <= alpha
    pairs = np.unique([source, target], axis=1)
    places, where = observations.places, {}
    if isinstance(places, Lattice):
        where = dict(zip(("row", "column"), places.rows_and_columns, strict=True))
    return pd.DataFrame(
        {
            "unit": np.arange(cells),
            **where,
            "direct_effect": direct,
            "interference_effect": received,
            "total_effect": np.where(observations.has_treatment, direct, 0) + received,
            "sent_effect": sent,
            "influence": influence,
            "influence_rank": pd.Series(np.abs(influence)).rank(ascending=False, method="min"),
            "in_degree": np.bincount(pairs[1], minlength=cells),
            "out_degree": np.bincount(pairs[0], minlength=cells),
            "noise": noise,
            "detectable_effect": detectable,
            "treated_share": observations.treated_share,
            "n_steps": observations.usable.sum(axis=1),
            "is_target": observations.is_target,
            "is_source": observations.is_source,
            "left_out": observations.left_out,
            "influence_se": np.where(np.isnan(influence), np.nan, error),
            "stands_out": stands_out,
        }
    )


def averages(
    observations: Observations, edges: pd.DataFrame, effects: Effects, alpha: float
) -> dict[str, Any]:
    """Direct effects are averaged over the targets that have one, the rest over all targets."""
    targets, contrast = len(effects.targets), observations.contrast
    has_direct = ~np.isnan(effects.direct)
    with_direct = max(np.count_nonzero(has_direct), 1)
    ate = contrast * np.nansum(effects.direct) / with_direct + edges["effect"].sum() / targets
    no_interference = np.nansum(effects.no_interference) / with_direct
    direct_error, received_error, remainder_error, *by_lag = contrast * effects.errors.sum(axis=0)
    error = direct_error / with_direct + received_error / targets
    # The first interval trusts the detected edges. The second also counts the sources that were
    # too weak to detect; it is the one that keeps its coverage.
    remainder = contrast * effects.remainder.mean()
    bounds = (
        *interval(ate, error, alpha),
        *interval(ate + remainder, error + remainder_error / targets, alpha),
    )
    means = contrast * effects.direct_at_lags.sum(axis=0) / with_direct
    direct_by_lag = pd.DataFrame(
        [
            (lag, mean, *interval(mean, parts / with_direct, alpha))
            for lag, mean, parts in zip(observations.own_lags, means, by_lag, strict=True)
        ],
        columns=["lag", "effect", "effect_low", "effect_high"],
    )
    return {
        "ate": float(ate),
        "ate_interval": (float(min(bounds)), float(max(bounds))),
        "ate_mean_field": contrast * float(no_interference + effects.mean_field.mean()),
        "ate_no_interference": contrast * float(no_interference),
        "direct_by_lag": direct_by_lag if has_direct.any() else direct_by_lag[:0],
    }


def _with_twins(observations: Observations, cells: tuple[int, ...]) -> tuple[int, ...]:
    shared = np.compress(observations.n_twins[list(cells)], cells)
    return (*cells, *(twin for cell in shared for twin in observations.twins(cell).tolist()))
