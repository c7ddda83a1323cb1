"""The flow against one real server. Most tests leave the slow PDF and GeoPackage blank."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir

import geopandas
import httpx
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import catalogs
from benchmarks import kills
from catalogs.panel.arrays import panel_arrays
from flows.server import flush
from flows.study import study_flow
from sid_core import InputError
from sid_core.data.preparation import prepare
from sid_core.settings import Settings
from sid_core.space import Places
from sid_core.spread.measure import measure_reach
from tasks import export, ingest, render
from tasks.runtime import cluster, versions
from tasks.storage.cache import Cache
from tasks.storage.files import checksums
from tests.flows import servers, studies


@pytest.fixture(scope="module")
def first(api, tmp_path_factory):
    """One whole run, with the placebo check and the real report."""
    folder = tmp_path_factory.mktemp("first")
    studies.write_inputs(folder)
    study = studies.write_study(folder, {"placebo": True, "checks": True}, name="$风_1 <b>")
    state = study_flow(study, folder / "out", return_state=True)
    state.result()
    return folder, str(state.state_details.flow_run_id)


class Desk:
    """A user's folder. After `run`, `stages` and `read` say what was really computed."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.out, self.latest = folder, folder / "out", folder / "out" / "latest"
        self.stages, self.read = set(), []
        store = Cache.store

        def spy(cache, stage, key, write):
            self.stages.add(stage)
            if stage == "pieces":
                self.read.append(key)
            return store(cache, stage, key, write)

        monkeypatch.setattr(Cache, "store", spy)
        monkeypatch.setattr(render, "write_report", studies.blank_report)
        monkeypatch.setattr(export, "write_geopackage", lambda _, path: path.touch())
        monkeypatch.setattr(export, "write_footprints", lambda _, path: path.touch())
        studies.write_inputs(folder)

    def run(self, detect=None, scheduler=None, **keys):
        self.stages, self.read = set(), []
        study_flow(studies.write_study(self.folder, detect, **keys), self.out, scheduler)
        return json.loads((self.latest / "summary.json").read_bytes())

    def edges(self):
        return (self.latest / "edges.csv").read_bytes()

    def runs(self):
        return sorted(os.listdir(self.out / "runs"))


@pytest.fixture
def desk(api, tmp_path, monkeypatch):
    return Desk(tmp_path, monkeypatch)


def task_runs(api, flow_run, count):
    def recorded():
        runs = servers.query(api, "task_runs", flow_runs={"id": {"any_": [flow_run]}})
        return sum(run["state_type"] == "COMPLETED" for run in runs) == count and runs

    return servers.eventually(recorded)


def test_the_planted_edge_comes_out_at_its_coordinates_with_its_effect(first):
    latest = first[0] / "out" / "latest"
    assert set(studies.RESULT_FILES) <= set(os.listdir(latest))
    for layer in ("edges", "edges_birs", "edges_stepdown"):
        edges = geopandas.read_file(latest / "interference.gpkg", layer=layer)
        edge = edges.loc[edges["effect"].idxmax()]
        assert (edge["source"], edge["target"]) == (8, 3)
        ends = np.array(
            edge.geometry.geoms[0].coords
            if hasattr(edge.geometry, "geoms")
            else edge.geometry.coords
        )
        np.testing.assert_allclose(ends[[0, -1]], [studies.SOURCE, studies.TARGET], atol=1e-6)
        # Four standard errors of a difference of two means of 60 days, with unit noise.
        assert edge["effect"] == pytest.approx(studies.EFFECT, abs=4 * (2 / 60) ** 0.5)


def test_the_stores_and_the_summary_agree_with_the_inputs_and_the_layers(first):
    latest = first[0] / "out" / "latest"
    panel = catalogs.load_panel(first[0] / "study.yaml")
    xr.testing.assert_equal(xr.open_zarr(latest / "panel.zarr"), panel)
    summary = json.loads((latest / "summary.json").read_bytes(), parse_constant=pytest.fail)
    edges, results = pd.read_csv(latest / "edges.csv"), xr.open_zarr(latest / "results.zarr")
    assert (summary["format_version"], summary["method"]) == (1, "robust")
    assert (summary["n_units"], summary["n_steps"], summary["n_edges"]) == (12, 119, len(edges))
    assert summary["p_value"] == 1 / 201
    assert summary["ate_interval"][0] < summary["ate"] < summary["ate_interval"][1]
    assert set(summary["placebo"]["rates"]) == {"robust", "birs", "stepdown"}
    assert len(summary["inputs"]) == 5
    strongest = results.isel(pair=int(results["interference_coefficient"].values.argmax()))
    assert (strongest["interference_source"], strongest["interference_target"]) == (8, 3)
    received = results["interference_effect"].sel(x=studies.TARGET[0], y=studies.TARGET[1])
    assert float(received) == pytest.approx(edges.query("target == 3")["effect"].sum(), rel=1e-5)
    with rasterio.open(latest / "maps" / "interference_effect.tif") as raster:
        assert next(raster.sample([studies.TARGET]))[0] == pytest.approx(float(received))
    assert results["bootstrap_maxima"].shape == (200,)
    assert results["distance_order"][0, :3].values.tolist() == [1, 4, 5]


