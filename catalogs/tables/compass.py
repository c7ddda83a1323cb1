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
    words = _in_english([_letters(cell) for cell in distinct])
    texts = [
        str(_DEGREES[word]) if word in _DEGREES else "" if _NOWHERE.fullmatch(word) else cell
        for cell, word in zip(distinct, words, strict=True)
    ]
    return np.array(texts, object)[codes].reshape(cells.shape), bool(_DEGREES.keys() & words)


def _in_english(words: list[str]) -> list[str]:
    """O is east beside W, as in German and Dutch, and west beside E, as in French and Spanish."""
    foreign = [word for word in words if re.fullmatch("[NSZEWO]{1,3}", word)]
    letters = set("".join(foreign))
    if "O" not in letters or len(letters & {"E", "W"}) != 1:
        return words
    table = str.maketrans("OZ", "ES" if "W" in letters else "WS")
    return [word.translate(table) if word in foreign else word for word in words]


def _letters(cell: str) -> str:
    return re.sub("|".join(_LETTERS), lambda match: _LETTERS[match[0]], tidy(cell).upper())
