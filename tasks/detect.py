"""Detection by each of the study's methods, and the placebo check of them."""

from dataclasses import asdict

from prefect.client.schemas.objects import State

from sid_core.credibility.placebos import run_placebo
from sid_core.edges.detection import detect_methods
from sid_core.execution import Execution
from sid_core.results import Detection, Placebo
from tasks.runtime.job import Job
from tasks.runtime.stage import computed, stage
from tasks.storage import codec
from tasks.storage.cache import Stored
from tasks.treatments import load_observations


@stage("detect edges")
def detect(job: Job, matrix: Stored, model: Stored) -> Stored | State:
    def compute(execution: Execution) -> dict[str, Detection]:
        observations, fitted = load_observations(job, matrix), codec.load(model.path)
        return detect_methods(observations, job.methods, job.settings, execution, fitted)

    depends_on = [matrix.checksum, model.checksum, job.methods, asdict(job.settings)]
    title = f"Detecting edges with {', '.join(job.methods)}"
    return computed(job, "detections", depends_on, title, compute)


@stage("check with placebos")
def placebo(job: Job, matrix: Stored) -> Stored | State:
    def compute(execution: Execution) -> Placebo:
        return run_placebo(load_observations(job, matrix), job.methods, job.settings, execution)

    depends_on = [matrix.checksum, job.methods, asdict(job.settings)]
    return computed(job, "placebo", depends_on, "Checking with placebos", compute)
