"""Install the last commit from a wheel and from a git URL, and time the first demo of each.

Each demo runs outside the checkout, with nothing compiled yet, in a folder that has its own
flows/ and tasks.py. Needs `uv` on the path, and a package registry.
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
        timed(["uv", "build", "--wheel", "--out-dir", str(scratch), str(clone)])
        sources = {
            "a wheel": str(next(scratch.glob("*.whl"))),
            "a git URL": f"git+{clone.as_uri()}",
        }
        for index, (label, source) in enumerate(sources.items()):
            (folder := scratch / f"work-{index}").mkdir()
            sid = _install(source, scratch / f"venv-{index}", clone / "constraints.txt")
            studies.write_rival_modules(folder)
            env = servers.environment(scratch / "prefect-home")
            for which in ("first", "second"):
                wall, cpu, text = timed([sid, "demo", "--out", which], cwd=folder, env=env)
                found = " of ".join(re.findall(r"Found (\d+) of the (\d+)", text)[0])
                print(f"| {label} | {which} | {wall:.0f} | {cpu:.0f} | {found} |", flush=True)


def _install(source: str, venv: Path, constraints: Path) -> str:
    timed(["uv", "venv", "--python", sys.executable, str(venv)])
    # Bytecode is compiled at installation, as pip does.
    options = ["--python", str(venv), "--constraint", str(constraints), "--compile-bytecode"]
    timed(["uv", "pip", "install", *options, source])
    return str(venv / "bin" / "sid")


if __name__ == "__main__":
    main()
