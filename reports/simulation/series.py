"""How each method is named and drawn. The colour is its estimator, and the marker its search."""

from typing import NamedTuple

from reports import palette

# Okabe and Ito's colours, which stay apart under colour blindness.
_BLUE, _VERMILION, _GREEN, _PURPLE, _ORANGE = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"


class Series(NamedTuple):
    label: str
    color: str
    marker: str
    linestyle: str = "-"


SERIES = {
    "birs_rings": Series("BiRS, rings", _BLUE, "o"),
    "birs": Series("BiRS, cells", _BLUE, "s", "--"),
    "stepdown": Series("Stepdown", _BLUE, "v", ":"),
    "dl_birs_rings": Series("DL-BiRS, rings", _VERMILION, "o"),
    "dl_birs": Series("DL-BiRS, cells", _VERMILION, "s", "--"),
    "dl_stepdown": Series("DL-stepdown", _VERMILION, "v", ":"),
    "robust": Series("Robust", _GREEN, "D"),
    "knockoffs": Series("Knockoffs", _PURPLE, "^"),
    "untuned_dl_birs_rings": Series("Untuned DL-BiRS, rings", _ORANGE, "o"),
    "mean_field_4": Series("Mean field, 4 neighbours", _ORANGE, "P"),
    "mean_field_8": Series("Mean field, 8 neighbours", _VERMILION, "X", "--"),
    "true_edges": Series("Told the true edges", palette.INK, ".", ":"),
    "fit": Series("The paper's fit", _BLUE, "o"),
    "no_low_rank": Series("No low-rank penalty", _ORANGE, "s"),
    "rate": Series("Theorem 1's rate, without its constant", palette.MUTED, "", "--"),
}
