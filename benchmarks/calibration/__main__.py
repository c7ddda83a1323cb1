"""python -m benchmarks.calibration [--real CAQRA.nc] [--rivers FOLDER] [--table edges]"""

import argparse
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calibration import amounts, plan
from benchmarks.tables import header, line
from sid_core.data.preparation import prepare
from sid_core.detectors.analysis import Analysis
from sid_core.detectors.selection import monte_carlo_p_value
from sid_core.edges.detection import detect_methods
from sid_core.execution import Execution
from sid_core.settings import Settings

# With 199 draws, a test at 0.05 has the same size as with any more.
DRAWS = 199
ALPHA = 0.05
ONE_THREAD = Execution(threads=1)


def replications(row, options):
    for run in range(max(round(row.runs * options.share), 2)):
        rng = np.random.default_rng([options.seed, zlib.crc32(row.label.encode()), run])
        case = row.make(rng)
        settings = Settings(ALPHA, DRAWS, int(rng.integers(2**31)), **row.settings)
        yield case, prepare(**case.arrays), settings


def false_alarm_line(row, options, columns=2):
    alarms = []
    for _, observations, settings in replications(row, options):
        analysis = Analysis(observations, settings, ONE_THREAD, test_only=True)
        selections = [analysis.select(method) for method in row.methods]
        alarms.append(
            [monte_carlo_p_value(s.statistic, s.null_maxima) <= ALPHA for s in selections]
        )
    line(row.label, len(alarms), *(*map(with_error, np.transpose(alarms)), "")[:columns])


def detection_lines(row, options):
    scores = {method: [] for method in row.methods}
    for case, observations, settings in replications(row, options):
        for method, found in detect_methods(
            observations, row.methods, settings, ONE_THREAD
        ).items():
            scores[method].append(score(case, found))
    for method, runs in scores.items():
        table = pd.DataFrame(runs)
        columns = [with_error(table[name].dropna()) for name in table if name != "width"]
        line(row.label, method, len(table), *columns, f"{table['width'].mean():.2g}")


def lagged_line(row, options):
    table = pd.DataFrame(
        amounts.score(
            case, detect_methods(observations, row.methods, settings, ONE_THREAD)["robust"]
        )
        for case, observations, settings in replications(row, options)
    )
    line(row.label, len(table), *(with_error(table[name].dropna()) for name in table))


def influence_line(row, options):
    units = [
        detect_methods(observations, row.methods, settings, ONE_THREAD)["robust"].units
        for _, observations, settings in replications(row, options)
    ]
    counts = np.array([table["stands_out"].sum() for table in units])
    line(row.label, len(counts), with_error(counts > 0), with_error(counts))


def score(case, found):
    edges = found.edges
    true = sum(pair in case.edges for pair in zip(edges["source"], edges["target"], strict=True))
    holds = [
        any((source, target) in case.edges for source in cells)
        for cells, target in zip(edges["source_set"], edges["target"], strict=True)
    ]
    low, high = found.ate_interval
    return {
        "tpr": true / len(case.edges) if case.edges else np.nan,
        "fdr": (len(edges) - true) / max(len(edges), 1),
        "fwer": float(len(edges) > true),
        "sets": np.mean(holds) if holds and case.edges and found.method == "robust" else np.nan,
        "ate": float(low <= case.ate <= high),
        "width": high - low,
    }


def with_error(values):
    if len(values) < 2:
        return ""
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", help="three years of daily PM10, TEMP, RH and wind_speed")
    parser.add_argument("--rivers", type=Path, help="a folder of daily rain and flow, by gauge")
    parser.add_argument("--seed", type=int, default=np.random.SeedSequence().entropy % 10**6)
    parser.add_argument("--share", type=float, default=1.0, help="of each row's runs")
    parser.add_argument("--table", choices=["edges", "alarms", "lags"], help="make only this one")
    options = parser.parse_args()
    if options.table == "lags" and not (options.real and options.rivers):
        parser.error("the tables of lags and amounts need --real and --rivers")
    print(f"Seed {options.seed}; ± is one Monte Carlo standard error.")
    if options.table in (None, "edges"):
        header("Design", "Method", "Runs", "TPR", "FDR", "FWER", "Sets", "ATE covered", "ATE width")
        for row in plan.detection(options.real):
            detection_lines(row, options)
    if options.table in (None, "alarms"):
        header("No interference", "Runs", "robust", "birs, stepdown")
        for row in plan.false_alarms(options.real):
            false_alarm_line(row, options)
    if options.table in (None, "lags") and options.real and options.rivers:
        header("Planted from", "Runs", "TPR", "FDR", "Sets", "Slope / truth", "Slope covered")
        for row in plan.lagged_detection(options.real, options.rivers):
            lagged_line(row, options)
        header("No interference, lags 0 to 2", "Runs", "False alarms")
        for row in plan.lagged_false_alarms(options.real, options.rivers):
            false_alarm_line(row, options, columns=1)
        header("No effect at all", "Runs", "Any unit stands out", "Units that do")
        for row in plan.influence(options.real, options.rivers):
            influence_line(row, options)


if __name__ == "__main__":
    main()
