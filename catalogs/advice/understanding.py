"""The rows of `sid check` that say how each input was understood."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from catalogs.common.calendars import DAILY, MONTHLY, YEARLY
from catalogs.common.problems import counted, listed
from catalogs.plan.planning import Plan
from catalogs.plan.tabled import TableVariable
from catalogs.plan.variables import Variable

_MOST_VALUES = 10**6
_AGGREGATES = {"sum": "total", "max": "maximum", "min": "minimum"}


def input_rows(
    plan: Plan, variable: Variable | TableVariable, values: np.ndarray | None
) -> Iterator[tuple[str, str]]:
    yield from _origin_rows(plan, variable)
    if isinstance(variable, Variable):
        yield "", "; ".join(_meaning(plan, variable))
    if values is not None:
        yield from (("", text) for text in _typical(values, variable.units))


def input_values(plan: Plan, panel: xr.Dataset) -> dict[str, np.ndarray]:
    """Some of each input's values, as they were before any threshold or logarithm."""
    values = {}
    for variable in (variable for variable in plan.variables if not variable.component):
        name = "dose_0" if variable.key == "treatment" and "dose_0" in panel else variable.name
        values[variable.key] = _thinned(panel[name].values)
    if plan.study.outcome.transform == "log":
        values["outcome"] = np.exp(values["outcome"])
    if not plan.study.treatment.rules and not plan.study.treatment.continuous:
        del values["treatment"]
    return values


def _origin_rows(plan: Plan, variable: Variable | TableVariable) -> Iterator[tuple[str, str]]:
    units = variable.units or "no stated units"
    if variable.file_units not in ("", variable.units):
        units += f" (from {variable.file_units})"
    lag = f", lag {variable.spec.lag}" if variable.spec.lag else ""
    title = variable.key.capitalize().partition("s[")[0]
    if isinstance(variable, TableVariable):
        yield title, f"{variable.label} in {units}{lag}, read as a table"
        lines = variable.series.describe(plan.steps.timeline.step, plan.space.noun)
        yield from (("", line) for line in lines)
        return
    series = variable.series
    names = dict.fromkeys(member.name for read in variable.reads for member in read.prints)
    holdings = [holding for stretch in series.stretches for holding in stretch.holdings]
    files = counted(len({holding.member for holding in holdings}), "file")
    source = holdings[0].source
    yield title, f"{series.label} in {units}, every {series.step}{lag}, read as {source}"
    yield "", f"{series.extent()} in {files}; the period uses {listed(list(names), 2)}"


def _meaning(plan: Plan, variable: Variable) -> Iterator[str]:
    series, step = variable.series, plan.steps.timeline.step
    amount, times = series.amount, series.stretches[0].holdings[0].dated
    if amount:
        yield f"its values are {amount.words}"
    elif times.bounds is not None:
        yield "each value is of the interval that its time bounds give"
    elif not series.step.within_day:
        span = {DAILY: "day", MONTHLY: "month", YEARLY: "year"}.get(series.step, series.step)
        yield f"each value is of the {span} that its date gives"
    elif times.stamp == "end":
        yield f"each value is of the {series.step} before its stamp"
    else:
        yield "each value is of the moment of its stamp"
    if restart := series.step.restart:
        yield f"the steps start again each {'month' if restart.months == 1 else 'year'}"
    if times.issued is not None and times.issued[0] != times.instants[0] and not amount:
        yield "forecasts go by the time that they are valid for"
    summed = amount and amount.differenced and variable.amount_seconds == step.seconds
    how = "sum" if summed and not variable.spec.aggregate else variable.aggregate
    if variable.is_rate:
        yield f"a step takes their {_AGGREGATES.get(variable.aggregate, variable.aggregate)} rate"
    elif variable.integrates:
        yield "a step takes the total that these rates give"
    elif series.step != step or (amount and amount.covers != step):
        daily = amount and amount.differenced and how == "mean" and not variable.spec.aggregate
        how = "mean for a day" if daily else _AGGREGATES.get(how, how)
        yield f"a step of {step} takes their {how}"


def _typical(values: np.ndarray, units: str) -> Iterator[str]:
    known = _thinned(values)
    known = known[~np.isnan(known)]
    if known.size:
        low, middle, high = (f"{v:.4g}" for v in np.quantile(known, (0.05, 0.5, 0.95)))
        mean = f", and the mean is {known.mean():.4g}" if not np.median(known) else ""
        yield f"a typical value is {f'{middle} {units}'.strip()} (90% from {low} to {high}){mean}"


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[:: values.size // _MOST_VALUES + 1]
