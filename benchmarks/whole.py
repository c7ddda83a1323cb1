"""Time the whole of `sid run` beside a release's, with each study's defaults.

    SID_REAL_DATA=FOLDER python -m benchmarks.whole [real] [120x120] [200x350] [--commit COMMIT]

The two take turns, in new results folders, after a small run of each has compiled their loops and
their bytecode. Memory is the peak of the largest process. Run it on a machine that is idle.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from shutil import rmtree

from benchmarks.release import FIRST_RELEASE, ROOT, SID, checkout
from benchmarks.tables import header, line
from tests.flows import servers

REAL = "caqra_8x8_2016_2018.nc"
STEPS, KM = 365, 100
REPEATS = {"real": 5}


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    cpu: float
    gib: float
    stages: list[tuple[str, float]]


def write_study(folder, path, outcome, covariates, above, detect):
    study = {
        "treatment": {"path": str(path), "variable": "wind_speed", "above": f"{above} m/s"},
        "outcome": {"path": str(path), "variable": outcome, "lag": 1},
        "covariates": [{"path": str(path), "variable": name, "lag": 1} for name in covariates],
        "detect": detect,
    }
    (folder / f"{path.stem}.yaml").write_text(json.dumps(study))
    return folder / f"{path.stem}.yaml"


def weather_study(folder, size):
    import numpy as np
    import xarray as xr

    from benchmarks.speed.weather import THRESHOLD, centres, lattice_panel

    rows, columns = map(int, size.split("x"))
    arrays, _ = lattice_panel(rows, columns, STEPS)
    longitude, latitude = centres(rows, columns)
    grid = {"lat": latitude[:, 0], "lon": longitude[0]}
    days = np.append(arrays["time"], arrays["time"][-1] + 1).astype("datetime64[ns]")

    def daily(values, units, first):
        times = {"time": days[first : first + len(values)]}
        return xr.DataArray(values, times | grid, attrs={"units": units})

    wind = np.concatenate([arrays["dose"][..., 0], arrays["dose"][-1:, ..., 1]])
    variables = {
        "wind_speed": daily(wind, "m s-1", 0),
        "PM10": daily(arrays["outcome"], "ug m-3", 1),
        "first": daily(arrays["covariates"][..., 0], "1", 1),
        "second": daily(arrays["covariates"][..., 1], "1", 1),
    }
    data = xr.Dataset({name: one.reindex(time=days) for name, one in variables.items()})
    data.to_netcdf(path := folder / f"weather-{size}.nc")
    detect = {"max_distance_km": KM}
    return write_study(folder, path, "PM10", ("first", "second"), THRESHOLD, detect)


def make_study(folder, name):
    if name == "real":
        path = Path(os.environ["SID_REAL_DATA"], REAL).absolute()
        return write_study(folder, path, "PM10", ("TEMP", "RH"), 3.5, {})
    with ProcessPoolExecutor(1) as pool:  # A child's peak memory starts from its parent's.
        return pool.submit(weather_study, folder, name).result()


def run(tree, study):
    out = study.with_name("out")
    rmtree(out, ignore_errors=True)
    env = servers.environment(study.with_name("prefect"), PYTHONPATH=str(tree))
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-c", SID, "run", str(study), "--out", str(out)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    started = time.perf_counter()
    with subprocess.Popen(command, cwd=tree, env=env, **pipes) as process:
        said = [(text.rstrip(), time.perf_counter() - started) for text in process.stderr]
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit("\n".join(text for text, _ in said))
    titles = [(text.split()[0], at) for text, at in said if text[:1].isupper()]
    titles = [("Start-up", 0.0), *(title for title in titles if title[0] != "Starting")]
    ends = [*(at for _, at in titles[1:]), seconds]
    stages = [(name, end - at) for (name, at), end in zip(titles, ends, strict=True)]
    gib = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return Timing(seconds, usage.ru_utime + usage.ru_stime, gib, stages)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    real = ["real"] if os.environ.get("SID_REAL_DATA") else []
    parser.add_argument("studies", nargs="*", default=[*real, "120x120", "200x350"])
    parser.add_argument("--commit", default=FIRST_RELEASE)
    parser.add_argument("--repeats", type=int, help="the median is shown (default: 5 for real)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        trees = {options.commit: checkout(options.commit, folder / "released"), "now": ROOT}
        small = make_study(folder, "6x6")
        for tree in trees.values():
            run(tree, small)
        header("Study", "Version", "Seconds", "Ratio", "CPU seconds", "Peak GiB", "Stages, seconds")
        for name in options.studies:
            study, repeats = make_study(folder, name), options.repeats or REPEATS.get(name, 1)
            turns = [[run(tree, study) for tree in trees.values()] for _ in range(repeats)]
            medians = [sorted(timings)[repeats // 2] for timings in zip(*turns, strict=True)]
            for version, one in zip(trees, medians, strict=True):
                figures = (one.seconds, one.seconds / medians[0].seconds, one.cpu, one.gib)
                shown = map(format, figures, (".1f", ".2f", ".1f", ".2f"))
                line(name, version, *shown, ", ".join(f"{s} {t:.1f}" for s, t in one.stages))


if __name__ == "__main__":
    main()
