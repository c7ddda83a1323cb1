"""The checks of the main method's edges against held-out time, the future and the wind."""

from dataclasses import asdict

from prefect.client.schemas.objects import State

from sid_core.credibility.checking import run_checks
from sid_core.credibility.results import Checks
from sid_core.execution import Execution
from tasks.runtime.job import Job
from tasks.runtime.stage import computed, stage
from tasks.storage import codec
from tasks.storage.cache import Stored
from tasks.treatments import load_observations


@stage("run the checks")
def checks(job: Job, matrix: Stored, detections: Stored) -> Stored | State:
    method, with_footprints = job.methods[0], job.study.detect.reach

    def compute(execution: Execution) -> Checks:
        observations, detection = (
            load_observations(job, matrix),
            codec.load(detections.path, method),
        )
        return run_checks(observations, detection, job.settings, execution, with_footprints)

    settings = [method, with_footprints, asdict(job.settings)]
    depends_on = [matrix.checksum, detections.checksum, *settings]
    return computed(job, "checks", depends_on, "Running the checks", compute)
