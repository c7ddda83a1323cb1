"""The treatment matrix that all cells share, each cell's candidate sources, and their order."""

from typing import Any

from prefect.client.schemas.objects import State

from catalogs.panel.arrays import panel_arrays, search_arguments
from sid_core.data.observations import Observations
from sid_core.data.preparation import prepare
from sid_core.space import Places
from tasks.runtime.job import Job
from tasks.runtime.stage import computed, stage
from tasks.runtime.versions import code_version
from tasks.storage import codec
from tasks.storage.cache import Stored
from tasks.storage.stores import open_store

# The order has cells squared entries. The detectors sort only the few sources that they need.
_MOST_CELLS_FOR_A_DENSE_ORDER = 1024


@stage("build the treatment matrix")
def treatments(job: Job, panel: Stored) -> Stored | State:
    depends_on = [panel.checksum, job.plan.pairs_key, job.study.lags, code_version("catalogs")]
    title = "Building the treatment matrix"
    return computed(job, "treatments", depends_on, title, lambda _: _build(job, panel))


def load_observations(job: Job, matrix: Stored) -> Observations:
    if job.observations is None:
        job.observations = codec.load(matrix.path, "observations")
    return job.observations


def _build(job: Job, panel: Stored) -> dict[str, Any]:
    dataset = open_store(panel.path)
    arrays = panel_arrays(dataset, wind=True) | search_arguments(job.plan)
    job.observations = observations = prepare(**arrays, places=Places.of(dataset))
    is_small = observations.n_cells <= _MOST_CELLS_FOR_A_DENSE_ORDER
    order = observations.places.order() if is_small else None
    return {"observations": observations, "distance_order": order}
