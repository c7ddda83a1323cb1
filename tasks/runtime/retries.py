"""Which failures are worth another try: those of a flaky disk or network, never bad input."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

from tasks.runtime.terminal import TERMINAL

Result = TypeVar("Result")

DELAYS_SECONDS = (1.0, 5.0, 30.0)
_TRANSIENT = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EINTR,
    errno.EIO,
    errno.ENETDOWN,
    errno.ENETRESET,
    errno.ENETUNREACH,
    errno.ESTALE,
}


def is_transient(error: object) -> bool:
    if isinstance(error, ConnectionError | TimeoutError):
        return True
    return isinstance(error, OSError) and error.errno in _TRANSIENT


def retried(function: Callable[[], Result]) -> Result:
    """For the reading that comes before Prefect starts. Tasks use Prefect's retries."""
    for delay in DELAYS_SECONDS:
        try:
            return function()
        except OSError as error:
            if not is_transient(error):
                raise
            TERMINAL.info("%s; trying again", error)
            time.sleep(delay)
    return function()
