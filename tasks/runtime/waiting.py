"""Say what a run is waiting for: in the terminal, in its log, and as a tag in the UI."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tasks.runtime.terminal import TERMINAL


@contextmanager
def waiting(what: str, message: str) -> Iterator[None]:
    TERMINAL.info("%s", message)
    if not _in_a_flow():
        yield
        return
    from prefect import get_run_logger

    get_run_logger().warning("%s", message)
    tag_run(f"waiting for {what}")
    try:
        yield
    finally:
        tag_run(f"waiting for {what}", present=False)
    get_run_logger().info("The wait for %s is over", what)


def tag_run(tag: str, present: bool = True) -> None:
    from prefect.client.orchestration import get_client
    from prefect.runtime import flow_run

    with suppress(Exception), get_client(sync_client=True) as client:  # No run fails for a tag.
        others = [other for other in client.read_flow_run(flow_run.id).tags if other != tag]
        client.update_flow_run(flow_run.id, tags=[*others, tag] if present else others)


def _in_a_flow() -> bool:
    """`sid run` may have to wait before it has loaded Prefect."""
    context = sys.modules.get("prefect.context")
    return context is not None and context.FlowRunContext.get() is not None
