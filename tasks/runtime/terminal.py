"""The logger behind what the `sid` command shows while it works. Silent in any other program."""

import logging

TERMINAL = logging.getLogger("sid")
TERMINAL.propagate = False
TERMINAL.addHandler(logging.NullHandler())
