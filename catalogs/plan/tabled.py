"""Inputs from tables. Only reading one shows its dates, so the plan holds their values."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from catalogs.common import quantities
from catalogs.common.calendars import DAILY, spell_offset
from catalogs.common.limits import MAX_CELLS
from catalogs.plan.period import AnySeries, Steps, rough_span
from catalogs.plan.reads import Read
from catalogs.plan.wind import COMPONENTS
from catalogs.sheets.finding import find_sheets, may_be_prose
from catalogs.sheets.headers import JOINED, match_column, split_units
from catalogs.sheets.opening import open_sheets
from catalogs.space.grids import Grid
from catalogs.space.sites import Sites, Space
from catalogs.study.schema import Input, LatticeSpec, Period, PlacesSpec, Study, Wind
from catalogs.tables.choosing import holds_tables
from catalogs.tables.gathering import gather
from catalogs.tables.reading import read_components, read_series
from catalogs.tables.series import TableSeries
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, crs_of, transform, unwrap


@dataclass(frozen=True, eq=False)
class TableVariable:
    """Stands where a raster's `Variable` does, with nothing left to read."""

    key: str
    series: TableSeries
    lags: range
    amount_seconds: int | None  # the time over which a value gathered, if it is an amount
    component: str = ""
    name: str = ""
    values: np.ndarray | None = None  # float32 (steps, *units), from its first lag to its last
    notes: tuple[str, ...] = ()
    reads: tuple[Read, ...] = ()

    @property
    def spec(self) -> Input:
        return self.series.spec

    @property
    def label(self) -> str:
        return self.series.label

    @property
    def long_name(self) -> str:
        return split_units(self.label)[0] if self.file_units else self.label

    @property
    def about(self) -> str:
        return self.label

    @property
    def file_units(self) -> str:
        return self.series.file_units

    @property
    def units(self) -> str:
        return self.spec.units or self.file_units

    def no_values(self, space: Space) -> str:
        return (
            f"{self.key}: {self.label} has no value in any {space.noun} in the period "
            f"({self.series.extent()}). {' '.join(self.notes)}"
        )

    def gathered(self, space: Space, steps: Steps, outcome: np.ndarray | None) -> "TableVariable":
        """Where a table's `outcome` has no value, nothing but the treatment is missed."""
        indices = np.arange(self.lags[0], steps.count + self.lags[-1])
        left_out = space.left_out if isinstance(space, Sites) else ()
        wanted: np.ndarray | bool = True
        if isinstance(space, Sites):
            wanted = space.is_source if self.key == "treatment" else space.is_target
        if outcome is not None:
            wanted = wanted & ~np.isnan(outcome).all(axis=0).ravel()
        needed = partial(steps.needed, indices)
        values, notes = gather(
            self.series, space.places, steps.timeline, indices, needed, left_out, wanted
        )
        if self.file_units:
            scale, offset = quantities.conversion(
                self.file_units, self.units, self.amount_seconds, self.about
            )
            values = values * scale + offset
        values = values.astype(np.float32).reshape(-1, *space.shape)
        return replace(self, values=values, notes=tuple(notes))


def table_series(spec: Input, period: Period, space: Space | None) -> list[TableSeries]:
    """One, or the wind's two."""
    ids = [*space.places.names.tolist(), *space.left_out] if isinstance(space, Sites) else []
    span = rough_span(period, abs(spec.lag))
    if isinstance(spec, Wind):
        return read_components(spec, period, ids, span)
    return [read_series(spec, period, ids, span)]


def with_quiet_ends(series: TableSeries, inputs: Iterable[AnySeries]) -> TableSeries:
    """Events, over the span that the study's measurements share."""
    spans = [
        one.instants[[0, -1]]
        - int(one.spec.lag * one.step.length - series.spec.lag * series.step.length)
        for one in inputs
        if not getattr(one, "events", False)
        and not isinstance(one.spec, Wind)
        and one.calendar == series.calendar
    ]
    if not series.events or not spans:
        return series
    return series.stretched(max(span[0] for span in spans), min(span[1] for span in spans))