def test_the_server_has_the_real_graph_and_the_artifacts(api, first):
    runs = task_runs(api, first[1], 10)
    names = {run["id"]: run["name"].split()[0] for run in runs}
    graph = {
        names[run["id"]]: {names[i["id"]] for inputs in run["task_inputs"].values() for i in inputs}
        for run in runs
    }
    assert graph == {
        "ingest": set(),
        "build": {"ingest"},
        "fit": {"build"},
        "detect": {"build", "fit"},
        "check": {"build"},
        "measure": {"build"},
        "run": {"build", "detect"},
        "export": {"ingest", "build", "fit", "detect", "measure", "check", "run"},
        "render": {"export"},
        "publish": {"render"},
    }
    of_run = {"flow_run_id": {"any_": [first[1]]}}
    artifacts = servers.query(api, "artifacts", artifacts=of_run)
    data = {artifact["type"]: artifact["data"] for artifact in artifacts}
    assert data["markdown"].startswith(r"## \$风\_1 \<b\>")
    assert "| The future | passed |" in data["markdown"]
    assert json.loads(data["table"])[0]["source"] == 8
    assert data["image"].startswith("data:image/png;base64,")
    assert len(data["image"]) < 500_000
    assert [a["data"] for a in artifacts if a["type"] == "progress"] == [100] * 7


def test_warnings_reach_the_log(api, desk):
    with xr.open_dataset(desk.folder / "wind.nc") as opened:
        wind = opened.load()
    wind["wind"][:, 1, 1] = 1 + wind["wind"][:, 1, 1] / 10
    wind.to_netcdf(desk.folder / "wind.nc")
    (warning,) = [line for line in desk.run()["warnings"] if "left out as sources" in line]
    flush()
    servers.eventually(
        lambda: (
            warning
            in [x["message"] for x in servers.query(api, "logs", logs={"level": {"ge_": 30}})]
        )
    )


def test_each_change_redoes_only_what_depends_on_it(api, desk):
    assert desk.run()["placebo"] is None
    assert (desk.stages, len(desk.read)) == (
        {"pieces", "panel", "treatments", "model", "detections", "reach"},
        5,
    )

    assert desk.run({"alpha": 0.01})["alpha"] == 0.01
    assert desk.stages == {"detections", "reach"}
    (newest,) = servers.query(api, "flow_runs", sort="START_TIME_DESC", limit=1)
    cached = [run for run in task_runs(api, newest["id"], 8) if run["state_name"] == "Cached"]
    assert sorted(run["name"].split()[0] for run in cached) == ["build", "fit", "ingest"]
    assert all(run["task_inputs"]["matrix"] for run in cached if run["name"].startswith("fit"))

    before = desk.edges()
    studies.write_month(desk.folder, 2, source=(110.5, 35.0))
    desk.run({"alpha": 0.01})
    assert (desk.stages, len(desk.read)) == (
        {"pieces", "panel", "treatments", "model", "detections", "reach"},
        1,
    )
    assert desk.edges() != before
    assert len(desk.runs()) == 3


def test_the_reach_is_that_of_the_arrays_and_can_be_turned_off(desk):
    summary, latest = desk.run(), desk.latest
    panel = catalogs.load_panel(desk.folder / "study.yaml")
    arrays = panel_arrays(panel) | {"places": Places.of(panel)}
    spread = measure_reach(prepare(**arrays, lags=(1,), outcome_lag=1), Settings(draws=200))
    assert summary["reach"]["p_value"] == spread.p_value
    assert summary["reach"]["total_interval"] == list(spread.total_interval)
    profile = pd.read_csv(latest / "reach.csv").drop(columns="effect_units")
    pd.testing.assert_frame_equal(profile, spread.profile)

    assert desk.run({"reach": False})["reach"] is None
    assert desk.stages == set()
    assert not (latest / "reach.csv").exists()


