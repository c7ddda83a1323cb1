"""Tables of pairs, and the pairs that a study searches. Every matrix is [target, source]."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import sparse

from catalogs import sheets
from catalogs.common.problems import Problems, counted, listed, nearest
from catalogs.formats.files import Member, damage_named, fingerprint
from catalogs.sheets.finding import find_tables
from catalogs.sheets.headers import match_column
from catalogs.space.sites import Sites, Space
from catalogs.study.schema import Detect
from sid_core.errors import InputError

# The first pair is that of edges.csv, whose source and target are unit ids.
_HEADERS = (
    ("source_place", "target_place"),
    ("source", "target"),
    ("source_id", "target_id"),
    ("from", "to"),
)


@dataclass(frozen=True, eq=False)
class Links:
    pairs: sparse.csr_array | None = None  # the only ones that can be linked
    controls: sparse.csr_array | None = None  # known not to be
    prints: dict[Member, tuple[str, int]] = field(default_factory=dict)


def read_links(detect: Detect, space: Space, notes: list[str]) -> Links:
    problems, found = Problems(), {}
    prints: dict[Member, tuple[str, int]] = {}
    for key in ("pairs", "controls"):
        if path := getattr(detect, key):
            with problems.under(f"detect.{key}"):
                found[key] = _read_pairs(path, space, notes)
                prints |= {member: fingerprint(member) for member in find_tables(path)}
    problems.raise_any()
    links = Links(found.get("pairs"), found.get("controls"), prints)
    if found:
        _check_some_left(detect, space, links)
    if len(found) == 2 and (both := found["pairs"].multiply(found["controls"]).count_nonzero()):
        notes.append(
            f"detect.pairs and detect.controls share {counted(both, 'pair')}, which count as "
            "controls and are never reported."
        )
    return links


def _check_some_left(detect: Detect, space: Space, links: Links) -> None:
    candidates, controls = searched(space, detect.max_distance_km, links)
    for key, pairs in (("pairs", candidates), ("controls", controls)):
        if getattr(detect, key) and pairs is not None and not count_pairs(pairs):
            raise InputError(
                f"detect.{key}: none of its pairs is searched, since each is beyond "
                "max_distance_km or does not run from a source to a target. Check that its columns "
                "are not swapped, or loosen those limits."
            )
    if controls is not None and not count_reportable(space, candidates, controls):
        raise InputError(
            "detect.controls: every pair that is searched is a control, so none could be reported. "
            "List only the pairs that cannot be linked."
        )


def _read_pairs(path: Path, space: Space, notes: list[str]) -> sparse.csr_array:
    with damage_named(path):
        table = sheets.read_table(path, notes)
        names = list(table.columns)
        spellings = ([match_column(names, name) for name in pair] for pair in _HEADERS)
        columns = next((pair for pair in spellings if all(pair)), None)
        if columns is None:
            raise InputError(
                f"its columns are {listed(names, 12)}. Name two of them source and target."
            )
        written = table[columns].to_numpy(object)
        if (half := (written == "").any(axis=1)).any():
            count = counted(int(half.sum()), "row")
            notes.append(f"Rows of {path.name} that lack an id are passed over ({count}).")
        source, target = _units(written[~half].T, space)
        lost = (source < 0) | (target < 0)
        own = (source == target) & ~lost
        for chosen, why in (
            (lost, "name a place that is left out"),
            (own, "pair a place with itself"),
        ):
            if chosen.any():
                count = counted(int(chosen.sum()), "row")
                notes.append(f"Rows of {path.name} that {why} are passed over ({count}).")
        kept = ~(lost | own)
        if not kept.any():
            raise InputError(f"it lists no pair of the study's {space.noun}s. Check the file.")
    pairs = sparse.csr_array((np.ones(kept.sum()), (target[kept], source[kept])), (space.size,) * 2)
    return pairs.astype(bool)


def _units(written: np.ndarray, space: Space) -> np.ndarray:
    """The unit of each id; -1 for a place that its file lists and the study leaves out."""
    distinct, back = np.unique(written.astype(str), return_inverse=True)
    known = [*space.places.names.tolist(), *(space.left_out if isinstance(space, Sites) else ())]
    found = sheets.match_ids(distinct.tolist(), known)
    if unknown := distinct[found < 0].tolist():
        if isinstance(space, Sites):
            close = nearest(unknown[0], known[:5000])
            rule = f"Did you mean '{close}'? " * bool(close)
            rule += f"The places are {listed(known[: space.size], 4)}."
        else:
            rule = f"A cell's id is row x columns + column, from 0 to {space.size - 1}."
        names = listed([f"'{name}'" for name in unknown])
        raise InputError(f"it has {counted(len(unknown), 'unknown id')}: {names}. {rule}")
    return np.where(found < space.size, found, -1)[back].reshape(written.shape)


def searched(space: Space, km: float | None, links: Links) -> list[sparse.csr_array | None]:
    """The candidates and the controls that the distance and the places' roles leave.

    No candidates means every pair. Controls obey the same limits, so that they stay comparable.
    """
    limit = None if km is None else space.places.within(km)
    pairs, controls = (
        one if one is None or limit is None else one.multiply(limit)
        for one in (links.pairs, links.controls)
    )
    pairs = limit if pairs is None else pairs
    if isinstance(space, Sites) and not (space.is_source.all() and space.is_target.all()):
        targets = sparse.csr_array(space.is_target[:, None])
        sources = sparse.csr_array(space.is_source[None])
        pairs = targets @ sources if pairs is None else pairs.multiply(targets).multiply(sources)
        controls = None if controls is None else controls.multiply(targets).multiply(sources)
    return [None if one is None else sparse.csr_array(one, dtype=bool) for one in (pairs, controls)]


def count_pairs(pairs: sparse.csr_array) -> int:
    return int(pairs.count_nonzero() - np.count_nonzero(pairs.diagonal()))


def count_reportable(
    space: Space, candidates: sparse.csr_array | None, controls: sparse.csr_array | None
) -> int:
    if candidates is None:
        return space.size * (space.size - 1) - (0 if controls is None else count_pairs(controls))
    return count_pairs(candidates if controls is None else candidates > controls)
