"""Warnings about how the inputs fit the study's steps and each other, known before reading."""

from collections.abc import Iterator

import numpy as np

from catalogs.common import quantities
from catalogs.common.calendars import DAILY, DAY, HOUR, Step, spell_offset
from catalogs.common.gathering import is_store
from catalogs.common.problems import counted, listed
from catalogs.plan.period import Steps
from catalogs.plan.series import Series
from catalogs.plan.tabled import TableVariable
from catalogs.plan.variables import Variable
from catalogs.space.lattice import Cells
from catalogs.space.regridding import regridder
from catalogs.space.sites import Sites, Space
from catalogs.study.schema import Period
from catalogs.tables.series import TableSeries


def gap_notes(variable: Variable | TableVariable, steps: Steps) -> Iterator[str]:
    series, lags, timeline = variable.series, variable.lags, steps.timeline
    wanted = np.arange(lags[0], steps.count + lags[-1])
    indices, counts = steps.held(series.instants)
    inside = np.isin(indices, wanted)
    thin = indices[counts < steps.needed(indices, series.step)]
    indices, counts = indices[inside], counts[inside]
    absent = np.setdiff1d(wanted, indices)
    if absent.size:
        beyond = absent[0] < indices[0] or absent[-1] > indices[-1]
        yield (
            f"{series.label} is missing for {counted(absent.size, 'step')}: "
            f"{listed(timeline.spans(absent), 12)}." + (f" {series.extent()}." if beyond else "")
        )
    if isinstance(variable, TableVariable):  # its stations each have their own gaps
        return
    if series.step == timeline.step and (crowded := indices[counts > 1]).size:
        yield (
            f"{series.label} is not evenly spaced: it has several values, which count as one, at "
            f"{counted(crowded.size, 'step')} ({listed(timeline.spans(crowded))})."
        )
    if series.step == timeline.step and series.step.seconds > DAY:
        within = series.instants - timeline.starts(timeline.index(series.instants))
        if (drift := np.ptp(within) // DAY) > 1 and not series.step.restart:
            yield (
                f"The dates of {series.label} are not {series.step} apart throughout, so the "
                f"steps' labels are up to {drift} days off them. Consider a step of 1M."
            )
    for side, edge, way in (("before", wanted[0], -1), ("after", wanted[-1], 1)):
        if np.isin([edge + way, edge + 2 * way], thin).all():
            yield (
                f"{series.label} goes on {side} the period, but with too few of its {series.step} "
                "values. To use those steps, lower period.min_coverage."
            )
    summed = variable.aggregate == "sum"
    if variable.aggregate == "count":
        return
    enough = counts >= steps.needed(indices, series.step)
    partial = counts < steps.expected(indices, series.step)
    for chosen, fate in (
        (partial & ~enough, f"with less than {steps.min_coverage:.0%}, a step is left out"),
        (
            partial & enough,
            "its total is scaled up from the rest" if summed else "the rest are averaged",
        ),
    ):
        if chosen.any():
            yield (
                f"{series.label} has partial coverage, lacking some of its {series.step} values, "
                f"at {counted(int(chosen.sum()), 'step')} "
                f"({listed(timeline.spans(indices[chosen]))}); {fate}."
            )


def clock_notes(inputs: list[Series | TableSeries], steps: Steps, period: Period) -> Iterator[str]:
    if steps.timeline.step != DAILY:
        return
    clocks: dict[str, list[str]] = {}
    for series in inputs:
        if series.utc_offset is not None:
            clocks.setdefault(spell_offset(series.utc_offset), []).append(series.label)
    fixed = {s.utc_offset for s in inputs if not s.shifts} - {None}
    said = "; ".join(f"UTC{clock} for {listed(names)}" for clock, names in clocks.items())
    if len(clocks) > 1:
        remedy = "Daily files cannot be shifted; sub-daily ones can, with period.utc_offset."
        if len(fixed) == 1:
            remedy = f"Set period.utc_offset: {spell_offset(fixed.pop() or 0)} to align them."
        yield (
            f"The inputs' days follow different time zones ({said}), so a lag is off by part of a "
            f"day. {remedy}"
        )
    elif period.utc_offset and clocks and period.utc_offset not in clocks:
        yield (
            f"period.utc_offset is {period.utc_offset}, but daily files cannot be shifted, and "
            f"keep their own days ({said})."
        )
    elif period.utc_offset and not any(s.shifts for s in inputs) and not clocks:
        yield "period.utc_offset changes nothing: no input is finer than a day."


def meaning_notes(variable: Variable, steps: Steps, space: Space) -> Iterator[str]:
    series, sample, own = variable.series, variable.sample, variable.file_units
    spec, label = series.spec, series.label
    if series.stretches[0].holdings[0].field is None:  # the series knew only its name
        yield from (f"The file of {label} {note}" for note in sample.notes)
    stated = spec.threshold_units
    if stated and not own and not spec.units:
        yield (
            f"The files do not give the units of {label}; they are taken to be the threshold's, "
            f"{stated}. Set file_units if they are not."
        )
    yield from _amount_notes(variable, steps.timeline.step)
    if variable.component and not own:
        yield "The files do not give the units of the wind; they are taken to be m/s."
    if "direction" in sample.long_name.lower() and own.startswith("deg"):
        yield f"{label} is an angle, but is used as a plain number: the mean of 350 and 10 is 180."
    if isinstance(space, Sites):
        yield from _place_notes(variable, space)
    else:
        yield from _lattice_notes(variable, space)


def _amount_notes(variable: Variable, step: Step) -> Iterator[str]:
    series, spec, label = variable.series, variable.spec, variable.label
    gathers = series.amount or variable.integrates
    if spec.aggregate not in (None, "mean") and series.step == step and not gathers:
        yield (
            f"aggregate: {spec.aggregate} finds only one value of {label} in each step. It works "
            "over time; a raster's cells are always averaged over space."
        )
    if (amount := series.amount) is None:
        own = variable.file_units
        # Metres are more often a height.
        unsure = quantities.is_total(own) and own != "m" and not is_store(variable.about)
        if unsure and series.step != step and not spec.aggregate and not variable.component:
            yield (
                f"{label} is averaged over each {step}. If its values, in {own}, are amounts such "
                "as rain, set `aggregate: sum` for the total; `aggregate: mean` confirms it."
            )
        return
    seconds = variable.amount_seconds or step.length
    as_rate = variable.is_rate or quantities.total_of(spec.threshold_units)
    if seconds < round(step.length) and not as_rate and not spec.aggregate:
        span = f"{seconds // HOUR} h" if seconds <= DAY and not seconds % HOUR else amount.covers
        yield (
            f"{label} is the mean of amounts over {span}, not their total over {step}. For the "
            "total set `aggregate: sum`; for a rate, give units such as mm/day or W m-2."
        )
    stamp = series.stretches[0].holdings[0].dated.stamp
    sided = series.step.within_day and series.step != step and stamp == "instant"
    if amount.assumed and ((as_rate and variable.file_units) or (sided and spec.aggregate)):
        yield (
            f"Each value of {label} is taken to be the total over its {series.step}, which its "
            "files do not say. Confirm that with `accumulated: none`, or give file_units as a rate."
            + f" If that is the time before its stamp, add {series.step} to its utc_offset."
            * sided
        )


def unit_notes(treatment: Variable | TableVariable) -> Iterator[str]:
    spec = treatment.spec
    if getattr(spec, "continuous", False) and not treatment.units and spec.aggregate != "count":
        yield (
            f"Effects are for one unit more of {treatment.label}, and its files do not say which "
            "unit. State it with treatment.units."
        )


def _place_notes(variable: Variable, sites: Sites) -> Iterator[str]:
    grid, label, ids = variable.sample.grid, variable.label, sites.places.names
    weights = regridder(grid, sites)
    coverage, inside = weights.coverage, weights.enough(weights.coverage)
    needed = sites.is_target if variable.key != "treatment" else True
    if partial := ids[inside & (coverage < 0.99) & needed].tolist():
        yield (
            f"The grid of {label} covers only a part of {counted(len(partial), 'place')} "
            f"({listed(partial)}), whose mean is used. It spans {grid.extent()}."
        )
    if (tiles := variable.series.tiles())[1:]:
        most = np.max([regridder(tile, sites).coverage for tile in tiles], axis=0)
        if cut := ids[most < coverage - 0.01].tolist():
            yield (
                f"The edges of the tiles of {label} cut {counted(len(cut), 'place')} "
                f"({listed(cut)}); each takes only one tile's part. Merge the tiles."
            )
    if outside := ids[~inside & needed].tolist():
        yield (
            f"The grid of {label} misses {len(outside):,} of the {sites.size:,} places "
            f"({listed(outside)}). It spans {grid.extent()}."
        )
    cells = np.unique(weights.shares.tocsr()[inside].argmax(axis=1)).size if inside.any() else 0
    if variable.key in ("treatment", "outcome") and inside.sum() > 1.5 * cells:
        yield (
            f"The {inside.sum():,} places lie mostly in only {counted(cells, 'cell')} of the grid "
            f"of {label}, so neighbours repeat its values and cannot be told apart. Consider "
            "larger places, or a finer raster."
        )


def _lattice_notes(variable: Variable, lattice: Cells) -> Iterator[str]:
    series, sample, label = variable.series, variable.sample, variable.label
    weights = regridder(sample.grid, lattice)
    coverage = weights.coverage
    partial = int((weights.enough(coverage) & (coverage < 0.99)).sum())
    if partial:
        yield (
            f"The grid of {label} covers only a part of {counted(partial, 'cell')} of the lattice; "
            f"they take that part's mean. It spans {sample.grid.extent()}."
        )
    if (tiles := series.tiles())[1:]:
        most = np.max([regridder(tile, lattice).coverage for tile in tiles], axis=0)
        if cut := int((most < coverage - 0.01).sum()):
            yield (
                f"The edges of the tiles of {label} cut {counted(cut, 'cell')} of the lattice; "
                "each takes only one tile's part. Align the lattice with the tiles, or merge them."
            )
    if outside := int((~weights.enough(coverage)).sum()):
        yield (
            f"The grid of {label} misses {outside:,} of the lattice's {lattice.size:,} cells. It "
            f"spans {sample.grid.extent()}."
        )
    if lattice.size - outside > 1.5 * weights.window:
        yield (
            f"The lattice is finer than the grid of {label}, so neighbouring cells repeat its "
            "values. Consider a larger lattice step."
        )
