"""Name a study's deployment, and keep its queue short.

Prefect replaces a deployment of the same name, so no other study's is chosen.
"""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import chain, count
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import VariableCreate
from prefect.client.schemas.filters import FlowFilter, FlowFilterName, FlowRunFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound, PrefectHTTPStatusError

from catalogs import load_study
from sid_core import InputError
from tasks.runtime.job import slug
from tasks.runtime.trials import Request
from tasks.storage.results_folder import ResultsFolder

FLOW = "sid-study"

_MARK = "sid-"
_TURN, _LONGEST_TURN = "sid-is-naming-a-deployment", timedelta(seconds=60)


def free_name(wanted: str, request: Request, mark: str | None) -> str:
    """The name that this study already has, or else the first free one of NAME, NAME-2, ...

    `mark` is the `folder_mark` of a served study, and None for one on a work pool.
    """
    taken = _deployments()
    names = chain([wanted], (f"{wanted}-{number}" for number in count(2)))
    ours = sorted(name for name, other in taken.items() if _is_ours(other, request, mark))
    kept = [name for name in ours if mark is None or name.startswith(wanted)]
    return kept[0] if kept else next(name for name in names if name not in taken)


def name_for_a_work_pool(study: str = "", out: str = "") -> dict[str, str]:
    """The build step of prefect.yaml."""
    if not (Path(study).is_absolute() and Path(out).is_absolute()):
        raise InputError(
            f"SID_STUDY is {study!r} and SID_OUT is {out!r}. Both must be absolute paths that the "
            "worker can reach, since it deletes its working folder."
        )
    try:
        name = load_study(study).name
    except (InputError, OSError):  # Only the worker may be able to read it.
        name = Path(study).stem
    return {"name": free_name(slug(name), Request(Path(study), Path(out)), None)}


def folder_mark(folder: ResultsFolder) -> str:
    """Tells apart results folders that have the same path on different machines."""
    path = folder.private / "mark"
    with suppress(OSError):
        if (mark := path.read_text()).startswith(_MARK):
            return mark
    path.write_text(mark := _MARK + secrets.token_hex(6))
    return mark


@contextmanager
def turn_to_name() -> Iterator[None]:
    """Studies that start together must not both find a name free. A variable is made only once."""
    with get_client(sync_client=True) as client:
        while True:
            try:
                client.create_variable(VariableCreate(name=_TURN, value=True))
                break
            except (ObjectAlreadyExists, PrefectHTTPStatusError) as error:
                if isinstance(error, PrefectHTTPStatusError) and error.response.status_code != 409:
                    break  # This account may not write variables.
            held = client.read_variable_by_name(_TURN)
            if held and held.created and datetime.now(UTC) - held.created > _LONGEST_TURN:
                break  # Its holder was killed.
            time.sleep(0.3)
        try:
            yield
        finally:
            with suppress(ObjectNotFound, PrefectHTTPStatusError):
                client.delete_variable_by_name(_TURN)


def drop_backlog(deployment: UUID) -> None:
    """Of the schedule's overdue runs, keep only the next: it reads the newest data all the same.

    Runs that outlast their interval would queue without end, and ahead of any started by hand.
    """
    waiting = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    with get_client(sync_client=True) as client:
        kept = []
        in_order = FlowRunSort.EXPECTED_START_TIME_ASC
        for run in client.read_flow_runs(flow_run_filter=waiting, sort=in_order):
            if run.auto_scheduled and run.parameters in kept:
                client.delete_flow_run(run.id)
            elif run.auto_scheduled:
                kept.append(run.parameters)


def _deployments() -> dict[str, DeploymentResponse]:
    found: dict[str, DeploymentResponse] = {}
    of_the_flow = FlowFilter(name=FlowFilterName(any_=[FLOW]))
    with get_client(sync_client=True) as client:
        while more := client.read_deployments(flow_filter=of_the_flow, offset=len(found)):
            found |= {deployment.name: deployment for deployment in more}
    return found


def _is_ours(deployment: DeploymentResponse, request: Request, mark: str | None) -> bool:
    theirs = Request.of(deployment.parameters)
    if not theirs.has_the_files_of(request) or bool(deployment.work_pool_name) != (mark is None):
        return False
    # The mark is lost with `.sid`, and the first release gave none.
    is_scheduled = any(schedule.active for schedule in deployment.schedules)
    is_marked = (deployment.version or "").startswith(_MARK)
    return deployment.version == mark or not (is_marked and is_scheduled and not deployment.paused)
