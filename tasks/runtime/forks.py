"""Run blocks on this machine's cores, in forked copies of this process.

Threads would mostly wait for the interpreter's lock, since a block is many short calls to NumPy.
A fork has its own lock, and shares the data without a copy. Like a cluster's workers, forks only
compute and return.
"""

import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, NoReturn

from sid_core.execution import map_on_threads, one_blas_thread, usable_cores

_Work = Callable[[Any], Any]
_LEAST_BLOCKS = 4
_LEAST_SECONDS = 0.6  # After a fork, both processes copy each page that they write to.


def map_on_cores(
    function: Callable[[Any, Any], Any], shared: Any, blocks: Sequence[Any]
) -> Iterator[Any]:
    """The `map_blocks` of an `Execution`. The first block loads the compiled loops for the forks,
    and shows whether the rest are worth them."""
    if len(blocks) < _LEAST_BLOCKS or not _may_fork():
        yield from map_on_threads(function, shared, blocks)
        return
    started, rest = time.monotonic(), blocks[1:]
    (first,) = map_on_threads(function, shared, blocks[:1])
    is_long = (time.monotonic() - started) * len(rest) > _LEAST_SECONDS
    yield first
    yield from (_map_on_forks if is_long else map_on_threads)(function, shared, rest)


def _map_on_forks(
    function: Callable[[Any, Any], Any], shared: Any, blocks: Sequence[Any]
) -> Iterator[Any]:
    work = partial(function, shared)
    idle: SimpleQueue[_Work] = SimpleQueue()
    idle.put(work)
    with one_blas_thread(), ExitStack() as forks:
        with suppress(OSError):  # The system may have no room for more.
            for _ in range(min(usable_cores(), len(blocks)) - 1):
                idle.put(forks.enter_context(_forked(work)))
        yield from map_on_threads(_on_an_idle_one, idle, blocks, idle.qsize())


def _may_fork() -> bool:
    """macOS's own libraries break in a fork. A run in a thread may have others beside it, and a
    fork would wait for ever on any lock that they held."""
    return sys.platform == "linux" and threading.current_thread() is threading.main_thread()


def _on_an_idle_one(idle: "SimpleQueue[_Work]", block: Any) -> Any:
    work = idle.get()
    try:
        return work(block)
    finally:
        idle.put(work)


@contextmanager
def _forked(work: _Work) -> Iterator[_Work]:
    """Multiprocessing's own workers would run Prefect's exit hooks, and outlive a killed parent."""
    ours, theirs = Pipe()
    with ours:
        with theirs, warnings.catch_warnings():
            # Python warns of any other thread. Prefect's hold no lock that the statistics need.
            warnings.simplefilter("ignore", DeprecationWarning)
            if not (child := os.fork()):
                _serve(work, theirs, ours)
        try:
            yield partial(_ask, ours, work)
        finally:
            with suppress(ChildProcessError):  # if the caller ignores SIGCHLD
                if not os.waitpid(child, os.WNOHANG)[0]:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _ask(connection: Connection, work: _Work, block: Any) -> Any:
    """A fork ends at any fault. The block is then done here, where its error has a traceback."""
    with suppress(EOFError, OSError):
        connection.send(block)
        return connection.recv()
    return work(block)


def _serve(work: _Work, connection: Connection, parents_end: Connection) -> NoReturn:
    try:
        parents_end.close()
        gc.freeze()  # The parent's garbage is the parent's to close.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        while True:
            connection.send(work(connection.recv()))
    finally:
        os._exit(0)
