"""Turn the treatment's values into -1 and 1 or an amount, and the outcome into its logarithm."""

import numpy as np

from catalogs.common import quantities
from catalogs.common.problems import counted
from catalogs.plan.tabled import TableVariable
from catalogs.plan.variables import Variable
from catalogs.space.sites import Space
from catalogs.study.schema import Treatment
from sid_core.errors import InputError

_MOST_NOT_POSITIVE = 0.05


def treat(
    values: np.ndarray, variable: Variable | TableVariable, space: Space, must_vary: bool = True
) -> tuple[np.ndarray, str]:
    """The signs or amounts, with NaN for gaps, and the rule in words."""
    spec = variable.spec
    assert isinstance(spec, Treatment)
    known = values[~np.isnan(values)]
    if not known.size:
        raise InputError(variable.no_values(space))
    unit = f" {variable.units}".rstrip()
    span = f"{variable.label} runs from {known.min():.4g} to {known.max():.4g}{unit}"
    if spec.continuous:
        if must_vary and known.min() == known.max():
            raise InputError(
                f"treatment: {variable.label} is {known[0]:.4g}{unit} in every {space.noun} at "
                "every step. Check that it is the right variable, area and period."
            )
        return values, f"the amount of {variable.label}"
    if not spec.rules:
        untreated = -1 if (known == -1).any() else 0
        if not np.isin(known, (untreated, 1)).all():
            raise InputError(
                f"treatment: with no threshold it must be two-valued (0/1 or -1/1), but {span} on "
                f"the {space.section}. Add above, below or above_quantile, or `continuous: true` "
                f"to use the amount; averaging a 0/1 map onto larger {space.noun}s or steps also "
                "calls for one of these."
            )
        treated, rule = values == 1, f"{variable.label} is 1"
    elif spec.above_quantile is not None:
        limit = float(np.quantile(known.astype(np.float64), spec.above_quantile))
        treated = values > np.float64(limit)
        share = spec.above_quantile
        level_name = "median" if share == 0.5 else f"{share:g} quantile"
        rule = f"{variable.label} above its {level_name} of {limit:.4g}{unit}"
    else:
        side = spec.rules[0]
        written = getattr(spec, side)
        # In the values' own precision, so that a stored 3.6 is not above 3.6.
        with np.errstate(over="ignore"):
            seconds = variable.amount_seconds
            level = np.float32(
                quantities.threshold_in(written, variable.units, seconds, variable.about)
            )
        treated = values > level if side == "above" else values < level
        rule = f"{variable.label} {side} "
        rule += written if isinstance(written, str) else f"{written:g}{unit}"
    if must_vary and treated.sum() in (0, known.size):
        key = ".".join(["treatment", *spec.rules])
        raise InputError(
            f"{key}: the threshold '{rule}' treats {'everybody' if treated.any() else 'nobody'}, "
            f"since {span}, with a median of {np.median(known):.4g}. Choose one within that range."
        )
    signs = np.where(treated, np.float32(1), np.float32(-1))
    signs[np.isnan(values)] = np.nan
    return signs, rule


def varying_cells(treated: np.ndarray, known: np.ndarray) -> int:
    """How many cells are treated at some steps and not at others, and so can be sources."""
    return int(((treated & known).any(axis=0) & (~treated & known).any(axis=0)).sum())


def logarithm(
    values: np.ndarray, variable: Variable | TableVariable, notes: list[str]
) -> np.ndarray:
    count, known = int(np.count_nonzero(values <= 0)), np.count_nonzero(~np.isnan(values))
    found = f"{variable.label} has {counted(count, 'value')} of zero or less ({count / known:.1%})"
    if count > _MOST_NOT_POSITIVE * known:
        raise InputError(
            f"outcome.transform: {found}, which have no logarithm. Leaving out more than "
            f"{_MOST_NOT_POSITIVE:.0%} would bias the effects; remove the transform."
        )
    if count:
        notes.append(f"{found}, which have no logarithm and are left out.")
    return np.log(values, out=np.full_like(values, np.nan), where=values > 0)
