"""Draft a commented study from what some files hold."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from catalogs.advice.inventory import take_inventory
from catalogs.common.calendars import DAILY, spell_offset
from catalogs.common.quantities import is_speed, threshold_in
from catalogs.panel.treatment import varying_cells
from catalogs.plan.period import one_calendar, resolve_steps
from catalogs.plan.planning import plan_ingest
from catalogs.plan.reads import read_pieces
from catalogs.plan.variables import Variable
from catalogs.space.lattice import Cells, resolve_lattice
from catalogs.space.regridding import regridder
from catalogs.study.schema import Detect, LatticeSpec, Period, Study
from sid_core.data.preparation import SPARE_STEPS
from sid_core.errors import InputError
from sid_core.methods import DEFAULT
from sid_core.space.crs import WGS84, is_lonlat

_MOST_CELLS = 1000
_ENOUGH_STEPS = 60
_WIND = (r"wind|wind_?speed\w*|sfcwind|ws(pd)?\d*m?|si\d+",)
_POLLUTANTS = (r"pm_?10\w*", r"pm_?2\W?\w*", r"pm.*", r".*(so2|no2).*", r".*(o3|aod|aqi).*|co")
_COVARIATES = (r"temp\w*|t2m?|tas|t", r"prec\w*|tp|pr|prcp|rain\w*|rr")
_WINDY = "3.5 m/s"


def draft_study(paths: Sequence[str | os.PathLike[str]]) -> str:
    """The text of `sid init`. Its paths are absolute, so that it runs wherever it is saved."""
    if not paths:
        raise InputError("Name at least one file or folder to inspect.")
    offers, faults = take_inventory([Path(path).expanduser().absolute() for path in paths])
    treatment = _wind(offers) or [min(offers, key=lambda o: bool(_pick([o], _POLLUTANTS)))]
    others = [offer for offer in offers if offer not in treatment]
    outcome = _pick(others, _POLLUTANTS) or (others or treatment)[0]
    spare = [offer for offer in others if offer is not outcome]
    covariates = [offer for kind in _COVARIATES if (offer := _pick(spare, (kind,)))]
    covariates = [offer for offer in covariates if _fits(offer, [*treatment, outcome])]
    lattice = _lattice(treatment[0], outcome)
    covariates = [c for c in covariates if regridder(c.sample.grid, lattice).coverage.mean() > 0.8]
    used = [*treatment, outcome, *covariates]
    period, count = _period(used)
    lag = int(count > 1)
    content: dict[str, Any] = {
        "name": f"{outcome.name}-study",
        "lattice": _lattice_keys(lattice),
        "period": period,
        "treatment": _input(treatment) | {"above_quantile": 0.5},
        "outcome": _input([outcome]) | {"lag": lag},
        "covariates": [_input([offer]) | {"lag": lag} for offer in covariates],
        "detect": {"method": DEFAULT, "alpha": 0.05},
    }
    rule = _threshold(content)
    del content["treatment"]["above_quantile"]
    content["treatment"] |= rule
    return "\n".join(_write(content, lattice, used, offers, faults, count - lag)) + "\n"


def _pick(offers: list[Variable], patterns: tuple[str, ...]) -> Variable | None:
    found = (o for p in patterns for o in offers if re.fullmatch(p, o.name, re.IGNORECASE))
    return next(found, None)


def _wind(offers: list[Variable]) -> list[Variable]:
    if speed := _pick(offers, _WIND):
        return [speed]
    by_name = {offer.name: offer for offer in offers}
    for name, offer in by_name.items():
        partner = name.replace("eastward", "northward").translate(str.maketrans("uU", "vV"))
        if partner != name and partner in by_name:
            return [offer, by_name[partner]]
    return []


def _fits(covariate: Variable, main: list[Variable]) -> bool:
    """Whether it leaves the study's step as it is, and most of its period."""
    (before, steps), (after, fewer) = _period(main), _period([*main, covariate], strict=False)
    return before == after and fewer >= 0.8 * steps


def _period(used: list[Variable], strict: bool = True) -> tuple[dict[str, str], int]:
    inputs = {offer.name: offer.series for offer in used}
    try:
        steps = resolve_steps(one_calendar(inputs, Period()), Period())
    except InputError:
        if strict:
            raise
        return {}, 0
    step, count = steps.timeline.step, steps.count
    if step.within_day and (days := int(count * step.length / DAILY.length)) >= _ENOUGH_STEPS:
        step, count = DAILY, days
    period = {"step": str(step)}
    clocks = {s.utc_offset for s in inputs.values() if not s.step.within_day} - {None}
    if len(clocks) == 1 and any(s.step.within_day for s in inputs.values()):
        period["utc_offset"] = spell_offset(clocks.pop() or 0)
    return period, count


