"""Numbers, units, places and dates, written the same way wherever they appear."""

import math
import re

import pandas as pd

from reports.findings import Findings
from reports.text.quantities import readable
from sid_core.credibility import outcomes
from sid_core.methods import REGISTRY
from sid_core.space import Lattice
from sid_core.space.crs import crs_of

MISSING = "–"
_STEP_WORDS = {"min": "minute", "h": "hour", "d": "day", "w": "week", "ms": "month", "ys": "year"}
_STEP_WORDS |= {"m": "month", "y": "year", "s": "second"}
_LONGEST_LABEL = 40


def number(value: float, *, signed: bool = False, like: float | None = None) -> str:
    """To three significant figures, or to the decimals of `like`, with a true minus sign.

    >>> number(-0.012345), number(12345.6, signed=True), number(2.5e-9), number(9.996)
    ('−0.0123', '+12,346', '2.50e−09', '10.0')
    >>> number(-0.00002, signed=True, like=0.07)
    '0.0000'
    """
    if not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    sign = "+" if signed else ""
    power = int(f"{like if like and math.isfinite(like) else value:.2e}".partition("e")[2])
    text = f"{value:{sign},.{max(2 - power, 0)}f}" if -4 <= power < 6 else f"{value:{sign}.2e}"
    return text.replace("-", "−") if text.strip("+-0.") else text.lstrip("+-")


def short_number(value: float, *, signed: bool = False) -> str:
    """For round values, such as a legend's: no trailing zeros."""
    return re.sub(r"(\.\d*?[1-9])0+(?=e|$)|\.0+(?=e|$)", r"\1", number(value, signed=signed))


def band(from_km: float, to_km: float) -> str:
    return f"{short_number(from_km)}–{short_number(to_km)}"


def interval(low: float, high: float, like: float | None = None) -> str:
    if not (math.isfinite(low) and math.isfinite(high)):
        return MISSING
    like = like or max(abs(low), abs(high))
    return " to ".join(number(end, signed=True, like=like) for end in (low, high))


def probability(value: float) -> str:
    return outcomes.probability(value) if math.isfinite(value) else MISSING


def p_is(value: float) -> str:
    return f"p = {probability(value)}".replace("= <", "<")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if math.isfinite(share) else MISSING


def share(value: float) -> str:
    return f"{value:.0%}" if math.isfinite(value) else MISSING


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def place_of(findings: Findings, unit: int, length: int = _LONGEST_LABEL) -> str:
    """The user's id; or a cell's centre, with the decimals that tell it from its neighbours."""
    places = findings.places
    if not isinstance(places, Lattice):
        name, end = " ".join(places.names[unit].split()), length // 3
        # Long ids often differ only in their last letters.
        return name if len(name) <= length else shortened(name, length - end) + name[-end:]
    step = min(places.step)
    if not crs_of(places.crs).is_geographic:
        step *= crs_of(places.crs).axis_info[0].unit_conversion_factor / 111_000
    longitude, latitude = places.lonlat[unit]
    decimals = min(max(2, math.ceil(-math.log10(step / 2))), 5)
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.{decimals}f}°{north} {abs(longitude):.{decimals}f}°{east}"


def shortened(text: str, length: int = _LONGEST_LABEL) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"


def method_name(method: str) -> str:
    return REGISTRY[method].label


def outcome_name(findings: Findings) -> str:
    return str(findings.panel["outcome"].attrs.get("long_name") or "the outcome")


def treatment_rule(findings: Findings) -> str:
    rule = str(findings.panel.attrs.get("treatment_rule") or "the treatment")
    for name in ("dose_0", "treatment"):
        units = findings.panel[name].attrs.get("units") if name in findings.panel else None
        if readable(units):
            rule = re.sub(
                rf"(?<=[ (]){re.escape(str(units))}(?!\w)", lambda m: readable(m[0]), rule
            )
    return rule


def treatment_name(findings: Findings) -> str:
    """What is done at a source: a rule, or for an amount its name."""
    name = findings.panel["treatment"].attrs.get("long_name") if findings.is_amount else None
    return str(name or treatment_rule(findings))


def covariates(findings: Findings) -> dict[str, str]:
    """The units of each, by name."""
    return {
        str(variable.attrs.get("long_name") or name): readable(variable.attrs.get("units"))
        for name, variable in findings.panel.data_vars.items()
        if str(name).startswith("covariate_")
    }


def amount_units(findings: Findings) -> str:
    return readable(findings.panel["treatment"].attrs.get("units"))


def one_more(findings: Findings) -> str:
    units = shortened(amount_units(findings))
    return f"1 {units} more" if units else "one unit more"


def cause(findings: Findings) -> str:
    """What a source has, to start a clause."""
    name = treatment_name(findings)
    if findings.is_amount:
        return f"{one_more(findings)} of {shortened(name)}"
    return name if len(name) <= _LONGEST_LABEL else "treatment"


def contrast(findings: Findings) -> str:
    """What effects are, to follow "Effects are"."""
    return f"for {cause(findings)}" if findings.is_amount else "treated minus untreated"


