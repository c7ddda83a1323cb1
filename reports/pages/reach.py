"""The broad pattern: how far it reaches, in which direction, and from where."""

import numpy as np

from reports.figures import reach as charts
from reports.figures.material import Material
from reports.figures.plume import has_plume
from reports.findings import Findings
from reports.text import labels, pattern
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.spread.result import ALL, Reach, stands_out


def page(material: Material) -> list[Block]:
    findings, reach = material.findings, material.findings.reach
    if reach is None or not reach.testable:
        return []
    doubt = " The result is in doubt: see the checks." * (findings.verdict.kind == "in_doubt")
    leak = [caveat.message for caveat in reach.caveats if caveat.code == "dose_leak"]
    parts = [
        *blocks.heading("How far it reaches"),
        *blocks.kept(blocks.paragraph(_finding(findings, reach) + doubt)),
        *blocks.figure(
            "reach", charts.profile_figure(material, reach), "", _caption(findings, reach)
        ),
        *(blocks.callout("This may be no spill-over at all", leak) if leak else []),
    ]
    if not findings.has_pattern:
        return parts
    parts += _bands(findings, reach)
    if reach.wind is not None:
        drawing = charts.wind_figure(material, reach)
        parts += blocks.figure("reach_wind", drawing, "With the wind", _wind(findings, reach))
    if reach.profile["lag"].nunique() > 1:
        caption = "The nearest bands at each lag, with the other lags adjusted for."
        drawing, rows = charts.lag_figure(material, reach), reach.profile
        if stands_out(rows[rows["direction"] == ALL]).any():
            parts += blocks.figure("reach_lags", drawing, "When", caption)
        else:
            parts += blocks.aside("reach_lags", drawing)
    if np.any(np.abs(reach.received) > 0):
        drawing = charts.footprint_panels(material, reach)
        title = "The footprints of the most affected targets"
        parts += blocks.figure("footprints", drawing, title, _footprints(findings))
    return parts


def _finding(findings: Findings, reach: Reach) -> str:
    noun, sign = findings.places.noun, findings.study.get("detect", {}).get("sign")
    test = f"Pooled over the pairs of {noun}s, the outcome goes with the others' treatment "
    test += "more" if reach.found else "no more"
    test += f" than chance would give ({labels.p_is(reach.p_value)}"
    test += f", for {sign} effects only)." if sign else ")."
    bands = reach.over_lags[reach.over_lags["direction"] == ALL]
    if km := pattern.farthest(findings):
        test += f" It is seen as far as {km} km"
        if not stands_out(bands[bands["to_km"] == reach.extent_km]).any():
            test += ", though that band's mean effect is not clear by itself"
        is_cut = reach.extent_km == bands["to_km"].max()
        test += ". Nothing farther was searched." if is_cut else ". It may go on more faintly."
    elif reach.found:
        test += " No one distance is clear by itself."
    if not np.isfinite(reach.total):
        return f"{test} The data cannot tell what all sources would do together."
    test += f" {pattern.total(findings, 'In all')}"
    if reach.found and np.prod(np.sign(reach.total_interval)) < 0:
        test += (
            " A pattern can be clear while its sum is not: effects may cancel, and the many far "
            "sources add mostly noise."
        )
    return test


def _caption(findings: Findings, reach: Reach) -> str:
    text = (
        f"Bars are {labels.percent(1 - reach.alpha)} intervals that hold all at once, and a mark "
        "is filled if its bar leaves out zero."
    )
    if reach.over_lags["effect"][reach.over_lags["direction"] == ALL].isna().any():
        text += " A band has no mark where the data cannot tell its effect."
    if reach.profile["lag"].nunique() > 1:
        text += " Effects are summed over the lags, which reach.csv gives one by one."
    if has_plume(findings):
        text += (
            " The plume is the smoothed effect of a source in the middle on the targets around it. "
            "Its rings are the same bands, not to scale; a dot marks a wedge that is clear without "
            "smoothing, and a hatched wedge holds no pair."
        )
    return text


def _bands(findings: Findings, reach: Reach) -> list[Block]:
    bands = reach.over_lags[reach.over_lags["direction"] == ALL]
    columns = [
        list(map(labels.band, bands["from_km"], bands["to_km"])),
        list(map(labels.short_number, bands["sources"])),
    ]
    for count in (1, bands["sources"]):
        effect, low, high = (
            count * bands[name] for name in ("effect", "effect_low", "effect_high")
        )
        like = np.maximum(abs(low), abs(high)).median()
        columns.append([labels.number(value, signed=True, like=like) for value in effect])
        columns.append([labels.interval(*ends, like) for ends in zip(low, high, strict=True)])
    units = f"\n({labels.effect_units(findings)})"
    header = ["Distance\n(km)", "Sources of an\naverage target", f"Effect of one{units}"]
    header += ["Its interval", f"Of all together{units}", "Its interval"]
    return blocks.table(header, list(zip(*columns, strict=True)), "lrrrrr")


def _wind(findings: Findings, reach: Reach) -> str:
    wind = reach.wind
    assert wind is not None
    text = (
        "At each step a source is upwind if the target's wind blows from within 60° of it. What "
        "the air carries is larger from upwind; a badly measured treatment is alike from all sides."
    )
    differs = "differs" if wind.p_value <= reach.alpha else "does not clearly differ"
    text += f" Here upwind {differs} from downwind ({labels.p_is(wind.p_value)})."
    if np.isfinite(wind.total):
        size = labels.change(findings, wind.total) + labels.with_interval(findings, wind.interval)
        size += f" for {labels.cause(findings)}" * findings.is_amount
        is_lost = wind.p_value <= reach.alpha and wind.interval[0] <= 0 <= wind.interval[1]
        text += f" Summed over all the sources, the difference is {'less clear: ' * is_lost}{size}."
    return text


def _footprints(findings: Findings) -> str:
    text = (
        f"Each {findings.places.noun} is shaded by its effect on the starred target, and the title "
        f"gives their sum in {labels.effect_units(findings)}. A footprint is the pooled pattern "
        "plus the target's own departure from it, smoothed and shrunk toward zero, so it shows a "
        "region and singles out no source. footprints.gpkg has other targets."
    )
    if findings.checks and findings.checks.skill and findings.checks.skill.footprints <= 0:
        text += " These footprints predict nothing of held-out time, so do not rely on them."
    return text
