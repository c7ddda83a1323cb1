"""Small tables that are read whole, such as lists of places or of pairs."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from catalogs.common.problems import listed
from catalogs.formats.files import damage_named
from catalogs.sheets.finding import find_tables
from catalogs.sheets.headers import coordinate_columns, roles, tidy, with_role
from catalogs.sheets.numerals import Notation, is_gap, is_number, numbers
from catalogs.sheets.opening import open_sheets
from catalogs.sheets.sheet import Sheet
from sid_core.errors import InputError
from sid_core.space.crs import crs_of

_NO_POSITION = (-999, -9999, -99999, 999, 9999, -999.9, -999.99)
_SEXAGESIMAL = re.compile(
    r"([NSEW-]?)\s*([\d.]+)\s*[°º]?\s*(?:([\d.]+)\s*['′]\s*)?(?:([\d.]+)\s*(?:\"|″|'')\s*)?([NSEW]?)"
)


def read_table(
    path: Path, notes: list[str] | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Every cell as text, and '' where it is empty. Several files are put one under another."""
    frames = []
    for member in find_tables(path):
        # A workbook's other sheets are notes, as a rule.
        sheet = max(open_sheets(member, encoding), key=lambda one: any(map(roles, one.header)))
        if notes is not None:
            notes += sheet.notes
        with damage_named(member):
            frames.append(_frame(sheet))
    if not frames:
        raise InputError(f"{path} holds no CSV, Excel or Parquet file. Check the path.")
    return pd.concat(frames, ignore_index=True).fillna("")


def _frame(sheet: Sheet) -> pd.DataFrame:
    names = list(sheet.position)
    names.sort(key=sheet.position.__getitem__)
    blocks = [labels for labels, _ in sheet.blocks([sheet.position[name] for name in names], ())]
    columns = {}
    for n, name in enumerate(names):
        codes, distinct = pd.factorize(np.concatenate([b[n] for b in blocks] or [np.array([])]))
        columns[name] = np.array([tidy(cell) for cell in distinct], object)[codes]
    frame = pd.DataFrame(columns, dtype=object)
    filled = (frame != "").sum(axis=1)
    remark = frame[names[0]].str.startswith("#").astype(bool) & (filled < len(names))
    return frame[(filled > 0) & ~remark & (frame != names).any(axis=1)]


def id_column(frame: pd.DataFrame) -> str | None:
    """The column that best tells places apart, going first by its name."""
    position = coordinate_columns(map(str, frame.columns))
    places = len(frame[list(position)].drop_duplicates()) if position else len(frame)
    names = [str(name) for name in frame.columns if name != "geometry"]
    hinted = with_role(names, "id")
    coded = [name for name in names if re.search(r"(?i)(^|[\W_])(id|code?|name)", name)]
    texts = [name for name in names if not is_number(str(frame[name].iloc[0]))] if places else []
    others = [name for name in [*coded, *texts] if not roles(name)]
    for name in [*hinted, *others]:
        cells = frame[name].dropna().astype(str)
        complete = (cells != "").sum() >= (0.9 if name in hinted else 1) * len(frame)
        if complete and cells.nunique() >= places * (0.9 if name in hinted else 1):
            return name
    return hinted[0] if hinted and position else None


def positions(frame: pd.DataFrame, crs: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's x and y, with NaN where it has none."""
    columns = coordinate_columns(frame.columns)
    if columns is None:
        raise InputError(
            f"it has no coordinates among its columns ({listed(list(frame.columns), 12)}). Name "
            "them lon and lat, or x and y."
        )
    return coordinates(frame[columns[0]].to_numpy(), frame[columns[1]].to_numpy(), columns, crs)


def coordinates(
    across: np.ndarray, up: np.ndarray, names: tuple[str, str], crs: str | None
) -> tuple[np.ndarray, np.ndarray]:
    geographic = crs is None or crs_of(crs).is_geographic
    x, y = (_axis(cells, geographic) for cells in (across, up))
    nowhere = np.isnan(x + y) | np.isin(x, _NO_POSITION) | np.isin(y, _NO_POSITION)
    nowhere |= (x == 0) & (y == 0)
    x[nowhere] = y[nowhere] = np.nan
    if geographic and (wrong := np.flatnonzero((np.abs(x) > 360) | (np.abs(y) > 90))).size:
        east, north = x[wrong[0]], y[wrong[0]]
        remedy = "If they are projected, give their system, as in `crs: EPSG:32633`."
        raise InputError(
            f"{names[0]} {east:.10g} and {names[1]} {north:.10g} are not a longitude and a "
            f"latitude. {'Are they swapped?' if abs(east) <= 90 < abs(north) <= 180 else remedy}"
        )
    return x, y


def _axis(cells: np.ndarray, geographic: bool) -> np.ndarray:
    if not geographic:
        return numbers(cells)
    # No degree has thousands, so a comma is a decimal mark.
    texts = [
        cell if cell[-1:].isdigit() and cell[0] not in "NSEW" else _angle(cell) for cell in cells
    ]
    return numbers(np.array([text.replace(",", ".") for text in texts], object), Notation("."))


def _angle(cell: str) -> str:
    """From degrees, minutes and seconds, or a letter for the hemisphere."""
    match = None if is_gap(cell) else _SEXAGESIMAL.fullmatch(cell.replace(",", "."))
    if not match or not all(is_number(part) for part in match.groups()[1:4] if part):
        return cell
    angle = sum(float(part or 0) / 60**n for n, part in enumerate(match.groups()[1:4]))
    return repr(-angle if set(match[1] + match[5]) & set("SW-") else angle)
