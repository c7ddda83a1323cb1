"""Decide, from names and headers alone, what to read and where it belongs in the panel."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from catalogs.common import quantities
from catalogs.common.limits import MAX_PANEL_VALUES
from catalogs.common.problems import Problems
from catalogs.formats import check_member
from catalogs.formats.files import Member, damage_named, fingerprint
from catalogs.places.gathering import read_places
from catalogs.places.pairs import Links, read_links
from catalogs.plan import alignment
from catalogs.plan.blurring import blur_notes
from catalogs.plan.period import Steps, one_calendar, resolve_steps, rough_span
from catalogs.plan.reads import Read, digest
from catalogs.plan.series import Series, build_series
from catalogs.plan.survey import survey
from catalogs.plan.tabled import (
    TableVariable,
    grid_around,
    own_places,
    table_notes,
    table_series,
    table_variables,
    with_quiet_ends,
)
from catalogs.plan.variables import Variable
from catalogs.plan.wind import COMPONENTS, settle_wind
from catalogs.space.grids import Grid
from catalogs.space.lattice import resolve_lattice
from catalogs.space.regridding import regridder
from catalogs.space.sites import Sites, Space
from catalogs.study.schema import Input, Period, Study, Treatment, Wind, plain_name
from catalogs.tables.choosing import holds_tables
from catalogs.tables.series import TableSeries
from sid_core.errors import InputError

# A long file is read in slabs of so many values, on the lattice and in the file.
_SLAB_CELLS, _SLAB_WINDOW = 2**22, 2**27


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study  # with the lattice or the places, and the period, filled in
    space: Space
    steps: Steps
    variables: tuple[
        Variable | TableVariable, ...
    ]  # the treatment, the outcome, the covariates, then the wind
    notes: tuple[str, ...] = ()
    links: Links = field(default_factory=Links)

    @cached_property
    def reads(self) -> tuple[Read, ...]:
        """Each once, though several inputs may use it."""
        return tuple({read.key: read for v in self.variables for read in v.reads}.values())

    @property
    def inputs(self) -> list[dict[str, Any]]:
        """The files that are read, for the record."""
        prints = {member: mark for read in self.reads for member, mark in read.prints.items()}
        for variable in self.variables:
            prints |= variable.series.prints if isinstance(variable, TableVariable) else {}
        prints |= (self.space.prints if isinstance(self.space, Sites) else {}) | self.links.prints
        files = {(m.path, m.entry): (m, mark) for m, mark in prints.items()}  # whatever their roles
        return [
            {"path": str(member.path)}
            | ({"entry": member.entry} if member.entry else {})
            | {"size": size, "fingerprint": mark}
            for member, (mark, size) in files.values()
        ]

    @property
    def resolved(self) -> dict[str, Any]:
        unused = "lattice" if isinstance(self.space, Sites) else "places"
        return self.study.model_dump(mode="json", exclude_none=True, exclude={unused})

    @property
    def key(self) -> str:
        """A hash of all that the panel depends on."""
        settings = self.study.model_dump(mode="json", include={"name", "lattice", "period"})
        if isinstance(self.space, Sites):
            settings["places"] = [self.space.places.names.tolist(), self.space.is_target.tolist()]
        specs = [
            v.spec.model_dump(mode="json", exclude={"path"}, exclude_defaults=True)
            for v in self.variables
        ]
        reads = [[(read.key, read.instants.tolist()) for read in v.reads] for v in self.variables]
        reads += [_content(v) for v in self.variables if isinstance(v, TableVariable)]
        return digest([settings, self.space.key, specs, reads, self.notes])

    @cached_property
    def pairs_key(self) -> str:
        """A hash of all that decides, beside the panel, which pairs are searched."""
        listed = (self.links.pairs, self.links.controls)
        parts = [() if one is None else one.nonzero() for one in listed]
        parts.append(self.space.is_source.nonzero() if isinstance(self.space, Sites) else ())
        hashes = [hashlib.sha256(np.array(part, np.int64).tobytes()).hexdigest() for part in parts]
        return digest([hashes, self.study.detect.max_distance_km])


def plan_ingest(study: Study) -> Plan:
    problems = Problems()
    plan = lay_out(study, problems)
    for key in ("boundaries", "backdrop"):
        if (path := getattr(study, key)) is not None and not path.exists():
            problems.add(f"{key}: {path} does not exist. Correct the path, or remove the key.")
    problems.raise_any()
    assert plan is not None
    prints = cache(_checked_fingerprint)
    variables: list[Variable | TableVariable] = []
    for variable in plan.variables:
        with problems.under(variable.key):
            if isinstance(variable, Variable):
                variable = replace(variable, reads=tuple(_slabs(variable, plan, prints)))
            variables.append(replace(variable, name=_name(variable, variables)))
    notes = list(plan.notes)
    with problems.under():
        links = read_links(study.detect, plan.space, notes)
    problems.raise_any()
    notes += alignment.clock_notes([v.series for v in variables], plan.steps, study.period)
    clocks = [v.series.utc_offset for v in variables]
    for variable in variables:
        notes += [*variable.series.notes, *alignment.gap_notes(variable, plan.steps)]
        if isinstance(variable, TableVariable):
            notes += table_notes(variable, plan.steps, clocks)
        else:
            notes += alignment.meaning_notes(variable, plan.steps, plan.space)
    notes += alignment.unit_notes(variables[0])
    notes += blur_notes(variables[0], variables[1], plan.space)
    resolved, unique = _filled_in(plan), tuple(dict.fromkeys(notes))
    return Plan(resolved, plan.space, plan.steps, tuple(variables), unique, links)


def _filled_in(plan: Plan) -> Study:
    specs, space = {variable.key: variable.spec for variable in plan.variables}, plan.space
    filled: dict[str, Any] = {"period": plan.steps.spec(plan.study.period)}
    filled |= {"places": space.specs} if isinstance(space, Sites) else {"lattice": space.spec()}
    filled |= {key: specs.pop(key, None) for key in ("treatment", "outcome", "wind")}
    return plan.study.model_copy(update=filled | {"covariates": tuple(specs.values())})


def lay_out(study: Study, problems: Problems) -> Plan | None:
    """Settle the units and the steps, going as far as the inputs that can be read allow."""
    space: Space | None = None
    notes = list(study._remarks.notes)
    placed = True
    with problems.under("places"):
        specs = study.places or own_places(study)
        placed = bool(specs)
        if specs and all(specs):
            space = read_places(specs, notes)
    series: dict[str, Series | TableSeries] = {}
    tables: dict[str, list[TableSeries]] = {}
    for key, spec in study.inputs.items():
        with problems.under(key):
            if not holds_tables(spec):
                series[key] = _raster_series(spec, study.period)
            elif space or not placed:  # without their ids, a table would be misjudged
                tables[key] = table_series(spec, study.period, space)
                series[key] = tables[key][0]
    for key, parts in tables.items():
        series[key] = parts[0] = with_quiet_ends(parts[0], series.values())
    steps = None
    if series:
        with problems.under("period"):
            series = one_calendar(series, study.period)
            steps = resolve_steps(series, study.period)
    variables: list[Variable | TableVariable] = []
    for key, one in series.items():
        with problems.under(key):
            if isinstance(one, TableSeries):
                variables += table_variables(key, tables[key], study.lags_of(key), steps)
            else:
                sample = one.sample(steps.timeline.starts(one.spec.lag)[0] if steps else -np.inf)
                names = COMPONENTS if isinstance(one.spec, Wind) else ("",)
                whole = Variable(
                    key,
                    one,
                    sample,
                    study.lags_of(key),
                    step=steps.timeline.step if steps else None,
                )
                variables += [replace(whole, component=name) for name in names]
            _check_units(variables[-1])
            if steps and isinstance(one.spec, Wind):
                _check_period(variables[-1], steps)
    if not placed and variables and (variables[0].key == "treatment" or study.lattice.step):
        with problems.under("lattice"):
            space = resolve_lattice(study.lattice, _first_grid(variables, study))
    if space is None or (steps and not _fits(space, steps, study, problems)):
        return None
    outcome = None
    for n, variable in enumerate(variables):
        if isinstance(variable, Variable):
            with problems.under(space.section):
                _check_overlap(variable, space)
        elif steps:
            with problems.under(variable.key):
                variables[n] = variable = variable.gathered(space, steps, outcome)
                outcome = variable.values if variable.key == "outcome" else outcome
    return Plan(study, space, steps, tuple(variables), tuple(notes)) if steps else None


def _first_grid(variables: list[Variable | TableVariable], study: Study) -> Grid:
    """What completes the lattice: a raster's grid, or else cells around the tables' rows."""
    if raster := next((v for v in variables if isinstance(v, Variable)), None):
        return raster.sample.grid
    return grid_around([v.series for v in variables if isinstance(v, TableVariable)], study.lattice)


def _content(variable: Variable | TableVariable) -> list[Any]:
    if isinstance(variable, Variable):
        return [read.key for read in variable.reads]
    return [hashlib.sha256(np.asarray(variable.values).tobytes()).hexdigest(), variable.file_units]


def _raster_series(spec: Input, period: Period) -> Series:
    notes: list[str] = []
    if spec.for_tables:
        raise InputError(
            f"it has {' and '.join(spec.for_tables)}, which only a table takes, and "
            f"{spec.path[0].name} is not a table. Remove it."
        )
    components = survey(spec, rough_span(period, abs(spec.lag)), notes)
    if isinstance(spec, Wind):
        spec, components = settle_wind(spec, components, notes)
    return build_series(spec, components, period, notes)


def _fits(space: Space, steps: Steps, study: Study, problems: Problems) -> bool:
    variables = 1 + bool(study.wind) + sum(len(study.lags_of(key)) for key in study.inputs)
    size = space.size * steps.count * variables
    if size > MAX_PANEL_VALUES:
        fewer = "fewer places" if isinstance(space, Sites) else "a coarser lattice"
        problems.add(
            f"{space.section}: {space.size:,} {space.noun}s, {steps.count:,} steps and {variables} "
            f"variables make {size:,} values, and the limit is {MAX_PANEL_VALUES:,}. Use {fewer} "
            "or a shorter period."
        )
    return size <= MAX_PANEL_VALUES


def _check_units(variable: Variable | TableVariable) -> None:
    spec, seconds = variable.spec, variable.amount_seconds
    if isinstance(variable, Variable):
        variable.conversion(variable.file_units, round(variable.series.step.length))
    elif variable.file_units:
        quantities.conversion(variable.file_units, variable.units, seconds, variable.about)
    if isinstance(spec, Treatment) and isinstance(limit := spec.above or spec.below, str):
        with damage_named(f"{spec.rules[0]} is {limit}"):
            quantities.threshold_in(limit, variable.units, seconds, variable.about)


def _check_overlap(variable: Variable, space: Space) -> None:
    grids = [h.field.grid for s in variable.series.stretches for h in s.holdings if h.field]
    weights = (regridder(grid, space) for grid in dict.fromkeys([variable.sample.grid, *grids]))
    if any(one.enough(one.coverage).any() for one in weights):
        return
    data = f"the data of {variable.key}, which span {variable.sample.grid.extent()}"
    if isinstance(space, Sites):
        raise InputError(
            f"none of them ({space}) lies inside {data}. Check that longitude and latitude are not "
            "swapped, and the crs of both."
        )
    raise InputError(f"no cell of it ({space}) is {space.min_coverage:.0%} inside {data}.")


def _check_period(variable: Variable | TableVariable, steps: Steps) -> None:
    series = variable.series
    covered = steps.covered(series.instants, series.step) - variable.spec.lag
    if not ((covered >= 0) & (covered < steps.count)).any():
        first, last = steps.timeline.label(0), steps.timeline.label(steps.count - 1)
        raise InputError(
            f"it covers no step of the period, {first} to {last} ({series.extent()}). Download it "
            "for that period, or remove it."
        )


def _checked_fingerprint(member: Member) -> tuple[str, int]:
    check_member(member)
    return fingerprint(member)


def _slabs(
    variable: Variable, plan: Plan, prints: Callable[[Member], tuple[str, int]]
) -> Iterator[Read]:
    """The reads that reach the period. They are cut by position, so they outlast a change of it."""
    lags, space = variable.lags, plan.space
    start, stop = plan.steps.timeline.starts([lags[0], plan.steps.count + lags[-1]])
    length = max(min(_SLAB_CELLS // space.size, _SLAB_WINDOW // variable.window(space)), 1)
    for one in variable.series.stretches:
        slab = one.positions[0] // length
        for number in np.unique(slab[(one.instants >= start) & (one.instants < stop)]):
            marks = {holding.member: prints(holding.member) for holding in one.holdings}
            whole = Read(one.holdings, one.positions, one.instants, marks, variable.spec, space)
            yield replace(whole, component=variable.component).only(slab == number)


def _name(variable: Variable | TableVariable, earlier: list[Variable | TableVariable]) -> str:
    spec, name = variable.spec, variable.key
    if variable.component:
        return f"{name}_{variable.component}"
    if name.startswith("covariates"):
        name = f"covariate_{plain_name(spec.name or '_'.join(spec.variable) or variable.label)}"
        if not spec.name and name in [other.name for other in earlier]:
            name += f"_lag{spec.lag}"
    for other in earlier:
        own, theirs = ((v.lags, _content(v)) for v in (variable, other))
        if other.key != "treatment" and own == theirs:
            raise InputError(f"it is the same as {other.key}. Remove it, or give it another lag.")
        if other.name.lower() == name.lower():
            raise InputError(f"it has the same name as {other.key}. Give it its own, as `name`.")
    return name
