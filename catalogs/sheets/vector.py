"""The attributes of a vector file as a table, with each feature's longitude and latitude."""

import warnings

import numpy as np
import pandas as pd
import shapely

from catalogs.formats.files import Member
from catalogs.sheets.headers import roles
from catalogs.sheets.sheet import HEAD_ROWS, Sheet
from catalogs.sheets.titles import POSITION
from catalogs.sheets.typed import HeldSheet, texts
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, transform


def open_layers(member: Member, encoding: str | None) -> list[Sheet]:
    """They have names only where there are several."""
    import pyogrio
    from pyogrio import errors

    dataset = f"/vsizip/{{{member.path}}}/{member.entry}" if member.entry else str(member.path)
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = {
                str(name): pyogrio.raw.read(dataset, name, encoding, datetime_as_string=True)
                for name, kind in pyogrio.list_layers(dataset)
                if kind is not None
            }
    except (errors.DataSourceError, errors.DataLayerError, errors.CRSError) as error:
        raise InputError(f"it cannot be read ({error}). Download it again.") from None
    if not layers:
        raise InputError("it has no layer with points or polygons. Check the file.")
    sheets: list[Sheet] = []
    for name, (meta, _, blobs, fields) in layers.items():
        shapes = shapely.from_wkb(blobs, on_invalid="fix")
        points = shapely.point_on_surface(shapes)
        points[shapely.is_empty(points)] = None
        x, y = shapely.get_x(points), shapely.get_y(points)
        columns = {
            str(field): values
            for field, values in zip(meta["fields"], fields, strict=True)
            if not roles(field).keys() & {"x", "y"}
        }
        # With no system of its own, its x and y are in the input's `crs`.
        position = transform(x, y, meta["crs"], WGS84) if meta["crs"] else (x, y)
        columns |= zip(POSITION, position, strict=True)
        cells = [texts(pd.Series(values).map(_hashable)) for values in columns.values()]
        rows = np.column_stack(cells).tolist()
        notes = (f"Each line or polygon of {member.name} counts whole, at one point within it.",)
        sheets.append(
            HeldSheet(
                member, name * (len(layers) > 1), tuple(columns), ("",) * len(columns),
                rows[:HEAD_ROWS], [], 0, notes * bool((shapely.get_dimensions(shapes) > 0).any()),
                rows,
            )
        )  # fmt: skip
    return sheets


def _hashable(cell: object) -> object:
    return str(cell) if isinstance(cell, list | dict | np.ndarray) else cell
