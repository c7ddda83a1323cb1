"""Draft a commented study from what some files hold."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from catalogs.advice.draft_space import Ground, choose_ground
from catalogs.advice.inventory import take_inventory
from catalogs.advice.offers import Inventory, Offer
from catalogs.advice.roles import EMISSIONS, HEALTH, RAIN, Roles, choose_roles, pick
from catalogs.common.calendars import DAILY, Step, spell_offset
from catalogs.common.problems import listed
from catalogs.common.quantities import is_speed, threshold_in
from catalogs.panel.treatment import varying_cells
from catalogs.plan.period import one_calendar, resolve_steps
from catalogs.plan.planning import Plan, plan_ingest
from catalogs.plan.reads import read_pieces
from catalogs.plan.tabled import TableVariable
from catalogs.sheets.headers import split_units
from catalogs.space.regridding import regridder
from catalogs.study.schema import Detect, Period, Study, plain_name
from catalogs.tables.series import TableSeries
from catalogs.tables.values import RepeatsError
from sid_core.data.preparation import SPARE_STEPS
from sid_core.errors import InputError
from sid_core.methods import DEFAULT

_ENOUGH_STEPS = 60
_WINDY = "3.5 m/s"
_LAGS = [0, 1, 2]


def draft_study(paths: Sequence[str | os.PathLike[str]]) -> str:
    """The text of `sid init`. Its paths are absolute, so that it runs wherever it is saved."""
    if not paths:
        raise InputError("Name at least one file or folder to inspect.")
    found = take_inventory([Path(path).expanduser().absolute() for path in paths])
    roles = _with_repeats_settled(choose_roles(found.offers))
    main = [*roles.treatment, roles.outcome]
    ground = choose_ground(main[0], roles.outcome, found.lists)
    # What a table leaves open, such as the order of its dates, is settled in the draft.
    period: dict[str, str] = {}
    doubts, count = [], _ENOUGH_STEPS
    try:
        covariates = [offer for offer in roles.covariates if _fits(offer, main, ground)]
        roles = replace(roles, covariates=covariates)
        period, count = _period([*main, *covariates])
    except InputError as error:
        if all(offer.raster for offer in main):
            raise
        doubts.append(str(error))
    content = _content(roles, ground, period, count)
    try:
        content["treatment"] |= _rule(_plan(content, found.faults), roles.amount)
    except InputError as error:
        if all(offer.raster for offer in main):
            raise
        content["treatment"] |= {"continuous": True} if roles.amount else {"above_quantile": 0.5}
        doubts = list(getattr(error, "messages", None) or doubts or [str(error)])
    lines = [*_preface(found, roles, doubts, count - content["outcome"]["lag"])]
    return "\n".join([*lines, *_sections(content, roles, ground, found)]) + "\n"


def _with_repeats_settled(roles: Roles) -> Roles:
    """Counts of several groups are summed, and the readings of several instruments averaged."""

    @cache
    def settled(offer: Offer) -> Offer:
        try:
            _ = offer.series
        except RepeatsError as error:
            how = "sum" if pick([offer], (*HEALTH, *EMISSIONS)) else "mean"
            doubt = f"{error} The draft takes the {how}."
            return replace(offer, keys=offer.keys | {"aggregate": how}, doubt=doubt)
        except InputError:  # the draft says what is wrong
            pass
        return offer

    return replace(
        roles,
        treatment=list(map(settled, roles.treatment)),
        outcome=settled(roles.outcome),
        covariates=list(map(settled, roles.covariates)),
        wind=[*map(settled, roles.wind[:1]), *roles.wind[1:]],
    )


def _content(roles: Roles, ground: Ground, period: dict[str, str], count: int) -> dict[str, Any]:
    def keys(*offers: Offer) -> dict[str, Any]:
        return _input(offers, ground, period.get("step"))

    lag = int(count > 1 and not roles.amount)
    content = {
        "name": f"{plain_name(split_units(roles.outcome.name)[0])}-study",
        ground.section: ground.keys,
        "period": period,
        "treatment": keys(*roles.treatment),
        "outcome": keys(roles.outcome) | {"lag": lag},
        "covariates": [keys(offer) | {"lag": lag} for offer in roles.covariates],
        **({"wind": keys(*roles.wind)} if roles.wind else {}),
        "detect": {"method": DEFAULT, "alpha": 0.05} | ({"lags": _LAGS} if roles.amount else {}),
    }
    return content | (
        {"boundaries": ground.boundaries.path.as_posix()} if ground.boundaries else {}
    )


def _input(offers: Sequence[Offer], ground: Ground, step: str | None) -> dict[str, Any]:
    first = offers[0]
    keys = dict(first.keys)
    if offers[1:]:
        paths = list(
            dict.fromkeys(p for o in offers for p in np.atleast_1d(o.keys["path"]).tolist())
        )
        keys |= {"path": paths if paths[1:] else paths[0], "variable": [o.name for o in offers]}
        keys.pop("name", None)
    if first.home and first.home.places not in ground.lists and not first.located:
        keys["stations"] = first.home.places.path.as_posix()
    if not first.raster and step and pick([first], RAIN):
        with suppress(InputError):
            keys |= {"aggregate": "sum"} if first.series.step != Step.parse(step) else {}
    return keys


def _fits(covariate: Offer, main: list[Offer], ground: Ground) -> bool:
    """Whether it leaves the study's step as it is, and most of its period and its places."""
    before, steps = _period(main)
    try:
        after, fewer = _period([*main, covariate])
    except InputError:
        return False
    covers = True
    if covariate.raster and ground.cells:
        covers = regridder(covariate.raster.sample.grid, ground.cells).coverage.mean() > 0.8
    elif not covariate.raster:  # only the outcome's own stations are sure to have it
        own, theirs = covariate.series, main[-1].series
        covers = (
            isinstance(own, TableSeries)
            and isinstance(theirs, TableSeries)
            and (np.isin(theirs.stations, own.stations).mean() > 0.8)
        )
    return bool(covers) and before == after and fewer >= 0.8 * steps