def test_the_checks_reach_the_summary_and_the_edges_and_are_cached(desk):
    assert desk.run()["checks"] is None
    summary = desk.run({"checks": True})
    assert desk.stages == {"checks"}
    assert (summary["verdict"], summary["verdict_leads"]) == ("found", "edges")
    assert summary["checks"]["lead_p_value"] > 0.05
    assert summary["checks"]["skill"]["edges_interval"][0] > 0
    assert summary["checks"]["false_share"] is None
    edges = pd.read_csv(desk.latest / "edges.csv")
    assert edges[["found_again", "verdict"]].to_numpy().tolist() == [[1, "found"]]
    assert desk.run({"checks": True}, name="again")["checks"] == summary["checks"]
    assert "checks" not in desk.stages


def test_new_code_redoes_its_stages(desk, monkeypatch):
    desk.run()
    source_hash = versions.source_hash
    monkeypatch.setattr(
        versions, "source_hash", lambda p: source_hash(p) + "new" * (p == "reports")
    )
    desk.run()
    assert (desk.stages, len(desk.runs())) == (set(), 2)
    monkeypatch.setattr(
        versions, "source_hash", lambda p: source_hash(p) + "new" * (p == "sid_core")
    )
    desk.run()
    assert desk.stages == {"treatments", "model", "detections", "reach"}


def test_nothing_new_adds_no_run(desk):
    desk.run()
    desk.run()
    assert desk.stages == set()
    os.utime(desk.folder / "wind.nc", (0, 0))
    desk.run()
    shutil.rmtree(desk.out / ".sid")
    desk.latest.unlink()
    desk.run()
    assert len(desk.runs()) == 1


def test_damaged_caches_and_results_are_rebuilt(desk):
    desk.run()
    edges = desk.edges()
    for path in (desk.out / ".sid" / "cache").rglob("*"):
        if path.is_file() and path.suffix != ".seal":
            path.write_bytes(path.read_bytes()[:-1] + b"?")
    (desk.latest / "edges.csv").write_text("")
    desk.run()
    assert (len(desk.stages), len(desk.read), desk.edges()) == (6, 5, edges)


def test_a_rolling_period_reads_new_files_reports_changes_and_stays_bounded(desk):
    rolling = {"period": {"last": "90D"}, "keep": 2}
    desk.run(**rolling)
    for month in (5, 6, 7):
        studies.write_month(desk.folder, month, source=(111.0, 35.0))
    summary = desk.run(**rolling)
    assert len(desk.read) <= 4  # The new months; and the wind, if its piece ends with the period.
    time = xr.open_zarr(desk.latest / "panel.zarr").indexes["time"]
    assert (len(time), time[-1]) == (90, pd.Timestamp("2018-07-30"))
    pairs = {
        k: {(e["source"], e["target"]) for e in summary["changes"][k]}
        for k in ("appeared", "vanished")
    }
    assert (10, 3) in pairs["appeared"]
    assert (8, 3) in pairs["vanished"]
    for days in (80, 70):
        desk.run(period={"last": f"{days}D"}, keep=2)
    assert len(desk.runs()) == 2
    assert len(list((desk.out / ".sid" / "cache" / "panel").glob("*.seal"))) == 3


def test_a_transient_error_is_retried_without_reading_files_twice(desk, monkeypatch):
    read_pieces, batches = ingest.read_pieces, []

    def flaky(reads):
        batches.append(len(reads))
        for index, piece in enumerate(read_pieces(reads)):
            if index == 2 and len(batches) == 1:
                raise OSError(errno.ESTALE, "Stale file handle")
            yield piece

    monkeypatch.setattr(ingest, "read_pieces", flaky)
    assert desk.run()["n_edges"]
    assert batches == [5, 3]


def test_a_transient_error_in_copying_the_panel_is_retried(desk, monkeypatch):
    copyfile, errors = shutil.copyfile, [OSError(errno.ESTALE, "Stale file handle")]

    def flaky(source, target):
        if errors:
            raise errors.pop()
        return copyfile(source, target)

    monkeypatch.setattr(shutil, "copyfile", flaky)
    desk.run()
    assert not errors
    (cached,) = (desk.out / ".sid" / "cache" / "panel").glob("*/")
    assert checksums(desk.latest / "panel.zarr") == checksums(cached)


def test_publishing_ignores_a_profiles_default_retries(tmp_path):
    script = "from tasks.publish import publish; assert publish.retries == 0"
    env = servers.environment(tmp_path, PREFECT_TASKS_DEFAULT_RETRIES="2")
    subprocess.run([sys.executable, "-c", script], env=env, check=True)


@pytest.mark.parametrize("out", [None, "", "results"])
def test_a_worker_does_not_publish_into_its_temporary_folder(desk, monkeypatch, out):
    study = studies.write_study(desk.folder)
    monkeypatch.setenv("PREFECT__RUNTIME__DEPLOYMENT__ID", "deployed")
    with tempfile.TemporaryDirectory(suffix="prefect") as working, chdir(working):
        with pytest.raises(InputError, match="SID_OUT"):
            study_flow(study, out)
        assert not os.listdir()


