"""`sid simulate`, with a real Prefect server and Dask cluster, on lattices shrunk for speed."""

import json
import re
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd
import pytest
from prefect.settings import get_current_settings, temporary_settings
from pypdf import PdfReader

from flows import simulation
from sid_core import InputError
from sid_core.simulation import plan
from tasks.simulation import job as simulation_job
from tasks.simulation.chunks import Chunks
from tasks.storage.results_folder import ResultsFolder
from tests.flows.servers import dask_cluster
from tests.simulation.cmfd import write_weather

TABLES = ("size", "detection", "ate", "weather", "estimation", "slopes", "claims", "replications")


def shrunk_plan(full, replications):
    def shrunk(batch):
        scenario = batch.scenario
        if batch.experiment != "size":
            scenario = replace(scenario, rows=4, columns=5)
        return replace(batch, scenario=scenario, deltas=tuple({batch.deltas[0], batch.deltas[-1]}))

    batches = plan.plan_study(full, replications)
    return [shrunk(b) for b in batches if b.scenario.rows < 16 and b.scenario.steps <= 365]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run that a full disk cuts short, and that then resumes, all on one Prefect server."""
    out, cmfd = tmp_path_factory.mktemp("out"), tmp_path_factory.mktemp("cmfd")
    write_weather(cmfd)
    (out / "size.csv").write_text("mine")
    saved, save = [], Chunks.save

    def save_all_but_the_sixth(store, chunk, rows):
        saved.append(chunk)
        if len(saved) == 6:
            raise OSError(28, "No space left on device")
        save(store, chunk, rows)

    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.delenv("PREFECT_API_URL", raising=False)
        stack.enter_context(temporary_settings({"PREFECT_API_URL": None}))
        session = stack.enter_context(simulation.prefect_session())
        patch.setattr(simulation_job, "plan_study", shrunk_plan)
        patch.setattr(Chunks, "save", save_all_but_the_sixth)
        session.connect()
        with pytest.raises(OSError, match="No space"):
            simulation.simulation_flow(out, 2, cmfd=cmfd, seed=3)
        assert not (out / "latest").exists()
        simulation.simulation_flow(out, 2, cmfd=cmfd, seed=3)
        yield out, cmfd, saved


def test_a_resumed_run_repeats_nothing(finished):
    out, _, saved = finished
    assert len(set(saved)) == len(saved) - 1 == len(shrunk_plan(False, 2))
    assert (out / "size.csv").read_text() == "mine"


def test_the_tables_and_the_report_agree(finished):
    latest = finished[0] / "latest"
    tables = {name: pd.read_csv(latest / f"{name}.csv") for name in TABLES}
    for name in ("size", "detection", "ate", "weather", "estimation", "slopes"):
        assert set(tables[name].replications) == {2}
    assert {"birs", "robust", "dl_stepdown", "knockoffs"} < set(tables["detection"].method)
    about = json.loads((latest / "simulation.json").read_text())
    assert (about["format_version"], about["seed"], len(about["inputs"])) == (1, 3, 4)
    text = " ".join(
        " ".join(page.extract_text() for page in PdfReader(latest / "report.pdf").pages).split()
    )
    planted = tables["weather"].query("effect > 0 and method == 'robust'").iloc[0]
    assert f"{planted.tpr:.3f} ({planted.tpr_se:.3f})" in text
    assert "0.0475" in text
    assert about["covariates"] in text
    assert not re.search(r"\bnan\b", text)


def test_damage_is_redone_on_a_cluster_with_the_same_result(finished):
    out, cmfd, saved = finished
    before, count = (out / "latest" / "replications.csv").read_bytes(), len(saved)
    stored = (path for path in (out / ".sid/cache/replications").iterdir() if not path.suffix)
    damaged = [path for path in stored if "mean_field_4" in path.read_text()]
    for path in [*damaged, out / "latest" / "ate.csv"]:
        path.write_text(path.read_text()[:-20])
    with dask_cluster(1) as client:
        simulation.simulation_flow(out, 2, scheduler=client.scheduler.address, cmfd=cmfd, seed=3)
        (ran,) = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    assert ran >= len(saved) - count == len(damaged) > 0
    assert (out / "latest" / "replications.csv").read_bytes() == before
    assert len(ResultsFolder(out).runs()) == 2


def test_the_command_reuses_a_finished_run(finished, capsys, monkeypatch):
    out, cmfd, saved = finished
    monkeypatch.setenv("PREFECT_API_URL", get_current_settings().api.url)
    runs, count = ResultsFolder(out).runs(), len(saved)
    simulation.simulate_command(out, 2, False, None, cmfd, 3)
    assert (ResultsFolder(out).runs(), len(saved)) == (runs, count)
    assert re.search(r"undecided +The proposed test keeps its size", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("replications", "seed", "cmfd", "message"),
    [
        (0, 0, None, "replications is 0"),
        (10**9, 0, None, "from 1 to 100,000"),
        (1, -1, None, "seed is -1"),
        (1, 0, "absent", "--cmfd is .*absent"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, replications, seed, cmfd, message):
    with pytest.raises(InputError, match=message):
        simulation.simulate_command(
            tmp_path / "out", replications, False, None, cmfd and tmp_path / cmfd, seed
        )
    assert not list(tmp_path.iterdir())


def test_a_studys_results_are_not_displaced(tmp_path):
    folder = ResultsFolder(tmp_path)
    with folder.locked(), folder.staging() as draft:
        (draft / "summary.json").write_text("{}")
        folder.publish(draft, "key", pd.Timestamp("2020-01-01"))
    with pytest.raises(InputError, match="holds a study's results"):
        simulation.simulate_command(tmp_path, 1, False, None, None, 0)
