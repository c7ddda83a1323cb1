"""Serve a study as a scheduled Prefect deployment."""

import asyncio
import shlex
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING
from uuid import UUID

from flows.server import Session, prefect_session
from sid_core import InputError
from tasks.outputs.audiences import people
from tasks.runtime.job import Job, planned_job, slug
from tasks.runtime.links import page
from tasks.runtime.terminal import TERMINAL
from tasks.runtime.trials import Request, serving

if TYPE_CHECKING:
    from prefect.schedules import Schedule

_SECONDS_BETWEEN_TIDYINGS = 15


def serve_study(
    request: Request,
    scheduler: str | None,
    cron: str | None,
    interval: float | None,
    timezone: str,
    port: int,
) -> None:
    """Returns on Ctrl-C or SIGTERM, having paused the schedule."""
    job = planned_job(request, may_be_a_trial=False)
    schedule = _schedule(cron, interval, timezone)
    request = Request(request.study.absolute(), job.folder.path, request.overrides)
    # The server's own database keeps sid's migrations away from the user's Prefect history.
    history = job.folder.private / "prefect"
    with serving(request, job.folder), prefect_session(history, port) as session:
        TERMINAL.info("Starting Prefect")
        from flows.study import study_flow  # noqa: F401  (loads while the server starts)

        session.connect()
        with suppress(KeyboardInterrupt):
            asyncio.run(_serve(job, request, scheduler, schedule, session))
    TERMINAL.info("Stopped. The schedule is paused until it is served again.")


def _schedule(cron: str | None, interval: float | None, timezone: str) -> "Schedule":
    from zoneinfo import ZoneInfo

    from prefect.schedules import Cron, Interval

    try:
        ZoneInfo(timezone)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"--timezone is {timezone!r}; it must be an IANA name, such as Asia/Shanghai."
        ) from error
    if interval is not None:
        return Interval(timedelta(seconds=interval), timezone=timezone)
    try:
        return Cron(str(cron), timezone=timezone)
    except ValueError as error:
        raise InputError(
            f"--cron is {cron!r}; it must give the minute, hour, day, month and weekday, in "
            'quotes: "0 6 * * *" is every day at 06:00.'
        ) from error


async def _serve(
    job: Job, request: Request, scheduler: str | None, schedule: "Schedule", session: Session
) -> None:
    from prefect.runner import Runner
    from prefect.types.entrypoint import EntrypointType

    from flows.deployments import folder_mark, free_name, turn_to_name
    from flows.study import study_flow

    wanted, mark = slug(job.study.name), folder_mark(job.folder)
    with turn_to_name():
        name = free_name(wanted, request, mark)
        runner = Runner(name=name, limit=1, pause_on_shutdown=True)
        deployment = await runner.aadd_flow(
            study_flow,
            name=name,
            schedule=schedule,
            parameters={
                "study": str(request.study),
                "out": str(request.out),
                "scheduler": scheduler,
                "overrides": request.overrides or [],
            },
            version=mark,
            # A file's path would be looked up in the working folder, which may have its own flows/.
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    when = (
        f"at {schedule.cron!r} ({schedule.timezone})"
        if schedule.cron
        else f"every {schedule.interval}"
    )
    print(f"Serving {job.study.name} {when}. Stop with Ctrl-C.")
    if name != wanted:
        print(f"Its deployment is named {name}, since another study on this server took {wanted}.")
    print(f"Prefect UI: {page(f'deployments/deployment/{deployment}')}")
    trigger = f"prefect deployment run {shlex.quote(f'{study_flow.name}/{name}')}"
    print(f"Run it now: {_settings_to_reach(session)}{trigger}")
    if addresses := len(people()):
        print(f"Addresses to notify: {addresses}")
    print(f"Results: {job.folder.latest}")
    tidying = asyncio.create_task(_keep_the_queue_short(deployment))
    try:
        await runner.start()
    finally:
        tidying.cancel()


async def _keep_the_queue_short(deployment: UUID) -> None:
    from flows.deployments import drop_backlog

    while True:
        with suppress(Exception):  # The runner reports a server that is down.
            await asyncio.to_thread(drop_backlog, deployment)
        await asyncio.sleep(_SECONDS_BETWEEN_TIDYINGS)


def _settings_to_reach(session: Session) -> str:
    from prefect.settings import get_current_settings

    if session.own is None:
        return ""
    password = "PREFECT_API_AUTH_STRING=USER:PASSWORD " if session.own.password else ""
    return f"PREFECT_API_URL={get_current_settings().api.url} {password}"
