"""Ctrl-C on `sid serve` also reaches the process of a run that is starting or ending.

There it should end the process quietly. Only inside the flow does Prefect turn it into a state.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def end_quietly_if_served() -> None:
    _swap(signal.default_int_handler, signal.SIG_DFL)


@contextmanager
def interruptible() -> Iterator[None]:
    was_quiet = _swap(signal.SIG_DFL, signal.default_int_handler)
    yield
    if was_quiet:
        end_quietly_if_served()


def _swap(old: Any, new: Any) -> bool:
    is_served = "--multiprocessing-fork" in sys.orig_argv
    is_main = threading.current_thread() is threading.main_thread()
    if applies := is_served and is_main and signal.getsignal(signal.SIGINT) is old:
        signal.signal(signal.SIGINT, new)
    return applies
