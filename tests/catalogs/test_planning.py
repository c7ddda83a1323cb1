"""What caching, threads and a cluster rely on."""

import json
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

from catalogs import load_panel, load_study
from catalogs.advice import costs
from catalogs.examples.product_files import write_chap
from catalogs.formats import files
from catalogs.formats.files import Member, fingerprint
from catalogs.panel.assembly import assemble_panel
from catalogs.plan import planning
from catalogs.plan.planning import plan_ingest
from catalogs.plan.reads import read_pieces
from sid_core import InputError
from tests.catalogs.files import DAYS, LATITUDE, LATTICE, LONGITUDE, cube, load, write_study


@pytest.fixture
def plan(tmp_path):
    cube().to_netcdf(tmp_path / "data.nc")
    for day, values in zip(DAYS, cube().PM10.values, strict=True):
        write_chap(tmp_path / "chap", "PM10", values, day, LATITUDE, LONGITUDE)
    return lambda **keys: plan_ingest(
        load_study(write_study(tmp_path, outcome={"path": "chap", "lag": 1}, **keys))
    )


def keys_of(plan):
    return {read.key for read in plan.reads}


def test_keys_follow_what_the_values_depend_on(plan, tmp_path):
    first = plan()
    assert plan(detect={"alpha": 0.1}, keep=2).key == first.key
    for keys in ({"period": {"last": "5D"}}, {"treatment": {"above": 4}}, {"name": "other"}):
        assert plan(**keys).key != first.key
        assert keys_of(plan(**keys)) <= keys_of(first)
    assert not keys_of(plan(lattice=LATTICE | {"east": 108.55})) & keys_of(first)
    write_chap(tmp_path / "chap", "PM10", cube(seed=1).PM10.values[0], DAYS[4], LATITUDE, LONGITUDE)
    assert len(keys_of(plan()) - keys_of(first)) == 1
    assert plan().key != first.key


@pytest.mark.parametrize("hashed_whole", [0, 10**9])
def test_a_replacement_of_the_same_size_and_time_is_noticed(tmp_path, monkeypatch, hashed_whole):
    monkeypatch.setattr(files, "HASHED_WHOLE", hashed_whole)
    path = tmp_path / "a.nc"
    path.write_bytes(bytes(10**6))
    before, state = fingerprint(Member(path)), path.stat()
    assert fingerprint(Member(path)) == before
    while path.stat().st_ctime_ns == state.st_ctime_ns:  # until the file system's clock ticks
        path.write_bytes(bytes(10**5) + b"\1" + bytes(9 * 10**5 - 1))
        os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))
    assert fingerprint(Member(path)) != before


def test_a_file_that_changes_after_the_plan_gives_no_piece(plan, tmp_path):
    made = plan()
    cube(seed=1).to_netcdf(tmp_path / "data.nc")
    with pytest.raises(InputError, match="changed while it was being read"):
        list(read_pieces(made.reads))


def test_pieces_survive_threads_and_pickling(plan, tmp_path):
    made = pickle.loads(pickle.dumps(plan()))
    with ThreadPoolExecutor(6) as pool:
        pieces = list(pool.map(lambda read: next(read_pieces([read])), made.reads * 4))
    pieces = pickle.loads(pickle.dumps(pieces[-len(made.reads) :]))
    xr.testing.assert_identical(assemble_panel(made, pieces), load_panel(tmp_path / "study.yaml"))


@pytest.mark.parametrize("period", [{"last": "6D"}, {"step": "3D"}])
def test_the_resolved_study_loads_again_anywhere(plan, tmp_path, period):
    made = plan(period=period)
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/again.yaml").write_text(json.dumps(made.resolved))
    again = plan_ingest(load_study(tmp_path / "elsewhere/again.yaml"))
    assert (again.resolved, again.key) == (made.resolved, made.key)


def test_a_long_file_is_read_only_where_the_period_reaches(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "_SLAB_CELLS", 3 * 20)
    panel = load(tmp_path, cube(), period={"start": "2018-01-05", "end": "2018-01-08"})
    np.testing.assert_allclose(panel.outcome, cube().PM10[4:8], rtol=1e-6)
    reads = plan_ingest(load_study(tmp_path / "study.yaml")).reads
    assert [read.positions[0].tolist() for read in reads] == [[3, 4, 5], [6, 7, 8]] * 2


def test_results_inside_an_input_folder_are_not_inputs(tmp_path):
    (tmp_path / "out/.sid").mkdir(parents=True)
    cube(seed=1).to_netcdf(tmp_path / "out/other.nc")
    np.testing.assert_allclose(load(tmp_path, cube(), path=".").outcome, cube().PM10, rtol=1e-6)


def test_the_panel_carries_its_place_on_the_earth(tmp_path):
    import rioxarray  # noqa: F401

    outcome = load(tmp_path, cube()).outcome
    assert outcome.rio.crs.to_epsg() == 4326
    assert outcome.rio.bounds() == pytest.approx((106.8, 34.8, 109.3, 36.8))


def test_the_expected_time_follows_the_work_that_is_asked_for(plan):
    def seconds(**detect):
        return costs.estimate(plan(detect=detect)).total_seconds

    assert seconds(method="birs", compare=[]) == seconds(method="birs", compare=["stepdown"])
    stages = [{stage: False} for stage in ("placebo", "reach", "checks")]
    for less in (*stages, {"compare": []}, {"draws": 99}, {"max_distance_km": 60}):
        assert costs.START_SECONDS < seconds(**less) < seconds()
