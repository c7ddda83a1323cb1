"""Choose where a drafted study lies: on a lattice, at stations, or in polygons."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from catalogs.advice.offers import Offer, PlaceList
from catalogs.plan.variables import Variable
from catalogs.space.lattice import Cells, resolve_lattice
from catalogs.study.schema import LatticeSpec
from catalogs.tables.series import TableSeries
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, is_lonlat, near, transform

_MOST_CELLS = 1000
_STEPS = (0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0)


@dataclass(frozen=True)
class Ground:
    section: str  # lattice or places
    keys: Any
    comments: list[str]
    lists: list[PlaceList] = field(default_factory=list)  # whose ids are the places'
    boundaries: PlaceList | None = None
    cells: Cells | None = None


def choose_ground(treatment: Offer, outcome: Offer, lists: list[PlaceList]) -> Ground:
    """A station is its own place, unless events or a raster call for the polygons around it."""
    tables = [offer for offer in (treatment, outcome) if not offer.raster]
    homes = [offer.home.places for offer in tables if offer.home and offer.home.places.polygons]
    areas = homes or [places for places in lists if places.polygons]
    around = max(areas, key=lambda places: _share_inside(treatment, places), default=None)
    if around and not homes and _share_inside(treatment, around) < 0.2:
        around = None
    scattered = any(offer.events and not offer.home for offer in tables)
    if around and (homes or scattered or len(tables) < 2):
        apart = [o for o in tables if not o.events and _share_inside(o, around) < 0.5]
        named = [offer for offer in tables if offer.home and offer.home.places.polygons]
        unnamed = [] if named else [(around, next(iter(around.columns), None))]
        ground = _places([*named, *(o for o in apart if o not in named)], unnamed)
        if apart == [outcome] and isinstance(ground.keys, list):  # monitors outside the sources
            areas_keys, *monitors = ground.keys
            keys = [areas_keys | {"targets": False}, *(m | {"sources": False} for m in monitors)]
            return replace(ground, keys=keys)
        return ground
    if tables and not scattered:
        return _places(tables, [], around)
    rasters = [offer.raster for offer in (treatment, outcome) if offer.raster]
    if not rasters:
        return _cells_around(tables)
    cells = _lattice(rasters[0], rasters[-1])
    comments = [
        "Centres of the outermost cells: {} x {}. The time grows with the square of".format(
            *cells.shape
        ),
        "their number, unless detect.max_distance_km limits the sources.",
    ]
    return Ground("lattice", _lattice_keys(cells), comments, cells=cells)


def _places(
    tables: list[Offer],
    others: list[tuple[PlaceList, str | None]],
    boundaries: PlaceList | None = None,
) -> Ground:
    chosen = [*others, *((o.home.places, o.home.column) for o in tables if o.home)]
    specs = ({"path": p.path.as_posix(), "layer": p.layer, "id": id_} for p, id_ in chosen)
    keys = {(s["path"], s["layer"]): {key: v for key, v in s.items() if v} for s in specs}
    for offer in (offer for offer in tables if not offer.home):
        keys |= {
            (path, None): {"path": path} for path in np.atleast_1d(offer.keys["path"]).tolist()
        }
    lists = list(dict.fromkeys(places for places, _ in chosen))
    comments = [f"The places: {', and '.join(map(str, lists)) or 'the stations of the tables'}."]
    if boundaries:
        comments.append(f"To average the stations into the {boundaries}, name that file here.")
    every, boundaries = list(keys.values()), None if boundaries and boundaries.layer else boundaries
    return Ground("places", every if every[1:] else every[0], comments, lists, boundaries)


def _positions(offer: Offer) -> tuple[np.ndarray, np.ndarray]:
    """Of a table's stations or events, in longitude and latitude."""
    if offer.home and not offer.located:
        x, y = shapely.get_coordinates(shapely.centroid(offer.home.places.shapes)).T
        return x, y
    assert isinstance(offer.series, TableSeries)
    sites = offer.series.values.sites
    return transform(sites.x[sites.located], sites.y[sites.located], sites.crs, WGS84)


