"""Match the ids that a table writes with those of the places, which spreadsheets respell."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from catalogs.sheets.headers import unaccented

# R puts an X before a header that starts with a digit.
_NUMBER = re.compile(r"[x']?0*(\d+)(?:[.,]0+)?")
# Agencies write DE/SPO.1 or USGS-0164 in one file, and leave that out in the next.
_NAMESPACE = re.compile(r"^([a-z]{2}/(?=\w+[.-])|(usgs|ghcnd)[-:])")

_BESIDE_LETTERS = re.compile(r"(?<=[^\W\d_])\d+|\d{4,}(?=[^\W\d_])")
_BETWEEN_WORDS = re.compile(r"(?<=[^\W\d_])[\s_.,'’`-]+(?=[^\W\d_])|[\s_]+")


class Ids:
    """The ids that are known. A loose spelling counts only where it can mean just one."""

    def __init__(self, known: Iterable[str]) -> None:
        self.names = [str(name) for name in known]
        self._exact = {name: n for n, name in enumerate(self.names)}
        forms = Counter(map(_loose, self._exact))
        self._loose = {
            _loose(name): n for name, n in self._exact.items() if forms[_loose(name)] < 2
        }

    def __contains__(self, written: str) -> bool:
        return written in self._exact or _loose(written) in self._loose

    def __len__(self) -> int:
        return len(self.names)

    def indices(self, written: Sequence[str]) -> np.ndarray:
        """-1 for an unknown one. Where a table has both 007 and 7, they are two places."""
        taken = {self._exact.get(name, -1) for name in set(written)}
        loose = (self._loose.get(_loose(name), -1) for name in written)
        return np.array(
            [
                self._exact.get(name, -1 if index in taken else index)
                for name, index in zip(written, loose, strict=True)
            ],
            np.intp,
        )

    def within(self, text: str) -> str | None:
        """The part of a file's name that is an id: the longest, if no other is as long."""
        words = list(re.finditer(r"[^\W_]+", text))
        parts = {text[a.start() : b.end()] for n, a in enumerate(words) for b in words[n : n + 8]}
        found = [part for part in parts if part in self]
        found = found or [part for part in _BESIDE_LETTERS.findall(text) if part in self]
        found.sort(key=len, reverse=True)
        return found[0] if found and (not found[1:] or len(found[0]) > len(found[1])) else None


def match_ids(written: Sequence[str], known: Iterable[str]) -> np.ndarray:
    """The index among `known` of each id, or -1."""
    return Ids(known).indices([str(name) for name in written])


@lru_cache(maxsize=2**16)
def _loose(name: str) -> str:
    text = _NAMESPACE.sub("", unaccented(name).casefold().strip())
    text = _BETWEEN_WORDS.sub(" ", text).strip()
    if re.fullmatch(r"\d+(-\d+)+", text):
        return "-".join(str(int(part)) for part in text.split("-"))
    return number[1] if (number := _NUMBER.fullmatch(text)) else text
