"""Install the last commit from a wheel and from a git URL, and time the first demo of each.

Each demo runs outside the checkout, with nothing compiled yet, in a folder that has its own
flows/ and tasks.py. Needs git and a package registry.
"""

import re
import sys
import tempfile
from pathlib import Path

from benchmarks.startup import timed
from tests.flows import servers, studies

_CHECKOUT = Path(__file__).parent.parent


def main() -> None:
    print("| Installed from | Demo | Wall seconds | CPU seconds | Planted edges found |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        timed(["git", "clone", str(_CHECKOUT), str(clone := scratch / "clone")])
        timed([sys.executable, "-m", "build", "--wheel", "--outdir", str(scratch), str(clone)])
        sources = {
            "a wheel": str(next(scratch.glob("*.whl"))),
            "a git URL": f"git+{clone.as_uri()}",
        }
        timed([sys.executable, "-m", "venv", str(venv := scratch / "venv")])
        pip = [str(venv / "bin" / "python"), "-m", "pip"]
        for index, (label, source) in enumerate(sources.items()):
            timed([*pip, "uninstall", "--yes", "sid"])
            timed([*pip, "install", "--constraint", str(clone / "constraints.txt"), source])
            (folder := scratch / f"work-{index}").mkdir()
            studies.write_rival_modules(folder)
            env = servers.environment(folder / "prefect", NUMBA_CACHE_DIR=str(folder / "numba"))
            for which in ("first", "second") if index == 0 else ("first",):
                demo = [str(venv / "bin" / "sid"), "demo", "--out", which]
                wall, cpu, text = timed(demo, cwd=folder, env=env)
                found = " of ".join(re.findall(r"Found (\d+) of the (\d+)", text)[0])
                print(f"| {label} | {which} | {wall:.0f} | {cpu:.0f} | {found} |", flush=True)


if __name__ == "__main__":
    main()
