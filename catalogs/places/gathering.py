"""Make the study's places from the rows of its files: one for each id, with a sound shape."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from catalogs import sheets
from catalogs.common.limits import MAX_CELLS
from catalogs.common.problems import Problems, counted, listed
from catalogs.formats.files import Member, damage_named, fingerprint
from catalogs.places.features import Features, read_features
from catalogs.places.filters import inside, matching
from catalogs.places.layers import with_sidecars
from catalogs.space.shapes import is_point, reproject, sound, unbroken, without_jumps
from catalogs.space.sites import Sites
from catalogs.study.schema import PlacesSpec
from sid_core.errors import InputError
from sid_core.space import Places
from sid_core.space.crs import WGS84, crs_of, same_system, transform

_SAME_DEGREES, _SAME_METRES = 1e-5, 1.0


def read_places(specs: Sequence[PlacesSpec], notes: list[str]) -> Sites:
    """In the files' order. A place that several rows or files repeat counts once."""
    problems, files = Problems(), []
    for spec in specs:
        with problems.under():
            files.append(read_features(spec, notes))
    problems.raise_any()
    crs = files[0].crs if all(same_system(f.crs, files[0].crs) for f in files) else WGS84
    frames: list[pd.DataFrame] = []
    resolved: list[PlacesSpec] = []
    listed_ids: list[str] = []
    for spec, features in zip(specs, files, strict=True):
        with problems.under(), damage_named(spec.path):
            spec, ids = _ids(spec, features, len(listed_ids), notes)
            listed_ids += ids.tolist()
            frames.append(_places_of(spec, features, ids, crs, notes))
            resolved.append(spec)
    problems.raise_any()
    rows = _once_each(pd.concat(frames), crs, merge=False)
    if len(rows) > MAX_CELLS:
        raise InputError(f"there are {len(rows):,}, and the limit is {MAX_CELLS:,}. Select fewer.")
    for role in ("source", "target"):
        if not rows[role].any():
            raise InputError(f"no place is left as a {role}. Correct or remove {role}s.")
    shapes, ids = rows["shape"].to_numpy(), rows["id"].to_numpy(str)
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
    outlines = None if is_point(shapes).all() else shapely.to_wkb(shapes, hex=True)
    notes += _crowding_notes(shapes, ids)
    members = (Member(path) for spec in specs for path in with_sidecars(spec.path))
    return Sites(
        Places(x, y, crs, ids, outlines),
        min_coverage=rows["coverage"].to_numpy(float),
        is_source=rows["source"].to_numpy(bool),
        is_target=rows["target"].to_numpy(bool),
        left_out=tuple(sorted(set(listed_ids) - {"", *ids.tolist()})),
        specs=tuple(resolved),
        prints={member: fingerprint(member) for member in members},
    )


def _ids(
    spec: PlacesSpec, features: Features, earlier: int, notes: list[str]
) -> tuple[PlacesSpec, np.ndarray]:
    table = features.table
    name = sheets.find_column(table.columns, spec.id) if spec.id else sheets.id_column(table)
    if name is None:
        notes.append(
            f"No column of {spec.path.name} tells its places apart, so they are named by number, "
            f"from {earlier}. Set places.id to name them."
        )
        row = pd.factorize(shapely.to_wkb(features.shapes), use_na_sentinel=False)[0]
        return spec, (earlier + row).astype(str).astype(object)
    return spec.model_copy(update={"id": name}), table[name].to_numpy(object)


def _places_of(
    spec: PlacesSpec, features: Features, ids: np.ndarray, crs: str, notes: list[str]
) -> pd.DataFrame:
    table, name = features.table, spec.path.name
    rows = pd.DataFrame({"id": ids, "shape": features.shapes, "file": name}, dtype=object)
    rows["coverage"] = spec.min_coverage
    for role, wanted in (("source", spec.sources), ("target", spec.targets)):
        is_filter = isinstance(wanted, dict)
        rows[role] = matching(table, wanted, f"{role}s").all(axis=0) if is_filter else wanted  # type: ignore[arg-type]
    chosen = matching(table, spec.select, "select").all(axis=0)
    rows = rows[chosen & ~matching(table, spec.exclude, "exclude").any(axis=0)]
    if rows.empty:
        raise InputError(f"select and exclude leave none of its {len(table):,} rows. Loosen them.")
    if (nameless := rows["id"] == "").any():
        where = listed([str(number + 1) for number in rows.index[nameless]])
        if nameless.all():
            raise InputError(f"its {spec.id} is empty. Set id to the column that names the places.")
        notes.append(f"In {name}, places with no {spec.id} are left out: rows {where}.")
        rows = rows[~nameless]
    named = rows["id"].unique()
    rows = _with_sound_shapes(_distinct(rows), features.crs, notes)
    if nowhere := pd.Index(named).difference(rows["id"], sort=False).tolist():
        notes.append(
            f"In {name}, {counted(len(nowhere), 'place')} with no position "
            f"{'are' if nowhere[1:] else 'is'} left out: {listed(nowhere, 12)}."
        )
    if rows.empty:
        raise InputError("none of its places has a position. Check the file.")
    rows["shape"] = reproject(rows["shape"].to_numpy(), features.crs, crs)
    rows = _once_each(rows, crs, spec.merge)
    if crs_of(crs).is_geographic:
        rows["shape"] = unbroken(rows["shape"].to_numpy())
    x, y = shapely.get_coordinates(shapely.centroid(rows["shape"].to_numpy())).T
    longitude, latitude = transform(x, y, crs, WGS84)
    if (lost := np.isnan(longitude)).any():
        raise InputError(
            f"{listed(rows['id'][lost].tolist())} lie nowhere on the Earth in {crs_of(crs).name}. "
            "Check their coordinates, or set crs."
        )
    if not (kept := inside(spec, longitude, latitude)).any():
        raise InputError(
            "none of its places lies between west, east, south and north. They span longitudes "
            f"{longitude.min():.5g} to {longitude.max():.5g}, and latitudes {latitude.min():.5g} "
            f"to {latitude.max():.5g}."
        )
    return rows[kept]


