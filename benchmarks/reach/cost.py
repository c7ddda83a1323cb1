"""CPU time and peak memory against the robust method's, each in a process of its own."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import sid_core
from benchmarks.memory import peak_mebibytes
from benchmarks.speed import weather
from benchmarks.speed.large import Size
from benchmarks.tables import header, line

SIZES = [
    Size((8, 8), 1095),
    Size((11, 21)),
    Size((35, 35)),
    Size((300,)),
    Size((40, 40), km=100),
    Size((80, 80), km=100),
]
LARGE = Size((200, 350), km=100)
_LEAST_SECONDS = 1.0


def table(options):
    header("Data", "CPU s", "robust", "Ratio", "Peak MiB", "robust", "Ratio", "ms a target")
    for size in SIZES + [LARGE] * options.large:
        runs = []
        for name in ("reach", "detect"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                runs.append(pool.submit(measure, name, size).result())
        (ours, our_peak, targets), (theirs, their_peak, _) = runs
        line(
            size,
            *(f"{value:.2f}" for value in (ours, theirs, ours / theirs)),
            *(f"{our_peak:.0f}", f"{their_peak:.0f}", f"{our_peak / their_peak:.2f}"),
            f"{1000 * ours / targets:.2f}",
        )


def measure(name, size):
    function, one_thread = getattr(sid_core, name), sid_core.Execution(threads=1)
    function(**_arguments(Size((6, 6) if size.is_lattice else (41,), 150)), execution=one_thread)
    given, seconds = _arguments(size), []
    while sum(seconds) < _LEAST_SECONDS:
        started = time.process_time()
        found = function(**given, execution=one_thread)
        seconds.append(time.process_time() - started)
    return min(seconds), peak_mebibytes(), found.n_units


def _arguments(size):
    arrays = size.panel()[0]
    if size.is_lattice:
        arrays["centres"] = weather.centres(*size.shape)
    if size.km:
        arrays["candidates"] = sid_core.within_distance(*arrays["centres"], size.km)
    return arrays
