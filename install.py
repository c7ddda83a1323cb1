"""Install this checkout into a virtual environment, at the versions in constraints.txt.

    python3 install.py VENV [EXTRA]

uv is several times faster than pip, so it is used, and fetched if need be. pip is the fallback.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parent


def main(folder, extra=None):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("sid needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")
    scripts = Path(folder, "Scripts" if os.name == "nt" else "bin").absolute()
    if not shutil.which("pip", path=scripts):
        venv.create(folder, symlinks=os.name != "nt", with_pip=True)
    python = shutil.which("python", path=scripts)
    pip = [python, "-m", "pip"]
    pinned = ["install", "--quiet", "-c", "constraints.txt"]
    wanted = [*pinned, "-e", f".[{extra}]" if extra else "."]

    print(f"Installing sid into {folder}", flush=True)
    if not (shutil.which("uv", path=scripts) or shutil.which("uv")):
        _succeeds([*pip, *pinned, "--only-binary=:all:", "uv"])
    uv = shutil.which("uv", path=scripts) or shutil.which("uv")
    if uv and _succeeds([uv, "pip", *wanted, "--python", python], _with_pips_index(pip)):
        return
    print("uv could not be used, so pip installs instead, which takes longer", flush=True)
    sys.exit(0 if _succeeds([*pip, *wanted]) else 1)


def _with_pips_index(pip):
    """uv reads none of pip's settings, and must not go around a mirror that they name."""
    listed = subprocess.run([*pip, "config", "list"], capture_output=True, text=True).stdout
    settings = dict(line.split("=", 1) for line in listed.splitlines() if "=" in line)
    env = dict(os.environ)
    for section in (":env:", "install", "global"):
        if (index := settings.get(f"{section}.index-url")) and "UV_INDEX_URL" not in env:
            env.setdefault("UV_DEFAULT_INDEX", index.strip("'"))
    return env


def _succeeds(command, env=None):
    return subprocess.run(command, cwd=ROOT, env=env).returncode == 0


if __name__ == "__main__":
    main(*sys.argv[1:])
