"""Where blocks of target cells run, and how their progress is reported."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that compiled code calls, so it can be limited)
from threadpoolctl import ThreadpoolController

Shared = TypeVar("Shared")
Result = TypeVar("Result")

# Called as (function, shared, blocks); yields function(shared, block) for each block, in order.
BlockMap = Callable[[Callable[[Any, np.ndarray], Any], Any, Sequence[np.ndarray]], Iterable[Any]]
_KEPT_BYTES = 48 * 2**20


@dataclass(frozen=True)
class Progress:
    """How far a stage has come, as passed to `Execution.progress`.

    Example:
        >>> step = Progress("sign flips", done=16, total=64, seconds_left=3.0)
        >>> f"{step.stage}: {step.done / step.total:.0%}"
        'sign flips: 25%'
    """

    stage: str
    done: int
    total: int
    seconds_left: float


@dataclass(frozen=True)
class Execution:
    """How to run the work. None of it changes the results beyond rounding.

    Example:
        >>> import numpy as np, sid_core
        >>> outcome, wind = np.random.default_rng(0).normal(size=(2, 100, 2, 3))
        >>> seen = []
        >>> _ = sid_core.detect(outcome, wind > 0, execution=Execution(seen.append, threads=1))
        >>> seen[-1].done, seen[-1].total
        (6, 6)
    """

    progress: Callable[[Progress], None] | None = None
    threads: int | None = None  # None: every core that this process may use
    block_size: int | None = None  # target cells a block
    map_blocks: BlockMap | None = None  # None: threads of this process

    def run(
        self,
        stage: str,
        function: Callable[[Shared, np.ndarray], Result],
        shared: Shared,
        blocks: Sequence[np.ndarray],
    ) -> Iterator[Result]:
        """Yield `function(shared, block)` in order. Both must pickle, to reach a cluster."""
        _keep_freed_memory()
        tell, sizes = self.meter(stage), [len(block) for block in blocks]
        map_blocks = self.map_blocks or partial(map_on_threads, threads=self.threads)
        results = map_blocks(function, shared, blocks)
        for result, done in zip(results, accumulate(sizes), strict=True):
            tell(done, sum(sizes))
            yield result

    def meter(self, stage: str) -> Callable[[int, int], None]:
        """Start a stage's clock. Call the result with the work that is done, and the total."""
        started = time.monotonic()

        def tell(done: int, total: int) -> None:
            if self.progress is not None:
                left = (time.monotonic() - started) * (total - done) / max(done, 1)
                self.progress(Progress(stage, done, total, left))

        return tell


def map_on_threads(
    function: Callable[[Shared, np.ndarray], Result],
    shared: Shared,
    blocks: Sequence[np.ndarray],
    threads: int | None = None,
) -> Iterator[Result]:
    threads = min(threads or usable_cores(), len(blocks))
    with one_blas_thread():
        if threads <= 1:
            yield from (function(shared, block) for block in blocks)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from pool.map(lambda block: function(shared, block), blocks)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Inside blocks, BLAS threads would only compete; on small matrices, they mostly spin."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _keep_freed_memory() -> None:
    """Else glibc hands a batch's arrays back to the system, and half the time goes on getting new
    pages. It keeps up to twice the largest array that it has seen freed, if under 32 MiB."""
    np.empty(_KEPT_BYTES // 2, np.uint8)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
