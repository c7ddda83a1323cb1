"""Points of the compass as degrees clockwise from north."""

import re

import numpy as np
import pandas as pd

from catalogs.sheets.headers import tidy

_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW",
           "NW", "NNW")  # fmt: skip
_LETTERS = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W", "北": "N", "南": "S", "西": "W"}
_LETTERS |= {"东": "E", "東": "E", "风": "", "風": "", "ERLY": "", "-": "", " ": ""}
# Chinese puts east and west first.
_DEGREES = {point: 22.5 * n for n, point in enumerate(_POINTS)}
_DEGREES |= {
    re.sub(r"([NS])([EW])$", r"\2\1", point): angle for point, angle in list(_DEGREES.items())
}
_NOWHERE = re.compile(r"C|CV|CALM|VRB|VAR(IABLE)?|静|静穏|無|无")


def is_point(cell: str) -> bool:
    return _letters(cell) in _DEGREES


def degrees(cells: np.ndarray) -> tuple[np.ndarray, bool]:
    """The cells with numbers for points, and whether there were any. A calm has no direction."""
    codes, distinct = pd.factorize(cells.ravel())
    words = [_letters(cell) for cell in distinct]
    texts = [
        str(_DEGREES[word]) if word in _DEGREES else "" if _NOWHERE.fullmatch(word) else cell
        for cell, word in zip(distinct, words, strict=True)
    ]
    return np.array(texts, object)[codes].reshape(cells.shape), bool(_DEGREES.keys() & words)


def _letters(cell: str) -> str:
    return re.sub("|".join(_LETTERS), lambda match: _LETTERS[match[0]], tidy(cell).upper())
