"""The paper's low-rank and sparse fit. No setting of the detection enters its key."""

from prefect.client.schemas.objects import State

from sid_core.detectors.paper import fit_model
from sid_core.execution import Execution
from sid_core.methods import PAPER, REGISTRY
from sid_core.results import Model
from tasks.runtime.job import Job
from tasks.runtime.progress import announce
from tasks.runtime.stage import computed, stage
from tasks.storage.cache import Stored
from tasks.treatments import load_observations


@stage("fit the model")
def fit(job: Job, matrix: Stored) -> Stored | State:
    def compute(execution: Execution) -> Model | None:
        observations = load_observations(job, matrix)
        if obstacle := REGISTRY[PAPER].obstacle(observations.continuous, observations.lags):
            announce(f"  The paper's methods are left out. {obstacle}")
            return None
        return fit_model(observations, execution=execution)

    return computed(job, "model", [matrix.checksum], "Fitting the model", compute)
