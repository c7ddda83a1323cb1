import errno
import os
import shutil

import pytest

from sid_core import InputError
from tasks.runtime import retries, versions
from tasks.storage.cache import Cache
from tasks.storage.files import key_of

KEY = key_of("a")


def write_folder(path):
    (path / "array").mkdir(parents=True)
    (path / "array" / "0").write_bytes(b"chunk")
    (path / "array" / "1").write_bytes(b"other")


DAMAGE = {
    "deleted": lambda path: shutil.rmtree(path),
    "chunk deleted": lambda path: (path / "array" / "0").unlink(),
    "chunk altered": lambda path: (path / "array" / "0").write_bytes(b"chunl"),
    "chunk renamed": lambda path: (path / "array" / "0").rename(path / "array" / "2"),
    "seal emptied": lambda path: path.with_suffix(".seal").write_bytes(b""),
    "seal garbled": lambda path: path.with_suffix(".seal").write_bytes(b"\xff\xfe"),
    "seal deleted": lambda path: path.with_suffix(".seal").unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_a_miss_and_can_be_rebuilt(tmp_path, damage):
    cache = Cache(tmp_path)
    stored = cache.store("panel", KEY, write_folder)
    assert cache.find("panel", KEY) == stored
    DAMAGE[damage](stored.path)
    assert cache.find("panel", KEY) is None
    assert cache.store("panel", KEY, write_folder) == stored == cache.find("panel", KEY)


def test_a_failed_write_leaves_nothing(tmp_path):
    def fail(path):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "full")

    with pytest.raises(OSError, match="full"):
        Cache(tmp_path).store("model", KEY, fail)
    assert not list((tmp_path / "model").iterdir())


def test_trimming_keeps_what_was_used_last_and_what_is_not_ours(tmp_path):
    cache, keys = Cache(tmp_path), [key_of(index) for index in range(4)]
    for age, key in enumerate(keys):
        stored = cache.store("model", key, lambda path: path.write_text("fit"))
        os.utime(stored.path.with_suffix(".seal"), (age, age))
    (tmp_path / "model" / "notes.txt").write_text("mine")
    cache.find("model", keys[0])
    cache.keep_only("model", cache.recent("model", 2))
    assert [cache.find("model", key) is not None for key in keys] == [True, False, False, True]
    assert (tmp_path / "model" / "notes.txt").exists()


def test_the_code_version_follows_the_source_and_not_what_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "_ROOT", tmp_path)
    (tmp_path / "package" / "__pycache__").mkdir(parents=True)
    (tmp_path / "package" / "fit.py").write_text("penalty = 1\n")
    source_hash = versions.source_hash.__wrapped__
    before = source_hash("package")
    (tmp_path / "package" / "__pycache__" / "fit.nbi").write_text("compiled")
    assert source_hash("package") == before
    (tmp_path / "package" / "fit.py").write_text("penalty = 2\n")
    assert source_hash("package") != before


@pytest.mark.parametrize(
    ("error", "attempts"),
    [
        (OSError(errno.ESTALE, "stale"), 3),
        (TimeoutError(), 3),
        (OSError(errno.ENOSPC, "full"), 1),
        (PermissionError(errno.EACCES, "denied"), 1),
        (InputError("bad"), 1),
    ],
)
def test_only_transient_errors_are_retried(monkeypatch, error, attempts):
    monkeypatch.setattr(retries, "DELAYS_SECONDS", (0, 0))
    calls = []

    def fail():
        calls.append(1)
        raise error

    with pytest.raises(type(error)):
        retries.retried(fail)
    assert len(calls) == attempts
