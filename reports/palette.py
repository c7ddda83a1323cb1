"""Colours and classes, shared by the report and the GIS styles.

Red raises the outcome and blue lowers it. The ramps are ColorBrewer's (Cynthia Brewer), which stay
apart under the common kinds of colour blindness.
"""

from dataclasses import dataclass

import numpy as np

INK = "#1d2733"
MUTED = "#5c6672"
RULE = "#c5cbd2"
WASH = "#f2f4f6"
LEFT_OUT = "#c9c9c9"
WATER = "#e8eef2"
SHORE = "#66788a"
RIVER = "#a3b4c2"
SIDE = "#9aa2ab"
RAISES = "#a5132a"
LOWERS = "#15549a"
PICKED = "#f2b705"
ALERT = "#9a5400"
ALERT_WASH = "#fdf3e1"

DIVERGING = (
    *("#2166ac", "#4393c3", "#92c5de", "#d1e5f0"),
    "#f7f7f7",
    *("#fddbc7", "#f4a582", "#d6604d", "#b2182b"),
)
# Pale enough for arrows in the same two hues to stand out.
PALE_DIVERGING = (
    *("#7db8d7", "#a0cce2", "#c1deec", "#dfedf4"),
    "#f7f7f7",
    *("#fde6d8", "#fbcfb7", "#f6b496", "#ee967a"),
)
SEQUENTIAL = ("#f2f0f7", "#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#54278f")
COVERAGE = SEQUENTIAL[:5][::-1]

_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True, eq=False)
class Classes:
    """A colour between each pair of breaks. The outer classes also take what lies beyond."""

    breaks: np.ndarray
    colours: tuple[str, ...]
    is_open: bool  # some values lie beyond the outer breaks

    def index(self, values: np.ndarray) -> np.ndarray:
        """Each value's class, or -1 where there is no value."""
        above = np.searchsorted(self.breaks[1:-1], values, side="right")
        below = np.searchsorted(self.breaks[1:-1], values, side="left")
        return np.where(np.isfinite(values), np.where(values < 0, below, above), -1)


def centred_classes(values: np.ndarray, colours: tuple[str, ...] = DIVERGING) -> Classes:
    """Mirrored about zero. The neutral class holds zero alone, so no effect passes for none."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    side = len(colours) // 2
    step = round_up(float(np.quantile(sizes, 0.98, method="higher")) / side) if sizes.size else 1
    upper = np.array([np.finfo(float).tiny, *(step * np.arange(1, side + 1))])
    return Classes(np.concatenate([-upper[::-1], upper]), colours, bool((sizes > upper[-1]).any()))


def rising_classes(values: np.ndarray, ceiling: float = np.inf) -> Classes:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0, 0.98], method="higher") if finite.size else (0, 1)
    count = len(SEQUENTIAL)
    step = round_up(max(high - low, abs(high) / 10) / (count - 1) or 1)
    breaks = step * (np.floor(low / step) + np.arange(count + 1))
    breaks = np.unique(np.minimum(breaks, ceiling) if breaks[0] < ceiling else [0, ceiling])
    return Classes(breaks, SEQUENTIAL[: len(breaks) - 1], bool((finite > breaks[-1]).any()))


def round_up(value: float) -> float:
    """The next round number.

    >>> round_up(0.23), round_up(41), round_up(5)
    (0.25, 50.0, 5.0)
    """
    power = 10.0 ** np.floor(np.log10(value))
    return float(f"{power * _ROUND[np.searchsorted(_ROUND, value / power - 1e-9)]:.3g}")
