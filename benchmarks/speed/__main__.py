"""python -m benchmarks.speed [peers] [scaling] [country] [start]"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np

import sid_core
from benchmarks.speed import peers, weather
from benchmarks.speed.large import Size, measure
from benchmarks.tables import header, line
from sid_core.data.preparation import prepare
from sid_core.detectors import paper
from sid_core.simulation.designs import paper_design

THREADS = 2
DRAWS = 1000
EXECUTION = sid_core.Execution(threads=THREADS)


def warm_seconds(work, repeats=7):
    work()
    return median(peers.seconds(work) for _ in range(repeats))


def against_peers():
    def report(label, work, peer, theirs):
        ours = warm_seconds(work)
        line(label, f"{ours:.3f}", peer, f"{theirs:.1f}", f"{theirs / ours:.0f}")

    def detecting(arrays, method):
        return lambda: sid_core.detect(**arrays, method=method, execution=EXECUTION)

    header("Work", "Seconds", "Peer", "Its seconds", "Times faster")
    arrays, _ = weather.lattice_panel(11, 21, 365)
    observations = prepare(**arrays)
    model = paper.fit_model(observations)
    theirs = peers.lasso_bootstrap_seconds(observations, model, DRAWS, THREADS)
    report(
        "The bootstrap, 11 x 21 x 365",
        lambda: paper.bootstrap(observations, model, DRAWS, 0, EXECUTION),
        "scikit-learn's bootstrap",
        theirs,
    )
    for method in ("birs", "robust"):
        report(f"All of `detect` there, `{method}`", detecting(arrays, method), "the same", theirs)
    sample = paper_design(np.random.default_rng(0), delta=0.004)
    arrays = {name: getattr(sample, name) for name in ("outcome", "treatment", "covariates")}
    theirs = peers.desparsified_lasso_seconds(prepare(**arrays), THREADS)
    for method in ("birs", "robust"):
        label = f"`detect`, the paper's 12 x 12 x 100, `{method}`"
        report(label, detecting(arrays, method), "hidimstat", theirs)


def large_runs(sizes):
    header(
        "Data", "Method", "Pairs", "Seconds", "CPU seconds", "Peak GiB", "Planted found", "False"
    )
    for size in sizes:
        for method in ("birs", "robust") if size.is_lattice else ("robust",):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                run = pool.submit(measure, size, method, THREADS).result()
            line(
                size,
                f"`{method}`",
                f"{run['pairs']:,}",
                *(f"{run[name]:.1f}" for name in ("seconds", "cpu")),
                f"{run['gib']:.2f}",
                f"{run['found']} of {weather.PLANTED}",
                run["false"],
            )
            yield (size, method), run["seconds"]


def scaling():
    year, decade = Size((11, 21)), Size((11, 21), 3650)
    seconds = dict(large_runs([year, decade, Size((35, 66)), Size((2000,))]))
    print()
    for method in ("birs", "robust"):
        ratio = seconds[decade, method] / seconds[year, method]
        print(f"Ten times the steps take `{method}` {ratio:.1f} times as long.")


def country():
    rate, whole = peers.matrix_product_rate(THREADS), Size((100, 100))
    seconds = dict(large_runs([whole]))
    product = 2 * np.prod(whole.shape) ** 2 * whole.steps / rate
    print(
        f"\nA float32 product of all pairs at {whole}: {product:.2f} s, {rate / 1e9:.0f} GFLOP/s."
    )
    print(f"`robust` costs {seconds[whole, 'robust'] / product:.0f} such products.")


def start():
    def command(*words, **environment):
        return lambda: subprocess.run(
            words, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL
        )

    header("Start", "Seconds")
    line(
        "`sid --help`",
        f"{warm_seconds(command(Path(sys.executable).with_name('sid'), '--help')):.2f}",
    )
    script = (
        "import sid_core; from benchmarks.speed.weather import lattice_panel as panel\n"
        "for name in ('birs', 'robust'): sid_core.detect(**panel(6, 6, 150)[0], method=name)"
    )
    with tempfile.TemporaryDirectory() as empty:
        run = command(sys.executable, "-c", script, NUMBA_CACHE_DIR=empty)
        first, later = peers.seconds(run), peers.seconds(run)
    line("Importing `sid_core` and loading its compiled loops", f"{later:.1f}")
    line("Compiling them, on the first run only", f"{first - later:.1f}")


PARTS = {"peers": against_peers, "scaling": scaling, "country": country, "start": start}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    for part in parser.parse_args().parts:
        PARTS[part]()
