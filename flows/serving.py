"""Serve a study as a scheduled Prefect deployment."""

import asyncio
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.server import prefect_session
from sid_core import InputError
from tasks.runtime.job import Job, planned_job, slug
from tasks.runtime.terminal import TERMINAL

if TYPE_CHECKING:
    from prefect.schedules import Schedule


def serve_study(
    study: Path,
    out: Path | None,
    scheduler: str | None,
    cron: str | None,
    interval: float | None,
    timezone: str,
    port: int,
) -> None:
    """Returns on Ctrl-C or SIGTERM, having paused the schedule."""
    job = planned_job(study, out)
    schedule = _schedule(cron, interval, timezone)
    job.folder.create()
    parameters = {
        "study": str(study.absolute()),
        "out": str(job.folder.path),
        "scheduler": scheduler,
    }
    TERMINAL.info("Starting Prefect")
    # The server's own database keeps sid's migrations away from the user's Prefect history.
    with prefect_session(job.folder.private / "prefect", port) as session:
        from flows.study import study_flow  # noqa: F401  (loads while the server starts)

        session.connect()
        with suppress(KeyboardInterrupt):
            asyncio.run(_serve(job, schedule, parameters, session.is_ours))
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


async def _serve(job: Job, schedule: "Schedule", parameters: dict[str, Any], is_ours: bool) -> None:
    from prefect.runner import Runner
    from prefect.settings import get_current_settings
    from prefect.types.entrypoint import EntrypointType

    from flows.study import study_flow

    name = slug(job.study.name)
    runner = Runner(name=name, limit=1, pause_on_shutdown=True)
    deployment = await runner.aadd_flow(
        study_flow,
        name=name,
        schedule=schedule,
        parameters=parameters,
        # A file's path would be looked up in the working folder, which may have its own flows/.
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    settings = get_current_settings()
    when = (
        f"at {schedule.cron!r} ({schedule.timezone})"
        if schedule.cron
        else f"every {schedule.interval}"
    )
    trigger = f"prefect deployment run '{study_flow.name}/{name}'"
    print(f"Serving {job.study.name} {when}. Stop with Ctrl-C.")
    print(f"Prefect UI: {settings.ui_url}/deployments/deployment/{deployment}")
    print(f"Run it now: {f'PREFECT_API_URL={settings.api.url} ' if is_ours else ''}{trigger}")
    print(f"Results: {job.folder.latest}")
    await runner.start()