def outcome_units(findings: Findings) -> str:
    """The units of the outcome as it was read, before any logarithm. Empty if none were given."""
    return readable(findings.panel["outcome"].attrs.get("units"))


def change_units(findings: Findings) -> str:
    """Of a change in the outcome as the methods saw it."""
    return "log units" if findings.is_log else outcome_units(findings) or "outcome units"


def effect_units(findings: Findings) -> str:
    per = f" per {amount_units(findings) or 'unit'}" if findings.is_amount else ""
    return change_units(findings) + per


def axis_label(findings: Findings, quantity: str) -> str:
    return f"{quantity} ({shortened(effect_units(findings), 30)})"


def extent(findings: Findings) -> str:
    places = findings.places
    if isinstance(places, Lattice):
        return f"{places.rows} × {places.columns} cells"
    sources, targets = findings.detection.units[["is_source", "is_target"]].sum()
    roles = f" ({count(sources, 'source')}, {count(targets, 'target')})"
    return count(places.size, "place") + roles * int(min(sources, targets) < places.size)


def searched(findings: Findings) -> str:
    """What limits the sources, to follow a noun for them."""
    limit = findings.max_distance_km
    near = f" within {limit:,g} km" if limit else ""
    return near + " among the pairs searched" * findings.limits_pairs


def percent_change(log_effect: float, *, signed: bool = True) -> str:
    return number(100 * math.expm1(min(log_effect, 700)), signed=signed) + "%"


def effect(findings: Findings, value: float, *, signed: bool = True) -> str:
    """With its units, and for a logged outcome also as a change in per cent."""
    text = f"{number(value, signed=signed)} {effect_units(findings)}"
    if findings.is_log and math.isfinite(value):
        text += f" ({percent_change(value, signed=signed)})"
    return text


def change(findings: Findings, value: float) -> str:
    """For a sentence that has said how much more of an amount. In per cent, if logged."""
    if findings.is_log and math.isfinite(value):
        return percent_change(value)
    return f"{number(value, signed=True)} {change_units(findings)}"


def with_interval(findings: Findings, ends: tuple[float, float]) -> str:
    """To follow a `change` in a sentence."""
    span, level = interval(*ends), percent(1 - findings.detection.alpha)
    if span != MISSING and findings.is_log:
        span = " to ".join(map(percent_change, ends))
    return "" if span == MISSING else f" ({level} interval {span})"


def estimated_change(findings: Findings, value: float, ends: tuple[float, float]) -> str:
    """In the outcome of an average target. It is not called a change if it may be none."""
    size, span = change(findings, value), with_interval(findings, ends)
    where = f"in {shortened(outcome_name(findings))} at an average target"
    if ends[0] <= 0 <= ends[1]:
        return f"no clear change {where}: {size}{span}"
    return f"a change of {size} {where}{span}"


def duration(findings: Findings, steps: int) -> str:
    match = re.fullmatch(r"(\d*)\s*([a-z]+)", str(findings.panel.attrs.get("time_step")).lower())
    if not match or match[2] not in _STEP_WORDS:
        return count(steps, "step")
    return count(steps * int(match[1] or 1), _STEP_WORDS[match[2]])


def length(findings: Findings) -> str:
    """Of the record that was used."""
    steps = findings.detection.n_steps
    step = duration(findings, 1)
    return duration(findings, steps) if step.startswith("1 ") else f"{steps:,} steps of {step}"


def lag_units(findings: Findings) -> str:
    amount, word = duration(findings, 1).split()
    return f"{word}s" if amount == "1" else f"steps of {amount} {word}"


def after(findings: Findings, steps: int) -> str:
    if steps == 0:
        return "at the same time"
    return f"{duration(findings, abs(steps))} {'later' if steps > 0 else 'earlier'}"


def lag(findings: Findings) -> str:
    """When the outcome is taken, at all the study's lags."""
    lags = findings.detection.lags
    if len(lags) == 1:
        return after(findings, lags[0])
    *first, last = (duration(findings, steps).split()[0] for steps in lags)
    is_run = lags[-1] - lags[0] == len(lags) - 1
    if is_run and lags[0] == 0:
        return f"within {duration(findings, lags[-1])}"
    listed = f"{first[0]} to {last}" if is_run and first[1:] else f"{', '.join(first)} or {last}"
    return f"{listed} {duration(findings, 2).split()[1]} later"


def link(findings: Findings, steps: int | None = None) -> str:
    """The verb for an association: at one lag, or summed over the study's."""
    lags = findings.detection.lags if steps is None else (steps,)
    if max(lags) <= 0:
        return "goes with"
    return f"is followed {lag(findings) if steps is None else after(findings, steps)} by"


def dates(findings: Findings, positions: list[int]) -> list[str]:
    """The steps at these positions, in the panel's own calendar."""
    index = findings.panel.indexes["time"]
    daily = bool((pd.Index(index.hour) == 0).all() and (pd.Index(index.minute) == 0).all())
    return [index[at].strftime("%Y-%m-%d" if daily else "%Y-%m-%d %H:%M") for at in positions]


def period(findings: Findings) -> str:
    return " to ".join(dates(findings, [0, -1]))
