"""Time `make demo` in a new copy of a release and of the last commit, with no package cached.

    python -m benchmarks.first_demo [COMMIT ...]

Needs git, make and a package registry.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.release import FIRST_RELEASE, checkout
from benchmarks.startup import timed
from benchmarks.tables import header, line


def main(*commits):
    header("Commit", "Seconds", "CPU seconds", "GB installed", "Planted edges found")
    for commit in commits or (FIRST_RELEASE, "HEAD"):
        with tempfile.TemporaryDirectory() as scratch:
            tree = checkout(commit, Path(scratch, "sid"))
            env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PREFECT_"))}
            for name in ("PIP_CACHE_DIR", "UV_CACHE_DIR", "PREFECT_HOME", "MPLCONFIGDIR"):
                env[name] = str(Path(scratch, name))
            wall, cpu, text = timed(["make", "demo", f"PYTHON={sys.executable}"], cwd=tree, env=env)
            size = sum(path.lstat().st_size for path in (tree / ".venv").rglob("*"))
            found = " of ".join(re.findall(r"Found (\d+) of the (\d+)", text)[0])
            line(commit, f"{wall:.0f}", f"{cpu:.0f}", f"{size / 1e9:.1f}", found)


if __name__ == "__main__":
    main(*sys.argv[1:])
