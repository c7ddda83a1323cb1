"""A Prefect server on loopback that ends when its parent does, even if the parent is killed.

Run by `flows.server`. It prints its port before importing Prefect. A lasting server has the UI
and the scheduler, and keeps its history in its folder. A throwaway one is the bare API.
"""

import argparse
import gc
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from flows.processes import end_with_parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--port", type=int, default=0)
    parser.add_argument("--throwaway", action="store_true")
    parser.add_argument("--standard", action="store_true", help="use `prefect server start`")
    options = parser.parse_args()
    # Else uvicorn, having shut down, would let SIGTERM end the process untidily.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as tidy:
        if options.throwaway:
            options.folder.mkdir(mode=0o700)
            tidy.callback(shutil.rmtree, options.folder, ignore_errors=True)
        else:
            options.folder.mkdir(parents=True, exist_ok=True)
        os.chdir(options.folder)  # Prefect reads settings from files in the working folder.
        listener = _listen(options.port)
        if options.standard:
            _serve_as_prefect_does(listener, tidy)
        else:
            end_with_parent(tidy.close)
            _serve_quickly(listener, options.throwaway)


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nobody reads the pipe any further.
    os.environ["PREFECT_SERVER_API_PORT"] = str(port)
    # Prefect's default lets any web page that the user opens call the API.
    origins = f"http://127.0.0.1:{port},http://localhost:{port}"
    os.environ.setdefault("PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS", origins)
    return listener


def _serve_as_prefect_does(listener: socket.socket, tidy: ExitStack) -> None:
    listener.close()
    command = [sys.executable, "-P", "-m", "prefect", "server", "start", "--host", "127.0.0.1"]
    command += ["--port", os.environ["PREFECT_SERVER_API_PORT"]]
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    tidy.callback(server.wait)
    tidy.callback(server.kill)
    end_with_parent(tidy.close)
    sys.exit(server.wait())


def _serve_quickly(listener: socket.socket, throwaway: bool) -> None:
    """This uses Prefect's internals, which any release may change."""
    gc.disable()  # Start-up builds many objects and frees few.
    if throwaway:
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    import uvicorn
    from prefect.server.api import server

    # A request has FastAPI build each router up to its own, and every flow asks for the last.
    server.API_ROUTERS = sorted(server.API_ROUTERS, key=lambda router: router.prefix != "/admin")  # type: ignore[assignment]
    app = server.create_app(ephemeral=throwaway)
    if throwaway:
        _create_tables(Path("prefect.db"))
    gc.freeze()
    gc.enable()
    uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on")).run([listener])


def _create_tables(database: Path) -> None:
    """Create today's schema directly. Replaying every migration to reach it takes seconds."""
    from prefect.server.database.orm_models import Base
    from sqlalchemy import create_engine
    from sqlalchemy.schema import CreateIndex, CreateTable

    engine = create_engine(f"sqlite:///{database}")
    with engine.begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")
        for table in Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            for index in table.indexes:
                if index.unique:  # The others only speed up tables far larger than these.
                    connection.execute(CreateIndex(index, if_not_exists=True))
    engine.dispose()


if __name__ == "__main__":
    main()
