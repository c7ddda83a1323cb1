"""Run plain functions on a Dask cluster, through prefect-dask.

Workers only compute and return. The flow's own process does all the writing and all the talking
to Prefect, so a worker that dies, or outlives its run, can damage nothing.
"""

import operator
import socket
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from sid_core import InputError
from tasks.runtime.versions import source_hash
from tasks.runtime.waiting import waiting

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_LOOKS = 5
_PACKAGES_ON_WORKERS = ("catalogs", "sid_core", "tasks")


class Cluster:
    def __init__(self, client: "Client") -> None:
        self._client = client

    @property
    def threads(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Yield `function(item)` in order. The function, with all that it binds, is sent once."""
        with _reported_failures():
            yield from self._map(function, items)

    def _map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        with warnings.catch_warnings():
            # Dask suggests scattering large data, but scattered data dies with its worker. What
            # is part of the graph stays with the scheduler, which can hand it out again.
            warnings.filterwarnings("ignore", "Sending large graph")
            bound = self._client.submit(_identity, function, pure=False)
        name = getattr(getattr(function, "func", function), "__name__", "sid").strip("_")
        boxes = [partial(_identity, item) for item in items]  # Dask looks inside bare containers.
        futures = deque(self._client.map(_call, [bound] * len(boxes), boxes, key=name, pure=False))
        try:
            while futures:
                yield self._result(futures.popleft())
        finally:
            if futures and self._client.status == "running":
                self._client.cancel(list(futures))

    def _result(self, future: "Future") -> Any:
        while not future.done():
            try:
                future.exception(_SECONDS_BETWEEN_LOOKS)  # Dask's `wait` needs a default client.
            except TimeoutError:
                _wait_for_a_worker(self._client)
        return future.result()

    def map_blocks(
        self, function: Callable[[Any, Any], Any], shared: Any, blocks: Sequence[Any]
    ) -> Iterator[Any]:
        """The `map_blocks` of an `Execution`."""
        return self.map(partial(function, shared), blocks)


@contextmanager
def open_cluster(address: str | None) -> Iterator[Cluster | None]:
    """Connect to the scheduler and check its workers. Without an address, yields None."""
    if not address:
        yield None
        return
    # DaskTaskRunner would ignore the address if the caller has a Dask client of their own.
    from prefect_dask.client import PrefectDaskClient

    with ExitStack() as stack:
        try:
            client = stack.enter_context(
                PrefectDaskClient(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise _no_scheduler(address, error) from error
        with _reported_failures():
            _check_workers(client)
        yield Cluster(client)


@contextmanager
def _reported_failures() -> Iterator[None]:
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError
    from distributed.scheduler import KilledWorker, NoWorkerError

    try:
        yield
    except (
        KilledWorker,
        NoWorkerError,
        CancelledError,
        ClosedClientError,
        CommClosedError,
    ) as error:
        raise OSError(
            f"The Dask cluster could not finish its work ({error}). Check its log and its "
            "workers' memory, then run again to resume."
        ) from error


def check_address(address: str | None) -> None:
    """A quick look at whether anything listens there, for before Prefect starts."""
    if not address:
        return
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.scheme not in ("tcp", "tls"):
            return
        if not parts.hostname or not parts.port:
            raise ValueError("it needs a host and a port")
        deadline = time.monotonic() + _CONNECT_SECONDS
        while True:
            try:
                socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()
                return
            except ConnectionRefusedError:  # The scheduler may still be starting.
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
    except (OSError, ValueError) as error:
        raise _no_scheduler(address, error) from error


def _no_scheduler(address: str, error: Exception) -> InputError:
    return InputError(
        f"No Dask scheduler answers at {address!r} ({error}). Give the address that `dask "
        "scheduler` prints, such as tcp://127.0.0.1:8786, or leave --scheduler out."
    )


def _wait_for_a_worker(client: "Client") -> None:
    if not client.nthreads():
        with waiting("a worker", f"Waiting for a Dask worker to join {client.scheduler.address}"):
            client.submit(operator.pos, 0, pure=False).result()  # Work makes a cluster grow.


def _check_workers(client: "Client") -> None:
    _wait_for_a_worker(client)

    def hashes_on_worker(packages: Sequence[str]) -> list[str] | None:
        # Nested, so that it travels as code and runs on a worker that lacks sid.
        try:
            from tasks.runtime.versions import source_hash
        except ImportError:
            return None
        return [source_hash(package) for package in packages]

    ours = [source_hash(package) for package in _PACKAGES_ON_WORKERS]
    found = client.run(hashes_on_worker, _PACKAGES_ON_WORKERS, on_error="ignore")
    for worker, theirs in found.items():
        if theirs != ours:
            problem = "cannot import sid" if theirs is None else "has another version of sid"
            raise InputError(
                f"The Dask worker {worker} {problem}. Install the same sid on every worker as "
                "here, and restart them."
            )


def listed(generate: Callable[[Any], Iterable[Any]], item: Any) -> list[Any]:
    """Lets `Cluster.map` run a generator function, whose result could not travel."""
    return list(generate(item))


def _identity(value: Any) -> Any:
    return value


def _call(function: Callable[[Any], Any], box: Callable[[], Any]) -> Any:
    return function(box())