def table_variables(
    key: str, parts: list[TableSeries], lags: range, steps: Steps | None
) -> list[TableVariable]:
    summed = parts[0].aggregate in ("sum", "count") and steps
    seconds = (steps.timeline.step if steps and summed else parts[0].step).seconds or None
    components = COMPONENTS if parts[1:] else ("",)
    return [
        TableVariable(key, series, lags, seconds, component)
        for series, component in zip(parts, components, strict=True)
    ]


def own_places(study: Study) -> tuple[PlacesSpec, ...]:
    """Of a study that names neither places nor a lattice: the stations of its tables."""
    main = [spec for spec in (study.treatment, study.outcome) if spec]
    if study.lattice.step or not main or not holds_tables(main[0]):
        return ()
    if not holds_tables(main[-1]) and not main[0].stations:
        return ()  # the outcome's grid
    if study.lattice != LatticeSpec():
        raise InputError("a table has no cells of its own. Give lattice.step, or name places.")
    found: dict[Path, PlacesSpec] = {}
    for spec in filter(holds_tables, main):
        if spec.stations:
            found[spec.stations] = PlacesSpec(path=spec.stations, crs=spec.crs)
            continue
        for path in spec.path:
            sheets = (
                s
                for m in find_sheets(path)
                if not may_be_prose(m) or m.path == path
                for s in open_sheets(m, spec.encoding)
            )
            if header := next((s.header for s in sheets if s.located), None):
                has_id = spec.place and all(
                    match_column(header, n) for n in spec.place.split(JOINED)
                )
                name = spec.place if has_id else None
                found[path] = PlacesSpec(path=path, id=name, crs=spec.crs, encoding=spec.encoding)
    counted = main[0].events or main[0].aggregate in ("sum", "count")
    if not found or (counted and main[0].events is not False and not main[0].place):
        raise InputError(
            "it is needed, as the treatment is a table. Name a vector file, or a table of the "
            "stations' ids and positions, as in `places: stations.csv`; or give a lattice."
        )
    return tuple(found.values())


def grid_around(tables: list[TableSeries], lattice: LatticeSpec) -> Grid:
    """The cells that hold the tables' rows, with their borders at whole steps."""
    assert lattice.step
    crs, spots = lattice.crs or WGS84, [series.values.sites for series in tables]
    x, y = np.hstack([transform(one.x, one.y, one.crs, crs) for one in spots])
    if np.isnan(x).all():
        raise InputError("the tables have no positions. Name a table of them, as `stations`.")
    x = unwrap(x) if crs_of(crs).is_geographic else x
    axes = []
    for values, step in zip((x, y), lattice.step, strict=True):
        low, high = (np.floor(round(end(values) / step, 9)) for end in (np.nanmin, np.nanmax))
        if high - low > MAX_CELLS:
            raise InputError(f"a step of {step:g} makes too many cells. Give a larger one.")
        axes.append((np.arange(low, max(high, low + 1) + 1) + 0.5) * step)
    return Grid(axes[0], axes[1], crs)


def table_notes(variable: TableVariable, steps: Steps, clocks: list[int | None]) -> Iterator[str]:
    """`clocks` are those that the inputs follow, with None where that is not known."""
    series, spec, label = variable.series, variable.spec, variable.label
    yield from variable.notes
    if spec.threshold_units and not variable.units:
        yield (
            f"The files do not give the units of {label}; they are taken to be the threshold's, "
            f"{spec.threshold_units}. Set file_units if they are not."
        )
    if variable.component and not variable.file_units:
        yield "The files do not give the units of the wind; they are taken to be m/s."
    unzoned = series.clock.shifted and series.clock.zone is None
    if unzoned and set(clocks) != {None} and steps.timeline.step.length <= DAILY.length:
        example = spell_offset(next(filter(None, clocks), 480))
        yield (
            f"The times of {label} have no time zone, and are taken as UTC. If they are local, "
            f"give that input its own, as in `utc_offset: {example}`."
        )
    sites = series.values.sites
    if series.shifts and series.utc_offset == 0 and None in clocks and sites.located.any():
        longitude = np.nanmedian(transform(sites.x, sites.y, sites.crs, WGS84)[0])
        if abs(hours := round((longitude + 180) % 360 / 15 - 12)) >= 3:
            yield (
                f"{label} is gathered into UTC's days, about {abs(hours)} hours from the local "
                "ones that other inputs may follow. If they do, set period.utc_offset."
            )
