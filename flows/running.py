"""`sid run`: find out whether there is anything to do, and only then load Prefect."""

from contextlib import ExitStack, suppress

from flows.console import print_findings
from flows.endings import news_of, stale_in, tell_failure
from flows.imports import importing
from flows.server import ServerError, Session, is_server_named
from tasks.outputs.summary import read_summary
from tasks.runtime.cluster import check_address
from tasks.runtime.job import Job, open_job
from tasks.runtime.terminal import TERMINAL
from tasks.runtime.trials import Request
from tasks.storage.runs import Run


def run_study(request: Request, scheduler: str | None, session: Session) -> None:
    with ExitStack() as stack:
        try:
            job = stack.enter_context(open_job(request))
            before = job.folder.newest()
            if not (standing := _standing_run(job)):
                check_address(scheduler)
                TERMINAL.info("Starting Prefect")
                with importing():
                    from flows.study import study_flow

                session.connect()
        except Exception as error:  # The flow tells of its own failures, and it has not begun.
            _tell(request, error, session)
            raise
        if standing:
            job.settle_on(standing)
        else:
            study_flow(request.study, request.out, scheduler, request.overrides)
        newest = job.folder.newest()
        assert newest is not None
        summary, stale = read_summary(newest.path), stale_in(job, newest)
    if job.is_trial:
        print(f"This was a trial, since `sid serve` has other settings for {job.home.path}.")
    print_findings(summary, job.folder.latest, is_new=newest != before)
    if stale:
        print(f"Stale: {stale.message}")


def _standing_run(job: Job) -> Run | None:
    """The newest run, if this one would have nothing to add to it and nothing to tell."""
    run = job.equal_run()
    if run is None or stale_in(job, run) or news_of(job, events=is_server_named()).is_due(run):
        return None
    return run


def _tell(request: Request, error: Exception, session: Session) -> None:
    has_server = False
    if not isinstance(error, ServerError) and is_server_named():
        with suppress(ServerError):
            session.connect()
            has_server = True
    for warning in tell_failure(request, str(error) or repr(error), has_server):
        TERMINAL.warning("%s", warning)
