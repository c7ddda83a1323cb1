import subprocess
import sys

import pytest

SERVED = ["--multiprocessing-fork"]
START = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
import flows.cli
from flows.interrupts import interruptible
"""
CTRL_C = "signal.raise_signal(signal.SIGINT)"


@pytest.mark.parametrize(
    ("steps", "arguments", "is_raised"),
    [
        (CTRL_C, SERVED, False),
        (f"with interruptible(): {CTRL_C}", SERVED, True),
        (f"with interruptible(): pass\n{CTRL_C}", SERVED, False),
        (CTRL_C, [], True),
    ],
)
def test_ctrl_c_is_quiet_only_around_a_served_flow(steps, arguments, is_raised):
    command = [sys.executable, "-c", START + steps, *arguments]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode != 0
    assert "KeyboardInterrupt" in ended.stderr if is_raised else ended.stderr == ""
