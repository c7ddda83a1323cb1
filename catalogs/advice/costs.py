"""A rough model of a run's time and memory on two cores. Each method states its own cost."""

from dataclasses import dataclass

import numpy as np

from catalogs.places.pairs import count_pairs, count_reportable, searched
from catalogs.plan.planning import Plan
from catalogs.plan.variables import Variable
from catalogs.space.sites import Sites
from sid_core.credibility.placebos import SHIFTS, placebo_draws, placebo_targets
from sid_core.methods import REGISTRY

START_SECONDS = 6.0  # imports, Prefect's embedded server, the layers and the report
FILE_SECONDS = 0.015  # to open a file
VALUE_SECONDS = 2e-8  # to read and regrid a value of a file's window
BYTE_SECONDS = 2e-8  # to unpack a byte of a file
TABLE_VALUE_SECONDS = 6e-7  # to read a value of a table
STORE_SECONDS = 8e-7  # for each (cell, step), to lay out, store and export
TEST_SHARE = 0.7  # of a method's cost that its test alone takes
REACH_SECONDS = (0.85e-6, 0.9e-9, 0.0)  # as a method's cost
CHECK_SECONDS = 2e-5  # for each (target, step), until the checks' own bounds are met
MOST_CHECK_SECONDS = 7.0
START_BYTES = 700e6
PANEL_BYTES = 17.0  # for each (cell, step, variable), in all the copies that a run makes
PAIR_BYTES = 10.0  # for each pair, where `max_distance_km` lists them


@dataclass(frozen=True)
class Cost:
    ingest_seconds: float
    total_seconds: float
    peak_bytes: float


def estimate(plan: Plan) -> Cost:
    detect, cells = plan.study.detect, plan.space.size
    pairs = _pairs(plan)
    values = sum(
        v.window(plan.space) * v.instants.size for v in plan.variables if isinstance(v, Variable)
    )
    sizes = {member: size for read in plan.reads for member, (_, size) in read.prints.items()}
    size = sum(sizes.values())
    ingest = FILE_SECONDS * len(sizes) + VALUE_SECONDS * values + BYTE_SECONDS * size
    methods = (REGISTRY[name] for name in plan.study.methods)
    rates = np.sum(list({method.test: method.cost for method in methods}.values()), axis=0)
    steps = plan.steps.count
    work = np.array([cells * steps, pairs * steps, pairs * detect.draws], float)
    seconds = START_SECONDS + STORE_SECONDS * cells * steps + rates @ work
    seconds += detect.reach * (work @ REACH_SECONDS)
    seconds += detect.checks * min(CHECK_SECONDS * cells * steps, MOST_CHECK_SECONDS)
    if detect.placebo:
        each = np.array([*work[:2], pairs * placebo_draws(detect.draws, detect.alpha)])
        seconds += TEST_SHARE * SHIFTS * placebo_targets(cells, pairs) / cells * (rates @ each)
    layers = 1 + sum(len(variable.lags) for variable in plan.variables)
    listed = 0 if detect.max_distance_km is None else pairs
    memory = START_BYTES + PANEL_BYTES * cells * steps * layers + PAIR_BYTES * listed
    tables = [v.series for v in plan.variables if not isinstance(v, Variable)]
    planning = TABLE_VALUE_SECONDS * sum(series.values.value.size for series in tables)
    return Cost(ingest, planning + ingest + float(seconds), memory)


def _pairs(plan: Plan) -> int:
    """That are searched, once for each lag."""
    space, km, links = plan.space, plan.study.detect.max_distance_km, plan.links
    if isinstance(space, Sites) or links.pairs is not None:
        candidates, controls = searched(space, km, links)
        count = count_reportable(space, candidates, controls)
        count += 0 if controls is None else count_pairs(controls)
    else:
        count = space.size * _candidates(plan)
    return count * len(plan.study.lags)


def _candidates(plan: Plan) -> int:
    """The sources that a cell in the middle of the lattice can have."""
    places, reach = plan.space.places, plan.study.detect.max_distance_km
    if reach is None:
        return places.size - 1
    middle = np.ravel_multi_index([size // 2 for size in places.shape], places.shape)
    return int((places.geodesics(np.asarray(middle), np.arange(places.size))[0] <= reach).sum()) - 1
