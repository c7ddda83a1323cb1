"""Planted edges come out of the files where they were put in."""

import json

import numpy as np
import pytest

import sid_core
from catalogs import load_panel, load_study, panel_arrays
from catalogs.examples.demo import COLUMNS, STATIONS_STUDY, write_demo
from catalogs.examples.product_files import write_chap, write_cmfd
from sid_core.space import Places
from tests.catalogs.files import DAYS, LATITUDE, LONGITUDE, cube, load


def test_an_edge_keeps_its_coordinates_lag_and_effect(tmp_path):
    data = cube(DAYS[0] + np.arange(150) * np.timedelta64(1, "D"))
    data.PM10[:] = np.random.default_rng(1).normal(80, 4, data.PM10.shape)
    windy = (data.wind.sel(lat=36.55, lon=107.55) > 3.5).shift(time=2, fill_value=False)
    data.PM10.loc[{"lat": 35.55, "lon": 109.05}] += 20 * windy.values
    wind = data.wind.values[:, ::-1]
    write_cmfd(tmp_path, "wind", wind, data.time.values, LATITUDE[::-1], LONGITUDE)
    keys = {"treatment": {"path": "*.gz"}}
    panel = load(tmp_path, data, outcome={"lag": 2}, **keys)
    edges = sid_core.detect(**panel_arrays(panel), error="fwer").edges
    edge = edges.loc[edges.effect.abs().idxmax()]
    places = Places.of(panel).lonlat
    assert places[[edge.source, edge.target]].tolist() == [[107.55, 36.55], [109.05, 35.55]]
    assert abs(edge.effect - 20) < 4 * 4 * np.sqrt(4 / 148)  # four standard errors
    early = sid_core.detect(**panel_arrays(load(tmp_path, outcome={"lag": 1}, **keys))).edges
    assert not ((early.source == edge.source) & (early.target == edge.target)).any()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    made = write_demo(tmp_path_factory.mktemp("demo"))
    return made, load_panel(made.study)


@pytest.mark.parametrize("method", ["robust", "birs"])
def test_the_demos_sources_are_found(demo, method):
    made, panel = demo
    edges = sid_core.detect(**panel_arrays(panel), method=method).edges
    assert set(made.planted) <= set(zip(edges.source, edges.target, strict=True))


def test_the_demos_plume_is_found_blowing_east(demo):
    made, panel = demo
    spread = sid_core.reach(
        **panel_arrays(panel) | {"centres": Places.of(panel).lonlat.T.reshape(2, -1, COLUMNS)}
    )
    clear = spread.profile[spread.profile.effect_low > 0]
    assert clear.direction[clear.effect.idxmax()] == "from W"
    assert 0 < spread.total_interval[0] < made.total < spread.total_interval[1]


def test_the_demos_stations_get_their_smoke_from_upwind(demo):
    path = demo[0].study.parent / STATIONS_STUDY
    panel, study = load_panel(path), load_study(path)
    spread = sid_core.reach(**panel_arrays(panel, study, wind=True))
    assert panel.attrs["synthetic"] == 1
    assert spread.wind.interval[0] > 0
    assert 0 < spread.total_interval[0] < demo[0].stations_total < spread.total_interval[1]


def test_the_demo_is_labelled_whole_and_reaches_near_and_far(demo):
    made, panel = demo
    assert panel.attrs["synthetic"] == 1
    assert all(layer.notnull().all() for layer in panel.data_vars.values())
    (warning,) = json.loads(panel.attrs["warnings"])
    assert warning.startswith("The inputs' days follow different time zones")
    reach = [np.hypot(*np.subtract(*(divmod(u, COLUMNS) for u in pair))) for pair in made.planted]
    assert min(reach) == 1
    assert max(reach) > 10


def test_product_files_have_the_same_bytes_each_time(tmp_path):
    values = cube().wind.values
    contents = [
        (
            write_cmfd(tmp_path / name, "wind", values, DAYS, LATITUDE, LONGITUDE).read_bytes(),
            write_chap(tmp_path / name, "O3", values[0], DAYS[0], LATITUDE, LONGITUDE).read_bytes(),
        )
        for name in "ab"
    ]
    assert contents[0] == contents[1]
