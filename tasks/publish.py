"""Make a finished draft the latest run, and show it in the UI."""

import re

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import deployment

from tasks.export import Draft
from tasks.outputs.artifacts import show_run
from tasks.outputs.changes import describe_changes
from tasks.outputs.summary import read_summary
from tasks.runtime.job import Job, slug
from tasks.runtime.links import IS_WATCHED
from tasks.runtime.progress import announce
from tasks.storage.runs import Run


# Not retried: its first step moves the draft. The next run finishes whatever it leaves undone.
@task(task_run_name="publish", retries=0, cache_policy=NO_CACHE, persist_result=False)
def publish(job: Job, draft: Draft) -> Run:
    run = job.folder.publish(draft.folder, job.run_key(draft.panel), job.created)
    conclude(job, run, is_new=True)
    return run


def conclude(job: Job, run: Run, *, is_new: bool) -> None:
    if pruned := job.settle_on(run):
        announce(f"Pruned older runs: {', '.join(pruned)}")
    logger, summary = get_run_logger(), read_summary(run.path)
    for line in summary["headline"]:
        logger.info("%s", line)
    if is_new and summary["changes"]:
        logger.info("%s", describe_changes(summary["changes"]))
    for warning in summary["warnings"]:
        logger.warning("%s", warning)
    logger.info("%s %s", "Results:" if is_new else "Nothing new since", run.path)
    try:
        if IS_WATCHED.get():
            show_run(
                run.path, summary, _name_on_the_server(job), is_new=is_new, is_trial=job.is_trial
            )
    except Exception as error:  # The results are published, so the run has succeeded.
        logger.warning("The results could not be shown in the UI: %s", error)


def _name_on_the_server(job: Job) -> str:
    """NAME-2 if its deployment is, since another study there has the name."""
    deployed = (job.request.deployment and deployment.name) or ""
    return deployed if re.fullmatch(rf"{slug(job.study.name)}-\d+", deployed) else job.study.name