def _lattice(treatment: Variable, outcome: Variable) -> Cells:
    """The area that both cover, at the coarser one's spacing, or coarser if that is too many."""
    grid, other = treatment.sample.grid, outcome.sample.grid
    crs = WGS84 if grid.curvilinear or is_lonlat(grid.crs) else grid.crs
    own, theirs = (resolve_lattice(LatticeSpec(crs=crs), g, limited=False) for g in (grid, other))
    turn = 360 * round((own.west + own.east - theirs.west - theirs.east) / 720) * own.geographic
    axes = [
        (own.x, own.step_x, theirs.west + turn, theirs.east + turn, theirs.step_x),
        (own.y[::-1], own.step_y, theirs.south, theirs.north, theirs.step_y),
    ]
    if own.geographic and own.east - own.west + own.step_x >= 360 > theirs.east - theirs.west + 10:
        axes[0] = (np.concatenate([own.x - 360, own.x, own.x + 360]), *axes[0][1:])
    shared = [c[(c > low - s / 2) & (c < high + s / 2)] for c, _, low, high, s in axes]
    if not all(centres.size for centres in shared):
        raise InputError(
            f"{treatment.name} ({grid.extent()}) and {outcome.name} ({other.extent()}) share no "
            "area. Download them for the same region."
        )
    factor = max(round(min(axis[4] / axis[1] for axis in axes)), 1)
    while np.prod([max(centres.size // factor, 1) for centres in shared]) > _MOST_CELLS:
        factor += 1
    edges = []
    for centres, (_, step, *_) in zip(shared, axes, strict=True):
        first = centres[0] + step * (min(factor, centres.size) - 1) / 2
        edges += [first, first + step * factor * (max(centres.size // factor, 1) - 1)]
    numbers = (round(float(n), 9) for n in (*edges, own.step_x * factor, own.step_y * factor))
    return Cells(*numbers, crs=crs, resampling=own.resampling)  # type: ignore[misc, arg-type]


def _lattice_keys(lattice: Cells) -> dict[str, Any]:
    keys = {key: getattr(lattice, key) for key in ("west", "east", "south", "north")}
    square = lattice.step_x == lattice.step_y
    keys["step"] = lattice.step_x if square else [lattice.step_x, lattice.step_y]
    if lattice.crs != WGS84:
        code = re.search(r'ID\["EPSG",(\d+)\]\]$', lattice.crs)
        keys["crs"] = f"EPSG:{code[1]}" if code else lattice.crs
    return keys


def _input(offers: list[Variable]) -> dict[str, Any]:
    paths = list(dict.fromkeys(path.as_posix() for offer in offers for path in offer.spec.path))
    names = [offer.name for offer in offers]
    keys = {"path": paths if paths[1:] else paths[0], "variable": names if names[1:] else names[0]}
    return keys | offers[0].spec.model_dump(
        include={"select", "start", "step"}, exclude_defaults=True
    )


def _threshold(content: dict[str, Any]) -> dict[str, Any]:
    """A rule under which some steps are treated and some are not, going by a few of the values."""
    plan = plan_ingest(Study.model_validate(content | {"covariates": []}))
    variable = plan.variables[0]
    read = variable.reads[len(variable.reads) // 2]
    count = read.instants.size
    most = max(int(2e7 / variable.window(plan.space)), 1)
    (piece,) = read_pieces([read.only(np.arange(count) % -(-count // most) == 0)])
    values = piece.values[~np.isnan(piece.values)]
    if not values.size:
        return {"above_quantile": 0.5}
    unaveraged = variable.series.step == plan.steps.timeline.step
    if unaveraged and set(np.unique(values)) in ({0, 1}, {-1, 1}):
        return {"above": 0.5 if values.min() == 0 else 0}
    if is_speed(piece.units) and 0.15 < (values > threshold_in(_WINDY, piece.units)).mean() < 0.85:
        return {"above": _WINDY}
    if np.median(values) == values.max() > values.min():
        return {"below": float(f"{(values.max() + values[values < values.max()].mean()) / 2:.6g}")}
    # Where cells differ more than steps do, the median may be a level that no cell crosses.
    known, shares = ~np.isnan(piece.values), (0.5, 0.75, 0.25, 0.9, 0.1)
    crossing = [varying_cells(piece.values > level, known) for level in np.quantile(values, shares)]
    enough = (share for share, n in zip(shares, crossing, strict=True) if 2 * n >= max(crossing))
    return {"above_quantile": next(enough)}


def _write(
    content: dict[str, Any],
    lattice: Cells,
    used: list[Variable],
    offers: list[Variable],
    faults: list[str],
    count: int,
) -> Iterator[str]:
    def block(key: str, *comments: str) -> Iterator[str]:
        yield ""
        yield from map(_comment, comments)
        text = yaml.safe_dump({key: content[key]}, sort_keys=False, allow_unicode=True, width=10**6)
        yield text.rstrip()

    yield "# A draft: the roles below are guessed from the variables' names, so check them."
    yield "# Save it, then run `sid check` and `sid run` on it. The files hold:"
    for offer in offers:
        units = f" [{offer.sample.units}]" if offer.sample.units else ""
        yield _comment(f"  {offer.series.extent()}, every {offer.series.step}{units}")
    yield from (_comment(f"Left out: {fault}") for fault in faults[:10])
    if any(offer.spec.start for offer in used):
        yield "# CHANGE start and step below: the bands have no dates, so these are placeholders."
    if count < 2 + SPARE_STEPS + len(content["covariates"]):
        yield f"# TOO FEW STEPS to run ({count}). Add files for more dates."
    yield from block("name")
    rows, columns = lattice.shape
    yield from block(
        "lattice",
        f"Centres of the outermost cells: {rows} x {columns}. The time grows with the square of",
        "their number, unless detect.max_distance_km limits the sources.",
    )
    yield from block("period", "All the steps that the inputs share. Narrow it with start and end.")
    yield from block(
        "treatment",
        "A cell is treated when it passes the threshold: above, below or above_quantile.",
    )
    repeated = len(set(used)) < len(used)
    alone = ["The files hold no other variable: name the outcome's own."] * repeated
    yield from block("outcome", "lag is the number of steps from treatment to outcome.", *alone)
    yield from block(
        "covariates", "What else drives the outcome. Each has a path, variable and lag."
    )
    yield from block("detect", f"The other methods run beside it: {', '.join(Detect().compare)}.")


def _comment(text: str) -> str:
    return "# " + "".join(c if c.isprintable() else " " for c in text)
