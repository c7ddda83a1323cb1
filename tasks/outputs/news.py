"""What is news: the difference between a study's state and what each audience was last told.

That is kept in the results folder. So a dead feed is reported once and not every hour, and what a
kill or an outage kept from being said is said by the next run.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

from tasks.outputs.audiences import Events, Item, Notices, Subject, Undelivered
from tasks.outputs.changes import describe_changes
from tasks.outputs.freshness import Stale
from tasks.outputs.summary import read_summary, verdict_in_words
from tasks.storage.files import key_of
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.runs import Run

_MOST_RUNS_RECALLED = 10


@dataclass(frozen=True)
class _Told:
    run: int = 0  # its number
    verdict: str | None = None
    is_stale: bool = False
    failure: str | None = None  # a hash of its message


class News:
    """Without a folder, as when the study file cannot be read, nothing is remembered."""

    def __init__(self, folder: ResultsFolder | None, audiences: Sequence[Events | Notices]) -> None:
        self._folder, self._audiences = folder, audiences

    def start(self) -> None:
        """Before a run: to a new audience, what the folder already holds is not news."""
        told = self._load()
        for audience in self._audiences:
            if audience.key not in told:
                self._save(audience.key, self._standing())

    def is_due(self, run: Run) -> bool:
        """Whether anyone has yet to hear of this run, or that all is well again."""
        told = self._load()
        known = [told[audience.key] for audience in self._audiences if audience.key in told]
        return any(list(self._items(one, run, None)) for one in known)

    def tell_result(self, subject: Subject, run: Run, stale: Stale | None) -> Iterator[str]:
        """Yields a warning for each audience that could not be told."""
        summary = read_summary(run.path)
        now = _Told(run.number, summary.get("verdict"), stale is not None)
        subject = replace(subject, finding=tuple(summary["headline"]))
        for audience in self._audiences:
            items = list(self._items(self._load().get(audience.key, _Told()), run, stale))
            yield from self._tell(audience, subject, items, now)

    def tell_failure(self, subject: Subject, message: str) -> Iterator[str]:
        item = Item("failed", "the run failed", message, "failure")
        for audience in self._audiences:
            before = self._load().get(audience.key) or self._standing()
            now = replace(before, failure=key_of(message))
            if now != before or audience.hears_every_failure:
                yield from self._tell(audience, subject, [item], now)

    def _tell(
        self, audience: Events | Notices, subject: Subject, items: list[Item], now: _Told
    ) -> Iterator[str]:
        try:
            if items:
                audience.tell(subject, items)
        except Undelivered as error:
            yield f"{error} The next run will try again."
        else:
            self._save(audience.key, now)

    def _items(self, told: _Told, run: Run, stale: Stale | None) -> Iterator[Item]:
        summary = read_summary(run.path)
        if stale and not told.is_stale:
            details = {"newest": stale.newest}
            yield Item("stale", "the data are stale", stale.message, "warning", details)
        if told.is_stale and not stale:
            yield Item("fresh", "the data are fresh again", "The data are no longer stale.")
        if told.failure:
            yield Item("recovered", "it runs again", "This run succeeded, after a failure.")
        # A run of the first release has no verdict to differ from.
        if (verdict := summary.get("verdict")) != told.verdict and (told.verdict or not told.run):
            was = f" It was: {verdict_in_words(told.verdict)}." if told.verdict else ""
            words = verdict_in_words(verdict)
            yield Item(
                "verdict-changed",
                f"the verdict is {'now ' * bool(was)}“{words}”",
                f"Verdict: {words}.{was} {summary.get('verdict_reason', '')}".strip(),
                details={"verdict": verdict, "previous": told.verdict, "run": run.name},
            )
        if changes := list(self._changes(told)):
            counts = {k: sum(len(one[k]) for one in changes) for k in ("appeared", "vanished")}
            text = "\n".join(map(describe_changes, changes))
            yield Item(
                "edges-changed", "the edges changed", text, details=counts | {"run": run.name}
            )

    def _changes(self, told: _Told) -> Iterator[dict[str, Any]]:
        for run in self._runs()[-_MOST_RUNS_RECALLED:]:
            with suppress(OSError, ValueError, KeyError):  # The user may have edited an old run.
                changes = run.number > told.run and read_summary(run.path)["changes"]
                if changes and (changes["appeared"] or changes["vanished"]):
                    yield changes

    def _runs(self) -> list[Run]:
        return self._folder.runs() if self._folder else []

    def _standing(self) -> _Told:
        with suppress(OSError, ValueError, LookupError):
            newest = self._runs()[-1]
            return _Told(newest.number, read_summary(newest.path).get("verdict"))
        return _Told()

    def _load(self) -> dict[str, _Told]:
        if self._folder:
            with suppress(OSError, ValueError, TypeError, AttributeError):
                kept = json.loads((self._folder.private / "told.json").read_bytes())
                return {key: _Told(**told) for key, told in kept.items()}
        return {}

    def _save(self, key: str, told: _Told) -> None:
        if self._folder:
            kept = {name: asdict(one) for name, one in (self._load() | {key: told}).items()}
            fresh = self._folder.private / f"told.{os.getpid()}"
            with suppress(OSError):  # A full disk is itself news, and at worst is told twice.
                try:
                    fresh.write_text(json.dumps(kept))
                    fresh.replace(self._folder.private / "told.json")
                finally:
                    fresh.unlink(missing_ok=True)
