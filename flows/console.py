"""What the terminal shows: progress on standard error, findings on standard output."""

import io
import logging
import os
import shutil
import sys
import textwrap
import time
from pathlib import Path
from typing import Any

from tasks.runtime.terminal import TERMINAL

_SECONDS_BETWEEN_LOGGED_PROGRESS = 15


def configure_console(verbose: bool, prefect_log: bool) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Not every console can show µ or a Chinese name.
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    TERMINAL.handlers = [_Console()]
    TERMINAL.setLevel(logging.DEBUG if verbose else logging.INFO)
    if not prefect_log:  # The log still reaches the UI.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")


def print_findings(summary: dict[str, Any], latest: Path, *, is_new: bool) -> None:
    from tasks.outputs.changes import describe_changes

    lines = list(summary["headline"])
    if not is_new:
        lines.insert(0, f"Nothing new since the run of {summary['created']}, so none was added.")
    elif changes := summary["changes"]:
        lines.append(describe_changes(changes))
    said = " ".join(lines)
    lines += [f"Warning: {text}" for text in summary["serious_warnings"] if text not in said]
    if others := len(summary["warnings"]) - len(summary["serious_warnings"]):
        lines.append(f"Lesser warnings, in the report and summary.json: {others}.")
    TERMINAL.info("")
    for line in lines:
        print(textwrap.fill(line, min(_width(), 100)) if sys.stdout.isatty() else line)
    print(f"Results: {latest}")
    print(f"  {'  '.join(_contents(latest))}")


def _contents(folder: Path) -> list[str]:
    """The report first, then the other files, then the folders."""
    entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    entries.sort(key=lambda entry: (entry.suffix != ".pdf", entry.is_dir(), entry.name))
    return [entry.name + "/" * entry.is_dir() for entry in entries]


def _width() -> int:
    return max(shutil.get_terminal_size().columns, 20)


class _Console(logging.Handler):
    """Passing progress overwrites itself on a terminal, and is thinned out in a log file."""

    def __init__(self) -> None:
        super().__init__()
        self._shown = 0  # characters of passing text on the current line
        self._last_line = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        text, passing = self.format(record), getattr(record, "passing", False)
        erase = f"\r{' ' * self._shown}\r" if self._shown else ""
        if passing and sys.stderr.isatty():
            text = text[: _width() - 1]
            self._shown = len(text)
        elif passing and time.monotonic() - self._last_line < _SECONDS_BETWEEN_LOGGED_PROGRESS:
            return
        else:
            text, self._shown, self._last_line = f"{text}\n", 0, time.monotonic()
        try:
            sys.stderr.write(erase + text)
            sys.stderr.flush()
        except OSError:  # A closed pipe or a full log disk is no reason to abandon the run.
            pass
