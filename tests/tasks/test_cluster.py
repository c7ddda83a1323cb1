from contextlib import contextmanager

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

from tasks.runtime import cluster as runtime
from tasks.runtime.cluster import open_cluster
from tests.flows import servers


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


def test_the_given_scheduler_is_used_though_the_caller_has_a_client_of_their_own():
    with (
        local_cluster(1) as theirs,
        local_cluster(2) as given,
        Client(theirs),
        open_cluster(given.scheduler_address) as cluster,
    ):
        assert cluster.threads == 2
        assert servers.listening(psutil.Process()) == {"127.0.0.1"}


def test_a_scheduler_that_gives_up_waiting_for_workers_is_reported():
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": "100ms"}),
        local_cluster(0) as empty,
        pytest.raises(OSError, match="could not finish"),
        open_cluster(empty.scheduler_address),
    ):
        pass


def test_a_wait_for_workers_is_said_even_in_the_middle_of_a_stage(monkeypatch):
    said = []

    @contextmanager
    def waiting(what, message):
        said.append(message)
        given.scale(1)
        yield

    monkeypatch.setattr(runtime, "waiting", waiting)
    monkeypatch.setattr(runtime, "_SECONDS_BETWEEN_LOOKS", 0.05)
    with local_cluster(0) as given, open_cluster(given.scheduler_address) as cluster:
        given.scale(0)
        servers.eventually(lambda: not given.workers and not cluster._client.nthreads())
        assert list(cluster.map(abs, [-1])) == [1]
        assert said == [f"Waiting for a Dask worker to join {given.scheduler_address}"] * 2


def test_a_connection_lost_between_stages_is_reported():
    with local_cluster(1) as given, open_cluster(given.scheduler_address) as cluster:
        cluster._client.close()  # As Dask does when it cannot reconnect.
        with pytest.raises(OSError, match="could not finish"):
            list(cluster.map(abs, [-1]))
