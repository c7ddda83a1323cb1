import numpy as np
import pytest

from catalogs import load_panel, load_study, panel_arrays
from catalogs.places.pairs import searched
from catalogs.plan.planning import plan_ingest
from sid_core import InputError
from tests.catalogs.files import cube, write_study

SITES = "id,lon,lat,kind\n007,107,35,plant\nb,107.1,35,town\nc,109,36,town\nd,108,36,shut\n"
PLACES = {"path": "sites.csv", "exclude": {"kind": "shut"}}


def plan_of(folder, places=PLACES, km=None, **tables):
    cube().to_netcdf(folder / "data.nc")
    (folder / "sites.csv").write_text(SITES)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    detect = {name: f"{name}.csv" for name in tables} | {"max_distance_km": km}
    return plan_ingest(load_study(write_study(folder, places=places, detect=detect)))


def listed(plan):
    """The candidates and the controls, as (source, target)."""
    names, found = plan.space.places.names, []
    for pairs in searched(plan.space, plan.study.detect.max_distance_km, plan.links):
        ends = [] if pairs is None else np.argwhere(pairs.toarray())
        found.append({(names[s], names[t]) for t, s in ends if s != t})
    return found


def test_pairs_run_from_source_to_target(tmp_path):
    pairs = "target,source,share\nb,007,1\nb,007,1\nc,b,2\nc,c,3\nc,d,4\n,c,5\n"
    plan = plan_of(tmp_path, pairs=pairs, controls="Source;Target\nb;7\n")
    assert listed(plan) == [{("007", "b"), ("b", "c")}, {("b", "007")}]
    notes = "\n".join(plan.notes)
    assert "left out are passed over (1 row)" in notes
    assert "lack an id are passed over (1 row)" in notes
    assert "with itself are passed over (1 row)" in notes


def test_distance_and_roles_limit_pairs_and_controls(tmp_path):
    controls = "source,target\nb,007\nc,007\n"
    plan = plan_of(tmp_path, km=50, pairs="source,target\n007,b\n007,c\n", controls=controls)
    assert listed(plan) == [{("007", "b")}, {("b", "007")}]
    plan = plan_of(tmp_path, PLACES | {"sources": {"kind": "plant"}})
    assert listed(plan) == [{("007", "b"), ("007", "c")}, set()]


def test_a_lattice_goes_by_unit_ids_and_a_runs_edges_by_place_ids(tmp_path):
    assert listed(plan_of(tmp_path, None, pairs="source,target\n3,19\n"))[0] == {("3", "19")}
    edges = "source,target,source_place,target_place\n0,2,007,c\n"
    assert listed(plan_of(tmp_path, pairs=edges))[0] == {("007", "c")}


def test_the_pairs_change_their_own_key_and_not_the_panels(tmp_path):
    first, second = (plan_of(tmp_path, pairs=f"source,target\n{row}\n") for row in ("b,c", "c,b"))
    assert first.key == second.key
    assert first.pairs_key != second.pairs_key


def test_a_panel_takes_the_search_of_its_own_study_only(tmp_path):
    study = plan_of(tmp_path, pairs="source,target\n007,c\n").study
    panel = load_panel(tmp_path / "study.yaml")
    assert np.argwhere(panel_arrays(panel, study)["candidates"].toarray()).tolist() == [[2, 0]]
    for other in (panel.isel(place=[1, 0, 2]), panel.assign_attrs(outcome_lag=1)):
        with pytest.raises(InputError, match="not those of the study"):
            panel_arrays(other, study)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pairs": "source,target\nb,cc\n"}, "detect.pairs.* 1 unknown id: 'cc'. Did you mean 'c'"),
        ({"controls": "source,target\nb,z\n"}, "detect.controls.* unknown id: 'z'"),
        ({"pairs": "source,target\n3,20\n", "places": None}, "'20'.* from 0 to 19"),
        ({"pairs": "up,down\nb,c\n"}, "Name two of them source and target"),
        ({"pairs": "source,target\nb,b\n"}, "lists no pair"),
        ({"pairs": "source,target\nb,c\n", "km": 50}, "none of its pairs is searched"),
        (dict.fromkeys(["pairs", "controls"], "source,target\nb,c\n"), "none could be reported"),
    ],
)
def test_faults_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        plan_of(tmp_path, **keys)
