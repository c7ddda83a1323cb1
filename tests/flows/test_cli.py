"""The `sid` command, with no Prefect server configured."""

import gc
import os
import re
import signal
import socket
import subprocess
import sys

import pytest
import yaml

from flows import cli, commands, demo, own_server, server
from sid_core import InputError
from tasks.runtime import cluster
from tasks.runtime.terminal import TERMINAL
from tests.flows import servers, studies

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture
def sid(capsys, monkeypatch, tmp_path):
    """Call the command in this process, where it must get by without starting Prefect."""

    def call(*arguments):
        code = cli.main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(gc, "set_threshold", lambda *_: None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(TERMINAL, "handlers", [])
    monkeypatch.setattr(own_server.OwnServer, "_start", lambda *_: None)
    monkeypatch.setattr(server.Session, "connect", lambda _: pytest.fail("a server was needed"))
    os.environ.pop("PREFECT_API_URL", None)
    os.environ["PREFECT_HOME"] = str(tmp_path / "home")
    studies.write_inputs(tmp_path)
    studies.write_study(tmp_path)
    return call


def modules_after(*commands, cwd=None):
    script = (
        "import contextlib, sys; from flows.cli import main\n"
        f"for command in {commands!r}:\n"
        "    with contextlib.suppress(SystemExit): assert main(command.split()) == 0\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=cwd, check=True, **PIPES)
    return set(done.stderr.split()), done.stdout


def test_help_imports_no_library():
    modules, text = modules_after("--help", "run --help")
    assert not modules & {"numpy", "pandas", "prefect", "pydantic", "xarray", "sid_core"}
    assert all(name in text for name in ("demo", "run", "init", "check", "serve", "simulate"))


def test_init_and_check_never_import_prefect(tmp_path):
    studies.write_inputs(tmp_path)
    studies.write_study(tmp_path)
    modules, text = modules_after("init wind.nc pm10", "check study.yaml", cwd=tmp_path)
    assert "prefect" not in modules
    assert "treatment:" in text


def test_init_prints_the_papers_study(sid):
    code, text, _ = sid("init", "--paper")
    assert (code, yaml.safe_load(text)["detect"]["method"]) == (0, "birs")


@pytest.mark.parametrize(
    ("keys", "arguments", "named"),
    [
        ({}, "run absent.yaml", "absent.yaml"),
        ({"lattise": {}}, "run study.yaml", "lattise"),
        ({"outcome": {"path": "gone.nc"}}, "run study.yaml", "gone.nc"),
        ({"boundaries": "wind.nc"}, "run study.yaml", "wind.nc"),
        ({}, "run study.yaml --out wind.nc", "--out"),
        ({}, "demo --out wind.nc", "--out"),
        ({"detect": {"alpha": 2}}, "check study.yaml", "alpha"),
        ({}, "run study.yaml --set detect.alpha=2", "alpha"),
        ({}, "check study.yaml --set detect.alpa=0.1", "alpa"),
        ({}, "serve study.yaml --interval 5 --set alpha", "KEY=VALUE"),
        ({}, "run study.yaml --notify nonsense", "--notify"),
        ({}, "serve study.yaml --cron daily", "--cron"),
        ({}, "serve study.yaml --interval 5 --timezone Mars", "--timezone"),
    ],
)
def test_bad_input_exits_2_by_name_before_prefect_starts(sid, tmp_path, keys, arguments, named):
    studies.write_study(tmp_path, **keys)
    before = sorted(tmp_path.rglob("*"))
    code, out, error = sid(*arguments.split())
    assert (code, out) == (2, "")
    assert named in error
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "arguments", ["", "init", "serve s", "serve s --interval 0", "serve s --cron c --interval 5"]
)
def test_bad_arguments_exit_2(sid, arguments):
    with pytest.raises(SystemExit, match="2"):
        sid(*arguments.split())


@pytest.mark.parametrize(
    "arguments", [("check", "s", "--notify", "json://me:secret@host"), ("run", "s", "--notify", "")]
)
def test_a_misplaced_or_empty_address_is_refused_unquoted(sid, capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        sid(*arguments)
    error = capsys.readouterr().err.splitlines()[-1]
    assert ("--notify" in error, "secret" in error) == (True, False)


@pytest.mark.parametrize("address", ["127.0.0.1", "tcp://127.0.0.1:port", "127.0.0.1:{}"])
def test_a_scheduler_that_is_not_there_exits_2(sid, monkeypatch, address):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = address.format(deaf.getsockname()[1])
        code, _, error = sid("run", "study.yaml", "--scheduler", address)
    assert (code, f"No Dask scheduler answers at {address!r}" in error) == (2, True)


def test_a_failure_before_the_flow_begins_is_told_too(sid, tmp_path):
    (tmp_path / "wind.nc").write_bytes(b"")
    with servers.receiver() as hook:
        os.environ["SID_NOTIFY"] = hook.url
        code, _, error = sid("run", "study.yaml")
    (notice,) = hook.notices
    assert (code, notice["title"]) == (2, "tiny: the run failed")
    assert error.removeprefix("sid: ").strip() in notice["message"]


def test_a_full_disk_exits_1_in_one_line(sid, monkeypatch):
    def fail(**_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(commands, "check", fail)
    assert sid("check", "study.yaml") == (1, "", "sid: [Errno 28] No space left on device\n")


def test_the_demo_replaces_only_its_own_files(tmp_path, monkeypatch):
    def install(version):
        def write(folder):
            (folder / "study.yaml").write_text(version)
            (folder / f"{version}.nc").write_text(version)
            return demo.Demo(folder / "study.yaml", [], 0, 0)

        monkeypatch.setattr(demo, "write_demo", write)
        return demo.install_demo(tmp_path).study

    study = install("old")
    study.with_name("mine.nc").write_text("mine")
    assert install("new").read_text() == "new"
    assert {path.name for path in study.parent.glob("*.nc")} == {"mine.nc", "new.nc"}
    study.write_text("edited")
    with pytest.raises(InputError, match=r"study\.yaml is not what the demo wrote"):
        install("new")
    assert study.read_text() == "edited"


def test_the_demo_from_a_folder_with_its_own_modules_and_then_with_nothing_new(tmp_path):
    studies.write_rival_modules(tmp_path)
    env = servers.environment(tmp_path / "home", TMPDIR=str(tmp_path))
    done = subprocess.run([*servers.SID, "demo"], cwd=tmp_path, env=env, **PIPES)
    assert done.returncode == 0, done.stderr
    assert not re.search("Traceback|Warning|ERROR", done.stderr)
    assert "Fitting the model" in done.stderr
    found, planted = map(int, re.search(r"Found (\d+) of the (\d+)", done.stdout).groups())
    assert found > planted / 2
    assert set(studies.RESULT_FILES) <= set(os.listdir(tmp_path / "sid-demo" / "latest"))
    assert not [*tmp_path.glob("home/*.db"), *tmp_path.glob("sid-prefect-*")]

    (study,) = tmp_path.glob("sid-demo/synthetic/*.yaml")
    modules, text = modules_after(f"run {study} --out {tmp_path / 'sid-demo'}")
    assert "prefect" not in modules
    assert text.startswith("Nothing new")


@pytest.mark.parametrize(
    ("number", "moment"),
    [(signal.SIGINT, "Fitting"), (signal.SIGTERM, None), (signal.SIGKILL, None)],
)
def test_a_signal_leaves_no_process_behind(tmp_path, number, moment):
    studies.write_inputs(tmp_path)
    command = (
        [*servers.SID, "demo"]
        if moment is None
        else [*servers.SID, "run", studies.write_study(tmp_path)]
    )
    env = servers.environment(tmp_path / "home", TMPDIR=str(tmp_path))
    with servers.started(command, cwd=tmp_path, env=env, **PIPES) as process:
        if moment:
            assert any(moment in line for line in iter(process.stderr.readline, ""))
        servers.eventually(lambda: list(tmp_path.glob("sid-prefect-*")))
        children = process.children(recursive=True)
        assert children
        os.killpg(process.pid, number)
        error = process.communicate(timeout=120)[1]
        servers.eventually(lambda: not servers.alive(children), seconds=30)
    assert not [*tmp_path.glob("sid-prefect-*"), *tmp_path.glob("sid-*/latest")]
    if number != signal.SIGKILL:
        assert (process.returncode, "Traceback" in error) == (1, False), error
        assert "interrupted" in error


def test_a_reader_that_leaves_early_gets_no_complaint():
    reading, writing = os.pipe()
    os.close(reading)
    script = "import sys; from flows.cli import main; sys.exit(main(['init', '--paper']))"
    done = subprocess.run([sys.executable, "-c", script], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
