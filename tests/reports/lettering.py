"""Where a PDF's words land, as Poppler reads them."""

import re
import subprocess

import numpy as np

_BOX = re.compile(r'<word xMin="(\S+)" yMin="(\S+)" xMax="(\S+)" yMax="(\S+)">(.*?)</word>')
_SLACK = 0.3  # points


def faults(path, margin=0):
    """Words that leave the page's margins, or lie on other words."""
    command = ["pdftotext", "-bbox", path, "-"]
    listing = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    found = []
    for page in listing.split("<page ")[1:]:
        width = float(re.match(r'width="(\S+)"', page)[1])
        *sides, words = zip(*_BOX.findall(page), strict=True)
        boxes = np.array(sides, dtype=float).T
        # A word's box has room for accents and descenders that most letters leave empty.
        inset = np.minimum(0.25 * (boxes[:, 3] - boxes[:, 1]), 5)
        low, high = boxes[:, :2] + np.outer(inset, [0, 1]), boxes[:, 2:] - np.outer(inset, [0, 1])
        outside = np.minimum(low[:, 0], width - high[:, 0]) < margin - 1
        found += [f"clipped: {words[at]}" for at in np.flatnonzero(outside)]
        shared = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
        pairs = np.argwhere(np.triu((shared > _SLACK).all(axis=2), 1))
        found += [f"overlap: {words[first]} and {words[second]}" for first, second in pairs]
    return found
