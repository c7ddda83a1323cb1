"""A deployed study against one real server: trials, events, notices, waits and names."""

import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import uuid4

import httpx
import pytest
from prefect.client.orchestration import get_client
from prefect.flow_engine import run_flow
from prefect.types.entrypoint import EntrypointType

from flows import deployments
from flows.server import flush
from flows.study import study_flow
from sid_core import InputError
from tasks import export, render
from tasks.runtime.trials import Request, serving
from tasks.storage.files import checksums
from tasks.storage.results_folder import ResultsFolder
from tests.flows import servers, studies

ROOT = Path(__file__).parents[2]


class Deployed:
    """Its runs are made on the server as the UI makes them, and executed in this process."""

    def __init__(self, api, folder, client):
        self.api, self.folder, self.out, self._client = api, folder, folder / "out", client
        studies.write_inputs(folder)
        self.study = self.write()
        self.id = deploy(uuid4().hex, self.study, self.out)

    def write(self, **keys):
        return studies.write_study(self.folder, {"compare": []}, **keys)

    def run(self, **parameters):
        run = self._client.create_flow_run_from_deployment(self.id, parameters=parameters)
        return self.execute(run)

    def execute(self, run):
        run_flow(study_flow, run, run.parameters, return_type="state")
        flush()
        return self._client.read_flow_run(run.id)

    def logs(self, run, until):
        def all_in():
            found = servers.query(self.api, "logs", logs={"flow_run_id": {"any_": [str(run.id)]}})
            texts = [log["message"] for log in found]
            return any(until in text for text in texts) and texts

        return servers.eventually(all_in)

    def events(self, count):
        def stored():
            wanted = {"filter": {"event": {"prefix": ["sid.study."]}, "order": "ASC"}}
            page = httpx.post(f"{self.api}/events/filter", json=wanted, trust_env=False).json()
            ours = [e for e in page["events"] if e["payload"]["results"] == str(self.out)]
            return len(ours) >= count and ours

        return servers.eventually(stored)


def deploy(name, study, out, **options):
    parameters = {"study": str(study), "out": str(out)}
    kind = EntrypointType.MODULE_PATH
    made = study_flow.to_deployment(name, parameters=parameters, entrypoint_type=kind, **options)
    return made.apply()


@pytest.fixture
def client(api):
    with get_client(sync_client=True) as client:
        yield client
        for deployment in client.read_deployments():
            client.delete_deployment(deployment.id)


@pytest.fixture
def deployed(api, client, tmp_path, monkeypatch):
    monkeypatch.setattr(render, "write_report", studies.blank_report)
    monkeypatch.setattr(export, "write_geopackage", lambda _, path: path.touch())
    return Deployed(api, tmp_path, client)


@pytest.fixture
def hook(monkeypatch):
    with servers.receiver() as hook:
        monkeypatch.setenv("SID_NOTIFY", hook.url)
        yield hook


def summary(folder):
    return json.loads((folder / "latest" / "summary.json").read_bytes())


def test_a_trial_leaves_the_scheduled_study_alone_and_tells_nobody(deployed, monkeypatch):
    deployed.run()
    before = {name: checksums(deployed.out / name) for name in ("runs", ".sid")}
    with servers.receiver() as hook:
        monkeypatch.setenv("SID_NOTIFY", hook.url)
        trial = deployed.run(overrides=["treatment.above=4.5"])
        assert deployed.run(overrides={"detect.alpa": 0.1}).state.is_failed()
    assert not hook.notices
    assert {name: checksums(deployed.out / name) for name in before} == before
    assert ("trial" in trial.tags, "treatment.above=4.5" in trial.name) == (True, True)
    tried = summary(deployed.out / "trials")
    assert tried["study"]["treatment"]["above"] == 4.5
    assert tried["changes"]["previous"] == (deployed.out / "latest").readlink().name
    assert "  0 of 5 inputs to read" in deployed.logs(trial, "Results:")
    monkeypatch.delenv("SID_NOTIFY")
    assert deployed.run(overrides=[]).state.name == "Unchanged"


