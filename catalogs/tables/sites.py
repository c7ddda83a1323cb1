"""Where a table's values were measured, and which of the study's units each site belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from catalogs.common.problems import counted, listed
from catalogs.formats.files import Member, fingerprint
from catalogs.places.features import read_features
from catalogs.places.layers import with_sidecars
from catalogs.sheets.headers import with_role
from catalogs.sheets.ids import match_ids
from catalogs.sheets.whole import coordinates, id_column
from catalogs.study.schema import PlacesSpec
from catalogs.tables.records import Site
from sid_core.space import Lattice, Places
from sid_core.space.crs import WGS84, crs_of, near, transform

UNWANTED = -2
_SAME_SPOT_KM = 0.005
_SAME_PLACE_KM = 5.0


@dataclass(frozen=True, eq=False)
class Spots:
    ids: np.ndarray  # text, which may be empty
    x: np.ndarray  # NaN where there is no position
    y: np.ndarray
    crs: str

    @classmethod
    def of(cls, written: Sequence[Site], columns: tuple[str, ...], crs: str | None) -> "Spots":
        ids, across, up = np.array(written, object).reshape(-1, 3).T
        x = y = np.full(ids.size, np.nan)
        if columns:
            x, y = coordinates(across, up, (columns[0], columns[1]), crs)
        return cls(ids, x, y, crs or WGS84)

    @property
    def size(self) -> int:
        return self.ids.size

    @property
    def located(self) -> np.ndarray:
        return ~np.isnan(self.x)

    def only(self, kept: np.ndarray) -> "Spots":
        return Spots(self.ids[kept], self.x[kept], self.y[kept], self.crs)

    def name(self, site: int) -> str:
        spot = f"({self.x[site]:.8g}, {self.y[site]:.8g})"
        return self.ids[site] or ("no id" if np.isnan(self.x[site]) else spot)

    def named(self, chosen: np.ndarray) -> str:
        sites = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        most = 6 if self.ids[sites[:6]].astype(bool).all() else 2
        return listed([*map(self.name, sites[:most]), *[""] * (sites.size - most)], most)


@dataclass(frozen=True, eq=False)
class Stations:
    """The list that an input's `stations` names. Any of its columns of ids may be the one."""

    path: Path
    ids: pd.DataFrame
    x: np.ndarray
    y: np.ndarray
    crs: str

    @classmethod
    def read(cls, path: Path, crs: str | None, notes: list[str]) -> "Stations":
        features = read_features(PlacesSpec(path=path, crs=crs), notes)
        frame, shapes = features.table, features.shapes
        names = dict.fromkeys([id_column(frame), *with_role(frame.columns, "id")])
        ids = frame[[name for name in names if name] or list(frame.columns[:1])].astype(str)
        centres = shapely.centroid(shapes)
        centres[shapely.is_empty(centres)] = None
        return cls(path, ids, shapely.get_x(centres), shapely.get_y(centres), features.crs)

    @property
    def prints(self) -> dict[Member, tuple[str, int]]:
        return {Member(path): fingerprint(Member(path)) for path in with_sidecars(self.path)}

    def place(self, sites: Spots, notes: list[str]) -> Spots:
        """The sites, at the positions that the list gives them."""
        located = np.flatnonzero(~np.isnan(self.x))
        columns = [column.to_numpy()[located] for _, column in self.ids.items()]
        matches = [(match_ids(sites.ids.tolist(), column), column) for column in columns]
        found, column = max(matches, key=lambda match: (match[0] >= 0).sum())
        spots = pd.DataFrame({"id": column, "x": self.x[located], "y": self.y[located]})
        twice = spots.drop_duplicates()["id"]
        if (twice := twice[twice.duplicated() & twice.isin(column[found[found >= 0]])]).size:
            notes.append(
                f"{self.path.name} gives several positions for "
                f"{counted(twice.nunique(), 'station')} ({listed(list(twice.unique()))}); the "
                "last is used."
            )
        x, y = transform(sites.x, sites.y, sites.crs, self.crs)
        x, y = (
            np.where(found >= 0, np.append(given[located], np.nan)[found], own)
            for given, own in ((self.x, x), (self.y, y))
        )
        return replace(sites, x=x, y=y, crs=self.crs)


def membership(
    sites: Spots, places: Places, left_out: Sequence[str]
) -> tuple[sparse.csr_array, np.ndarray]:
    """(sites, units): true where a site belongs.

    Also the unit that each site's id names: -1 for none, and UNWANTED for one in `left_out`.
    """
    x, y = _among(sites, places)
    named = np.full(sites.size, -1)
    if isinstance(places, Lattice):
        site, unit = _in_cells(x, y, places)
    else:
        named = _by_id(sites, x, y, places, left_out)
        others = np.flatnonzero((named == -1) & ~np.isnan(x))
        site, unit = _in_shapes(x[others], y[others], places)
        site = np.concatenate([others[site], np.flatnonzero(named >= 0)])
        unit = np.concatenate([unit, named[named >= 0]])
    shape = (sites.size, places.size)
    return sparse.csr_array((np.ones(site.size, bool), (site, unit)), shape=shape), named


