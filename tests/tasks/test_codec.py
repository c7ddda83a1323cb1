import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sid_core.results import Caveat, Placebo
from tasks.storage import codec

leaves = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
trees = st.recursive(
    leaves,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=12,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("codec") / "value"


def round_trip(value, path):
    codec.save(value, path)
    return codec.load(path)


@given(value=trees)
def test_plain_values_come_back_with_their_types(path, value):
    assert repr(round_trip(value, path)) == repr(value)


@pytest.mark.parametrize("rows", [0, 2])
def test_a_table_keeps_its_types_even_when_empty(path, rows):
    runs = pd.DataFrame(
        {
            "method": ["birs", "风"],
            "p": [np.nan, 0.5],
            "alarm": [True, False],
            "set": [(1, 2), (3, 4)],
        }
    ).head(rows)
    loaded = round_trip(Placebo(runs, 0.05, (Caveat("code", "text", serious=True),)), path)
    pd.testing.assert_frame_equal(loaded.runs, runs)
    assert loaded.caveats == (Caveat("code", "text", serious=True),)


def test_arrays_come_back_exactly_and_one_entry_loads_alone(path):
    matrix = sparse.csr_array(np.array([[0, 1.5, 0], [-2, 0, 0]]))
    time = np.array(["2018-01-01"], dtype="datetime64[s]")
    codec.save({"matrix": matrix, "time": time, "scale": np.float32(0.1)}, path)
    assert codec.load(path, "matrix").toarray().tolist() == [[0, 1.5, 0], [-2, 0, 0]]
    np.testing.assert_array_equal(codec.load(path, "time"), time, strict=True)
    assert repr(codec.load(path, "scale")) == repr(np.float32(0.1))


@dataclass
class Foreign:
    value: int


def test_only_sids_own_records_are_built(path):
    codec.save(Foreign(1), path)
    with pytest.raises(ValueError, match="not one of sid's records"):
        codec.load(path)


def test_a_pickled_array_is_refused(path):
    tree = np.frombuffer(json.dumps(["array", "a"]).encode(), dtype=np.uint8)
    with path.open("wb") as stream:
        np.savez(stream, tree=tree, a=np.array([Foreign(1)], dtype=object))
    with pytest.raises(ValueError, match="allow_pickle"):
        codec.load(path)
