"""Wiring: the Prefect flows, their schedules and the `sid` command.

This module and `flows.cli` import nothing heavy, so that `sid --help` answers at once.
"""

import tasks  # noqa: F401  (switches Prefect's telemetry off before any flow imports Prefect)
