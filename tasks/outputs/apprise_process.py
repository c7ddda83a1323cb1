"""Hand a notice to Apprise, in a process of its own.

Apprise and its libraries log addresses, which hold secrets, and a service may never answer. So
the caller discards this process's log and can end it. It reads JSON, and its exit code answers.
"""

import json
import sys

SENT, NOT_SENT, UNKNOWN_ADDRESS = 0, 3, 4


def main() -> int:
    from apprise import Apprise, NotifyFormat

    notice, sender = json.load(sys.stdin), Apprise()
    if not sender.add(notice.pop("address")):
        return UNKNOWN_ADDRESS
    return (
        SENT if not notice or sender.notify(**notice, body_format=NotifyFormat.TEXT) else NOT_SENT
    )


if __name__ == "__main__":
    sys.exit(main())