def _period(used: list[Offer]) -> tuple[dict[str, str], int]:
    inputs = {offer.name: offer.series for offer in used}
    steps = resolve_steps(one_calendar(inputs, Period()), Period())
    step, count = steps.timeline.step, steps.count
    if step.within_day and (days := int(count * step.length / DAILY.length)) >= _ENOUGH_STEPS:
        step, count = DAILY, days
    period = {"step": str(step)}
    clocks = {s.utc_offset for s in inputs.values() if not s.shifts} - {None}
    local = {s.clock.zone for s in inputs.values() if isinstance(s, TableSeries)} - {None, 0}
    if len(clocks := clocks or local) == 1 and any(s.shifts for s in inputs.values()):
        period["utc_offset"] = spell_offset(clocks.pop() or 0)
    return period, count


def _plan(content: dict[str, Any], faults: list[str]) -> Plan:
    """A wind that cannot be read is taken out of the content, and joins the faults."""
    try:
        return plan_ingest(Study.model_validate(content | {"covariates": []}))
    except InputError as error:
        if "wind" not in content:
            raise
        fault = (getattr(error, "messages", None) or [str(error)])[0]
    plan = _plan({key: value for key, value in content.items() if key != "wind"}, faults)
    faults.insert(0, fault)
    del content["wind"]
    return plan


