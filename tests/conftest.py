import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.pop("SID_NOTIFY", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """A folder of other people's data, which the project does not ship."""
    folder = os.environ.get("SID_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SID_REAL_DATA to a folder of real rasters to run this test")
    return Path(folder)


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("prefect")


@pytest.fixture(scope="session")
def server(home):
    from tests.flows import servers

    with servers.prefect_server(home) as address:
        yield address


@pytest.fixture(scope="module")
def api(server, home):
    """The address of a real Prefect server, which this module's flows use."""
    from prefect.settings import temporary_settings

    from flows.server import flush

    with temporary_settings({"PREFECT_API_URL": server, "PREFECT_LOCAL_STORAGE_PATH": home}):
        yield server
        flush()
