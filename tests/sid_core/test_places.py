"""Scattered places: neighbours go by distance, and the order of the list means nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

import sid_core
from sid_core.detectors.paper.ordering import place_positions
from sid_core.settings import METHODS
from sid_core.space import Lattice, Places
from sid_core.space.places import GLOBE
from tests.sid_core.samples import codes, noise_panel, pairs, plant, stations


def awkward_stations(count):
    """With tied distances, shared centres, a shared series, gaps, and places of one kind only."""
    rng = np.random.default_rng(0)
    arrays = stations(count=count, steps=150)
    outcome, treatment, (lon, lat) = arrays["outcome"], arrays["treatment"], arrays["centres"]
    lon[:], lat[:] = lon.round(), lat.round()
    treatment[:, [5, 6]] = treatment[:, [4]]
    lon[[4, 5]], lat[[4, 5]] = lon[4], lat[4]
    for source, target in [(4, 9), (1, 2), (7, 11), (8, 11)]:
        plant(outcome, treatment, source, target, 3.0)
    outcome[rng.random(outcome.shape) < 0.05] = np.nan
    outcome[:, 1] = treatment[:, 2] = np.nan
    return arrays


def shuffled(arrays, order):
    moved = {name: arrays[name][:, order] for name in ("outcome", "treatment", "covariates")}
    return arrays | moved | {"centres": tuple(axis[order] for axis in arrays["centres"])}


@pytest.mark.parametrize(("method", "count"), [("robust", 270), ("birs", 140), ("stepdown", 20)])
def test_shuffling_changes_no_effect_and_no_diagnostic(method, count):
    arrays, order = awkward_stations(count), np.random.default_rng(1).permutation(count)
    first, second = (
        sid_core.detect(**given, method=method, draws=199)
        for given in (arrays, shuffled(arrays, order))
    )
    edges = second.edges.assign(
        source=order[second.edges["source"]],
        target=order[second.edges["target"]],
        source_set=[tuple(order[list(units)]) for units in second.edges["source_set"]],
    ).sort_values(["target", "source"], ignore_index=True)
    units = second.units.assign(unit=order).sort_values("unit", ignore_index=True)
    assert {(1, 2), (7, 11), (8, 11)} <= pairs(first)
    pd.testing.assert_frame_equal(first.edges, edges, rtol=1e-6)
    pd.testing.assert_frame_equal(first.units, units, rtol=1e-6)
    assert second.null_maxima == pytest.approx(first.null_maxima)
    assert second.diagnostics == pytest.approx(first.diagnostics)
    for name in ("p_value", "ate", "ate_interval", "ate_mean_field", "ate_no_interference"):
        assert getattr(second, name) == pytest.approx(getattr(first, name))


def test_shuffling_changes_no_placebo():
    arrays, order = awkward_stations(20), np.random.default_rng(1).permutation(20)
    first, second = (
        sid_core.placebo(**a, shifts=3).runs for a in (arrays, shuffled(arrays, order))
    )
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize("method", METHODS)
def test_plants_act_on_monitors(method):
    arrays = stations()
    plant(arrays["outcome"], arrays["treatment"], 2, 15, 2.0)
    arrays["outcome"][:, :10] = arrays["treatment"][:, 10:] = np.nan
    found = sid_core.detect(**arrays, method=method, error="fwer")
    assert (2, 15) in pairs(found)
    assert all(source < 10 <= target for source, target in pairs(found))
    assert (found.n_units, found.n_pairs) == (10, 100)
    assert found.ate == pytest.approx(found.edges["effect"].sum() / 10)
    assert "no_own_treatment" in codes(found)
    assert not any("cell" in message for message in found.warnings)


def test_a_lattices_centres_change_nothing_and_a_list_of_stations_is_no_lattice():
    outcome, treatment, _ = noise_panel()
    centres = np.meshgrid(np.arange(5.0), -np.arange(4.0))
    bare, placed = (sid_core.detect(outcome, treatment, centres=c) for c in (None, centres))
    pd.testing.assert_frame_equal(bare.units, placed.units)
    row = sid_core.detect(outcome[:, :1], treatment[:, :1], centres=[c[:1] for c in centres])
    assert "column" in row.units

    arrays = stations()
    listed = {name: arrays[name][:, None] for name in ("outcome", "treatment", "covariates")}
    as_row = sid_core.detect(**listed, centres=[axis[None] for axis in arrays["centres"]])
    assert as_row.ate_mean_field == sid_core.detect(**arrays).ate_mean_field


def test_the_fit_on_places_has_no_low_rank_penalty():
    arrays = stations()
    model = sid_core.fit(**arrays)
    on_a_row = [arrays[name][:, None] for name in ("outcome", "treatment", "covariates")]
    assert model.nuclear_penalty == 0
    assert model.direct == pytest.approx(sid_core.fit(*on_a_row, 0.0).direct[0])
    with pytest.raises(sid_core.InputError, match="form no matrix"):
        sid_core.fit(**arrays, nuclear_penalty=1.0)


@given(st.integers(0, 999), st.integers(2, 30))
def test_neighbours_and_the_papers_order_match_sorted_geodesics(seed, count):
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(179, 181, count), rng.uniform(60, 61, count)
    target, source = np.indices((count, count))
    metres = Geod(ellps="WGS84").inv(lon[source], lat[source], lon[target], lat[target])[2]
    order = np.lexsort((-lat[source], metres.round()))[:, 1:]
    places, among = Places(lon, lat), np.arange(count) % 2 < 1
    for found, others in zip(places.around(1, among), order, strict=True):
        assert set(found[found >= 0]) == set(others[among[others]][:8])
    north_to_south = np.argsort(-lat)
    target, source = north_to_south.repeat(count - 1), order[north_to_south].ravel()
    positions, length = place_positions(target, source, places)
    assert positions.tolist() == list(range(length))


def test_a_lattices_cells_share_their_sides_exactly():
    lattice = Lattice.regular(100.05 + 0.1 * np.arange(30), 89.99 - 0.1 * np.arange(3), (0.1, 0.1))
    west, south, east, north = np.array([cell.bounds for cell in lattice.shapes]).T.reshape(
        4, 3, 30
    )
    assert (west[:, 1:] == east[:, :-1]).all()
    assert (north[1:] == south[:-1]).all()
    assert north.max() == 90


@pytest.mark.parametrize(
    ("centres", "message"),
    [
        (None, r"\(steps, places\) with centres"),
        (np.zeros((20, 2)), "two arrays"),
        ((np.zeros(19), np.zeros(19)), "one step"),
        ((np.zeros(20), np.full(20, 110.0)), "longitude first"),
        ((np.full(20, np.nan), np.zeros(20)), "finite degrees"),
    ],
)
def test_bad_centres_are_named(centres, message):
    with pytest.raises(sid_core.InputError, match=message):
        sid_core.detect(**stations() | {"centres": centres})


@pytest.mark.parametrize("km", [0.5, 100, 3000, 15_000, 30_000])
def test_pairs_within_a_distance_are_decided_by_the_geodesic_to_the_centimetre(km):
    rng = np.random.default_rng(0)
    start = rng.uniform(-180, 180, 60), np.append(np.zeros(20), rng.uniform(-89, 89, 40))
    metres = min(1000 * km, 1.9e7) + rng.choice([-0.01, 0.01], 60)
    end = GLOBE.fwd(*start, np.append(np.zeros(10), rng.uniform(0, 360, 50)), metres)[:2]
    places, units = Places(*np.hstack([start, end])), np.arange(120)
    expected = (places.geodesics(units[:, None], units)[0] <= km) & (units[:, None] != units)
    assert (places.within(km).toarray() == expected).all()
