"""Choose rows of a file of places by their attributes or their position."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from catalogs import sheets
from catalogs.common.problems import suggestion
from catalogs.study.schema import Box
from sid_core.errors import InputError

COMPARISON = re.compile(r"(<=?|>=?) *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


def matching(table: pd.DataFrame, filters: dict[str, Any], key: str) -> np.ndarray:
    """(filters, rows): whether a row has one of each filter's values."""
    found = np.zeros((len(filters), len(table)), bool)
    for rows, (written, wanted) in zip(found, filters.items(), strict=True):
        try:
            name = sheets.find_column(table.columns, written)
            row, cells = pd.factorize(table[name])
            for value in [wanted] if isinstance(wanted, str) else wanted:
                rows |= _equal(name, np.asarray(cells, object), value)[row]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return found


def _equal(name: str, cells: np.ndarray, value: str) -> np.ndarray:
    if value in cells:
        return cells == value
    if comparison := COMPARISON.fullmatch(value):
        return OPERATORS[comparison[1]](sheets.numbers(cells), float(comparison[2]))
    plain = [TRUTHS.get(text.lower(), text) for text in (value, *cells)]
    same = sheets.match_ids(plain[1:], plain[:1]) == 0
    if not same.any():
        raise InputError(f"no row has {name} '{value}'. {suggestion(value, filter(None, cells))}")
    return same


def inside(box: Box, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """West may be greater than east, across the antimeridian."""
    west = -180.0 if box.west is None else box.west
    east = (180.0 if west < 180 else 360.0) if box.east is None else box.east
    width = 360 if east - west >= 360 else (east - west) % 360
    south, north = -90 if box.south is None else box.south, 90 if box.north is None else box.north
    return ((longitude - west) % 360 <= width + 1e-9) & (south <= latitude) & (latitude <= north)
