"""The second promise: what a release stored opens whole, and the next run builds on it."""

import json

import geopandas
import pandas as pd
import pytest
import xarray as xr

import catalogs
from flows.study import study_flow
from tasks.storage.files import checksums
from tasks.storage.stores import open_store
from tests.promises import stored


@pytest.fixture(scope="module")
def runs(api, tmp_path_factory):
    """The released run, its checksums before today's run, and today's run."""
    folder = stored.unpack(tmp_path_factory.mktemp("released"))
    old = (folder / "out" / "latest").resolve()
    before = checksums(old)
    study_flow(folder / "study.yaml", folder / "out")
    return old, before, (folder / "out" / "latest").resolve()


def summary(run):
    return json.loads((run / "summary.json").read_bytes())


def test_the_released_run_is_kept_whole_and_compared_with_the_next(runs):
    old, before, new = runs
    assert new != old
    assert checksums(old) == before
    changes = summary(new)["changes"]
    assert (changes["previous"], changes["appeared"], changes["vanished"]) == (old.name, [], [])


def test_the_summary_keeps_its_keys_and_its_answer(runs):
    old, new = summary(runs[0]), summary(runs[2])
    assert old.keys() <= new.keys()
    assert old["diagnostics"].keys() <= new["diagnostics"].keys()
    for method, answer in old["methods"].items():
        assert new["methods"][method]["error"] == answer["error"]
        for key in answer.keys() - {"warnings", "error", "testable"}:
            assert new["methods"][method][key] == pytest.approx(answer[key], rel=1e-4), key


@pytest.mark.parametrize("name", ["panel.zarr", "results.zarr"])
def test_a_store_opens_and_its_variables_keep_their_values(runs, name):
    old, new = open_store(runs[0] / name), open_store(runs[2] / name)
    assert old.attrs.keys() <= new.attrs.keys()
    xr.testing.assert_allclose(new[list(old.data_vars)], old, rtol=1e-3, atol=1e-6)


def test_the_layers_keep_their_fields_and_values(runs):
    old, new = (run / "interference.gpkg" for run in (runs[0], runs[2]))
    assert set(geopandas.list_layers(old)["name"]) <= set(geopandas.list_layers(new)["name"])
    for layer in ("edges", "edges_birs", "edges_stepdown", "source_sets", "units"):
        before, now = (geopandas.read_file(path, layer=layer) for path in (old, new))
        assert now.geom_equals(before).all()
        before = before.drop(columns="geometry")
        pd.testing.assert_frame_equal(now[before.columns], before, rtol=1e-4)


def test_the_csv_keeps_its_columns_in_their_order(runs):
    old, new = (list(pd.read_csv(run / "edges.csv")) for run in (runs[0], runs[2]))
    assert [name for name in new if name in old] == old


def test_the_study_in_a_released_summary_gives_the_released_panel(runs):
    folder = runs[0].parents[2]
    text = json.dumps(summary(runs[0])["study"]).replace("/data/tiny", folder.as_posix())
    (folder / "resolved.yaml").write_text(text)
    panel, old = catalogs.load_panel(folder / "resolved.yaml"), open_store(runs[0] / "panel.zarr")
    xr.testing.assert_equal(panel[list(old.data_vars)], old)
