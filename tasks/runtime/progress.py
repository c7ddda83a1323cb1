"""Tell the terminal and the Prefect UI how a run is going."""

import logging
import time
from contextvars import copy_context
from threading import Lock
from typing import Any
from uuid import UUID

from prefect import get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact

from sid_core.execution import Progress
from tasks.runtime.links import IS_WATCHED
from tasks.runtime.terminal import TERMINAL

_SECONDS_BETWEEN_UPDATES = 2.0


def announce(message: str, level: int = logging.INFO) -> None:
    get_run_logger().log(level, "%s", message)
    TERMINAL.log(level, "%s", message)


class ProgressBar:
    """The `progress` callback of an `Execution`, for use as a context inside a task or flow."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._run_context = copy_context()
        self._is_watched = IS_WATCHED.get()
        self._lock = Lock()
        self._updated = time.monotonic()
        self._artifact: UUID | None = None

    def __enter__(self) -> "ProgressBar":
        self._publish(0, self._title)
        return self

    def __exit__(self, error_type: type | None, *_: Any) -> None:
        if error_type is None:
            self._publish(100, f"{self._title}: done")

    def __call__(self, progress: Progress) -> None:
        with self._lock:
            if time.monotonic() - self._updated < _SECONDS_BETWEEN_UPDATES:
                return
            percent = 100 * progress.done / max(progress.total, 1)
            text = f"{progress.stage}: {percent:.0f}%, {duration(progress.seconds_left)} left"
            TERMINAL.info("  %s", text, extra={"passing": True})
            self._run_context.run(self._publish, percent, f"{self._title} ({text})")
            self._updated = time.monotonic()

    def _publish(self, percent: float, description: str) -> None:
        if not self._is_watched:
            return
        try:
            if self._artifact is None:
                self._artifact = create_progress_artifact(percent, description=description)  # type: ignore[assignment]
            else:
                update_progress_artifact(self._artifact, percent, description=description)
        except Exception as error:  # Hours of work must not fail for the sake of a bar.
            get_run_logger().warning("The progress bar could not be updated: %s", error)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
