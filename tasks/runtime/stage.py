"""What the stages share: their Prefect options, and the step from a cache key to a store."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.states import Completed

from sid_core.execution import Execution
from tasks.runtime.cluster import Cluster
from tasks.runtime.forks import map_on_cores
from tasks.runtime.job import Job
from tasks.runtime.logs import say_failures_once
from tasks.runtime.progress import ProgressBar, announce
from tasks.runtime.retries import DELAYS_SECONDS, is_transient
from tasks.runtime.terminal import TERMINAL
from tasks.runtime.versions import code_version
from tasks.storage import codec
from tasks.storage.cache import Stored
from tasks.storage.files import key_of

# Enough to go back and forth between settings, and a bound on the cache under a schedule.
_ENTRIES_A_STAGE = 3


def stage(run_name: str) -> Callable[[Callable[..., Any]], Task[..., Any]]:
    return task(
        task_run_name=run_name,
        retries=len(DELAYS_SECONDS),
        retry_delay_seconds=list(DELAYS_SECONDS),
        retry_condition_fn=_should_retry,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def cached(
    job: Job, name: str, key: str, title: str, write: Callable[[Path, Execution], None]
) -> Stored | State:
    """The store for this key, written if need be. Reuse shows in the UI as the state Cached."""
    cache = job.folder.cache
    if found := cache.find(name, key):
        announce(f"{title}: reused")
        return Completed(name="Cached", data=found)
    announce(title)
    cache.keep_only(name, cache.recent(name, _ENTRIES_A_STAGE - 1))
    with ProgressBar(title) as bar:
        return cache.store(name, key, lambda path: write(path, execution_on(job.cluster, bar)))


def execution_on(cluster: Cluster | None, bar: ProgressBar) -> Execution:
    return Execution(bar, map_blocks=cluster.map_blocks if cluster else map_on_cores)


def computed(
    job: Job, name: str, depends_on: list[Any], title: str, compute: Callable[[Execution], Any]
) -> Stored | State:
    """`cached`, for a result of the statistics."""
    key = key_of(depends_on, code_version("sid_core", "tasks"))
    return cached(job, name, key, title, lambda path, run: codec.save(compute(run), path))


def stored(outcome: Stored | State) -> Stored:
    return outcome.result() if isinstance(outcome, State) else outcome


def _should_retry(_task: Task[..., Any], _run: TaskRun, state: State) -> bool:
    if retry := is_transient(state.data):
        TERMINAL.info("%s; trying again", state.data)
    return retry


say_failures_once()
