"""Numbers as they are written in tables. A column as a whole decides what a comma means."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from catalogs.common.problems import listed
from catalogs.sheets.headers import tidy
from sid_core.errors import InputError

_GAP = re.compile(
    r"|n[./]?a\.?|#n/a|<na>|nan|nat|null|none|nil|missing|no ?data|\\n|[-–—_.*?/]+|[+-]?inf(inity)?"
    r"|#(div/0|value|ref|num|null)!|#name\?|#nv|缺测|缺失|无|欠測"
    r"|ice|eqp|ssn|mnt|bkw|dis|rat|invalid|calib",  # why a gauge or monitor gave no value
    re.IGNORECASE,
)
_MISSING = ("M", "MM")  # gaps only among numbers: they are also units, and a sex
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}})"
        rf"(\{mark}\d*)?(?<=[\d{mark}])([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class CellError(InputError):
    """About one cell, so that whoever knows the file can add its line."""

    def __init__(self, text: str, cell: str = "") -> None:
        super().__init__(text)
        self.cell = cell


@dataclass(frozen=True)
class Notation:
    decimal: str | None = None  # as the study states it
    usual: str | None = None  # as the file's other numbers show it
    words: Mapping[str, float] = field(default_factory=dict)  # what each stands for; NaN for a gap


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_marks(_bare(cell)))


def usual_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the cells that can be read in only one way, if they agree."""
    shown = {marks for cell in cells if len(marks := _marks(_bare(cell))) == 1}
    return shown.pop() if len(shown) == 1 else None


def numbers(cells: Any, notation: Notation = Notation()) -> np.ndarray:
    """Floats in the cells' shape, with NaN for gaps. Any other text is an error."""
    cells = np.asarray(cells)
    if cells.dtype.kind in "fiub":
        return np.where(np.isfinite(cells), cells, np.nan).astype(np.float64)
    codes, distinct = pd.factorize(cells.ravel().astype(object, copy=False))
    values = np.asarray(pd.to_numeric(distinct, errors="coerce"), np.float64)
    if "," in (notation.decimal, notation.usual):
        values[["." in cell for cell in distinct]] = np.nan
    elif not notation.decimal:
        _check_no_thousands(distinct, values)
    if (hard := ~np.isfinite(values)).any():
        points = any("." in cell and not _EITHER.fullmatch(cell) for cell in distinct[~hard])
        if not points and any("," in cell for cell in distinct[hard]):
            hard |= np.array(["." in cell for cell in distinct])
        two_valued = bool(np.isin(values[~hard], (0, 1)).all())  # so that yes and no are numbers
        values[hard] = _spelled(distinct[hard], notation, {"."} if points else set(), two_valued)
    if notation.words:
        pairs = zip(distinct, values, strict=True)
        coded = {float(word): to for word, to in notation.words.items() if _PLAIN.fullmatch(word)}
        values = np.array([notation.words.get(tidy(c), coded.get(v, v)) for c, v in pairs])
    return np.append(values, np.nan)[codes].reshape(cells.shape)


def _check_no_thousands(cells: np.ndarray, values: np.ndarray) -> None:
    """Among 874 and 951, 1.023 is more likely a German count than a fraction."""
    hundreds = cells[(values >= 100) & (values < 999)]
    if hundreds.size < 2 or "." in hundreds[0] or (values >= 1000).any():
        return
    dotted = [cell.strip() for cell in cells[np.isfinite(values)] if "." in cell]
    if any(cell[1:2] == "." for cell in dotted) and all(map(_EITHER.fullmatch, dotted)):
        raise _ambiguous(dotted[0], dotted[0])


def _ambiguous(text: str, cell: str) -> CellError:
    return CellError(
        f"'{text}' could be {text[:-4]}.{text[-3:]} or {text[:-4]}{text[-3:]}, and its column does "
        "not show which. Give `decimal: comma` or `decimal: point`.",
        cell,
    )


def _not_numbers(words: list[str], cell: str) -> CellError:
    word = tidy(cell)
    others = [f"'{other}'" for other in dict.fromkeys(words) if other != word]
    limit = re.fullmatch(r"<=? ?(\d*\.?\d+)", word)
    return CellError(
        f"'{word}' is not a number{f', nor is {listed(others, 4)}' if others else ''}. Correct it; "
        f"or say what it stands for, as in `missing: ['{word}']` for no value, or "
        f"`read_as: {{'{word}': {float(limit[1]) / 2 if limit else 0:g}}}`.",
        cell,
    )


def _bare(cell: str) -> str:
    text = unicodedata.normalize("NFKC", tidy(cell)).replace("−", "-").removeprefix("'")
    text = text.removesuffix("%").rstrip()
    return _SPACED.sub("", text)


def _marks(text: str) -> str:
    """The decimal marks under which a text is a number."""
    if not re.search(r"\d", text):
        return ""
    return "".join(mark for mark, form in _WRITTEN.items() if form.fullmatch(text))


def _spelled(
    cells: np.ndarray, notation: Notation, shown: set[str], two_valued: bool
) -> list[float]:
    texts = [_bare(cell) for cell in cells]
    marks = [_marks(text) for text in texts]
    shown = shown | {one for one in marks if len(one) == 1}
    settled = notation.decimal or (shown.pop() if len(shown) == 1 else None)
    settled = settled or (None if shown else notation.usual)
    values = []
    for cell, text, possible in zip(cells, texts, marks, strict=True):
        if is_gap(text) or text in _MISSING or tidy(cell) in notation.words:
            values.append(np.nan)
        elif text.lower() in _TRUTHS and two_valued:
            values.append(_TRUTHS[text.lower()])
        elif not possible:
            words = (
                tidy(c) for c, t, p in zip(cells, texts, marks, strict=True) if not (p or is_gap(t))
            )
            known = (*notation.words, *_MISSING)
            raise _not_numbers([word for word in words if word not in known], cell)
        elif possible[1:] and not settled and _EITHER.fullmatch(text):
            raise _ambiguous(text, cell)
        else:
            mark = (settled or ".") if possible[1:] else possible
            values.append(float(text.replace("." if mark == "," else ",", "").replace(",", ".")))
    return values
