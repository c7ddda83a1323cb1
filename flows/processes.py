"""Child processes that end when their parent does, even if the parent is killed.

The child watches its standard input, a pipe that the system closes when the parent is gone.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO


@contextmanager
def child_process(
    module: str,
    *arguments: str,
    env: Mapping[str, str] | None = None,
    errors: IO[bytes] | int = subprocess.DEVNULL,
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module that calls `end_with_parent`, for at most as long as this context."""
    with subprocess.Popen(
        # -P keeps the working folder, which may have its own flows/, off the import path.
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=env,
        start_new_session=True,  # On Ctrl-C a server must outlast the run that reports to it.
    ) as process:
        try:
            yield process
        finally:
            assert process.stdin is not None
            process.stdin.close()
            try:
                process.wait(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()


def end_with_parent(tidy: Callable[[], None] = lambda: None) -> None:
    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        tidy()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
