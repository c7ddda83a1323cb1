"""When the effect arrives, in a study of several lags."""

from reports.figures.lags import MOST_PAIRS, lag_figure
from reports.figures.material import Material
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block


def page(material: Material) -> list[Block]:
    findings, edges = material.findings, material.edges
    detection = findings.detection
    if len(detection.lags) < 2 or (edges.empty and detection.direct_by_lag.empty):
        return []
    text, caption = "There is no edge at any lag.", ""
    if len(edges):
        counts = edges["lag"].value_counts().reindex(detection.lags, fill_value=0)
        listed = (f"{n:,} at {labels.duration(findings, lag)}" for lag, n in counts.items())
        text = f"Edges at each lag: {', '.join(listed)}."
        if unsure := int((detection.edges["lag_set"].map(len) > 1).sum()):
            text += f" For {unsure:,} of them the data would allow a neighbouring lag instead."
        caption = (
            f"Each line is one of up to {MOST_PAIRS} pairs, with all its lags fitted together; a "
            "full dot is an edge. "
        )
    if len(detection.direct_by_lag):
        caption += f"The own treatment's effect is the mean over the {findings.places.noun}s. "
    caption += f"Bars are {labels.percent(1 - detection.alpha)} intervals."
    return [
        *blocks.heading("Effect against lag"),
        *blocks.kept(blocks.paragraph(text)),
        *blocks.figure("lags", lag_figure(material), "", caption),
    ]
