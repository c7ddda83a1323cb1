import json
import os
import shutil
import signal
import sys
import threading
import time
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import pytest

from sid_core import InputError
from tasks.storage.files import checksums
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.runs import MANIFEST

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
# The children touch only files, so no lock of another thread can be in their way.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def publish(folder, text, created=NOON, keep=None):
    with folder.locked(), folder.staging() as staged:
        (staged / "panel.zarr").mkdir()
        (staged / "panel.zarr" / "0.0").write_text(text)
        (staged / "edges.csv").write_text(text)
        run = folder.publish(staged, text, created)
        folder.prune(keep)
        return run


def latest(folder):
    return {(folder.latest / name).read_text() for name in ("edges.csv", "panel.zarr/0.0")}


def in_child(function):
    if (pid := os.fork()) == 0:
        try:
            function()
            os._exit(0)
        finally:
            os._exit(1)
    return pid


@pytest.fixture
def folder(tmp_path):
    return ResultsFolder(tmp_path / "结果")


def test_runs_keep_their_order_when_the_clock_stalls_or_goes_back(folder):
    for text, hour in (("first", 12), ("second", 12), ("third", 11)):
        publish(folder, text, NOON.replace(hour=hour))
    assert [run.key for run in folder.runs()] == ["first", "second", "third"]
    assert latest(folder) == {"third"}
    folder.prune(1)
    assert os.listdir(folder.path / "runs") == ["2026-01-01T110000Z"]


def test_a_kill_before_any_file_operation_of_publishing_loses_nothing(tmp_path):
    def publish_until(folder, step):
        steps = count()

        def hook(event, _):
            if (event == "open" or event.startswith(("os.", "shutil."))) and next(steps) == step:
                signal.raise_signal(signal.SIGKILL)

        sys.addaudithook(hook)
        publish(folder, "new", keep=1)

    seen = []
    for step in count():
        folder = ResultsFolder(tmp_path / str(step))
        publish(folder, "old")
        _, status = os.waitpid(in_child(lambda: publish_until(folder, step)), 0)  # noqa: B023
        (text,) = latest(folder)
        seen.append(text)
        publish(folder, "next", keep=1)
        assert latest(folder) == {"next"}
        assert len([path for path in (folder.path / "runs").rglob("*") if path.is_file()]) == 3
        if not os.WIFSIGNALED(status):
            assert os.WEXITSTATUS(status) == 0
            break
    assert seen == sorted(seen, reverse=True)
    assert min(seen.count("old"), seen.count("new")) > 5


def test_pruning_spares_all_that_sid_did_not_write(folder, tmp_path):
    old = publish(folder, "old").path
    copy = shutil.copytree(old, old.with_name("for the paper"))
    (tmp_path / "outside.txt").write_text("old")
    (old / "panel.zarr" / "notes.txt").write_text("mine")
    (old / "empty").mkdir()
    (old / "edges.csv").write_text("edited")
    (old / "link").symlink_to(tmp_path)
    manifest = json.loads((old / MANIFEST).read_text())
    for name in ("../../../outside.txt", "link/outside.txt"):
        manifest["files"][name] = manifest["files"]["edges.csv"]
    (old / MANIFEST).write_text(json.dumps(manifest))
    copied = checksums(copy)

    publish(folder, "new", keep=1)

    assert set(checksums(old)) == {"panel.zarr/notes.txt", "edges.csv"}
    assert (old / "empty").is_dir()
    assert (tmp_path / "outside.txt").exists()
    assert checksums(copy) == copied


def make_folder(path):
    path.mkdir()
    (path / "mine.txt").write_text("mine")


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("latest", make_folder),
        ("latest", Path.touch),
        ("latest", lambda path: path.symlink_to("runs/mine")),
        ("runs", Path.touch),
        (".sid", make_folder),
    ],
)
def test_a_users_own_entry_is_refused_by_name(tmp_path, name, make):
    make(tmp_path / name)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=f"{name} exists and sid did not make it"):
        publish(ResultsFolder(tmp_path), "new")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_out_must_be_a_folder(tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--out is"):
        publish(ResultsFolder(tmp_path / out), "new")


def test_a_folder_of_a_newer_sid_is_refused(folder):
    (publish(folder, "old").path / MANIFEST).write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="format_version 2"):
        folder.newest()


def test_without_links_latest_is_a_copy_and_a_users_file_in_it_survives(folder, monkeypatch):
    def refuse(*_, **__):
        raise OSError("links are not supported")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    publish(folder, "old")
    (folder.latest / "map.qgz").write_text("mine")
    publish(folder, "new")
    publish(folder, "newer")
    assert latest(folder) == {"newer"}
    assert [path.read_text() for path in folder.path.rglob("map.qgz")] == ["mine"]
    assert len(os.listdir(folder.path / "runs")) == 4


def test_a_second_run_queues_and_a_dead_runs_lock_does_not_block(folder):
    def hold():
        with folder.locked():
            (folder.path / "held").touch()
            time.sleep(60)

    holder = in_child(hold)
    while not (folder.path / "held").exists():
        time.sleep(0.01)
    killer = threading.Timer(1, os.kill, (holder, signal.SIGKILL))
    killer.start()
    with folder.locked() as waited:
        assert waited
        assert os.WIFSIGNALED(os.waitpid(holder, 0)[1])
    with folder.locked() as waited:
        assert not waited
