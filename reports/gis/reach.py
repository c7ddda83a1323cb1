"""The pooled profile as a table, and the footprints as a layer that is picked by target."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from reports.findings import Findings
from reports.gis import qml, shapes
from reports.gis.layers import Layer, described, write_csv, write_layers
from reports.gis.tables import provenance_table, unit_table
from reports.text import labels
from sid_core.numerics.sampling import evenly
from sid_core.spread.result import Reach

MOST_SOURCES = 150
MOST_ROWS = 150_000  # QGIS reads them all each time that it draws
FAINTEST = 0.02  # of a target's strongest source
_PAIRS_AT_ONCE = 500_000
# A view, so that a source's outline is stored once however many footprints it is in.
_VIEW = """
CREATE INDEX effects_by_target ON effects (target);
CREATE VIEW footprints AS SELECT
    effects.fid AS OGC_FID, here.geom AS geom, effects.target AS target, effects.source AS source,
    {places} there.received_rank AS target_rank, effects.effect AS effect,
    effects.relative AS relative
FROM effects
JOIN units AS here ON here.fid = effects.source + 1
JOIN units AS there ON there.fid = effects.target + 1;
INSERT INTO gpkg_contents (table_name, data_type, identifier, min_x, min_y, max_x, max_y, srs_id)
SELECT 'footprints', data_type, 'footprints', min_x, min_y, max_x, max_y, srs_id
FROM gpkg_contents WHERE table_name = 'units';
INSERT INTO gpkg_geometry_columns
SELECT 'footprints', column_name, geometry_type_name, srs_id, z, m
FROM gpkg_geometry_columns WHERE table_name = 'units';
"""
_PLACES = "there.place AS target_place, here.place AS source_place,"


def write_reach_csv(findings: Findings, path: Path) -> None:
    if findings.reach is not None:
        write_csv(findings.reach.profile.assign(effect_units=labels.effect_units(findings)), path)


def write_footprints(findings: Findings, path: Path) -> None:
    reach, places = findings.reach, findings.places
    if reach is None or not reach.testable:
        return
    effects, order = footprint_table(reach, places.position), reach.most_affected()
    units = unit_table(findings).filter(["place", "unit", "received_total"])
    units["received_rank"] = pd.Series(np.arange(len(order)) + 1, order, "Int64")
    units["has_footprint"] = units["unit"].isin(effects["target"])
    kind, label = shapes.unit_type(places), "place" if "place" in units else "unit"
    about = described(findings, "Each source's effect on a target. Select or filter by a target")
    outlines = qml.outline_style(kind, places.size, label)
    style = qml.footprint_style(kind, places.size, is_clear=findings.has_pattern)

    def add_view(draft: Path) -> None:
        with closing(sqlite3.connect(draft)) as database, database:
            database.executescript(_VIEW.format(places=_PLACES if "place" in units else ""))
            describe = "UPDATE gpkg_contents SET description = ? WHERE table_name = 'footprints'"
            database.execute(describe, [about])

    layers = [
        Layer("effects", "The layer footprints, without its shapes", effects),
        Layer("footprints", about, None, style=style),
        Layer("provenance", "How this file was made", provenance_table(findings)),
        Layer(
            "units", "The targets to pick from", units, shapes.unit_shapes(places), kind, outlines
        ),
    ]
    write_layers(layers, shapes.layer_crs(places), path, add_view)


def footprint_table(reach: Reach, position: np.ndarray) -> pd.DataFrame:
    """Each target, with no effect, and then its strongest sources.

    Of too many targets, half are the most affected and half are spread by their `position`.
    """
    assert reach.footprints is not None
    targets, counts = reach.most_affected(), reach.footprints.surroundings.counts()
    room = int(MOST_ROWS / (1 + np.minimum(counts[targets], MOST_SOURCES).mean()))
    first, rest = np.split(targets, [room // 2])
    targets = np.append(first, evenly(rest[np.argsort(position[rest])], room - len(first)))
    parts = []
    for few in np.array_split(
        targets, min(counts[targets].sum() // _PAIRS_AT_ONCE + 1, len(targets))
    ):
        pairs, effects = reach.footprints.of(few)
        ends = np.searchsorted(pairs.row, np.arange(1, len(few)))
        for target, sources, own in zip(
            few, np.split(pairs.source, ends), np.split(effects, ends), strict=True
        ):
            sizes = np.abs(own)
            kept = np.flatnonzero(sizes > FAINTEST * sizes.max())
            kept = kept[np.argsort(-sizes[kept], kind="stable")[:MOST_SOURCES]]
            rows = np.broadcast_arrays(target, sources[kept], own[kept], own[kept] / sizes.max())
            parts += [np.array([[target], [target], [np.nan], [np.nan]]), np.array(rows)]
    table = pd.DataFrame(np.hstack(parts).T, columns=["target", "source", "effect", "relative"])
    return table.astype({"target": "int64", "source": "int64"})
