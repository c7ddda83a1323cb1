"""Keep each chunk of replications under a key of its settings and of the code that it runs."""

import ast
import hashlib
from collections.abc import Sequence
from dataclasses import astuple
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from sid_core.simulation.plan import Batch
from sid_core.simulation.scenarios import Records
from tasks.storage.cache import Cache
from tasks.storage.files import FORMAT_VERSION, key_of

_ROOT = Path(__file__).parents[2]
_STAGE = "replications"


class Chunks:
    def __init__(self, store: Cache, seed: int, records: Records) -> None:
        self._store = store
        self._seed = seed
        self._records = {
            shape: hashlib.sha256(record.tobytes()).hexdigest() for shape, record in records.items()
        }

    def key(self, chunk: Batch) -> str:
        record = self._records.get(chunk.scenario.shape)
        return key_of(FORMAT_VERSION, astuple(chunk), self._seed, record, code_hash(chunk.module))

    def has(self, chunk: Batch) -> bool:
        return self._store.find(_STAGE, self.key(chunk)) is not None

    def save(self, chunk: Batch, rows: pd.DataFrame) -> None:
        self._store.store(_STAGE, self.key(chunk), lambda path: rows.to_csv(path, index=False))

    def load(self, chunks: Sequence[Batch]) -> pd.DataFrame:
        """In an order that does not depend on how the work was cut up."""
        runs = pd.concat(map(self._read, chunks))
        labels = [*chunks[0].labels, "delta", "method", "replication"]
        columns = [*labels, *sorted(set(runs.columns) - set(labels))]
        return runs[columns].sort_values(labels, ignore_index=True)

    def _read(self, chunk: Batch) -> pd.DataFrame:
        stored = self._store.find(_STAGE, self.key(chunk))
        if stored is None:
            raise RuntimeError("Stored replications vanished during the run. Run it again.")
        return pd.read_csv(stored.path).assign(**chunk.labels)


@cache
def code_hash(module: str) -> str:
    """Changes with the code that `module` imports, but not with comments or with other methods."""
    code: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in code and (path := _source(name)):
            code[name], imports = _parse(path.read_bytes())
            waiting += [inner if _source(inner) else outer for outer, inner in imports]
    return key_of(code, [version(library) for library in ("numba", "numpy", "scipy")])


@cache
def _parse(source: bytes) -> tuple[str, list[tuple[str, str]]]:
    """The code without its comments, and each import as a module and a name that may be one."""
    tree, imports = ast.parse(source), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""  # A docstring.
        elif isinstance(node, ast.Import):
            imports += [(alias.name, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            imports += [(node.module, f"{node.module}.{alias.name}") for alias in node.names]
    return ast.unparse(tree), imports


def _source(module: str) -> Path | None:
    if module.partition(".")[0] != "sid_core":
        return None
    stem = _ROOT.joinpath(*module.split("."))
    # Some file systems ignore case, and would take the class Draws for the module draws.
    paths = (stem.with_suffix(".py"), stem / "__init__.py") if module.islower() else ()
    return next((path for path in paths if path.is_file()), None)
