"""Reach the user's Prefect server, or start one that lasts as long as the command."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flows.processes import child_process, stop

_STARTUP_SECONDS = 600


class ServerError(RuntimeError):
    """Prefect's server did not start, or cannot be reached."""


class Session:
    """Made by `prefect_session`. Call `connect` before running a flow."""

    def __init__(self, stack: ExitStack, folder: Path | None, port: int) -> None:
        self._stack = stack
        self._process: subprocess.Popen[bytes] | None = None
        # Only Prefect can tell whether a profile names a server, and importing it takes seconds.
        # So ours starts now, and is stopped if it proves needless.
        if not os.environ.get("PREFECT_API_URL"):
            arguments = [f"--port={port}", *([f"--folder={folder}"] if folder else [])]
            self._process = stack.enter_context(child_process("flows.server_process", *arguments))
        self.is_ours = False

    def connect(self) -> None:
        """Wait for the server, and point Prefect at it until the session ends."""
        from prefect.settings import (
            PREFECT_API_URL,
            PREFECT_UI_URL,
            get_current_settings,
            temporary_settings,
        )

        configured = get_current_settings().api.url
        if configured or self._process is None:
            if self._process is not None:
                stop(self._process)
            _check_reachable(str(configured))
            return
        address = _wait_until_ready(self._process)
        self.is_ours = True
        bypassed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        os.environ["no_proxy"] = f"{bypassed},127.0.0.1" if bypassed else "127.0.0.1"
        self._stack.enter_context(
            temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address})
        )
        self._stack.callback(flush)


@contextmanager
def prefect_session(folder: Path | None = None, port: int = 0) -> Iterator[Session]:
    """Start a server in the background unless one is configured, so that imports overlap it.

    With a folder, the server has the UI and the scheduler and keeps its history there.
    """
    with ExitStack() as stack:
        yield Session(stack, folder, port)


def _wait_until_ready(process: subprocess.Popen[bytes]) -> str:
    import urllib.request

    assert process.stdout is not None
    try:
        address = f"http://127.0.0.1:{int(process.stdout.readline())}"
        # The socket already listens, so this request simply waits for the server behind it.
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(f"{address}/api/health", timeout=_STARTUP_SECONDS).close()
    except (OSError, ValueError) as error:
        raise ServerError(
            "Prefect's server did not start. Check that the temporary folder has free space, or "
            "run again with --verbose to see why."
        ) from error
    return address


def _check_reachable(address: str) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            problem = client.api_healthcheck()
    except (RuntimeError, httpx.HTTPError) as error:
        problem = error
    if problem is not None:
        raise ServerError(
            f"The Prefect server at {address} cannot be used ({problem}). Start it with `prefect "
            "server start`, or unset PREFECT_API_URL in the environment and the Prefect profile."
        )


def flush() -> None:
    """Send what Prefect has queued while there is still a server to take it."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
