"""The stages of the simulation study: covariates, replications, tables and the report."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_table_artifact

from catalogs.examples.paper_covariates import read_covariates
from sid_core.simulation.claims import judge_claims
from sid_core.simulation.plan import run_chunk
from sid_core.simulation.scenarios import ALPHA, DRAWS
from sid_core.simulation.summaries import summarise
from tasks.runtime.cluster import open_cluster
from tasks.runtime.progress import ProgressBar, announce
from tasks.runtime.stage import execution_on, stage
from tasks.runtime.versions import code_version, versions
from tasks.simulation.job import SUMMARY, Simulation
from tasks.storage.files import FORMAT_VERSION, key_of


@stage("read covariates")
def covariates(job: Simulation) -> None:
    if job.cmfd is not None:
        announce("Reading the CMFD files")
        job.covariates = read_covariates(job.cmfd)
    announce(f"Covariates: {job.covariates.description}")
    for warning in job.covariates.warnings:
        announce(f"Warning: {warning}")


@stage("replicate")
def replicate(job: Simulation, scheduler: str | None) -> None:
    store = job.store()
    waiting = [chunk for chunk in job.chunks if not store.has(chunk)]
    announce(f"Replications: {len(waiting):,} of {len(job.chunks):,} chunks to run")
    if not waiting:
        return
    with open_cluster(scheduler) as cluster, ProgressBar("Replications") as bar:
        execution = execution_on(cluster, bar)
        study = (waiting, job.seed, job.covariates.records)
        blocks = list(np.arange(len(waiting))[:, None])
        for index, rows in enumerate(execution.run("replications", run_chunk, study, blocks)):
            store.save(waiting[index], rows)


@stage("tabulate and render")
def report(job: Simulation) -> Path:
    store, folder = job.store(), job.folder
    key = key_of(sorted(map(store.key, job.chunks)), job.settings, code_version())
    run = folder.newest()
    if run and run.key == key and run.is_intact():
        announce("Tables and report: reused")
        folder.point_latest_at(run)
    else:
        announce("Writing the tables and the report")
        created = datetime.now(UTC)
        with folder.staging() as draft:
            write_results(draft, store.load(job.chunks), _about(job, created))
            run = folder.publish(draft, key, created)
    claims = pd.read_csv(run.path / "claims.csv", keep_default_na=False).to_dict("records")
    try:
        create_table_artifact(claims, "sid-simulation-claims", "The paper's findings")
    except Exception as error:  # The results are published, so the run has succeeded.
        get_run_logger().warning("The results could not be shown in the UI: %s", error)
    return run.path


def write_results(folder: Path, runs: pd.DataFrame, about: dict[str, Any]) -> None:
    from reports.simulation.document import write_simulation_report

    tables = summarise(runs)
    tables["claims"] = judge_claims(runs, tables["slopes"])
    for name, table in (tables | {"replications": runs}).items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")
    (folder / SUMMARY).write_text(json.dumps(about, indent=1))
    write_simulation_report(tables, about, folder / "report.pdf", folder / "figures")


def _about(job: Simulation, created: datetime) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "created": created.isoformat(timespec="seconds"),
        **job.settings,
        "alpha": ALPHA,
        "draws": DRAWS,
        "covariates": job.covariates.description,
        "warnings": job.covariates.warnings,
        "inputs": job.cmfd.inputs if job.cmfd else [],
        "versions": versions(),
    }