def test_a_project_with_our_modules_names_calls_the_deployment_as_the_manual_says(
    deployed, client, home
):
    manual = (ROOT / "docs" / "operations.md").read_text("utf-8")
    (code,) = re.findall(r"^```py\n(.*?)^```", manual, re.S | re.M)
    pm10 = deploy("pm10", deployed.study, deployed.out)
    studies.write_rival_modules(deployed.folder)
    env = servers.environment(home, PREFECT_API_URL=deployed.api)
    options = {"cwd": deployed.folder, "env": env, "stdout": subprocess.PIPE, "text": True}
    with servers.started([sys.executable, "-c", code], **options) as caller:
        (run,) = servers.eventually(
            lambda: [run for run in client.read_flow_runs() if run.deployment_id == pm10]
        )
        deployed.execute(run)
        said = caller.communicate(timeout=240)[0]
    assert said == f"Completed Results: {(deployed.out / 'trials' / 'latest').resolve()}\n"


def test_only_while_a_folder_is_served_is_another_request_for_it_a_trial(tmp_path):
    folder, study = ResultsFolder(tmp_path), tmp_path / "study.yaml"
    served, other = Request(study, tmp_path, ["a=1", "b=2"]), Request(study, tmp_path)
    with serving(served, folder):
        assert other.is_trial(folder)
        assert not Request(study, None, {"b": 2, "a": 1}).is_trial(folder)
        with pytest.raises(InputError, match="Another `sid serve`"), serving(other, folder):
            pass
        record = (folder.private / "served.json").read_bytes()
    (folder.private / "served.json").write_bytes(record)  # As a kill leaves it.
    assert not other.is_trial(folder)


def test_a_finding_a_failure_and_a_dead_feed_are_each_told_once(deployed, hook):
    first = deployed.run()
    path = studies.write_month(deployed.folder, 5)
    path.write_bytes(path.read_bytes()[:-600])
    failed = deployed.run()
    deployed.run()
    path.unlink()
    deployed.write(stale_after="3D")
    stale, again = deployed.run(), deployed.run()

    assert [(run.state.name, run.state.is_failed()) for run in (stale, again)] == [
        ("Stale", True)
    ] * 2
    assert len(list((deployed.out / "runs").iterdir())) == 1
    assert [notice["type"] for notice in hook.notices] == ["info", "failure", "warning"]
    for notice, run, part in zip(
        hook.notices,
        (first, failed, stale),
        (summary(deployed.out)["headline"][0], "pm10_05.nc is damaged", "2018-05-01"),
        strict=True,
    ):
        assert part in notice["message"]
        assert f"/runs/flow-run/{run.id}" in notice["message"]
    events = deployed.events(5)
    kinds = [event["event"].removeprefix("sid.study.") for event in events]
    assert kinds == ["verdict-changed", "failed", "failed", "stale", "recovered"]
    assert len({json.dumps(event["resource"]) for event in events}) == 1
    for event in events:
        related = {one["prefect.resource.id"] for one in event["related"]}
        assert f"prefect.deployment.{deployed.id}" in related

    stored = [servers.query(deployed.api, kind) for kind in ("logs", "flow_runs", "artifacts")]
    assert servers.SECRET not in json.dumps([stored, events])
    files = [path for path in deployed.out.rglob("*") if path.is_file()]
    assert not [path for path in files if servers.SECRET.encode() in path.read_bytes()]


def test_a_refused_notice_fails_no_run_and_stale_data_fail_no_caller(deployed, hook):
    hook.status = 400
    state = study_flow(deployed.write(stale_after="3D"), deployed.out, return_state=True)
    assert (state.name, state.result()) == ("Stale", (deployed.out / "latest").resolve())
    assert not hook.notices


def test_a_fault_inside_a_task_is_logged_once(deployed, monkeypatch):
    def fail(*_):
        raise InputError("a.nc is cut.\nFetch it again.")

    monkeypatch.setattr("tasks.ingest.read_pieces", fail)
    run = deployed.run()
    logs = deployed.logs(run, "Finished in state")
    assert [text for text in logs if "a.nc" in text] == ["a.nc is cut.\nFetch it again."]


