import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sid_core
from sid_core.simulation.plan import plan_study
from tasks.simulation import chunks as simulation_chunks
from tasks.simulation.chunks import Chunks, code_hash
from tasks.storage.cache import Cache

FAMILIES = {batch.family: batch.module for batch in plan_study(full=True)}


@pytest.fixture
def copy(tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sid_core.__file__).parent, tmp_path / "sid_core", ignore=ignored)
    monkeypatch.setattr(simulation_chunks, "_ROOT", tmp_path)
    return tmp_path / "sid_core"


@pytest.mark.parametrize(
    ("file", "addition", "redone"),
    [
        ("simulation/rivals/lasso.py", "CHANGED = 1", {"rivals"}),
        ("detectors/robust/__init__.py", "CHANGED = 1", {"robust"}),
        ("detectors/paper/lasso.py", "CHANGED = 1", {"paper", "rivals"}),
        ("simulation/fields.py", "CHANGED = 1", {"paper", "robust", "rivals"}),
        ("simulation/fields.py", "# A comment.", set()),
    ],
)
def test_a_change_of_code_redoes_only_the_families_that_run_it(copy, file, addition, redone):
    names = ("paper", "robust", "rivals")
    before = {name: code_hash(FAMILIES[name]) for name in names}
    (copy / file).write_bytes((copy / file).read_bytes() + f"\n{addition}\n".encode())
    after = {name: code_hash.__wrapped__(FAMILIES[name]) for name in names}
    assert {name for name in names if before[name] != after[name]} == redone


def test_keys_follow_the_settings_the_seed_and_the_covariates(tmp_path):
    chunk, cache = plan_study(full=False)[0], Cache(tmp_path)
    others = [replace(chunk, stop=3), replace(chunk, deltas=(0.01,)), *plan_study(full=False)[1:]]
    keys = [Chunks(cache, 0, {}).key(other) for other in (chunk, *others)]
    keys.append(Chunks(cache, 1, {}).key(chunk))
    keys += [Chunks(cache, 0, {(12, 12): np.full(3, value)}).key(chunk) for value in (1.0, 2.0)]
    assert len(set(keys)) == len(keys)


def test_the_main_job_loads_none_of_the_simulation():
    script = (
        "import sys, flows.cli, flows.commands, flows.study, reports.document, sid_core.api\n"
        "print([name for name in sys.modules if 'simulat' in name or 'hidimstat' in name])"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.stdout.strip() == "[]", shown.stderr
