import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import CRS, Geod

from sid_core.space import Lattice, Places


def scattered(count=30):
    rng = np.random.default_rng(0)
    return Places(rng.uniform(175, 185, count), rng.uniform(50, 60, count))


def kilometres(places):
    x, y = np.meshgrid(places.x, places.x), np.meshgrid(places.y, places.y)
    return Geod(ellps="WGS84").inv(x[0], y[0], x[1], y[1])[2] / 1000


def test_neighbours_go_by_geodesic_distance_across_the_antimeridian():
    places = scattered()
    by_distance = kilometres(places).argsort(axis=1)[:, 1:]
    assert (places.order() == by_distance).all()
    assert (places.nearest(4) == by_distance[:, :4]).all()
    near = (kilometres(places) <= 300) & ~np.eye(places.size, dtype=bool)
    assert (places.within(300).toarray() == near).all()


def test_ties_do_not_follow_the_order_of_the_list():
    x, y = (axis.ravel() for axis in np.meshgrid([-1.0, 0, 1], [1.0, 0, -1]))
    shuffle = np.random.default_rng(1).permutation(9)
    first, second = Places(x, y), Places(x[shuffle], y[shuffle])
    assert (shuffle[second.order()] == first.order()[shuffle]).all()
    assert (shuffle[second.nearest(3)] == first.nearest(3)[shuffle]).all()


POLYGONS = [shapely.box(0, 0, 2, 2), shapely.Point(5, 5).buffer(1)]


@pytest.mark.parametrize(
    "places",
    [
        Lattice.regular(np.array([1.0, 3, 5]), np.array([9.0, 8]), (2, 1)),
        Places(np.array([1.0, 5]), np.array([1.0, 5]), ids=np.array(["007", "北京"])),
        Places(np.array([1.0, 5]), np.array([1.0, 5]), outlines=shapely.to_wkb(POLYGONS, hex=True)),
    ],
    ids=lambda places: places.kind,
)
def test_a_dataset_gives_back_its_places(places):
    attrs = {"crs_wkt": CRS(places.crs).to_wkt(), "step_x": 2, "step_y": 1}
    again = Places.of(xr.Dataset(coords=places.coordinates(), attrs=attrs))
    assert (again.kind, again.shape) == (places.kind, places.shape)
    assert again.names.tolist() == places.names.tolist()
    assert shapely.equals(again.shapes, places.shapes).all()
