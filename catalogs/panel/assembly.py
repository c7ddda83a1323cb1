"""Assemble the pieces of a plan's reads into its panel."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from catalogs.common import calendars
from catalogs.common.problems import Problems
from catalogs.panel.averaging import Averager
from catalogs.panel.suspicions import rising_notes
from catalogs.panel.treatment import logarithm, treat
from catalogs.plan.planning import Plan
from catalogs.plan.reads import Piece
from catalogs.plan.variables import Variable
from catalogs.space.sites import Sites
from catalogs.study.schema import FORMAT_VERSION
from sid_core.space.crs import crs_of


def assemble_panel(plan: Plan, pieces: Iterable[Piece]) -> xr.Dataset:
    """`pieces` come in the order of `plan.reads`, and none is kept once it has been added."""
    averagers = [
        Averager(plan, variable) for variable in plan.variables if isinstance(variable, Variable)
    ]
    uses = defaultdict(list)
    for averager in averagers:
        for read in averager.variable.reads:
            uses[read.key].append((averager, read))
    synthetic = False
    for read, piece in zip(plan.reads, pieces, strict=True):
        synthetic |= piece.synthetic
        for averager, use in uses.pop(read.key):
            averager.add(use, piece)

    study, count = plan.study, plan.steps.count
    notes, problems, rule = list(plan.notes), Problems(), ""
    layers: dict[str, tuple[np.ndarray, str, str]] = {}
    for variable in plan.variables:
        if isinstance(variable, Variable):
            averager = averagers.pop(0)
            means = averager.means()
            notes += averager.notes(means)
        else:
            means = np.array(variable.values)
            notes += rising_notes(variable, means)
        if variable.key == "outcome" and isinstance(plan.space, Sites):
            means[:, ~plan.space.is_target] = np.nan
        if np.isnan(means[:count]).all():
            problems.add(variable.no_values(plan.space))
            continue
        spec = variable.spec
        long_name = f"{variable.component}ward wind" if variable.component else variable.long_name
        with problems.under():
            if variable.key == "treatment":
                given, rule = treat(means[:count], variable, plan.space)
                layers["treatment"] = given, "1", f"{rule} (1) or not (-1)"
                if study.treatment.continuous:
                    layers["treatment"] = given, variable.units, long_name
                for lag in variable.lags if study.treatment.rules else ():
                    dose, units = means[lag : lag + count], variable.units or spec.threshold_units
                    layers[f"dose_{lag}"] = dose.copy(), units, long_name
                continue
            if variable.key == "outcome" and study.outcome.transform == "log":
                means = logarithm(means, variable, notes)
            layers[variable.name] = means, variable.units, long_name
    problems.raise_any()
    starts = plan.steps.timeline.starts(np.arange(count))
    time = calendars.dates(starts, plan.steps.timeline.calendar)
    if time.dtype.kind == "M" and np.abs(starts).max() < 9e9:
        time = time.astype("datetime64[ns]")
    attrs: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "crs_wkt": crs_of(plan.space.crs).to_wkt(),
        "time_step": str(plan.steps.timeline.step),
        "outcome_lag": study.outcome.lag,
        "outcome_transform": study.outcome.transform,
        "treatment_rule": rule,
        "synthetic": int(synthetic),
        "warnings": json.dumps(list(dict.fromkeys(notes)), ensure_ascii=False),
    }
    if not isinstance(plan.space, Sites):
        attrs |= {"step_x": plan.space.step_x, "step_y": plan.space.step_y}
    if study.treatment.continuous:
        attrs["treatment_continuous"] = 1
    places = plan.space.places
    variables = {name: _layer(places.dims, *layer) for name, layer in layers.items()}
    return xr.Dataset(variables, {"time": time, **places.coordinates()}, attrs)


def _layer(dims: tuple[str, ...], values: np.ndarray, units: str, long_name: str) -> xr.Variable:
    attrs = {"units": units, "long_name": long_name}
    return xr.Variable(("time", *dims), values, attrs, {"grid_mapping": "spatial_ref"})
