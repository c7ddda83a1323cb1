"""How long an empty flow takes on sid's embedded server and on Prefect's own, and `sid --help`."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.flows import servers

_PREFECTS = "from prefect import flow; flow(lambda: None)()"
_OURS = """
from flows.server import prefect_session
with prefect_session() as session:
    from prefect import flow
    session.connect()
    flow(lambda: None)()
"""


def timed(command: list[str], **options: object) -> tuple[float, float, str]:
    """Wall seconds, CPU seconds with those of child processes, and the output."""
    cpu, wall = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, **options)
    wall = time.perf_counter() - wall
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu, done.stdout


def main() -> None:
    python = [sys.executable, "-c"]
    work = {
        "Empty flow, Prefect's embedded server, first use": [*python, _PREFECTS],
        "Empty flow, Prefect's embedded server, later uses": [*python, _PREFECTS],
        "Empty flow, sid's embedded server, any use": [*python, _OURS],
        "`sid --help`": [*servers.SID, "--help"],
    }
    print("| Work | Wall seconds | CPU seconds |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as home:
        # Prefect's own limit of 20 s is too short for a first use on a slow machine.
        env = servers.environment(
            Path(home), PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS="600"
        )
        for name, command in work.items():
            wall, cpu, _ = timed(command, env=env)
            print(f"| {name} | {wall:.2f} | {cpu:.2f} |", flush=True)


if __name__ == "__main__":
    main()
