"""The study flow: from rasters to a published GeoPackage and report."""

import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State
from prefect.runtime import deployment, flow_run

from catalogs import load_study
from flows.endings import begin, finish, report_failure
from flows.interrupts import interruptible
from sid_core import InputError
from tasks.checks import checks
from tasks.detect import detect, placebo
from tasks.export import export
from tasks.fit import fit
from tasks.ingest import ingest
from tasks.publish import conclude, publish
from tasks.reach import reach
from tasks.render import render
from tasks.runtime.cluster import open_cluster
from tasks.runtime.job import Job, open_job
from tasks.runtime.stage import stored
from tasks.runtime.trials import Request, own_deployment
from tasks.storage.runs import Run
from tasks.treatments import treatments

__all__ = ["study_flow"]


def _run_name() -> str:
    request = Request.of(flow_run.parameters)
    try:
        name = load_study(request.study, request.overrides).name
        name += f" ({', '.join(request.changes)[:80]})" * bool(request.changes)
    except (InputError, OSError):  # The run itself reports why.
        name = request.study.stem
    return f"{name} {datetime.now(UTC):%Y-%m-%d %H:%M:%S}"


@flow(
    name="sid-study",
    flow_run_name=_run_name,
    persist_result=False,
    on_failure=[report_failure],
    on_crashed=[report_failure],
)
def study_flow(
    study: Path,
    out: Path | None = None,
    scheduler: str | None = None,
    overrides: list[str] | dict[str, Any] | None = None,
) -> Path | State:
    """Find whose treatment changes whose outcome, and publish the layers and the report.

    Args:
        study: The study file (YAML), as a path on the machine that runs the flow.
        out: The results folder. By default, sid- and the study's name, in the working folder.
        scheduler: The address of a Dask scheduler, such as tcp://127.0.0.1:8786. By default the
            work stays on the machine that runs the flow.
        overrides: Values that replace the study file's, each like treatment.above=4. A run with
            other values than its deployment's is a trial, and goes to the folder trials in out.
    """
    _check_lasting(out)
    request = Request(Path(study), out and Path(out), overrides, own_deployment())
    with interruptible(), open_job(request) as job:
        begin(job)
        if run := job.equal_run():
            return _unchanged(job, run)
        with open_cluster(scheduler) as job.cluster:
            panel = stored(ingest(job))
            if run := job.equal_run(panel):  # New files may add nothing to the shared period.
                return _unchanged(job, run)
            matrix = stored(treatments(job, panel))
            model = stored(fit(job, matrix))
            detections = stored(detect(job, matrix, model))
            spread = stored(reach(job, matrix)) if job.study.detect.reach else None
            checked = stored(checks(job, matrix, detections)) if job.study.detect.checks else None
            moved = stored(placebo(job, matrix)) if job.study.detect.placebo else None
        job.observations = None  # The outputs need the room.
        with job.folder.staging() as folder:
            draft = export(job, folder, panel, matrix, model, detections, moved, spread, checked)
            run = publish(job, render(job, draft))
        return finish(job, run, is_new=True)


def _check_lasting(out: Path | None) -> None:
    """A process worker runs the flow in a temporary folder, which it deletes afterwards."""
    if out and Path(out).expanduser().is_absolute():
        return
    here = Path.cwd()
    is_temporary = here.is_relative_to(Path(tempfile.gettempdir()).resolve())
    if is_temporary and here.name.endswith("prefect") and deployment.id:
        raise InputError(
            f"out is not an absolute path, so the results would be deleted with the worker's "
            f"folder {here}. Deploy again with SID_OUT set to an absolute path."
        )


def _unchanged(job: Job, run: Run) -> State:
    conclude(job, run, is_new=False)
    return finish(job, run, is_new=False)
