"""Put the demo's synthetic files in the results folder, and score the run against their truth."""

import csv
import os
import shlex
from dataclasses import replace
from pathlib import Path

from catalogs.examples.demo import STATIONS_STUDY, Demo, write_demo
from sid_core import InputError
from tasks.outputs.summary import read_summary
from tasks.storage.files import checksums, file_checksum, remove_listed
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.runs import Run


def install_demo(out: Path) -> Demo:
    """Files that are already right keep their dates, so a second demo has nothing new to read."""
    folder = ResultsFolder(out)
    home = folder.path / "synthetic"
    with folder.locked(), folder.staging() as staging:
        demo = write_demo(staging)
        wanted = checksums(staging)
        earlier = Run.read(home)
        outdated = {n: c for n, c in earlier.files.items() if wanted.get(n) != c} if earlier else {}
        for name, checksum in wanted.items():
            _check_free(home, name, {checksum, outdated.get(name)})
        remove_listed(home, outdated)
        for name in wanted:
            if not (home / name).exists():
                (home / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / name).rename(home / name)
        Run(home, home.name, 0, "", wanted).write_manifest()
    return replace(demo, study=home / demo.study.relative_to(staging))


def count_found(demo: Demo, out: Path) -> str:
    with (ResultsFolder(out).latest / "edges.csv").open(encoding="utf-8-sig") as table:
        found = {(int(row["source"]), int(row["target"])) for row in csv.DictReader(table)}
    planted, reach = set(demo.planted), read_summary(ResultsFolder(out).latest)["reach"]
    low, high = reach["total_interval"]
    return (
        f"Found {len(found & planted)} of the {len(planted)} planted edges; "
        f"edges that were not planted: {len(found - planted)}.\n"
        f"With the planted plume, an average cell receives {demo.total:.1f} µg/m³; "
        f"estimated: {reach['total']:.1f} ({low:.1f} to {high:.1f}).\n"
        f"The data are synthetic. Their study file is {demo.study}\n"
        f"A second study has stations, amounts and wind, and a planted total of "
        f"{demo.stations_total:.2f} µg/m³ per ha:\n"
        f"  sid run {shlex.quote(str(demo.study.parent / STATIONS_STUDY))}"
    )


def _check_free(home: Path, name: str, ours: set[str | None]) -> None:
    path = home / name
    blocked = [p for p in path.parents if os.path.lexists(p) and not p.is_dir()]
    if os.path.lexists(path) and not (path.is_file() and file_checksum(path) in ours):
        blocked.append(path)
    if blocked:
        raise InputError(
            f"{blocked[0]} is not what the demo wrote there, so sid will not replace it. Move it "
            "away, or choose another --out. To run an edited study, use `sid run`."
        )
