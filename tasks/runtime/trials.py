"""Tell a trial from the study scheduled in a results folder, whose place it must not take."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import UUID

from filelock import FileLock, Timeout

from catalogs.study.overrides import parse_overrides
from sid_core import InputError
from tasks.storage.results_folder import ResultsFolder

_LOCK, _RECORD = "served.lock", "served.json"


@dataclass(frozen=True)
class Request:
    """What a run was asked to do: the flow's parameters, and the deployment that it came from."""

    study: Path
    out: Path | None = None
    overrides: list[str] | dict[str, Any] | None = None
    deployment: UUID | None = None

    @classmethod
    def of(cls, parameters: Mapping[str, Any], deployment: UUID | None = None) -> "Request":
        study, out = parameters.get("study"), parameters.get("out")
        out = Path(out) if out else None
        return cls(Path(study or ""), out, parameters.get("overrides"), deployment)

    @property
    def changes(self) -> list[str]:
        return sorted(f"{key}={value}" for key, value in parse_overrides(self.overrides).items())

    def has_the_files_of(self, other: "Request") -> bool:
        return (_real(self.study), _real(self.out)) == (_real(other.study), _real(other.out))

    def is_trial(self, folder: ResultsFolder) -> bool:
        """Whether something else is scheduled in the folder."""
        scheduled = [r._settings() for r in self._deployed() if _real(r.out) == _real(self.out)]
        scheduled = scheduled or _served(folder)
        return bool(scheduled) and self._settings() not in scheduled

    def _settings(self) -> dict[str, Any]:
        with suppress(InputError):
            return {"study": _real(self.study), "overrides": self.changes}
        return {}

    def _deployed(self) -> list["Request"]:
        if self.deployment is None:
            return []
        from prefect.client.orchestration import get_client

        with get_client(sync_client=True) as client:
            deployment = client.read_deployment(self.deployment)
        own = [schedule.parameters or {} for schedule in deployment.schedules] or [{}]
        return [Request.of(deployment.parameters | parameters) for parameters in own]


def own_deployment() -> UUID | None:
    """The running flow's. `prefect.runtime` would give that of a flow which calls this one."""
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    return context.flow_run.deployment_id if context and context.flow_run else None


@contextmanager
def serving(request: Request, folder: ResultsFolder) -> Iterator[None]:
    """For as long as this lasts, any other request for the folder is a trial."""
    folder.create()
    lock = FileLock(folder.private / _LOCK)
    try:
        lock.acquire(timeout=2)  # A run that only looks holds it for an instant.
    except Timeout:
        raise InputError(
            f"Another `sid serve` is already writing to {folder.path}. Stop it, or give this one "
            "a folder of its own with --out."
        ) from None
    try:
        (folder.private / _RECORD).write_text(json.dumps(request._settings()))
        yield
    finally:
        (folder.private / _RECORD).unlink(missing_ok=True)
        lock.release()


def _served(folder: ResultsFolder) -> list[dict[str, Any]]:
    try:
        record = json.loads((folder.private / _RECORD).read_bytes())
        with FileLock(folder.private / _LOCK, blocking=False):
            return []  # The record of a `sid serve` that was killed.
    except Timeout:
        return [record]
    except (OSError, ValueError):
        return []


def _real(path: Path | None) -> str | None:
    return None if path is None else str(path.expanduser().resolve())
