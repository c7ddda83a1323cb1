"""CPU time and peak memory against the robust method's, each in a process of its own."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import sid_core
from benchmarks.memory import peak_mebibytes
from benchmarks.speed.lattice import STEP_DEGREES, synthetic_panel
from benchmarks.tables import header, line

SIZES = [
    (8, 8, 1095, 0),
    (11, 21, 365, 0),
    (35, 35, 365, 0),
    (40, 40, 365, 100),
    (80, 80, 365, 100),
]
_LEAST_SECONDS = 1.5


def table(options):
    header("Lattice", "CPU s", "robust", "Ratio", "Peak MiB", "robust", "Ratio", "ms a target")
    for rows, columns, steps, km in SIZES:
        runs = []
        for name in ("reach", "detect"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                runs.append(pool.submit(measure, name, rows, columns, steps, km).result())
        (ours, our_peak), (theirs, their_peak) = runs
        line(
            f"{rows} x {columns} x {steps:,}" + (f", within {km} km" if km else ""),
            *(f"{value:.2f}" for value in (ours, theirs, ours / theirs)),
            *(f"{our_peak:.0f}", f"{their_peak:.0f}", f"{our_peak / their_peak:.2f}"),
            f"{1000 * ours / rows / columns:.2f}",
        )


def measure(name, rows, columns, steps, km):
    def arguments(rows, columns, steps, km):
        centres = np.meshgrid(
            STEP_DEGREES * np.arange(columns), 40 - STEP_DEGREES * np.arange(rows)
        )
        candidates = sid_core.within_distance(*centres, km) if km else None
        given = {"centres": centres, "candidates": candidates}
        return synthetic_panel(rows, columns, steps)[0] | given

    function, one_thread = getattr(sid_core, name), sid_core.Execution(threads=1)
    function(**arguments(6, 6, 150, 0))
    given, seconds = arguments(rows, columns, steps, km), []
    while sum(seconds) < _LEAST_SECONDS:
        started = time.process_time()
        function(**given, execution=one_thread)
        seconds.append(time.process_time() - started)
    return min(seconds), peak_mebibytes()
