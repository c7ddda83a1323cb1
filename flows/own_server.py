"""Start a Prefect server that lasts as long as the command, and wait until it works."""

import base64
import os
import secrets
import shutil
import tempfile
import time
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from flows.processes import child_process
from flows.server_settings import PASSWORD, lasting_environment, throwaway_environment
from tasks.runtime.terminal import TERMINAL

_STARTUP_SECONDS = 600
_NEEDED_BYTES = 16 * 2**20


class ServerError(RuntimeError):
    """Prefect's server did not start, or cannot be used."""


def check_password(setting: str, password: str | None) -> None:
    if password and not password.isascii():
        raise ServerError(
            f"{setting} has a character outside ASCII, which Prefect's server cannot compare. "
            "Choose a password of plain letters, digits and signs."
        )


class OwnServer:
    """Starts in the background. With a folder it has the UI and the scheduler, and a history."""

    def __init__(self, folder: Path | None, port: int) -> None:
        self.is_throwaway = folder is None
        self._folder = folder or Path(tempfile.gettempdir(), f"sid-prefect-{secrets.token_hex(8)}")
        environment = throwaway_environment if self.is_throwaway else lasting_environment
        self._environment = environment(self._folder)
        self.password = self._environment.get(PASSWORD)
        check_password(PASSWORD, self.password)
        self._arguments = [str(self._folder), f"--port={port}"]
        self._stack = ExitStack()
        self._start()

    @cached_property
    def address(self) -> str:
        """Waits for the server. If the quick way to start it fails, Prefect's own is tried."""
        try:
            return self._wait()
        except ServerError as error:
            TERMINAL.debug("%s", error)
        TERMINAL.info("Starting Prefect's server the slow way")
        self.stop()
        self._start("--standard")
        return self._wait()

    def stop(self) -> None:
        self._stack.close()

    def _start(self, *flags: str) -> None:
        if self.is_throwaway:
            flags += ("--throwaway",)
            self._stack.callback(shutil.rmtree, self._folder, ignore_errors=True)
        self._errors = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._stack.callback(self._show_log)
        arguments = ("flows.server_process", *self._arguments, *flags)
        self._process = self._stack.enter_context(
            child_process(*arguments, env=self._environment, errors=self._errors)
        )

    def _wait(self) -> str:
        assert self._process.stdout is not None
        port, deadline = self._process.stdout.readline(), time.monotonic() + _STARTUP_SECONDS
        while port and self._process.poll() is None and time.monotonic() < deadline:
            if (status := self._probe(int(port))) == 200:
                return f"http://127.0.0.1:{int(port)}"
            if status:
                break
            time.sleep(0.1)
        if shutil.disk_usage(self._folder.parent).free < _NEEDED_BYTES:
            remedy = f"Make room in {self._folder.parent}"
        else:
            remedy = "Run again with --verbose for its log, or reinstall sid in a new environment"
        reason = self._log().rpartition("\n")[2] or "it gave no reason"
        raise ServerError(f"Prefect's server did not start ({reason}). {remedy}.")

    def _probe(self, port: int) -> int | None:
        """The status of a request that needs the database, or None if nothing answers yet."""
        from http.client import HTTPConnection, HTTPException

        token = base64.b64encode((self.password or "").encode()).decode()
        connection = HTTPConnection("127.0.0.1", port, timeout=_STARTUP_SECONDS)
        try:
            path = "/api/flows/name/sid-study"
            connection.request("GET", path, headers={"Authorization": f"Basic {token}"})
            status = connection.getresponse().status
        except (OSError, HTTPException):
            return None
        finally:
            connection.close()
        return 200 if status == 404 else status

    def _show_log(self) -> None:
        if log := self._log():
            TERMINAL.debug("%s", log)

    def _log(self) -> str:
        self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - 20_000, 0))
        return self._errors.read().decode(errors="replace").strip()
