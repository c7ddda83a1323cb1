"""The `sid` command's arguments and exit codes. Each command imports what it needs when it runs."""

import argparse
import atexit
import gc
import math
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from flows import commands
from flows.console import configure_console
from flows.interrupts import end_quietly_if_served
from flows.server import ServerError
from tasks.runtime.terminal import TERMINAL

_BAD_INPUT, _FAILED = 2, 1

end_quietly_if_served()  # A served run's process imports this module first.


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(_parser().parse_args(arguments))
    command = options.pop("command")
    verbose = options.pop("verbose", False)
    # A served run is another process, and Prefect's log is all that it shows.
    configure_console(verbose, prefect_log=verbose or command is commands.serve)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Searching the libraries' lasting objects for garbage would add seconds, also to the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        command(**options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted. Earlier results are untouched; run again to resume.", _FAILED)
    except (OSError, ServerError, MemoryError) as error:
        if isinstance(error, BrokenPipeError) and command in (commands.init, commands.check):
            # The reader, such as `head`, has seen enough. Python would flush again at its exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _FAILED
        TERMINAL.debug("", exc_info=True)
        return _fail(str(error) or "out of memory.", _FAILED)
    except ValueError as error:
        from sid_core import InputError

        if not isinstance(error, InputError):
            raise
        return _fail(str(error), _BAD_INPUT)
    return 0


def _fail(message: str, code: int) -> int:
    TERMINAL.error("sid: %s", message)
    return code


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """A misplaced URL of --notify holds a secret, and cron would mail it."""
        super().error(re.sub(r"://\S+", "://...", message))


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"sid {version('sid')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sid",
        description="Spatial interference detection: whose treatment changes whose outcome?",
        epilog="Exit codes: 0 success (finding nothing is one), 2 bad input, 1 anything else.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and exit",
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, text: str) -> argparse.ArgumentParser:
        # Abbreviated flags would have to keep working, and so could never gain a neighbour.
        command = subparsers.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.set_defaults(command=getattr(commands, name))
        return command

    demo = add("demo", "run on synthetic files with planted sources, and count those found")
    _add_run_options(demo, "sid-demo")

    run = add("run", "run a study")
    _add_study(run)
    _add_run_options(run, None)
    _add_scheduler(run)
    _add_notify(run)

    init = add("init", "inspect files and print a draft study")
    source = init.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "paths", metavar="PATH", nargs="*", type=Path, default=[], help="data files or folders"
    )
    source.add_argument("--paper", action="store_true", help="print the paper's study instead")

    _add_study(add("check", "validate and describe a study, without running it"))

    serve = add("serve", "serve a study as a scheduled Prefect deployment")
    _add_study(serve)
    _add_run_options(serve, None)
    _add_scheduler(serve)
    _add_notify(serve)
    schedule = serve.add_mutually_exclusive_group(required=True)
    schedule.add_argument("--cron", metavar="EXPR", help='when to run, such as "0 6 * * *"')
    schedule.add_argument("--interval", metavar="SECONDS", type=_seconds, help="time between runs")
    serve.add_argument("--timezone", default="UTC", metavar="ZONE", help="of --cron (default: UTC)")
    serve.add_argument(
        "--port", type=_port, default=4200, help="of the UI, if sid starts it (default: 4200)"
    )

    simulate = add("simulate", "run the paper's simulation study")
    _add_run_options(simulate, "sid-simulation")
    _add_scheduler(simulate)
    simulate.add_argument("--replications", metavar="N", type=int, help="for each design")
    simulate.add_argument("--full", action="store_true", help="every design, at full length")
    simulate.add_argument("--cmfd", metavar="PATH", type=Path, help="CMFD files for the covariates")
    simulate.add_argument("--seed", type=int, default=0, help="of the random draws (default: 0)")
    return parser


def _add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", type=Path, help="the study file (YAML)")
    parser.add_argument(
        "--set",
        dest="overrides",
        metavar="KEY=VALUE",
        action="append",
        help="replace a value of the study file, as in treatment.above=4; may be repeated",
    )


def _add_notify(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--notify",
        metavar="URL",
        type=_address,
        action="append",
        help="an Apprise URL to tell of a failure, a new finding or stale data; may be repeated "
        "(default: SID_NOTIFY, which keeps its secret out of the list of processes)",
    )


def _add_run_options(parser: argparse.ArgumentParser, out: str | None) -> None:
    text = f"the results folder (default: {out or 'sid- and the name of the study'})"
    parser.add_argument("--out", metavar="DIR", type=Path, default=out, help=text)
    parser.add_argument("--verbose", action="store_true", help="show Prefect's own log as well")


def _add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _address(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("it is empty, so nobody would be told. Give a URL")
    return text


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 1 <= seconds <= 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds from 1 to 1e9")
    return seconds


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)
