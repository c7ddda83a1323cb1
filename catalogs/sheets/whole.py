"""Small tables that are read whole, such as lists of places or of pairs."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from catalogs.formats.files import damage_named
from catalogs.sheets.finding import find_tables
from catalogs.sheets.headers import (
    JOINED,
    coordinate_columns,
    find_columns,
    is_coded,
    join_id,
    match_column,
    names_time,
    nested_ids,
    roles,
    tidy,
    with_role,
)
from catalogs.sheets.numerals import CellError, Notation, is_gap, is_number, numbers
from catalogs.sheets.opening import open_sheets
from catalogs.sheets.sheet import HEAD_ROWS, Sheet, is_remark
from catalogs.sheets.titles import POSITION
from sid_core.errors import InputError
from sid_core.space.crs import crs_of

_SERIAL = re.compile(r"(?i)(object|f|gml_|ogc_f)id(_\d)?")
_TOTAL = re.compile(r"(?i)((grand )?totale?|summe?|gesamt|合计|总计):?")
_NO_POSITION = (-999, -9999, -99999, 999, 9999, -999.9, -999.99)
_SEXAGESIMAL = re.compile(
    r"([NSEW-]?)\s*([\d.]+)\s*[°º]?\s*(?:([\d.]+)\s*['′]\s*)?(?:([\d.]+)\s*(?:\"|″|'')\s*)?([NSEW]?)"
)


def read_table(
    path: Path,
    notes: list[str] | None = None,
    encoding: str | None = None,
    wanted: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Every cell as text, and '' where it is empty. Several files are put one under another.

    With `wanted`, only places matter: of a table of measurements, those columns are kept and the
    ones that tell of a place, with a row for each.
    """
    frames: list[pd.DataFrame] = []
    notes = [] if notes is None else notes
    for member in find_tables(path):
        sheets = open_sheets(member, encoding)
        # A workbook's other sheets are notes, unless they are laid out alike: a sheet a station.
        best = max(
            sheets,
            key=lambda s: (
                bool(coordinate_columns(s.header)),
                s.located,
                any(map(roles, s.header)),
            ),
        )
        notes += () if frames else best.notes
        for sheet in (s for s in sheets if s is best or (s.located and s.header == best.header)):
            with damage_named(member):
                frame = _frame(sheet, wanted)
            if len(frame) > 2 and _TOTAL.fullmatch(last := frame.iat[-1, 0]):
                frame = frame[:-1]
                notes.append(f"The last row of {member.name}, '{last}', is left out.")
            frames.append(frame)
    if not frames:
        raise InputError(f"{path} holds no CSV, Excel or Parquet file. Check the path.")
    frames = [frame for frame in frames if coordinate_columns(frame.columns)] or frames
    frame = pd.concat(frames, ignore_index=True).fillna("")
    return with_joined(frame, JOINED.join(parts)) if (parts := nested_ids(frame.columns)) else frame


def with_joined(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """With a column of that name, if it stands for several."""
    if JOINED not in name or name in frame:
        return frame
    rows = frame[find_columns(frame.columns, name)].to_numpy().tolist()
    return frame.assign(**{name: np.array(list(map(join_id, rows)), object)})


def _frame(sheet: Sheet, wanted: Sequence[str] | None) -> pd.DataFrame:
    if wanted is not None and sheet.located and not coordinate_columns(sheet.header):
        cells = (sheet.own_name, *sheet.station.position)
        return pd.DataFrame([cells], columns=["station", *POSITION], dtype=object)
    names = sorted(sheet.position, key=sheet.position.__getitem__)
    measured = wanted is not None and _has_measurements(sheet)
    if measured:
        asked = {match_column(names, part) for name in wanted or () for part in name.split(JOINED)}
        names = [name for name in names if name in asked or _tells_of_place(sheet, name)]
    parts = []
    for labels, _ in sheet.blocks([sheet.position[name] for name in names], ()):
        part = pd.DataFrame(dict(zip(names, labels, strict=True)), dtype=object)
        parts.append(part.drop_duplicates() if measured else part)
    frame = pd.concat(parts or [pd.DataFrame(columns=names)], ignore_index=True).map(tidy)
    frame = frame.astype(object)
    filled = (frame != "").sum(axis=1)
    remark = frame[names[0]].map(is_remark).astype(bool)
    return frame[(filled > 0) & ~remark & (frame != names).any(axis=1)]


def _has_measurements(sheet: Sheet) -> bool:
    position = coordinate_columns(sheet.header)
    if not position or not any(map(names_time, sheet.header)):
        return False
    spots = len(sheet.first_cells(sheet.position[position[0]]))
    return len(sheet.head) > HEAD_ROWS / 2 or len(sheet.head) > 2 * spots


def _tells_of_place(sheet: Sheet, name: str) -> bool:
    if roles(name).keys() & {"x", "y"} or is_coded(name):
        return True
    cells = sheet.first_cells(sheet.position[name])
    return bool(cells) and not any(re.match(r"[-+.]?\d", cell) for cell in cells[:9])


def id_column(frame: pd.DataFrame) -> str | None:
    """The column that best tells places apart, going first by its name."""
    if parts := nested_ids(frame.columns):
        return JOINED.join(parts) if JOINED.join(parts) in frame else None
    position = coordinate_columns(map(str, frame.columns))
    places = len(frame[list(position)].drop_duplicates()) if position else len(frame)
    names = [str(name) for name in frame.columns if name != "geometry"]
    hinted = with_role(names, "id")
    coded = [name for name in names if is_coded(name)]
    texts = [name for name in names if not is_number(str(frame[name].iloc[0]))] if places else []
    whole = [name for name in names if frame[name].astype(str).str.fullmatch(r"\d+").all()]
    # Numbers of one length are codes, where populations and heights are not.
    codes = [name for name in whole if frame[name].astype(str).str.len().nunique() == 1]
    others = [name for name in [*coded, *texts, *codes] if not roles(name)]
    others.sort(key=lambda name: bool(_SERIAL.fullmatch(name)))
    # A station that has moved has two positions, so a named column may fall a little short.
    for name, share in [*((n, 0.9) for n in hinted), *((n, 1.0) for n in others)]:
        cells = frame[name].dropna().astype(str)
        if (cells != "").sum() >= share * len(frame) and cells.nunique() >= share * places:
            return name
    return hinted[0] if hinted and position else None


def coordinates(
    across: np.ndarray, up: np.ndarray, names: tuple[str, str], crs: str | None
) -> tuple[np.ndarray, np.ndarray]:
    geographic = crs is None or crs_of(crs).is_geographic
    try:
        x, y = (_axis(cells, geographic) for cells in (across, up))
    except CellError as error:  # whose remedies are for an input's values
        raise InputError(
            f"'{error.cell}' under {' or '.join(names)} is not a plain coordinate. Write it like "
            "16.871, or leave it empty."
        ) from None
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