def is_area(places: Places) -> np.ndarray:
    if places.kind != "polygons":
        return np.full(places.size, places.kind == "lattice")
    return np.asarray(shapely.get_dimensions(places.shapes) == 2)


def _in_cells(x: np.ndarray, y: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """A site on a border belongs to the cell east or north of it."""
    column = np.floor(np.round((x - lattice.x[0]) / lattice.step[0] + 0.5, 9))
    row = lattice.rows - 1 - np.floor(np.round((y - lattice.y[-1]) / lattice.step[1] + 0.5, 9))
    inside = (column >= 0) & (column < lattice.columns) & (row >= 0) & (row < lattice.rows)
    return np.flatnonzero(inside), (row * lattice.columns + column)[inside].astype(np.intp)


def _kilometre(places: Places) -> float:
    """Roughly, in the units of their system."""
    crs = crs_of(places.crs)
    return 1 / 111 if crs.is_geographic else 1000 / crs.axis_info[0].unit_conversion_factor


def _km_apart(x: np.ndarray, y: np.ndarray, places: Places, units: np.ndarray) -> np.ndarray:
    return np.hypot(x - places.x[units], y - places.y[units]) / _kilometre(places)


def misplaced(sites: Spots, places: Places, named: np.ndarray) -> np.ndarray:
    """The sites that have the id of a point, and a position far from it."""
    x, y = _among(sites, places)
    far = _km_apart(x, y, places, named.clip(0)) > 4 * _SAME_PLACE_KM
    return np.flatnonzero(far & (named >= 0) & ~is_area(places)[named.clip(0)])


def _among(sites: Spots, places: Places) -> tuple[np.ndarray, np.ndarray]:
    x, y = transform(sites.x, sites.y, sites.crs, places.crs)
    if crs_of(places.crs).is_geographic:
        x = near(x, (places.x.min() + places.x.max()) / 2)
    return x, y


def _by_id(
    sites: Spots, x: np.ndarray, y: np.ndarray, places: Places, left_out: Sequence[str]
) -> np.ndarray:
    """Stations 1, 2, 3 are not districts 1, 2, 3, and their positions show that."""
    named = match_ids(sites.ids.tolist(), [*places.names, *left_out])
    named[named >= places.size] = UNWANTED
    checked = np.flatnonzero((named >= 0) & ~np.isnan(x))
    # Where two stations have one id, that of a point means the station that stands near it.
    shared = checked[
        pd.Series(named[checked]).duplicated(keep=False).to_numpy()
        & ~is_area(places)[named[checked]]
    ]
    km = _km_apart(x[shared], y[shared], places, named[shared])
    at_point = named[shared[km <= _SAME_SPOT_KM]]
    named[shared[(km > _SAME_PLACE_KM) & np.isin(named[shared], at_point)]] = -1
    checked = checked[named[checked] >= 0]
    checked = checked[is_area(places)[named[checked]]]
    if checked.size:
        apart = shapely.distance(
            shapely.points(x[checked], y[checked]), places.shapes[named[checked]]
        )
        widths = np.sqrt(shapely.area(places.shapes[named[checked]]))
        close = apart <= np.minimum(_SAME_PLACE_KM * _kilometre(places), widths / 10)
        if close.mean() < 0.8:
            named[(named == UNWANTED) | is_area(places)[named.clip(0)]] = -1
    return named


def _in_shapes(x: np.ndarray, y: np.ndarray, places: Places) -> tuple[np.ndarray, np.ndarray]:
    """A site is in every polygon that holds it, but on a border it is in only one."""
    tree, areas = shapely.STRtree(shapely.points(x, y)), is_area(places)
    polygons, points = (places.in_order(np.flatnonzero(kind)) for kind in (areas, ~areas))
    unit, site = tree.query(places.shapes[polygons], predicate="contains_properly")
    found = [(site, polygons[unit])]
    # A station that stands at one of the points is that place, whatever it is called.
    reach = _SAME_SPOT_KM * _kilometre(places)
    for units, others in (
        (polygons, tree.query(places.shapes[polygons], predicate="intersects")),
        (points, tree.query(places.shapes[points], predicate="dwithin", distance=reach)),
    ):
        site, first, counts = np.unique(others[1], return_index=True, return_counts=True)
        new = ~np.isin(site, np.concatenate([sites for sites, _ in found]))
        new &= (counts == 1) | (units is polygons)
        found.append((site[new], units[others[0][first[new]]]))
    return np.concatenate([s for s, _ in found]), np.concatenate([u for _, u in found])
