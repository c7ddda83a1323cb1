"""The simulation flow: the paper's section 5, from random draws to tables and a report."""

from pathlib import Path

import pandas as pd
from prefect import flow

from flows.server import prefect_session
from tasks.runtime.terminal import TERMINAL
from tasks.runtime.waiting import waiting
from tasks.simulate import covariates, replicate, report
from tasks.simulation.job import Simulation

__all__ = ["simulation_flow"]


@flow(name="sid-simulation", flow_run_name="simulation, seed {seed}", persist_result=False)
def simulation_flow(
    out: Path = Path("sid-simulation"),
    replications: int | None = None,
    full: bool = False,
    scheduler: str | None = None,
    cmfd: Path | None = None,
    seed: int = 0,
) -> Path:
    """Score each method on data with a known truth, and judge the paper's findings.

    Args:
        out: The results folder. A run that was cut short resumes from what it holds.
        replications: How many for every design. By default each experiment has its own number.
        full: Run every design, with the paper's numbers of replications.
        scheduler: The address of a Dask scheduler, such as tcp://127.0.0.1:8786. By default the
            work stays on the machine that runs the flow.
        cmfd: A folder of CMFD files for the covariates. By default they are synthetic.
        seed: The seed of all random draws.
    """
    job = Simulation(Path(out), replications, full, cmfd and Path(cmfd), seed)
    with job.folder.locked(waiting):
        covariates(job)
        replicate(job, scheduler)
        return report(job)


def simulate_command(
    out: Path,
    replications: int | None,
    full: bool,
    scheduler: str | None,
    cmfd: Path | None,
    seed: int,
) -> None:
    """`sid simulate`, which refuses bad arguments before it starts a server."""
    folder = Simulation(out, replications, full, cmfd, seed).folder
    folder.create()
    TERMINAL.info("Starting Prefect")
    with prefect_session() as session:
        session.connect()
        run = simulation_flow(folder.path, replications, full, scheduler, cmfd, seed)
    TERMINAL.info("")
    claims = pd.read_csv(run / "claims.csv")
    print("The paper's findings, on these replications:")
    for claim, verdict in zip(claims.claim, claims.verdict, strict=True):
        print(f"  {verdict:<{claims.verdict.str.len().max()}}  {claim}")
    if not full:
        print("This was the short study; --full runs every design, and settles more.")
    print(f"Results: {folder.latest}")
    print("  report.pdf  claims.csv  size.csv  detection.csv  ate.csv  estimation.csv  ...")
