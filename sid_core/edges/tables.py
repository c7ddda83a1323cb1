"""The edge and unit tables and the average effects, all as treated minus untreated."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sid_core.data.observations import Observations
from sid_core.detectors.selection import Selection
from sid_core.edges.effects import Effects
from sid_core.numerics.uncertainty import interval
from sid_core.space import Lattice

# From -1 to 1 is twice the paper's coefficient.
CONTRAST = 2


def edge_table(
    observations: Observations, selection: Selection, effects: Effects, alpha: float
) -> pd.DataFrame:
    selected = np.lexsort((selection.source, selection.target))
    refitted = np.lexsort((effects.edge_source, effects.edge_target))
    effect = CONTRAST * effects.coefficient[refitted]
    std_error = CONTRAST * effects.std_error[refitted]
    margin = std_error * stdtrit(effects.freedom[refitted], 1 - alpha / 2)
    alone = [(source,) for source in selection.source.tolist()]
    sets = alone if selection.source_sets is None else selection.source_sets
    probability = np.full(len(selected), np.nan)
    if selection.source_probability is not None:
        probability = selection.source_probability[selected]
    twins = observations.n_twins[selection.source[selected]]
    return pd.DataFrame(
        {
            "source": selection.source[selected].astype(np.int64),
            "target": selection.target[selected].astype(np.int64),
            "effect": effect,
            "std_error": std_error,
            "effect_low": effect - margin,
            "effect_high": effect + margin,
            "coefficient": effects.coefficient[refitted],
            "p_adjusted": selection.p_adjusted[selected].astype(float),
            "source_probability": probability / (1 + twins),
            "source_set": pd.Series(
                [_with_twins(observations, sets[index]) for index in selected], dtype=object
            ),
        }
    )


def unit_table(observations: Observations, selection: Selection, effects: Effects) -> pd.DataFrame:
    cells = observations.n_cells
    direct, noise = np.full((2, cells), np.nan)
    direct[effects.targets], noise[effects.targets] = CONTRAST * effects.direct, effects.noise
    effect = CONTRAST * effects.coefficient
    received = np.bincount(effects.edge_target, effect, cells)
    received = np.where(observations.is_target, received, np.nan)
    sent = np.where(observations.is_source, np.bincount(effects.edge_source, effect, cells), np.nan)
    # A source with no outcome of its own, such as a cell at sea, still has influence.
    influence = np.where(np.isnan(direct), sent, direct + np.nan_to_num(sent))
    places, where = observations.places, {}
    if isinstance(places, Lattice):
        where = dict(zip(("row", "column"), places.rows_and_columns, strict=True))
    return pd.DataFrame(
        {
            "unit": np.arange(cells),
            **where,
            "direct_effect": direct,
            "interference_effect": received,
            "total_effect": direct + received,
            "sent_effect": sent,
            "influence": influence,
            "influence_rank": pd.Series(np.abs(influence)).rank(ascending=False, method="min"),
            "in_degree": np.bincount(effects.edge_target, minlength=cells),
            "out_degree": np.bincount(effects.edge_source, minlength=cells),
            "noise": noise,
            "detectable_effect": selection.detectable_effect,
            "treated_share": observations.treated_share,
            "n_steps": observations.usable.sum(axis=1),
            "is_target": observations.is_target,
            "is_source": observations.is_source,
            "left_out": observations.left_out,
        }
    )


def averages(effects: Effects, alpha: float) -> dict[str, Any]:
    """Direct effects are averaged over the targets that have one, the rest over all targets."""
    targets = len(effects.targets)
    with_direct = max(np.count_nonzero(~np.isnan(effects.direct)), 1)
    ate = np.nansum(effects.direct) / with_direct + effects.coefficient.sum() / targets
    no_interference = np.nansum(effects.no_interference) / with_direct
    direct_error, received_error, remainder_error = effects.errors.sum(axis=0)
    error = direct_error / with_direct + received_error / targets
    # The first interval trusts the detected edges. The second also counts the sources that were
    # too weak to detect; it is the one that keeps its coverage.
    bounds = (
        *interval(ate, error, alpha),
        *interval(ate + effects.remainder.mean(), error + remainder_error / targets, alpha),
    )
    return {
        "ate": CONTRAST * float(ate),
        "ate_interval": (CONTRAST * float(min(bounds)), CONTRAST * float(max(bounds))),
        "ate_mean_field": CONTRAST * float(no_interference + effects.mean_field.mean()),
        "ate_no_interference": CONTRAST * float(no_interference),
    }


def _with_twins(observations: Observations, cells: tuple[int, ...]) -> tuple[int, ...]:
    shared = np.compress(observations.n_twins[list(cells)], cells)
    return (*cells, *(twin for cell in shared for twin in observations.twins(cell).tolist()))
