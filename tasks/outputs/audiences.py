"""Who is told of a study's news: Prefect's automations by events, and people by notices."""

import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from sid_core import InputError
from tasks.outputs import apprise_process
from tasks.storage.files import key_of

# The addresses travel in the environment alone, since Prefect stores and shows parameters.
ADDRESSES = "SID_NOTIFY"

_SECONDS_TO_SEND = 45
_MOST_CHARACTERS = 2000
_NEXT_ADDRESS = re.compile(r"[\s,]+(?=[A-Za-z][\w+-]*://)")
_REASONS = {
    apprise_process.NOT_SENT: "its service refused it or could not be reached",
    apprise_process.UNKNOWN_ADDRESS: "Apprise does not understand the address",
}


@dataclass(frozen=True)
class Item:
    event: str  # after "sid.study."
    title: str
    text: str
    level: Literal["info", "warning", "failure"] = "info"
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Subject:
    name: str
    folder: Path | None
    finding: tuple[str, ...] = ()
    link: str | None = None
    related: tuple[dict[str, str], ...] = ()  # Prefect's resources, if it cannot see them itself


class Undelivered(Exception):
    """Its message never holds an address."""


class Events:
    key = "events"
    hears_every_failure = True  # An automation can count them, or wait for a third.

    def tell(self, subject: Subject, items: list[Item]) -> None:
        from prefect.events import emit_event

        resource = {
            "prefect.resource.id": f"sid.study.{key_of(str(subject.folder or subject.name))[:12]}",
            "prefect.resource.name": subject.name,
        }
        common = {
            "finding": list(subject.finding),
            "link": subject.link,
            "results": subject.folder and str(subject.folder),
        }
        for item in items:
            payload = {"message": _cut(item.text), **item.details, **common}
            emit_event(f"sid.study.{item.event}", resource, None, list(subject.related), payload)


class Notices:
    hears_every_failure = False

    def __init__(self, address: str, label: str) -> None:
        self._address, self._label = address, label
        self.key = f"notices-{key_of(address)[:5]}"  # Too short to test a guessed password with.

    def tell(self, subject: Subject, items: list[Item]) -> None:
        levels = {item.level for item in items}
        news = "\n\n".join(item.text for item in items)
        finding = "\n".join(line for line in subject.finding if line not in news)
        text = f"{news}\n\n{finding}".strip()
        where = [f"Run: {subject.link}"] * bool(subject.link)
        where += [f"Results: {subject.folder}"] * bool(subject.folder)
        code = self._call(
            title=f"{subject.name}: {'; '.join(item.title for item in items)}",
            body="\n".join([_cut(text), "", *where]).strip(),
            notify_type=next(level for level in ("failure", "warning", "info") if level in levels),
        )
        if code != apprise_process.SENT:
            reason = _REASONS.get(code, "no answer came")
            raise Undelivered(f"The notice to {self._label} was not sent: {reason}.")

    def check(self) -> None:
        if self._call() == apprise_process.UNKNOWN_ADDRESS:
            raise InputError(
                f"Apprise does not understand {self._label}, which is not shown since it may hold "
                "a secret. --notify takes its service URLs, such as ntfys://HOST/TOPIC or "
                "mailtos://USER:PASSWORD@DOMAIN; for a plain webhook, write jsons:// for https://."
            )

    def _call(self, **notice: str) -> int:
        try:
            return subprocess.run(
                [sys.executable, "-P", "-m", apprise_process.__name__],
                input=json.dumps({"address": self._address, **notice}).encode(),
                capture_output=True,
                timeout=_SECONDS_TO_SEND,
                start_new_session=True,  # Ctrl-C does not cut a notice in half.
            ).returncode
        except (OSError, subprocess.TimeoutExpired):
            return -1


def people() -> list[Notices]:
    addresses = dict.fromkeys(_NEXT_ADDRESS.split(os.environ.get(ADDRESSES, "").strip()))
    return [
        Notices(address, f"notify address {number}")
        for number, address in enumerate(filter(None, addresses), 1)
    ]


def _cut(text: str) -> str:
    text = text.encode(errors="backslashreplace").decode()  # A file's name may not be Unicode.
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} [...]"
