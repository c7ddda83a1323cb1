"""python -m benchmarks.credibility [--real FOLDER] [--seed N] [--share 0.1] [--table rivers]"""

import argparse
import os
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calibration.__main__ import with_error
from benchmarks.credibility import cases
from benchmarks.credibility.studies import answer, halves
from benchmarks.tables import header, line

CHECKS = ("controls", "future", "track", "error", "wind", "held_out", "placebo")


def designs(folder):
    """Each row's label, maker and runs."""
    weather = cases.moving_weather
    rows = [
        ("Moving weather", weather, 60),
        ("Moving weather, with the dose", partial(weather, with_dose=True), 40),
        ("Moving weather, weak", partial(weather, strength=0.4), 40),
        ("Moving weather, weak, 3 years", partial(weather, strength=0.4, steps=1095), 20),
        ("Moving weather, acting a step late", partial(weather, delay=1), 40),
        ("Moving weather, a step late, 3 years", partial(weather, delay=1, steps=1095), 20),
    ]
    if folder:

        def controlled(rng, share=0.5, **options):
            return cases.with_controls(rng, cases.planted(rng, folder, **options), share)

        smoke, blown = (
            partial(cases.smoke, folder=folder),
            partial(cases.planted_in_wind, folder=folder),
        )
        rows += [
            ("Planted, with controls", controlled, 100),
            ("Planted, local effect, 10% controls", partial(controlled, share=0.1, local=0.5), 40),
            ("Smoke", partial(smoke, steps=1095), 30),
            ("Smoke, with `wind`", partial(smoke, steps=1095, with_wind=True), 20),
            ("Planted, carried by the wind", partial(blown, is_carried=True), 20),
            ("Planted, whatever the wind", partial(blown, is_carried=False), 20),
        ]
    return rows


def generators(label, runs, options):
    for run in range(max(round(runs * options.share), 2)):
        yield np.random.default_rng([options.seed, zlib.crc32(label.encode()), run])


def verdict_table(options):
    header(
        *("Data", "Runs", "Found", "In doubt", "Nothing", "Edges lead", "Footprints lead"),
        "Failed checks",
    )
    for label, make, runs in designs(options.real):
        if options.rows and options.rows not in label:
            continue
        answers = [
            answer(make(rng), int(rng.integers(2**31))) for rng in generators(label, runs, options)
        ]
        kind, leads = pd.DataFrame(
            [(a.verdict.kind, a.verdict.leads) for a in answers]
        ).T.to_numpy()
        shares = [np.isin(kind, ["found", "no_clear_edge"]), kind == "in_doubt", kind == "none"]
        shares += [leads == "edges", leads == "footprints"]
        line(label, len(answers), *map(with_error, shares), failures(answers))


def failures(answers):
    counts = {name: sum(one.failed(name) for one in answers) for name in CHECKS}
    return ", ".join(f"{name} {count}" for name, count in counts.items() if count) or "none"


def river_table(options):
    header("Rain", "Years", "Controls", "Edges", "False", "Estimated", "Verdict", "Failed checks")
    for amounts in (False, True):
        rain = "amount, lags 0 and 1" if amounts else "above 5 mm"
        whole = cases.rivers(options.real, amounts=amounts)
        rng = np.random.default_rng([options.seed, amounts])
        rows = [
            ("all", "none", whole),
            ("all", "half", cases.with_controls(rng, whole)),
            ("all", "basins", cases.with_basin_controls(options.real, whole)),
        ]
        years = pd.DatetimeIndex(whole.arrays["time"]).year.unique()
        for part in np.array_split(years.astype(str), 2):
            case = cases.rivers(options.real, slice(part[0], part[-1]), amounts)
            rows.append((f"{part[0]} to {part[-1]}", "none", case))
        for span, controls, case in rows:
            found = answer(case, options.seed, with_placebo=controls == "none" and span == "all")
            estimate, shown = found.detection.controls, ""
            if estimate:
                shown = "{:.2f} ({:.2f} to {:.2f})".format(estimate.share, *estimate.interval)
            failed = ", ".join(check.name for check in found.verdict.failed) or "none"
            counts = len(found.detection.edges), f"{found.false_share or 0:.2f}"
            line(rain, span, controls, *counts, shown, found.verdict.kind, failed)


def split_table(options):
    header("Rain", "Random halves", "Mean error", "Within 0.15", "Interval covers", "In doubt")
    for amounts in (False, True):
        rain = "amount, lags 0 and 1" if amounts else "above 5 mm"
        case = cases.rivers(options.real, amounts=amounts)
        runs = pd.DataFrame(halves(case, options.seed, generators(rain, 100, options)))
        line(rain, len(runs), *(with_error(runs[name]) for name in runs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, default=os.environ.get("SID_REAL_DATA"))
    parser.add_argument("--seed", type=int, default=np.random.SeedSequence().entropy % 10**6)
    parser.add_argument("--share", type=float, default=1.0, help="of each row's runs")
    parser.add_argument("--table", choices=["verdicts", "rivers", "halves"], help="only this one")
    parser.add_argument("--rows", help="only the verdicts whose label holds this text")
    options = parser.parse_args()
    print(f"Seed {options.seed}; ± is one Monte Carlo standard error.")
    if not options.real:
        print("The rows on real data are skipped: give their folder as --real or SID_REAL_DATA.")
    tables = {"verdicts": verdict_table}
    tables |= {"rivers": river_table, "halves": split_table} if options.real else {}
    for name, table in tables.items():
        if options.table in (None, name):
            table(options)


if __name__ == "__main__":
    main()
