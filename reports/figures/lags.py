"""Effect against lag: of the strongest pairs, and of a unit's own treatment."""

import pandas as pd
from matplotlib.axes import Axes

from reports import palette
from reports.figures.arrows import colours_of
from reports.figures.charts import chart
from reports.figures.material import Material
from reports.figures.sheet import TEXT_WIDTH, Box, Sheet
from reports.text import labels

MOST_PAIRS = 12
_MOST_TICKS = 12


def lag_figure(material: Material) -> Sheet:
    findings, detection = material.findings, material.findings.detection
    panels = [
        ("The strongest pairs", _pairs, detection.by_lag),
        (f"A {findings.places.noun}'s own treatment", _own, detection.direct_by_lag),
    ]
    panels = [panel for panel in panels if len(panel[2])]
    sheet, slot = material.sheet(160), TEXT_WIDTH / len(panels)
    x_label, y_label = f"Lag ({labels.lag_units(findings)})", labels.axis_label(findings, "Effect")
    for index, (title, draw, table) in enumerate(panels):
        box = Box(index * slot + 46, 18, min(slot, 340) - 56, 114)
        axes = chart(sheet, box, x_label, y_label * (index == 0), title)
        axes.axhline(0, color=palette.RULE, linewidth=0.6, zorder=0)
        draw(axes, material, table)
        lags = sorted(set(table["lag"]))
        axes.set_xticks(lags[:: -(-len(lags) // _MOST_TICKS)])
        axes.set_xlim(lags[0] - 0.4, lags[-1] + 0.4)
    return sheet


def _pairs(axes: Axes, material: Material, by_lag: pd.DataFrame) -> None:
    """A line a pair, moved a little sideways, with a full dot at each lag that is an edge."""
    edges = material.edges
    pairs = edges.drop_duplicates(["source", "target"]).head(MOST_PAIRS)
    for rank, pair in enumerate(pairs.itertuples()):
        own, found = (
            table[(table["source"] == pair.source) & (table["target"] == pair.target)]
            for table in (by_lag, edges)
        )
        (colour,) = colours_of(pairs["effect"].to_numpy()[[rank]])
        x = own["lag"] + 0.3 * ((rank + 0.5) / len(pairs) - 0.5)
        axes.vlines(x, own["effect_low"], own["effect_high"], colour, linewidth=0.4, alpha=0.4)
        axes.plot(x, own["effect"], "o-", color=colour, linewidth=0.6, ms=2.6, mfc="w", mew=0.4)
        is_edge = own["lag"].isin(found["lag"])
        axes.plot(x[is_edge], own["effect"][is_edge], "o", color=colour, ms=3.4, mew=0, zorder=3)


def _own(axes: Axes, _: Material, means: pd.DataFrame) -> None:
    axes.vlines(means["lag"], means["effect_low"], means["effect_high"], palette.INK, linewidth=0.8)
    axes.plot(means["lag"], means["effect"], "o-", color=palette.INK, linewidth=0.8, markersize=3.4)
