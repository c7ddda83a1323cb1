import numpy as np
import pytest
import shapely
from matplotlib.path import Path
from pyproj import CRS, Transformer

from reports.figures.coasts import load_coasts
from reports.figures.underlays import load_underlays
from tests.reports import made_up
from tests.reports.test_layers import ROTATED
from tests.reports.test_underlays import vector

LEUCA, TARANTO_GULF, ALTAMURA = (18.36, 39.79), (17.2, 39.9), (16.55, 40.83)
APULIA = [(15.2, 41.9), (18.6, 39.6)]


def places(corners, crs=4326):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(*np.transpose(corners))
    return made_up.findings(made_up.scattered(shapely.points(x, y), crs=crs), compare=[]).places


@pytest.mark.parametrize("crs", [4326, 32633, 3035, CRS.from_cf(ROTATED)], ids=range(4))
def test_a_cape_lies_on_the_shore_and_a_gulf_is_not_land(crs):
    forward = Transformer.from_crs(4326, crs, always_xy=True).transform
    coasts = load_coasts(places(APULIA, crs))
    shore, km = shapely.MultiLineString(coasts.shores), 0.01 if CRS(crs).is_geographic else 1000
    assert shore.distance(shapely.Point(forward(*LEUCA))) < 3 * km
    assert shore.distance(shapely.Point(forward(*ALTAMURA))) > 20 * km  # from a reservoir
    land = [Path(ring) for ring in coasts.grounds[0][0]]
    inside = [any(p.contains_point(forward(*at)) for p in land) for at in (ALTAMURA, TARANTO_GULF)]
    assert inside == [True, False]
    assert not coasts.rivers


def test_the_antimeridian_is_no_shore():
    lattice = made_up.findings(made_up.panel(np.arange(174, 188), np.arange(70, 63, -1))).places
    lines = load_coasts(lattice).shores
    assert shapely.MultiLineString(lines).distance(shapely.Point(180, 67)) > 0.4
    assert np.concatenate(lines)[:, 0].max() > 187


def test_inland_places_get_lakes_and_rivers():
    coasts = load_coasts(places([(6, 46), (10, 47.8)]))
    lausanne, basel = shapely.points([(6.63, 46.5), (7.59, 47.56)])
    assert shapely.MultiLineString(coasts.lakes).distance(lausanne) < 0.03
    assert shapely.MultiLineString(coasts.rivers).distance(basel) < 0.05


def test_a_map_finer_than_the_lines_has_none():
    assert not load_coasts(places([LEUCA, (18.38, 39.81)])).shores


def test_the_users_boundaries_take_their_place(tmp_path):
    path = vector(tmp_path / "province.gpkg", shapely.box(16, 40, 17, 41))
    assert load_underlays(places(APULIA), None, None).coasts.shores
    assert not load_underlays(places(APULIA), path, None).coasts.shores
