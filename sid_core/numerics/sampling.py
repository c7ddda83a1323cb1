"""The sample that bounds a stage's cost. It draws nothing, so it is the same in every run."""

import numpy as np


def evenly(items: np.ndarray, count: int) -> np.ndarray:
    """At most this many, by golden-ratio strides, which fall in no one column of a lattice."""
    if len(items) <= count:
        return items
    places = (np.arange(count) + (np.arange(count) * 0.618034) % 1) * len(items) / count
    return items[np.unique(places.astype(np.int64))]
