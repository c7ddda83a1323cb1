"""A rough model of a run's time and memory on two cores. Its constants are all here."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from catalogs.grids import WGS84, transform
from catalogs.planning import Plan

START_SECONDS = 20.0  # imports, Prefect's embedded server, the layers and the report
FILE_SECONDS = 0.015  # to open a file
VALUE_SECONDS = 2e-8  # to read and regrid a value of a file's window
BYTE_SECONDS = 2e-8  # to unpack a byte of a file
# For each (target, candidate source, step): once, and then for each draw.
METHOD_SECONDS = {"robust": (1e-8, 2e-11), "birs": (2e-8, 2e-12), "stepdown": (2e-8, 2e-12)}
PLACEBO_SHARE = 1.0  # of the detection's own time
START_BYTES = 600e6
PANEL_BYTES = 48.0  # for each (cell, step, variable), in all the copies that a run makes
PAIR_BYTES = 12.0  # for each (target, candidate source)


@dataclass(frozen=True)
class Cost:
    ingest_seconds: float
    total_seconds: float
    peak_bytes: float


def estimate(plan: Plan) -> Cost:
    detect, cells = plan.study.detect, plan.lattice.cells
    pairs = cells * _candidates(plan)
    values = sum(v.window * at.size for v in plan.variables for at in v.instants)
    size = sum(entry["size"] for entry in plan.inputs)
    ingest = FILE_SECONDS * len(plan.inputs) + VALUE_SECONDS * values + BYTE_SECONDS * size
    methods = {detect.method, *detect.compare}
    if "birs" in methods:
        methods.discard("stepdown")  # they share one fit and one bootstrap
    each = sum(METHOD_SECONDS[m][0] + METHOD_SECONDS[m][1] * detect.draws for m in methods)
    detection = pairs * plan.steps.count * each * (1 + PLACEBO_SHARE * detect.placebo)
    layers = 1 + sum(len(variable.lags) for variable in plan.variables)
    memory = START_BYTES + PANEL_BYTES * cells * plan.steps.count * layers + PAIR_BYTES * pairs
    return Cost(ingest, START_SECONDS + ingest + detection, memory)


def _candidates(plan: Plan) -> int:
    """The sources that a cell in the middle of the lattice can have."""
    lattice, reach = plan.lattice, plan.study.detect.max_distance_km
    if reach is None:
        return lattice.cells - 1
    x, y = np.meshgrid(lattice.x, lattice.y)
    longitude, latitude = transform(x, y, lattice.crs, WGS84)
    middle = (lattice.shape[0] // 2, lattice.shape[1] // 2)
    east, north = (np.full(x.shape, values[middle]) for values in (longitude, latitude))
    metres = Geod(ellps="WGS84").inv(east, north, longitude, latitude)[2]
    return int((metres <= reach * 1000).sum()) - 1
