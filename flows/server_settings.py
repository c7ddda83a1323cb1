"""The environment of a Prefect server that sid starts."""

import os
import secrets
import sqlite3
from contextlib import closing
from pathlib import Path

PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"

_ENCRYPTION_KEY = "PREFECT_SERVER_ENCRYPTION_KEY"
_SECURITY = ("AUTH_", "CSRF_", "CORS_", "MAX_PARAMETER_SIZE")
_UNNEEDED_WHEN_THROWAWAY = (
    "REGISTER_BLOCKS_ON_START",
    "MEMOIZE_BLOCK_AUTO_REGISTRATION",
    "UI_ENABLED",
    "SERVICES_EVENT_PERSISTER_ENABLED",
    "SERVICES_TASK_RUN_RECORDER_ENABLED",
    "SERVICES_TRIGGERS_ENABLED",
)


def throwaway_environment(folder: Path) -> dict[str, str]:
    """Only this command has business with the server, so only it knows the password."""
    unneeded = {f"PREFECT_SERVER_{name}": "false" for name in _UNNEEDED_WHEN_THROWAWAY}
    return _common(folder) | unneeded | {PASSWORD: f"sid:{secrets.token_hex(16)}"}


def lasting_environment(folder: Path) -> dict[str, str]:
    """With the user's security settings, from wherever Prefect reads them."""
    from prefect.settings import get_current_settings

    chosen = get_current_settings().server.api.to_environment_variables(exclude_unset=True)
    prefixes = tuple(f"PREFECT_SERVER_API_{name}" for name in _SECURITY)
    security = {name: value for name, value in chosen.items() if name.startswith(prefixes)}
    if _ENCRYPTION_KEY in os.environ and not _has_its_own_key(folder / "prefect.db"):
        security[_ENCRYPTION_KEY] = os.environ[_ENCRYPTION_KEY]
    return _common(folder) | security


def _common(folder: Path) -> dict[str, str]:
    # The user's other settings, such as their database, are meant for their own server.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("PREFECT_") or name == "PREFECT_SERVER_ANALYTICS_ENABLED"
    }
    return inherited | {
        "PREFECT_HOME": str(folder),
        "PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }


def _has_its_own_key(database: Path) -> bool:
    """Another key would lock the user out of the blocks that are already stored."""
    query = "SELECT 1 FROM configuration WHERE key = 'ENCRYPTION_KEY'"
    try:
        with closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as connection:
            return connection.execute(query).fetchone() is not None
    except sqlite3.Error:
        return False
