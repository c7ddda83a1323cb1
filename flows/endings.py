"""How a study's run ends: the state that the UI shows, and who is told.

Prefect is imported late, since `sid run` asks here whether it has any need of it.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from catalogs import load_study
from sid_core import InputError
from tasks.outputs.audiences import Events, Notices, Subject, people
from tasks.outputs.freshness import Stale, staleness
from tasks.outputs.news import News
from tasks.outputs.summary import read_summary
from tasks.runtime.job import Job, results_folder
from tasks.runtime.links import IS_WATCHED, page
from tasks.runtime.terminal import TERMINAL
from tasks.runtime.trials import Request
from tasks.runtime.waiting import tag_run
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.runs import Run

if TYPE_CHECKING:
    from prefect.client.schemas.objects import FlowRun, State

_STALE = "Stale"
_PREAMBLE = re.compile(r"\AFlow run encountered an exception: ((Input|Study)Error: )?")


def news_of(job: Job, *, events: bool) -> News:
    """A trial is nobody's news."""
    return News(job.folder, [] if job.is_trial else _audiences(events))


def stale_in(job: Job, run: Run) -> Stale | None:
    if job.study.stale_after is None:
        return None
    return staleness(job.plan, read_summary(run.path)["period"], datetime.now(UTC))


def begin(job: Job) -> None:
    from prefect import get_run_logger

    news_of(job, events=IS_WATCHED.get()).start()
    if job.is_trial:
        tag_run("trial")
        get_run_logger().info("This is a trial, so it goes to %s", job.folder.path)


def finish(job: Job, run: Run, *, is_new: bool) -> "State":
    from prefect import get_run_logger
    from prefect.runtime import flow_run
    from prefect.states import Completed, Failed

    from tasks.runtime.progress import announce

    if stale := stale_in(job, run):
        get_run_logger().warning("%s", stale.message)
    try:
        subject = Subject(
            job.study.name, job.folder.path, link=page(f"runs/flow-run/{flow_run.id}")
        )
        for warning in news_of(job, events=IS_WATCHED.get()).tell_result(subject, run, stale):
            announce(warning, logging.WARNING)
    except Exception as error:  # The results are published, so the run has succeeded.
        announce(f"Nobody could be told of this run: {error}", logging.WARNING)
    if stale and job.request.deployment and not job.is_trial:
        # The UI colours a run by its type, and a row of green runs looks healthy.
        return Failed(name=_STALE, message=stale.message)
    if stale and not job.is_trial:
        return Completed(name=_STALE, message=stale.message, data=run.path)
    if not is_new:
        return Completed(name="Unchanged", message=f"Nothing new since {run.path}", data=run.path)
    return Completed(message=f"Results: {run.path}", data=run.path)


def report_failure(flow: Any, flow_run: "FlowRun", state: "State") -> None:
    """The flow's hook. After a kill, the process that served the run calls it."""
    from prefect.logging.loggers import flow_run_logger

    if state.name == _STALE or isinstance(state.data, KeyboardInterrupt):
        return
    request = Request.of(flow_run.parameters, flow_run.deployment_id)
    message = _PREAMBLE.sub("", state.message or "The run crashed.")
    kinds = {"flow-run": flow_run.id, "deployment": flow_run.deployment_id}
    related = tuple(
        {"prefect.resource.id": f"prefect.{kind}.{id}", "prefect.resource.role": kind}
        for kind, id in kinds.items()
        if id
    )
    link = page(f"runs/flow-run/{flow_run.id}")
    for warning in tell_failure(request, message, IS_WATCHED.get(), link, related):
        flow_run_logger(flow_run, flow).warning("%s", warning)
        TERMINAL.warning("%s", warning)


def tell_failure(
    request: Request,
    message: str,
    events: bool,
    link: str | None = None,
    related: tuple[dict[str, str], ...] = (),
) -> Iterator[str]:
    if not (audiences := _audiences(events)):
        return
    name, folder = request.study.stem, ResultsFolder(request.out) if request.out else None
    with suppress(OSError, ValueError):  # For when the file is at fault.
        name = read_summary(folder.latest)["name"] if folder else name
    with suppress(InputError, OSError):
        name = load_study(request.study, request.overrides).name
        folder = results_folder(name, request.out)
    with suppress(Exception):  # In doubt, tell.
        if request.is_trial(folder or results_folder(name, None)):
            return
    subject = Subject(name, folder.path if folder else None, link=link, related=related)
    yield from News(folder, audiences).tell_failure(subject, message)


def _audiences(events: bool) -> list[Events | Notices]:
    return [*([Events()] if events else []), *people()]
