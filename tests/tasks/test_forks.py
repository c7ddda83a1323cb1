import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest

import sid_core
from tasks.runtime import forks
from tasks.runtime.forks import map_on_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems use threads")


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(forks, "usable_cores", lambda: 3)
    monkeypatch.setattr(forks, "_LEAST_SECONDS", 0)
    before = psutil.Process().children()
    yield
    assert set(psutil.Process().children()) <= set(before)


def where(pause, block):
    time.sleep(pause)
    return block, os.getpid()


def test_blocks_return_in_order_from_this_process_and_its_forks():
    blocks, processes = zip(*map_on_cores(where, 0.02, range(30)), strict=True)
    assert blocks == tuple(range(30))
    assert len(set(processes)) == 3 and os.getpid() in processes


def test_short_work_does_not_fork(monkeypatch):
    monkeypatch.setattr(forks, "_LEAST_SECONDS", 3600)
    assert {process for _, process in map_on_cores(where, 0.01, range(12))} == {os.getpid()}


def test_a_run_in_a_thread_does_not_fork():
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(list, map_on_cores(where, 0.01, range(12))).result()
    assert {process for _, process in done} == {os.getpid()}


def test_the_blocks_of_a_killed_fork_are_done_here():
    def dying(parent, block):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return where(0.01, block)

    assert list(map_on_cores(dying, os.getpid(), range(12))) == [
        (block, os.getpid()) for block in range(12)
    ]


def test_a_system_that_refuses_a_fork_still_gets_its_answer(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert [block for block, _ in map_on_cores(where, 0, range(8))] == list(range(8))


@pytest.mark.parametrize("bad", range(4))
def test_an_error_is_raised_here_wherever_it_arose(bad):
    def failing(_, block):
        return where(0.05, 1 / (block - bad))

    with pytest.raises(ZeroDivisionError):
        list(map_on_cores(failing, None, range(8)))


def test_forks_end_with_a_killed_parent():
    program = (
        "import os, time; from tasks.runtime import forks; forks.usable_cores = lambda: 3\n"
        "for _ in forks.map_on_cores(lambda *_: time.sleep(0.05), None, range(9999)):\n"
        "    print(flush=True)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b"\n\n"
        assert len(psutil.Process(parent.pid).children()) == 2
        parent.kill()
        parent.communicate(timeout=30)  # The pipe stays open while any fork lives.


@pytest.mark.parametrize("method", ["robust", "birs"])
def test_forks_find_what_one_thread_finds(method):
    outcome, wind = np.random.default_rng(0).normal(size=(2, 200, 5, 6))
    outcome[:, 1, 1] += 2 * (wind[:, 3, 4] > 0)
    alone, forked = (
        sid_core.detect(outcome, wind > 0, method=method, execution=execution)
        for execution in (
            sid_core.Execution(threads=1, block_size=4),
            sid_core.Execution(block_size=4, map_blocks=map_on_cores),
        )
    )
    assert len(alone.edges) and alone.p_value == forked.p_value
    pd.testing.assert_frame_equal(alone.edges, forked.edges, check_exact=True)
