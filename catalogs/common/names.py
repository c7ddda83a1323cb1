"""Compare names that differ only in case and punctuation."""

import re


def squeezed(name: str) -> str:
    """PM1.0 becomes pm1, and so stays apart from PM10."""
    return re.sub(r"(?<=\d)[._p]0(?!\d)|[\W_]|(?<=\d)p(?=\d)", "", name.lower())
