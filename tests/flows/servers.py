"""A real Prefect server and a real Dask cluster, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import sysconfig
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psutil

SID = [str(Path(sysconfig.get_path("scripts"), "sid"))]
SECRET = "hunter2secret"


def eventually(find, seconds=240):
    """Poll until `find` returns something true."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        time.sleep(0.1)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def environment(home, **settings):
    """This process's environment, without whatever Prefect the user has configured."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    quiet = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
    return {**kept, **quiet, "PREFECT_HOME": str(home), **settings}


def alive(processes):
    running = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                running.append(process)
    return running


@contextmanager
def started(command, **options):
    """A process that is killed afterwards, with its descendants."""
    # A shell's background job ignores SIGINT, and children would inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


@contextmanager
def prefect_server(home):
    """Yields the API's address."""
    port = free_port()
    api = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1"]
    env = environment(
        home, PREFECT_SERVER_UI_ENABLED="false", PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false"
    )

    def is_up():
        assert server.poll() is None, "the server ended"
        with suppress(httpx.TransportError):
            return httpx.get(f"{api}/health", trust_env=False).is_success

    with started([*command, "--port", str(port)], env=env, stdout=subprocess.DEVNULL) as server:
        eventually(is_up)
        yield api


def query(api, kind, **filters):
    response = httpx.post(f"{api}/{kind}/filter", json=filters, trust_env=False, timeout=60)
    return response.raise_for_status().json()


@contextmanager
def receiver():
    """Yields a webhook on loopback, with its Apprise `url`, its `notices` and its `status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if server.status == 200:
                server.notices.append(body)
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.notices, server.status = [], 200
        server.url = f"json://me:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def listening(process):
    """The hosts on which a process and its descendants accept connections."""
    members = [process, *process.children(recursive=True)]
    return {c.laddr.ip for one in members for c in one.net_connections() if c.status == "LISTEN"}


@contextmanager
def dask_cluster(workers):
    """Yields a client. No nanny restarts a worker that is killed."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, scheduler_port=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        ExitStack() as stack,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        for _ in range(workers):
            stack.enter_context(started(command, stderr=subprocess.DEVNULL))
        client.wait_for_workers(workers, timeout=240)
        assert listening(psutil.Process()) == {"127.0.0.1"}
        yield client