@pytest.mark.parametrize("error", [InputError("bad"), OSError(errno.ENOSPC, "No space left")])
def test_a_lasting_error_is_not_retried_and_loses_nothing(desk, monkeypatch, error):
    desk.run()
    before, attempts = checksums(desk.latest), []

    def fail(_, path):
        attempts.append(path.write_bytes(b"half"))
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(export, "write_geopackage", fail)
        with pytest.raises(type(error)):
            desk.run({"seed": 1})
    assert (len(attempts), len(desk.runs()), checksums(desk.latest)) == (1, 1, before)
    desk.run({"seed": 1})
    assert (desk.stages, len(desk.runs())) == (set(), 2)


def test_a_half_downloaded_file_is_named_and_loses_nothing(desk):
    desk.run()
    before, path = checksums(desk.latest), studies.write_month(desk.folder, 5)
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(InputError, match=r"pm10_05\.nc"):
        desk.run()
    assert checksums(desk.latest) == before
    studies.write_month(desk.folder, 5)
    assert desk.run()["n_steps"] == 150


def test_a_cluster_gives_the_local_edges_though_a_worker_is_killed(desk, monkeypatch):
    here = desk.run({"checks": True})
    local = desk.edges()
    shutil.rmtree(desk.out)
    mapped, cluster_map = [], cluster.Cluster.map

    def map_and_kill(self, function, items):
        mapped.append(len(items))
        results = cluster_map(self, function, items)
        yield next(results)
        if len(mapped) == 1:  # It holds the function, and perhaps results not yet fetched.
            holder = next(worker for worker, keys in client.has_what().items() if keys)
            os.kill(client.run(os.getpid)[holder], signal.SIGKILL)
        yield from results

    with servers.dask_cluster(workers=2) as client:
        address = client.scheduler.address
        with monkeypatch.context() as patch:
            patch.setattr(cluster.Cluster, "map", map_and_kill)
            there = desk.run({"checks": True}, scheduler=address)
        assert (there["reach"], there["checks"]) == (here["reach"], here["checks"])
        assert desk.edges() == local
        assert mapped[0] == 5
        assert len(mapped) > 2
        assert len(client.nthreads()) == 1

        with cluster.open_cluster(address) as opened, pytest.raises(InputError, match="alpha"):
            list(opened.map(Settings, [2.0]))
        monkeypatch.setattr(cluster, "source_hash", lambda _: "newer")
        with pytest.raises(InputError, match="another version of sid"):
            desk.run({"seed": 1}, scheduler=address)


def test_a_few_kills(api, tmp_path):
    bench, draw = kills.Bench(tmp_path, api, with_report=False), random.Random(0)
    for kind in (kills.ANYWHERE, kills.PUBLISHING):
        assert bench.trial(kind, draw).passed


def test_a_served_study_runs_on_schedule_from_a_folder_with_its_own_modules(api, home, first):
    folder = first[0]
    studies.write_rival_modules(folder)
    command = [*servers.SID, "serve", "study.yaml", "--out", "out", "--interval", "5"]
    env = servers.environment(home, PREFECT_API_URL=api, PREFECT_RUNNER_POLL_FREQUENCY="1")
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with servers.started(command, cwd=folder, env=env, **output) as process:
        (deployment,) = servers.eventually(lambda: servers.query(api, "deployments"))
        assert deployment["schedules"][0]["schedule"]["interval"] == 5
        form = deployment["parameter_openapi_schema"]["properties"]
        assert all(form[name]["description"] for name in ("study", "out", "scheduler"))
        assert form["study"]["type"] == "string"
        ended = {
            "deployment_id": {"any_": [deployment["id"]]},
            "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}},
        }
        run, *_ = servers.eventually(lambda: servers.query(api, "flow_runs", flow_runs=ended))
        children = process.children(recursive=True)
        # The next run is already due, and a Python in its first instants cannot be stopped quietly.
        pause = f"{api}/deployments/{deployment['id']}/pause_deployment"
        httpx.post(pause, trust_env=False, timeout=60).raise_for_status()
        begun = ended | {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
        servers.eventually(lambda: not servers.query(api, "flow_runs", flow_runs=begun))
        os.killpg(process.pid, signal.SIGINT)
        text = process.communicate(timeout=120)[0]
        assert (run["state_name"], process.returncode) == ("Unchanged", 0), text
        assert f"{api.removesuffix('/api')}/deployments/deployment/{deployment['id']}" in text
        assert "Traceback" not in text
        servers.eventually(lambda: not servers.alive(children), seconds=20)
    assert len(os.listdir(folder / "out" / "runs")) == 1
