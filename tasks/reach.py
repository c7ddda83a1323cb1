"""Broad spill-over: the pooled test, the profile and the footprints."""

from prefect.client.schemas.objects import State

from sid_core.execution import Execution
from sid_core.spread.measure import measure_reach
from sid_core.spread.result import Reach
from tasks.runtime.job import Job
from tasks.runtime.stage import computed, stage
from tasks.storage.cache import Stored
from tasks.treatments import load_observations


@stage("measure the reach")
def reach(job: Job, matrix: Stored) -> Stored | State:
    def compute(execution: Execution) -> Reach:
        return measure_reach(load_observations(job, matrix), settings, execution)

    settings = job.settings
    depends_on = [matrix.checksum, settings.alpha, settings.draws, settings.seed, settings.sign]
    return computed(job, "reach", depends_on, "Measuring the reach", compute)
