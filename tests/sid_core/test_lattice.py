import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

import sid_core


def test_the_order_is_the_papers_example():
    names = ["11", "12", "13", "21", "22", "23", "31", "32", "33"]
    order = [names[unit] for unit in sid_core.distance_order(3, 3)[0]]
    assert order == ["12", "21", "22", "13", "31", "23", "32", "33"]


@given(st.integers(1, 6), st.integers(1, 6))
def test_the_order_matches_a_plain_sort(rows, columns):
    cells = list(itertools.product(range(rows), range(columns)))
    for (row, column), order in zip(cells, sid_core.distance_order(rows, columns), strict=True):
        expected = sorted(cells, key=lambda c: ((c[0] - row) ** 2 + (c[1] - column) ** 2, c))[1:]
        assert [cells[unit] for unit in order] == expected


@given(st.floats(-180, 180), st.floats(-80, 75), st.floats(50, 900))
def test_near_pairs_match_geodesics_anywhere(west, south, km):
    longitude, latitude = np.meshgrid(west + 2.0 * np.arange(5), south + 2.0 * np.arange(4))
    x, y = longitude.ravel(), latitude.ravel()
    first, second = np.indices((20, 20))
    metres = Geod(ellps="WGS84").inv(x[first], y[first], x[second], y[second])[2]
    expected = (metres <= km * 1000) & (first != second)
    assert (sid_core.within_distance(longitude, latitude, km).toarray() == expected).all()


def test_a_bad_size_is_named():
    with pytest.raises(ValueError, match="rows is 0"):
        sid_core.distance_order(0, 3)


def test_axes_and_swapped_coordinates_are_refused():
    longitude, latitude = np.arange(110.0, 114), np.arange(35.0, 38)
    with pytest.raises(sid_core.InputError, match="meshgrid"):
        sid_core.within_distance(longitude, latitude, 150)
    with pytest.raises(sid_core.InputError, match="longitude first"):
        sid_core.within_distance(*np.meshgrid(latitude, longitude), 150)