def _distinct(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the plain repeats, of which a table of measurements has many."""
    marks = rows.assign(shape=[id(shape) for shape in rows["shape"]])
    return rows[~marks.duplicated()]


def _with_sound_shapes(rows: pd.DataFrame, crs: str, notes: list[str]) -> pd.DataFrame:
    given, name = rows["shape"].to_numpy(), rows["file"].iloc[0]
    present = ~(shapely.is_missing(given) | shapely.is_empty(given))
    present[present] = np.isfinite(shapely.bounds(given[present])).all(axis=1)
    rows, given = rows[present], given[present]
    if (lines := shapely.get_dimensions(given) == 1).any():
        raise InputError(
            f"it holds lines ({listed(rows['id'][lines].tolist())}), and places are points or "
            "polygons. Buffer them in a GIS, or leave them out with exclude."
        )
    given = without_jumps(given) if crs_of(crs).is_geographic else given
    shapes = sound(given)
    several = (shapely.get_dimensions(given) == 0) & (shapely.get_num_coordinates(given) > 1)
    for chosen, what in (
        (
            ~shapely.is_valid(given),
            "invalid outlines, such as ones that cross themselves, are repaired",
        ),
        (several, "places of several points are put at their middle"),
    ):
        if chosen.any():
            notes.append(f"In {name}, {what}: {listed(rows['id'][chosen].tolist())}.")
    return rows.assign(shape=shapes)[~shapely.is_empty(shapes)]


def _once_each(rows: pd.DataFrame, crs: str, merge: bool) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    repeats = rows[rows["id"].duplicated(keep=False)].groupby("id", sort=False)
    geographic = crs_of(crs).is_geographic
    shapes, differing = rows["shape"].to_numpy().copy(), []
    for _, same in repeats:
        first, *others = same["shape"]
        if merge:
            shapes[same.index[0]] = sound(np.array([shapely.union_all([first, *others])]))[0]
        elif not _agree(first, others, _SAME_DEGREES if geographic else _SAME_METRES):
            differing.append(same)
    if differing:
        raise InputError(_disagreement(differing))
    roles = rows.groupby("id", sort=False)[["source", "target"]].transform("any")
    return rows.assign(shape=shapes, **roles).drop_duplicates("id")


def _agree(first: Any, others: list[Any], tolerance: float) -> bool:
    unequal = [shape for shape in others if not first.equals_exact(shape, tolerance)]
    return all(first.hausdorff_distance(shape) <= tolerance for shape in unequal)


def _disagreement(differing: list[pd.DataFrame]) -> str:
    same, ids = differing[0], listed([rows["id"].iloc[0] for rows in differing])
    if (files := same["file"].unique().tolist())[1:]:
        return (
            f"{' and '.join(files)} use the same ids for different places: {ids}. Choose id "
            "columns that do not clash."
        )
    centres = dict.fromkeys(f"({c.x:.7g}, {c.y:.7g})" for c in shapely.centroid(same["shape"]))
    return (
        f"rows that share an id disagree on where it lies: {ids}; {same['id'].iloc[0]} is at "
        f"{listed(list(centres), 3)}. Choose an id column that tells them apart, or set "
        "`merge: true` to make one place of each."
    )


def _crowding_notes(shapes: np.ndarray, ids: np.ndarray) -> Iterator[str]:
    """Places on the same ground share their treatment, so one stands in for the other."""
    inner, outer = shapely.STRtree(shapes).query(shapely.point_on_surface(shapes), "within")
    points = is_point(shapes)
    for chosen, what in (
        (points[inner] & points[outer], "lie at the same point"),
        (~points[inner] & ~points[outer], "overlap"),
    ):
        both = np.column_stack([inner, outer])[chosen & (inner != outer)]
        if pairs := [" and ".join(ids[pair]) for pair in np.unique(np.sort(both, axis=1), axis=0)]:
            yield (
                f"Some places {what} ({listed(pairs, 3)}). An edge between two such places may be "
                "the effect of a place's own treatment."
            )
