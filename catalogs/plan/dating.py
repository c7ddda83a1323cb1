"""Date the files that have no time axis: by their folders, or by counting from a start."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAILY, Step, Timeline
from catalogs.common.dates import parse_date
from catalogs.common.naming import read_names
from catalogs.common.problems import listed
from catalogs.plan.survey import Holding
from catalogs.sources.fields import Times
from catalogs.sources.time_axis import times_of_names
from catalogs.space.grids import Grid
from catalogs.study.schema import Input
from sid_core.errors import InputError


def dated(holdings: list[Holding], spec: Input, notes: list[str]) -> list[Holding]:
    """Date the steps of files that have no time axis, counting from the input's start."""
    undated = [holding for holding in holdings if holding.times is None]
    if spec.start and not undated:
        first = min(holdings, key=lambda holding: holding.dated.instants.min())
        stated = calendars.instant(parse_date(spec.start), first.dated.calendar)
        if abs(first.dated.instants.min() - stated) >= Step.parse(spec.step or "1D").length:
            day = calendars.spell(first.dated.instants.min(), first.dated.calendar)[:10]
            raise InputError(
                f"start is {spec.start}, but {first.member} dates itself, from {day}. Remove "
                "start; to shorten the study, set period.start."
            )
    if not undated:
        return holdings
    known = [holding for holding in holdings if holding.times is not None]
    if not spec.start:
        if by_folder := _dated_by_folder(undated, spec):
            return known + by_folder
        holding = undated[0]
        if holding.field is not None and holding.field.length == 1:
            raise InputError(
                f"{holding.member} is one map with no date, in it or in its name. Put a date such "
                "as 20180131 in each file's name, or give start. A map that never changes is not "
                "needed, as each cell has its own intercept."
            )
        raise InputError(
            f"{holding.member} has {holding.field.length if holding.field else 'its'} steps and no "
            "dates. Give the first one's date on this input, as in `start: 2018-01-01`, and "
            "`step: 1D`; or, if they are not steps, choose one, as in `select: {band: 1}`."
        )
    timeline = Timeline(calendars.instant(parse_date(spec.start)), Step.parse(spec.step or "1D"))
    numbers, named = _running_numbers(undated), _named_steps(undated, timeline)
    done: dict[Grid | None, int] = defaultdict(int)  # tiles that are named for a date share it
    for n, holding in enumerate(undated):
        field, tile = holding.opened, holding.opened.grid if named else None
        counts = np.arange(field.length) if field.counts is None else field.counts
        begin = max(done[tile], named[n]) if named else numbers[n] if numbers else done[tile]
        holding = replace(holding, times=Times.of(timeline.starts(begin + counts), timeline.step))
        known.append(_within_its_years(holding, timeline, notes) if named else holding)
        done[tile] = int(timeline.index(known[-1].dated.instants.max())[0]) + 1
    if undated[1:] and not named:
        names = listed([holding.member.name for holding in undated], 3)
        notes.append(f"Files with no dates are taken in the order of their names: {names}.")
    return known


def _named_steps(holdings: list[Holding], timeline: Timeline) -> list[int] | None:
    """Where each of several stacks begins, by its name: one may be short, or absent."""
    dates = [holding.member.dated.date if holding.member.dated else () for holding in holdings]
    if not all(dates) or len(set(dates)) < 2:
        return None
    steps = timeline.index(np.array([calendars.instant(date) for date in dates]))
    if 0 < steps[0] < holdings[0].opened.length:  # such as water years, named for their end
        return None
    if np.unique(steps)[1] <= 0 and holdings[0].opened.length > 1:
        raise InputError(
            f"start is {timeline.label(0)}, but {holdings[steps.argmin()].member} is named for an "
            "earlier date. Give the date of the first file's first step; to shorten the study, set "
            "period.start."
        )
    return steps.tolist()


def _within_its_years(holding: Holding, timeline: Timeline, notes: list[str]) -> Holding:
    """Some yearly stacks have 366 bands in every year."""
    named = holding.member.dated
    assert named is not None
    if len(named.date) > 1 or timeline.step != DAILY:
        return holding
    end = calendars.instant((named.date[0] + max(named.months // 12, 1),))
    beyond = holding.dated.instants >= end
    if beyond.sum() != 1 or holding.opened.length != 366:
        return holding
    notes.append(f"{holding.member.name} has a day 366 in a year of 365 days, which is left out.")
    return holding.only(~beyond)


def _dated_by_folder(holdings: list[Holding], spec: Input) -> list[Holding] | None:
    """Single maps, each in a folder that is named for its date."""
    folders = [_dated_folders(holding.member.folders) for holding in holdings]
    found = read_names(folders, spec.date_order, spec.step)
    dates = [named.date for named in found if named.date]
    if len(set(dates)) < max(len(holdings), 2) or any(h.opened.length > 1 for h in holdings):
        return None
    return [replace(h, times=times_of_names([d])) for h, d in zip(holdings, found, strict=True)]


def _dated_folders(folders: tuple[str, ...]) -> str:
    """The nearest one's name, or 2018-01-31 for 2018/01/31."""
    nested = re.search(
        r"(?<![^/])\d{4}(/\d\d?){1,2}$|(?<![^/])\d{4}/\d{3}$", "/".join(folders[2::-1])
    )
    return nested[0].replace("/", "-") if nested else folders[0]


def _running_numbers(holdings: list[Holding]) -> list[int] | None:
    """Of single maps named day_1, day_2, day_4, the steps from the first: 0, 1, 3."""
    found = [re.search(r"(\d{1,6})\D*$", h.member.name.rpartition(".")[0]) for h in holdings]
    numbers = np.array([int(match[1]) for match in found if match])
    gaps = np.diff(numbers)
    if numbers.size < len(holdings) or any(h.opened.length > 1 for h in holdings):
        return None
    running = gaps.size and gaps.min() == 1 and np.ptp(numbers) < 2 * numbers.size
    return (numbers - numbers[0]).tolist() if running else None