def _share_inside(offer: Offer, places: PlaceList) -> float:
    """Of a table's positions that are in the polygons; or of those that are on a raster's grid."""
    if not places.known_system:
        return 1.0
    if offer.raster:
        cells = resolve_lattice(LatticeSpec(crs=WGS84), offer.raster.sample.grid, limited=False)
        (west, *_, east), (south, *_, north) = cells.edges()
        x, y = shapely.get_coordinates(shapely.centroid(places.shapes)).T
        x = near(x, (west + east) / 2)
        return float(np.mean((west < x) & (x < east) & (south < y) & (y < north)))
    try:
        points = shapely.points(*_positions(offer))
    except InputError:  # the draft says what is wrong
        return 1.0
    inside = shapely.STRtree(points).query(places.shapes, predicate="intersects")[1]
    return np.unique(inside).size / max(len(points), 1)


def _cells_around(tables: list[Offer]) -> Ground:
    x, y = np.hstack([_positions(offer) for offer in tables])
    sizes = ((np.ptp(x) / step + 1) * (np.ptp(y) / step + 1) for step in _STEPS)
    step = next((s for s, n in zip(_STEPS, sizes, strict=True) if n <= _MOST_CELLS / 2), _STEPS[-1])
    comments = ["Cells of so many degrees, around all rows. Polygons, as `places`, would do too."]
    return Ground("lattice", {"step": step}, comments)


def _lattice(treatment: Variable, outcome: Variable) -> Cells:
    """The area that both cover, at the coarser one's spacing, or coarser if that is too many."""
    grid, other = treatment.sample.grid, outcome.sample.grid
    crs = WGS84 if grid.curvilinear or is_lonlat(grid.crs) else grid.crs
    own, theirs = (resolve_lattice(LatticeSpec(crs=crs), g, limited=False) for g in (grid, other))
    turn = 360 * round((own.west + own.east - theirs.west - theirs.east) / 720) * own.geographic
    axes = [
        (own.x, own.step_x, theirs.west + turn, theirs.east + turn, theirs.step_x),
        (own.y[::-1], own.step_y, theirs.south, theirs.north, theirs.step_y),
    ]
    if own.geographic and own.east - own.west + own.step_x >= 360 > theirs.east - theirs.west + 10:
        axes[0] = (np.concatenate([own.x - 360, own.x, own.x + 360]), *axes[0][1:])
    shared = [c[(c > low - s / 2) & (c < high + s / 2)] for c, _, low, high, s in axes]
    if not all(centres.size for centres in shared):
        raise InputError(
            f"{treatment.name} ({grid.extent()}) and {outcome.name} ({other.extent()}) share no "
            "area. Download them for the same region."
        )
    factor = max(round(min(axis[4] / axis[1] for axis in axes)), 1)
    while np.prod([max(centres.size // factor, 1) for centres in shared]) > _MOST_CELLS:
        factor += 1
    edges = []
    for centres, (_, step, *_) in zip(shared, axes, strict=True):
        first = centres[0] + step * (min(factor, centres.size) - 1) / 2
        edges += [first, first + step * factor * (max(centres.size // factor, 1) - 1)]
    numbers = (round(float(n), 9) for n in (*edges, own.step_x * factor, own.step_y * factor))
    return Cells(*numbers, crs=crs, resampling=own.resampling)  # type: ignore[misc, arg-type]


def _lattice_keys(lattice: Cells) -> dict[str, Any]:
    keys = {key: getattr(lattice, key) for key in ("west", "east", "south", "north")}
    square = lattice.step_x == lattice.step_y
    keys["step"] = lattice.step_x if square else [lattice.step_x, lattice.step_y]
    if lattice.crs != WGS84:
        code = re.search(r'ID\["EPSG",(\d+)\]\]$', lattice.crs)
        keys["crs"] = f"EPSG:{code[1]}" if code else lattice.crs
    return keys
