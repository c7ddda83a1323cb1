"""Have a failure said once in a run's log. Prefect repeats it at each level that it passes."""

import logging
import re

from sid_core import InputError

_ENDED = re.compile(r"(Finished in state (?:Failed|Stale))\(.*", re.DOTALL)


def _once(record: logging.LogRecord) -> bool:
    if str(record.msg).startswith(("Running hook ", "Hook ")) and record.levelno == logging.INFO:
        return False
    if ended := _ENDED.fullmatch(record.getMessage()):
        record.msg, record.args = ended[1], ()
    if not record.exc_info or (error := record.exc_info[1]) is None:
        return True
    if vars(error).get("sid_logged"):
        return False
    vars(error)["sid_logged"] = True
    if isinstance(error, InputError):  # Its message says all, and the traceback nothing.
        record.msg, record.args, record.exc_info = "%s", (str(error),), None
    return True


def say_failures_once() -> None:
    for name in ("prefect.flow_runs", "prefect.task_runs", "prefect.engine"):
        logging.getLogger(name).addFilter(_once)
