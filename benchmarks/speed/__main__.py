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
from benchmarks.speed import lattice, peers
from benchmarks.tables import header, line
from sid_core.data.preparation import prepare
from sid_core.detectors import paper
from sid_core.detectors.robust.flips import BLOCKS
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
    arrays, _ = lattice.synthetic_panel(11, 21, 365)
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


def lattices(cases):
    header(
        "Lattice", "Method", "Pairs", "Seconds", "CPU seconds", "Peak GiB", "Planted found", "False"
    )
    for rows, columns, steps, km in cases:
        for method in ("birs", "robust"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                run = pool.submit(
                    lattice.measure, rows, columns, steps, method, km, THREADS
                ).result()
            line(
                f"{rows} x {columns} x {steps:,}" + (f", within {km} km" if km else ""),
                f"`{method}`",
                f"{run['pairs']:,}",
                *(f"{run[name]:.1f}" for name in ("seconds", "cpu")),
                f"{run['gib']:.2f}",
                f"{run['found']} of {lattice.PLANTED}",
                run["false"],
            )
            yield (rows, method), run


def scaling():
    return dict(lattices([(11, 21, 365, 0), (35, 66, 365, 0), (11, 21, 3650, 0)]))


def country():
    rate = peers.matrix_product_rate(THREADS)
    runs = dict(lattices([(100, 100, 365, 0), (95, 95, 365, 50), (300, 300, 365, 50)]))
    robust = runs[100, "robust"]
    flips = 2 * robust["pairs"] * BLOCKS * DRAWS / robust["seconds"]
    print(
        f"\nfloat32 matrix product: {rate / 1e9:.0f} GFLOP/s. Sign flips, counted as that product"
    )
    print(
        f"and charged the whole run's time: {flips / 1e9:.0f} GFLOP/s, {flips / rate:.1f} times it."
    )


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
        "import sid_core; from benchmarks.speed.lattice import synthetic_panel as panel\n"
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
