"""The server that `sid serve` starts, and the user's own."""

import os
import socket

import httpx
import psutil
import pytest
from prefect.context import use_profile
from prefect.settings import PREFECT_API_AUTH_STRING, Profile, temporary_settings

from flows import own_server
from flows.server import ServerError, prefect_session
from tasks.runtime.links import page
from tests.flows import servers


@pytest.fixture
def no_settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", servers.environment(tmp_path / "home"))
    with temporary_settings({"PREFECT_API_URL": None}):
        yield


def refusal(address, password=None):
    settings = {"PREFECT_API_URL": address}
    settings |= {"PREFECT_API_AUTH_STRING": password} if password else {}
    with (
        pytest.MonkeyPatch.context() as patch,
        temporary_settings(settings, restore_defaults=[PREFECT_API_AUTH_STRING] * (not password)),
        pytest.raises(ServerError) as error,
    ):
        patch.setitem(os.environ, "PREFECT_API_URL", address)
        with prefect_session() as session:
            session.connect()
    assert "\n" not in str(error.value)
    return str(error.value)


def test_a_profiles_password_guards_the_server_even_when_the_quick_start_breaks(
    no_settings, tmp_path, monkeypatch
):
    (tmp_path / "uvicorn.py").write_text("raise ImportError('as if Prefect had changed')")
    child_process, started = own_server.child_process, []

    def break_the_quick_start(*arguments, env, **options):
        started.append("--standard" in arguments)
        path = os.pathsep.join([str(tmp_path), env.get("PYTHONPATH", "")])
        broken = {} if started[-1] else {"PYTHONPATH": path}
        return child_process(*arguments, env=env | broken, **options)

    monkeypatch.setattr(own_server, "child_process", break_the_quick_start)
    chosen = {"PREFECT_SERVER_API_AUTH_STRING": "me:pw", "PREFECT_SERVER_API_HOST": "0.0.0.0"}
    with (
        use_profile(Profile(name="mine", settings=chosen)),
        prefect_session(tmp_path / "history") as session,
    ):
        session.connect()
        root = session.own.address
        children = psutil.Process(session.own._process.pid)
        assert (started, servers.listening(children)) == ([False, True], {"127.0.0.1"})
        children = [children, *children.children(recursive=True)]
        for auth, status in [(None, 401), (("me", "pw"), 200)]:
            response = httpx.post(f"{root}/api/flows/filter", auth=auth, trust_env=False)
            assert response.status_code == status
        assert page("runs") == f"{root}/v2/runs#sid"
        assert "needs a password" in refusal(f"{root}/api")
        assert "refuses the password" in refusal(f"{root}/api", "me:wrong")
        assert "outside ASCII" in refusal(f"{root}/api", "me:wröng")
    servers.eventually(lambda: not servers.alive(children), seconds=20)


def test_a_server_that_is_not_there_is_named_without_its_password(no_settings):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}/api"
        message = refusal(f"http://me:{servers.SECRET}@{place}")
    assert f"{place} cannot be reached" in message
    assert servers.SECRET not in message


def test_a_password_that_no_request_could_match_starts_no_server(tmp_path, no_settings):
    with (
        temporary_settings({"PREFECT_SERVER_API_AUTH_STRING": "me:pässword"}),
        pytest.raises(ServerError, match="outside ASCII"),
        prefect_session(tmp_path),
    ):
        pass
