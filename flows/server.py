"""Reach the user's Prefect server, or start one that lasts as long as the command."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from flows.own_server import OwnServer, ServerError, check_password
from tasks.runtime.links import IS_WATCHED, page, without_password


class Session:
    """Made by `prefect_session`. Call `connect` before running a flow."""

    def __init__(self, stack: ExitStack, folder: Path | None, port: int) -> None:
        self._stack = stack
        self.own: OwnServer | None = None
        # Only Prefect can tell whether a profile names a server, and importing it takes seconds.
        # So a throwaway server starts now, and is stopped if it proves needless.
        if not os.environ.get("PREFECT_API_URL") and not (folder and _configured_address()):
            self.own = OwnServer(folder, port)
            stack.callback(self.own.stop)

    def connect(self) -> None:
        """Wait for the server, and point Prefect at it until the session ends."""
        from prefect.settings import temporary_settings

        if (configured := _configured_address()) or self.own is None:
            if self.own is not None:
                self.own.stop()
                self.own = None
            _check_usable(str(configured))
            self._link_to_the_current_ui()
            return
        address = self.own.address
        bypassed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        os.environ["no_proxy"] = f"{bypassed},127.0.0.1" if bypassed else "127.0.0.1"
        settings: dict[Any, Any] = {"PREFECT_API_URL": f"{address}/api"}
        if self.own.password:
            settings["PREFECT_API_AUTH_STRING"] = self.own.password
        if self.own.is_throwaway:
            self._stack.callback(IS_WATCHED.reset, IS_WATCHED.set(False))
            settings["PREFECT_UI_URL"] = ""
            settings["PREFECT_LOGGING_TO_API_ENABLED"] = False
            settings["PREFECT_CLIENT_CSRF_SUPPORT_ENABLED"] = False
            settings["PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED"] = False
        else:
            settings["PREFECT_UI_URL"] = address
            for name in settings:  # In a served run's process, these would win over ours.
                os.environ.pop(name, None)
        self._stack.enter_context(temporary_settings(settings))
        self._stack.callback(flush)
        self._link_to_the_current_ui()

    def _link_to_the_current_ui(self) -> None:
        """For the links that Prefect itself logs."""
        from prefect.settings import temporary_settings

        if root := page(""):
            settings: dict[Any, Any] = {"PREFECT_UI_URL": root.rstrip("/")}
            self._stack.enter_context(temporary_settings(settings))


@contextmanager
def prefect_session(folder: Path | None = None, port: int = 0) -> Iterator[Session]:
    """Start a server in the background unless one is configured, so that imports overlap it.

    With a folder, the server has the UI and the scheduler and keeps its history there.
    """
    with ExitStack() as stack:
        yield Session(stack, folder, port)


def is_server_named() -> bool:
    """Whether the user has named a server. Prefect is loaded only if a file seems to name one."""
    if os.environ.get("PREFECT_API_URL"):
        return True
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"))
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")).expanduser()
    for path in (profiles, *map(Path, (".env", "prefect.toml", "pyproject.toml"))):
        with suppress(OSError):
            if b"url" in path.read_bytes().lower():
                return bool(_configured_address())
    return False


def _configured_address() -> str | None:
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def _check_usable(address: str) -> None:
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    problem: BaseException | None
    try:
        with get_client(sync_client=True) as client:
            if (problem := client.api_healthcheck()) is None:
                client.read_flows(limit=1)  # The health check needs no password.
    except (RuntimeError, httpx.HTTPError) as error:
        problem = error.__cause__ if isinstance(error.__cause__, httpx.HTTPError) else error
    if problem is None:
        return
    server = f"The Prefect server at {without_password(address)}"
    if not isinstance(problem, httpx.HTTPStatusError):
        raise ServerError(
            f"{server} cannot be reached ({problem}). Start it with `prefect server start`, or "
            "unset PREFECT_API_URL in the environment and the Prefect profile."
        )
    api = get_current_settings().api
    if api.auth_string:
        check_password("PREFECT_API_AUTH_STRING", api.auth_string.get_secret_value())
    if (status := problem.response.status_code) not in (401, 403):
        raise ServerError(
            f"{server} answers with HTTP status {status}. Check that PREFECT_API_URL is the "
            "address of its API, which usually ends in /api."
        )
    raise ServerError(
        f"{server} {'refuses the' if api.auth_string or api.key else 'needs a'} password. Set "
        "PREFECT_API_AUTH_STRING to its user:password, or PREFECT_API_KEY for Prefect Cloud."
    )


def flush() -> None:
    """Send what Prefect has queued while there is still a server to take it."""
    with suppress(ImportError, AttributeError):  # These are internals. Prefect also tries at exit.
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=10)
        EventsWorker.drain_all(timeout=10)