def _rule(plan: Plan, amount: bool) -> dict[str, Any]:
    """One under which some steps are treated and some are not, going by a few of the values."""
    variable = plan.variables[0]
    if amount:
        return {"continuous": True}
    if isinstance(variable, TableVariable):
        sample, units = np.asarray(variable.values), variable.units
    else:
        read = variable.reads[len(variable.reads) // 2]
        count = read.instants.size
        most = max(int(2e7 / variable.window(plan.space)), 1)
        (piece,) = read_pieces([read.only(np.arange(count) % -(-count // most) == 0)])
        sample, units = piece.values, piece.units
    values = sample[~np.isnan(sample)]
    if not values.size:
        return {"above_quantile": 0.5}
    unaveraged = variable.series.step == plan.steps.timeline.step
    if unaveraged and set(np.unique(values)) in ({0, 1}, {-1, 1}):
        return {"above": 0.5 if values.min() == 0 else 0}
    if is_speed(units) and 0.15 < (values > threshold_in(_WINDY, units)).mean() < 0.85:
        return {"above": _WINDY}
    if np.median(values) == values.max() > values.min():
        return {"below": float(f"{(values.max() + values[values < values.max()].mean()) / 2:.6g}")}
    # Where cells differ more than steps do, the median may be a level that no cell crosses.
    known, shares = ~np.isnan(sample), (0.5, 0.75, 0.25, 0.9, 0.1)
    crossing = [varying_cells(sample > level, known) for level in np.quantile(values, shares)]
    enough = (share for share, n in zip(shares, crossing, strict=True) if 2 * n >= max(crossing))
    return {"above_quantile": next(enough)}


def _preface(found: Inventory, roles: Roles, doubts: list[str], count: int) -> Iterator[str]:
    yield "# A draft: the roles below are guessed from the variables' names, so check them."
    yield "# Save it, then run `sid check` and `sid run` on it. The files hold:"
    for offer in found.offers:
        if offer.raster:
            units = f" [{offer.raster.sample.units}]" if offer.raster.sample.units else ""
            yield _comment(f"  {offer.series.extent()}, every {offer.series.step}{units}")
    for where, offers in groupby((o for o in found.offers if not o.raster), lambda o: o.where):
        names = [f"{o.name} (events)" if o.events else o.name for o in offers]
        yield _comment(f"  {listed(names, 40)} in {where}")
    yield from (_comment(f"  {places}") for places in found.lists)
    yield from (_comment(f"Left out: {fault}") for fault in found.faults[:10])
    yield from (_comment(f"TO SETTLE: {doubt}") for doubt in doubts)
    used = dict.fromkeys([*roles.treatment, roles.outcome, *roles.covariates])
    yield from (_comment(f"CHECK: {offer.doubt}") for offer in used if offer.doubt)
    if roles.guessed:
        yield "# CHANGE the treatment below: no name suggests one, so it is a placeholder."
    if any("start" in o.keys for o in (*roles.treatment, roles.outcome, *roles.covariates)):
        yield "# CHANGE start and step below: the bands have no dates, so these are placeholders."
    if count < 2 + SPARE_STEPS + len(roles.covariates):
        yield f"# TOO FEW STEPS to run ({count}). Add files for more dates."


def _sections(
    content: dict[str, Any], roles: Roles, ground: Ground, found: Inventory
) -> Iterator[str]:
    noun = "cell" if ground.section == "lattice" else "place"
    comments = {
        ground.section: ground.comments,
        "period": ["All the steps that the inputs share. Narrow it with start and end."],
        "treatment": [
            f"A {noun} is treated when it passes the threshold: above, below or above_quantile."
        ],
        "outcome": ["lag is the number of steps from treatment to outcome."],
        "covariates": ["What else drives the outcome. Each has a path, variable and lag."],
        "wind": ["It tells upwind sources from downwind ones."],
        "detect": [f"The other methods run beside it: {', '.join(Detect().compare)}."],
        "boundaries": ["Drawn beneath the maps."],
    }
    if roles.amount:
        comments["treatment"] = [
            "Effects are for one unit more. For a threshold, write above instead."
        ]
        comments["outcome"] = ["For relative effects, add `transform: log`."]
        comments["detect"] = ["lags are the steps from treatment to outcome that are searched."]
    for key, offer in (("treatment", roles.treatment[0]), ("outcome", roles.outcome)):
        with suppress(InputError):
            series = offer.series
            if (
                isinstance(series, TableSeries)
                and not series.file_units
                and series.aggregate != "count"
            ):
                comments[key].append(
                    "The table gives no units. Add them as file_units, if it has any."
                )
    if roles.outcome in roles.treatment:
        comments["outcome"].append("The files hold no other variable: name the outcome's own.")
    for key, value in content.items():
        yield ""
        yield from map(_comment, comments.get(key, ()))
        yield _yaml({key: value})
        for path in found.pairs if key == "detect" else ():
            null = re.search(r"(?i)control|impossible|negative|null", path.name)
            role = "pairs known to have no link" if null else "the only pairs that can be linked"
            yield "  " + _comment(f"If this file lists {role}:")
            yield "  " + _comment(_yaml({"controls" if null else "pairs": path.as_posix()}))


class _Dumper(yaml.SafeDumper):
    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        short = (
            all(isinstance(item, int | float | str) for item in sequence)
            and len(str(sequence)) < 70
        )
        return super().represent_sequence(tag, sequence, short)


def _yaml(content: dict[str, Any]) -> str:
    return yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**6
    ).rstrip()


def _comment(text: str) -> str:
    return "# " + "".join(c if c.isprintable() else " " for c in text)
