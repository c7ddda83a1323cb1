"""python -m benchmarks.reach [--real CAQRA.nc] [--rivers FOLDER] [--seed N] [TABLE ...]"""

import argparse
import re
import zlib
from functools import partial
from pathlib import Path

import numpy as np

import sid_core
from benchmarks.calibration import plan
from benchmarks.calibration.__main__ import DRAWS, ONE_THREAD, with_error
from benchmarks.reach import awkward, cases, cost, skill
from benchmarks.tables import header, line
from sid_core.spread.result import stands_out


def replications(label, make, options):
    for run in range(options.runs if re.search(options.rows, label) else 0):
        rng = np.random.default_rng([options.seed, zlib.crc32(label.encode()), run])
        case, seed = make(rng), int(rng.integers(2**31))
        yield case, sid_core.reach(**case.arrays, draws=DRAWS, seed=seed, execution=ONE_THREAD)


def alarms(options):
    header("No interference", "Runs", "Pooled test")
    for row in plan.false_alarms(options.real):
        is_real = row.label.startswith(("Real", "The same"))
        make = partial(cases.located, row.make, options.real if is_real else None)
        if found := [reach.found for _, reach in replications(row.label, make, options)]:
            line(row.label, len(found), with_error(found))


def unusual(options):
    header("No interference", "Runs", "Tested", "Pooled test", "Total covered", "Profile covered")
    for label, make in awkward.rows(options.real, options.rivers).items():
        if runs := [reach for _, reach in replications(label, make, options)]:
            tested = [reach for reach in runs if reach.testable]
            line(
                label,
                len(runs),
                len(tested),
                with_error([reach.found for reach in tested]),
                with_error([not np.prod(reach.total_interval) > 0 for reach in tested]),
                with_error([not stands_out(reach.profile).any() for reach in tested]),
            )


def power(options):
    header("Case", "Runs", "Pooled test", "Upwind minus downwind", "Warned of a leak", "Seriously")
    noisy = partial(cases.placebo, local=0.5, dose_noise=0.3)
    for label, make in {
        "Smoke, 12%": cases.smoke,
        "Smoke, 12%, the next day's PM10": partial(cases.smoke, lag=1),
        "Smoke, 6%": partial(cases.smoke, share=0.06),
        "Smoke, 6%, with `wind`": partial(cases.smoke, share=0.06, with_wind=True),
        "Local effect, with `wind`": partial(cases.placebo, local=0.5, wind="treatment"),
        "Noisy dose": noisy,
        "Noisy dose, with the dose's own `wind`": partial(noisy, wind="treatment"),
        "Noisy dose, with the PM10's `wind`": partial(noisy, wind="outcome"),
        "A lopsided profile that ignores the `wind`": partial(cases.planted, wind="outcome"),
    }.items():
        if runs := [r for _, r in replications(label, partial(make, path=options.real), options)]:
            leaks = [[c for c in reach.caveats if c.code == "dose_leak"] for reach in runs]
            line(
                label,
                len(runs),
                with_error([reach.found for reach in runs]),
                with_error([reach.wind.p_value <= reach.alpha for reach in runs if reach.wind]),
                with_error([bool(caveats) for caveats in leaks]),
                with_error([any(caveat.serious for caveat in caveats) for caveats in leaks]),
            )


def coverage(options):
    header("Planted", "Runs", "Total covered", "Profile covered", "Total / truth", "Footprints' r")
    amounts = {"amounts": True, "lags": (0, 1), "wind": "treatment"}
    for label, given in {
        "0.5 sd, fading over 250 km": {},
        "2 sd, in each target's own sd": {"total": 2, "scaled": True},
        "0.5 sd, fading over 100 km, 6 m/s": {"km": 100, "threshold": 6},
        "0.5 sd, amounts, lags 0 and 1, `wind`": amounts,
    }.items():
        make = partial(cases.planted, path=options.real, **given)
        if scores := [_covered(*run) for run in replications(label, make, options)]:
            line(label, len(scores), *map(with_error, np.transpose(scores)))


def _covered(case, reach):
    (low, high), rows = reach.total_interval, reach.profile
    truth = cases.true_profile(rows, case.edges, case.arrays["centres"], case.arrays["lags"])
    misses = (truth < rows["effect_low"]) | (truth > rows["effect_high"])
    footprints = np.ravel([reach.footprint(target) for target in range(len(reach.received))])
    likeness = np.corrcoef(footprints, case.edges.sum(axis=0).ravel())[0, 1]
    return low <= case.ate <= high, not misses.any(), reach.total / case.ate, likeness


TABLES = {
    "alarms": alarms,
    "unusual": unusual,
    "power": power,
    "coverage": coverage,
    "skill": skill.table,
    "cost": cost.table,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    parser.add_argument("--real", help="three years of daily PM10, TEMP, RH, wind_speed, U and V")
    parser.add_argument("--rivers", type=Path, help="as for benchmarks.calibration")
    parser.add_argument("--seed", type=int, default=np.random.SeedSequence().entropy % 10**6)
    parser.add_argument("--runs", type=int, default=200, help="of each row")
    parser.add_argument("--rows", default="", help="a pattern that their labels must hold")
    parser.add_argument("--large", action="store_true", help="add 70,000 cells to the cost")
    options = parser.parse_args()
    print(f"Seed {options.seed}; ± is one Monte Carlo standard error.")
    for name in options.tables or TABLES:
        if name not in TABLES:
            parser.error(f"there is no table {name}")
        if options.real or name in ("alarms", "unusual", "cost"):
            TABLES[name](options)
        else:
            print(f"\nThe table {name} needs --real.")


if __name__ == "__main__":
    main()
