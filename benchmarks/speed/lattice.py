"""One large run in a process of its own, so that the peak memory is that run's."""

import time

import numpy as np

import sid_core
from benchmarks.memory import peak_mebibytes

STEP_DEGREES = 0.1
PLANTED = 20


def synthetic_panel(rows, columns, steps):
    """Winds alike between neighbours and days, with edges planted from two cells to the west."""
    rng = np.random.default_rng(0)
    wind = rng.standard_normal((steps + 1, rows, columns), dtype=np.float32)
    for axis in range(3):
        along = np.moveaxis(wind, axis, 0)
        for index in range(1, len(along)):
            along[index] = 0.6 * along[index - 1] + 0.8 * along[index]
    treatment = np.where(wind[:-1] > 0.5, np.float32(1), np.float32(-1))
    covariates = rng.standard_normal((steps, rows, columns, 2), dtype=np.float32)
    outcome = rng.standard_normal(treatment.shape, dtype=np.float32)
    for step in range(1, steps):
        outcome[step] += 0.3 * outcome[step - 1]
    outcome += covariates.sum(axis=-1) + 0.3 * treatment
    row, column = np.divmod(rng.choice(rows * (columns - 2), PLANTED, replace=False), columns - 2)
    outcome[:, row, column + 2] += 0.75 * treatment[:, row, column]
    arrays = {
        "outcome": outcome,
        "treatment": treatment,
        "covariates": covariates,
        "time": np.datetime64("2018-01-01") + np.arange(steps),
        "dose": np.stack([wind[:-1], wind[1:]], axis=-1),
    }
    source = row * columns + column
    return arrays, set(zip(source, source + 2, strict=True))


def measure(rows, columns, steps, method, km, threads):
    sid_core.detect(**synthetic_panel(6, 6, 150)[0], method=method)
    arrays, planted = synthetic_panel(rows, columns, steps)
    started, used = time.perf_counter(), time.process_time()
    candidates = None
    if km:
        centres = np.meshgrid(
            STEP_DEGREES * np.arange(columns), 50 - STEP_DEGREES * np.arange(rows)
        )
        candidates = sid_core.within_distance(*centres, km)
    execution = sid_core.Execution(threads=threads)
    found = sid_core.detect(**arrays, method=method, candidates=candidates, execution=execution)
    edges = set(zip(found.edges["source"], found.edges["target"], strict=True))
    return {
        "seconds": time.perf_counter() - started,
        "cpu": time.process_time() - used,
        "gib": peak_mebibytes() / 1024,
        "pairs": found.n_pairs,
        "found": len(edges & planted),
        "false": len(edges - planted),
    }
