"""python -m benchmarks.credibility [--real FOLDER] [--seed N] [--share 0.1] [--table rivers]"""

import argparse
import os
import re
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.calibration.__main__ import with_error
from benchmarks.credibility import cases, rivers
from benchmarks.credibility.studies import answer, failures, generators
from benchmarks.tables import header, line


def true_designs(folder):
    """Each row's label, maker and runs."""

    def controlled(make, share=0.5):
        return lambda rng: cases.with_controls(rng, make(rng), share)

    planted, rain, smoke, blown = (
        partial(make, folder=folder)
        for make in (cases.planted, cases.planted_in_rain, cases.smoke, cases.planted_in_wind)
    )
    return [
        ("Planted on PM10, with controls", controlled(planted), 60),
        ("Planted on PM10, local effect", partial(planted, local=0.5), 15),
        ("Planted on PM10, carried by the wind", partial(blown, is_carried=True), 10),
        ("Planted on flows, with controls", controlled(rain), 15),
        ("Planted on flows, direct effect twice an edge's", partial(rain, direct=0.4), 10),
        ("Smoke", smoke, 20),
        ("Smoke, a day later, with `wind`", partial(smoke, lag=1, with_wind=True), 10),
    ]


def false_designs(folder):
    weather = cases.moving_weather
    rows = [
        ("Moving weather", weather, 30),
        ("Moving weather, with the dose", partial(weather, with_dose=True), 15),
        ("Moving weather, weak", partial(weather, strength=0.4), 15),
        ("Moving weather, acting a step late", partial(weather, delay=1), 15),
    ]
    if folder:
        ignoring = partial(cases.planted_in_wind, folder=folder, is_carried=False)
        rows.append(("Planted on PM10, whatever the wind", ignoring, 10))
    return rows


def verdict_table(options):
    """Rows that should be in doubt go without the placebo, which could only add to it."""
    header(
        *("Data", "Runs", "Found", "In doubt", "Nothing", "Edges lead", "Footprints lead"),
        "Failed checks",
    )
    true = true_designs(options.real) if options.real else []
    for designs in (true, false_designs(options.real)):
        for label, make, runs in designs:
            if not re.search(options.rows, label):
                continue
            answers = [
                answer(make(rng), int(rng.integers(2**31)), with_placebo=designs is true)
                for rng in generators(label, runs, options)
            ]
            kind, leads = np.array([(a.verdict.kind, str(a.verdict.leads)) for a in answers]).T
            shares = [np.isin(kind, ["found", "no_clear_edge"]), kind == "in_doubt", kind == "none"]
            shares += [leads == "edges", leads == "footprints"]
            line(label, len(answers), *map(with_error, shares), failures(answers))


def main():
    tables = {"verdicts": verdict_table, "rivers": rivers.long_spans, "years": rivers.short_spans}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, default=os.environ.get("SID_REAL_DATA"))
    parser.add_argument("--seed", type=int, default=np.random.SeedSequence().entropy % 10**6)
    parser.add_argument("--share", type=float, default=1.0, help="of each row's runs")
    parser.add_argument("--table", choices=tables, help="only this one")
    parser.add_argument("--rows", default="", help="only the verdicts whose label matches this")
    options = parser.parse_args()
    print(f"Seed {options.seed}; ± is one Monte Carlo standard error.")
    if not options.real:
        print("The rows on real data are skipped: give their folder as --real or SID_REAL_DATA.")
    for name, table in tables.items():
        if options.table in (None, name) and (options.real or name == "verdicts"):
            table(options)


if __name__ == "__main__":
    main()
