"""From a study to its panel: plan the reads, read each piece, and assemble them."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from catalogs.common import calendars
from catalogs.common.problems import Problems
from catalogs.common.quantities import split_quantity
from catalogs.panel.averaging import Averager
from catalogs.panel.treatment import logarithm, treat
from catalogs.plan.planning import Plan, Variable, plan_ingest
from catalogs.plan.reads import Piece, read_pieces
from catalogs.space.grids import crs_of
from catalogs.space.lattice import Lattice
from catalogs.study.loading import load_study
from catalogs.study.schema import FORMAT_VERSION


def load_panel(study_path: str | os.PathLike[str]) -> xr.Dataset:
    """A study's inputs on its lattice and steps, with lags and the threshold applied.

    Its warnings are a JSON list in `attrs["warnings"]`.
    """
    plan = plan_ingest(load_study(study_path))
    return assemble_panel(plan, read_pieces(plan.reads))


def assemble_panel(plan: Plan, pieces: Iterable[Piece]) -> xr.Dataset:
    """`pieces` come in the order of `plan.reads`, and none is kept once it has been added."""
    averagers = [Averager(plan, variable) for variable in plan.variables]
    uses = defaultdict(list)
    for averager in averagers:
        for number, instants in zip(
            averager.variable.reads, averager.variable.instants, strict=True
        ):
            uses[number].append((averager, instants))
    synthetic = False
    for number, (read, piece) in enumerate(zip(plan.reads, pieces, strict=True)):
        synthetic |= piece.synthetic
        for averager, instants in uses.pop(number):
            averager.add(read, instants, piece)

    study, count = plan.study, plan.steps.count
    notes, problems, rule = list(plan.notes), Problems(), ""
    layers: dict[str, Any] = {}
    for variable in plan.variables:
        averager = averagers.pop(0)
        means = averager.means()
        notes += averager.notes(means)
        if np.isnan(means[:count]).all():
            problems.add(variable.no_values())
            continue
        with problems.under():
            if variable.key == "treatment":
                signs, rule = treat(means[:count], variable)
                layers["treatment"] = _layer(signs, "1", f"{rule} (1) or not (-1)")
                for lag in variable.lags if study.treatment.rules else ():
                    dose = means[lag : lag + count].copy()
                    layers[f"dose_{lag}"] = _layer(dose, _units(variable), variable.long_name)
                continue
            if variable.key == "outcome" and study.outcome.transform == "log":
                means = logarithm(means, variable, notes)
            layers[variable.name] = _layer(means, variable.units, variable.long_name)
    problems.raise_any()
    starts = plan.steps.timeline.starts(np.arange(count))
    time = calendars.dates(starts, plan.steps.timeline.calendar)
    if time.dtype.kind == "M" and np.abs(starts).max() < 9e9:
        time = time.astype("datetime64[ns]")
    attrs = {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "crs_wkt": crs_of(plan.lattice.crs).to_wkt(),
        "step_x": plan.lattice.step_x,
        "step_y": plan.lattice.step_y,
        "time_step": str(plan.steps.timeline.step),
        "outcome_lag": study.outcome.lag,
        "outcome_transform": study.outcome.transform,
        "treatment_rule": rule,
        "synthetic": int(synthetic),
        "warnings": json.dumps(list(dict.fromkeys(notes)), ensure_ascii=False),
    }
    return xr.Dataset(layers, {"time": time, **_coordinates(plan.lattice)}, attrs)


def _units(variable: Variable) -> str:
    """The threshold's units stand in where the files have none."""
    spec: Any = variable.spec
    return variable.units or split_quantity(str(spec.above or spec.below or 0))[1]


def _layer(values: np.ndarray, units: str, long_name: str) -> xr.Variable:
    attrs = {"units": units, "long_name": long_name}
    return xr.Variable(("time", "y", "x"), values, attrs, {"grid_mapping": "spatial_ref"})


def _coordinates(lattice: Lattice) -> dict[str, Any]:
    crs = crs_of(lattice.crs)
    axes = {axis["axis"].lower(): axis for axis in crs.cs_to_cf() if "axis" in axis}
    corner = (lattice.west - lattice.step_x / 2, lattice.north + lattice.step_y / 2)
    affine = (corner[0], lattice.step_x, 0.0, corner[1], 0.0, -lattice.step_y)
    mapping = {key: np.asarray(value).tolist() for key, value in crs.to_cf().items()}
    mapping |= {"spatial_ref": crs.to_wkt(), "GeoTransform": " ".join(map(str, affine))}
    return {
        "y": ("y", lattice.y, axes.get("y", {})),
        "x": ("x", lattice.x, axes.get("x", {})),
        "spatial_ref": ((), 0, mapping),
    }
