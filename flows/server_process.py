"""A Prefect server on loopback that ends when its parent does, even if the parent is killed.

Run by `flows.server`. It prints its port before importing Prefect. With a folder it
is a full server, with the UI and the scheduler, that keeps its history there. Without one it is
the bare API on a throwaway database.
"""

import argparse
import gc
import os
import shutil
import signal
import socket
import sys
import tempfile
from pathlib import Path

from flows.processes import end_with_parent

_UNNEEDED_WHEN_BARE = (
    "DATABASE_MIGRATE_ON_START",
    "REGISTER_BLOCKS_ON_START",
    "MEMOIZE_BLOCK_AUTO_REGISTRATION",
    "UI_ENABLED",
    "SERVICES_EVENT_PERSISTER_ENABLED",
    "SERVICES_TASK_RUN_RECORDER_ENABLED",
    "SERVICES_TRIGGERS_ENABLED",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=0)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    bare = options.folder is None
    folder = Path(tempfile.mkdtemp(prefix="sid-prefect-")) if bare else options.folder

    def tidy() -> None:
        if bare:
            shutil.rmtree(folder, ignore_errors=True)

    end_with_parent(tidy)
    # Else uvicorn, having shut down, would let SIGTERM end the process untidily.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        listener = socket.create_server(("127.0.0.1", options.port))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nobody reads the pipe any further.
    try:
        _configure(folder, port, bare)
        _serve(listener, bare)
    finally:
        tidy()


def _configure(folder: Path, port: int, bare: bool) -> None:
    if not bare:
        folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)  # Prefect reads settings from files in the working folder.
    # The user's other settings, such as their database, are meant for their own server.
    kept = {
        "PREFECT_SERVER_ANALYTICS_ENABLED",
        *([] if bare else ["PREFECT_SERVER_API_AUTH_STRING"]),
    }
    for name in {name for name in os.environ if name.upper().startswith("PREFECT_")} - kept:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(folder)
    os.environ["PREFECT_UI_STATIC_DIRECTORY"] = str(folder / "ui")
    os.environ["PREFECT_SERVER_API_PORT"] = str(port)
    # Prefect's default lets any web page that the user opens call the API.
    os.environ["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"] = (
        f"http://127.0.0.1:{port},http://localhost:{port}"
    )
    if bare:
        os.environ.update({f"PREFECT_SERVER_{name}": "false" for name in _UNNEEDED_WHEN_BARE})


def _serve(listener: socket.socket, bare: bool) -> None:
    gc.disable()  # Start-up builds many objects and frees few.
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=bare)
    if bare:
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
