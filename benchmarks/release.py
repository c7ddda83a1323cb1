"""Compare today's edges and p-values with a release's, on the demo and on real panels.

SID_REAL_DATA=FOLDER python -m benchmarks.release [COMMIT]
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "31f66ff"
WEATHER = ("TEMP", "RH")
REAL = {
    "caqra_8x8_2016_2018.nc": ("PM10", WEATHER),
    "caqra_11x21_2018_interpolated.nc": ("PM10", WEATHER),
    "cams_21x38_2025.nc": ("pm2_5", ()),
}
COLUMNS = ["source", "target", "effect", "p_adjusted"]
SID = "import sys; from flows.cli import main; sys.exit(main())"


def checkout(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def python(tree, *arguments):
    """Run with this tree's packages."""
    env = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=env, cwd=tree, check=True, stdout=subprocess.DEVNULL)


def real_studies(folder):
    for name, (outcome, covariates) in REAL.items():
        path = str(Path(os.environ["SID_REAL_DATA"], name).absolute())
        study = {
            "treatment": {"path": path, "variable": "wind_speed", "above": "3.5 m/s"},
            "outcome": {"path": path, "variable": outcome, "lag": 1},
            "covariates": [{"path": path, "variable": each, "lag": 1} for each in covariates],
            "detect": {"placebo": False},
        }
        (folder / name).with_suffix(".yaml").write_text(json.dumps(study))
        yield (folder / name).with_suffix(".yaml")


def answers(out):
    import pyogrio

    summary = json.loads((out / "latest" / "summary.json").read_bytes())
    for method, answer in summary["methods"].items():
        layer = "edges" if method == summary["method"] else f"edges_{method}"
        edges = pyogrio.read_dataframe(out / "latest" / "interference.gpkg", layer=layer)
        yield method, answer["p_value"], edges[COLUMNS].to_numpy(float)


def _closeness(old, new):
    if np.allclose(old, new, rtol=1e-6, atol=0, equal_nan=True):
        return "equal"
    effect, p_value = np.fmax.reduce(np.abs(new[:, 2:] / old[:, 2:] - 1))
    return f"the same pairs; effects differ by {effect:.0e}, adjusted p-values by {p_value:.0e}"


def main(commit=FIRST_RELEASE):
    differing = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        released = checkout(commit, folder / "released")
        python(released, "-c", SID, "demo", "--out", folder / "study-before")
        for study in [folder / "study-before/synthetic/study.yaml", *real_studies(folder)]:
            before, now = (folder / f"{study.stem}-{when}" for when in ("before", "now"))
            python(released, "-c", SID, "run", study, "--out", before)
            python(ROOT, "-c", SID, "run", study, "--out", now)
            for old, new in zip(answers(before), answers(now), strict=True):
                same = old[:2] == new[:2] and old[2].shape == new[2].shape
                same = same and np.array_equal(old[2][:, :2], new[2][:, :2])
                verdict = _closeness(old[2], new[2]) if same else "DIFFERENT"
                differing += verdict != "equal"
                print(f"{study.stem:32}{new[0]:9}p {new[1]:.4f}{len(new[2]):6} edges  {verdict}")
    return differing


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