def test_a_run_that_waits_for_the_folder_says_so(deployed, client):
    def waiting_run():
        runs = client.read_flow_runs()
        return next((run for run in runs if "waiting for another run" in run.tags), None)

    with ThreadPoolExecutor(1) as pool:
        with ResultsFolder(deployed.out).locked():
            ended = pool.submit(copy_context().run, deployed.run)
            deployed.logs(servers.eventually(waiting_run), "Another run is using")
        assert (ended.result().state.name, ended.result().tags) == ("Completed", [])


def test_no_study_takes_the_deployment_of_another(client, tmp_path):
    def serve(folder, mark):
        request = Request(tmp_path / folder / "study.yaml", tmp_path / folder / "out")
        with deployments.turn_to_name():
            name = deployments.free_name("study", request, mark)
            deploy(name, request.study, request.out, version=mark, cron="0 6 1 1 *")
        return name

    with ThreadPoolExecutor(2) as pool:
        together = [pool.submit(copy_context().run, serve, x, f"sid-{x}") for x in "ab"]
    names = [future.result() for future in together]
    assert sorted(names) == ["study", "study-2"]
    assert [serve("b", "sid-b"), serve("a", "sid-a")] == names[::-1]
    assert serve("a", "sid-on-another-machine") == "study-3"
    deploy("study-4", tmp_path / "c/study.yaml", tmp_path / "c/out")  # As the first release did.
    assert serve("c", "sid-c") == "study-4"


def test_a_second_study_of_one_name_has_artifacts_of_its_own(deployed):
    deployed.id = deploy("tiny-2", deployed.study, deployed.out)
    ours = {"flow_run_id": {"any_": [str(deployed.run().id)]}}
    keys = {one["key"] for one in servers.query(deployed.api, "artifacts", artifacts=ours)}
    assert keys - {None} == {"tiny-2-summary", "tiny-2-edges", "tiny-2-map"}


def test_of_a_schedules_overdue_runs_only_the_next_is_kept(api, client, tmp_path):
    now, deployment = datetime.now(UTC), deploy("late", tmp_path, tmp_path, interval=3600)
    hours = {"start_time": now - timedelta(hours=3.5), "end_time": now + timedelta(hours=1.5)}
    asked = {name: time.isoformat() for name, time in hours.items()} | {"min_runs": 5}
    httpx.post(f"{api}/deployments/{deployment}/schedule", json=asked, trust_env=False)
    by_hand = {client.create_flow_run_from_deployment(deployment).id for _ in range(2)}

    def overdue():
        runs = [run for run in client.read_flow_runs() if run.deployment_id == deployment]
        assert by_hand <= {run.id for run in runs}
        assert max(run.expected_start_time for run in runs) > now + timedelta(minutes=50)
        return sorted(run.expected_start_time for run in runs if run.expected_start_time < now)

    first, *others = overdue()
    deployments.drop_backlog(deployment)
    assert (overdue(), len(others)) == ([first], 2)


def test_prefect_yaml_names_the_deployment_after_the_study(api, client, home, tmp_path):
    from prefect.client.schemas.actions import WorkPoolCreate

    client.create_work_pool(WorkPoolCreate(name="sid", type="process"), overwrite=True)
    deploy("tiny", "/other/study.yaml", "/other/out")
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    paths = {"study": str(studies.write_study(tmp_path)), "out": str(tmp_path / "out")}
    env = servers.environment(
        home, PREFECT_API_URL=api, SID_STUDY=paths["study"], SID_OUT=paths["out"]
    )
    command = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all"]
    subprocess.run(command, cwd=tmp_path, env=env, check=True)
    assert client.read_deployment_by_name("sid-study/tiny-2").parameters == paths
    assert deployments.name_for_a_work_pool(**paths) == {"name": "tiny-2"}
    with pytest.raises(InputError, match="SID_OUT"):
        deployments.name_for_a_work_pool(paths["study"], "results")
