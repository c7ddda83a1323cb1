"""Child processes that end when their parent does, even if the parent is killed.

The child watches its standard input, a pipe that the system closes when the parent is gone.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tasks.runtime.terminal import TERMINAL


@contextmanager
def child_process(module: str, *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module that calls `end_with_parent`, for at most as long as this context."""
    with subprocess.Popen(
        # -P keeps the working folder, which may have its own flows/, off the import path.
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if TERMINAL.isEnabledFor(logging.DEBUG) else subprocess.DEVNULL,
        start_new_session=True,  # On Ctrl-C a server must outlast the run that reports to it.
    ) as process:
        try:
            yield process
        finally:
            stop(process)


def stop(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
    try:
        process.wait(timeout=10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def end_with_parent(tidy: Callable[[], None] = lambda: None) -> None:
    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        tidy()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
