"""Decide, from names and headers alone, what to read and where it belongs in the panel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from catalogs.common import quantities
from catalogs.common.calendars import Step
from catalogs.common.limits import MAX_PANEL_VALUES
from catalogs.common.problems import Problems, counted
from catalogs.formats import check_member
from catalogs.formats.files import Member, damage_named, fingerprint
from catalogs.plan import alignment
from catalogs.plan.period import Steps, one_calendar, resolve_steps, rough_span
from catalogs.plan.reads import Part, Read, digest
from catalogs.plan.series import Series, build_series
from catalogs.plan.survey import survey
from catalogs.sources.fields import Field
from catalogs.space.lattice import Lattice, resolve_lattice
from catalogs.space.regridding import regridder
from catalogs.study.schema import Input, LatticeSpec, Period, Study, Treatment, plain_name
from sid_core.errors import InputError

# A long file is read in slabs of so many values, on the lattice and in the file.
_SLAB_CELLS, _SLAB_WINDOW = 2**22, 2**27


@dataclass(frozen=True, eq=False)
class Variable:
    """An input's place in the panel."""

    key: str
    spec: Input
    name: str  # in the panel
    label: str
    long_name: str
    source: str
    file_units: str
    units: str
    amount_seconds: int | None
    window: int  # cells read from a file at each step
    step: Step
    extent: str
    lags: range
    reads: tuple[int, ...]  # positions in `Plan.reads`
    instants: tuple[np.ndarray, ...]  # of each read's steps

    def no_values(self) -> str:
        return (
            f"{self.key}: {self.label} has no value in any cell of the lattice in the period. The "
            "area may be masked: move the lattice, or lower lattice.min_coverage."
        )


@dataclass(frozen=True, eq=False)
class Layout:
    lattice: Lattice
    steps: Steps
    series: dict[str, Series]
    samples: dict[str, Field]


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study  # with the lattice and the period filled in
    lattice: Lattice
    steps: Steps
    variables: tuple[Variable, ...]  # the treatment, the outcome, then the covariates
    reads: tuple[Read, ...]
    inputs: list[dict[str, Any]]
    notes: tuple[str, ...]

    @property
    def resolved(self) -> dict[str, Any]:
        return self.study.model_dump(mode="json", exclude_none=True)

    @property
    def key(self) -> str:
        """A hash of all that the panel depends on."""
        resolved = self.resolved
        settings = {key: resolved[key] for key in ("name", "lattice", "period")}
        variables = [
            (
                v.spec.model_dump(mode="json", exclude={"path"}, exclude_defaults=True),
                [
                    (self.reads[n].key, at.tolist())
                    for n, at in zip(v.reads, v.instants, strict=True)
                ],
            )
            for v in self.variables
        ]
        return digest([settings, variables, self.notes])


def plan_ingest(study: Study) -> Plan:
    problems = Problems()
    layout = lay_out(study.inputs, study.lattice, study.period, problems)
    for key in ("boundaries", "backdrop"):
        if (path := getattr(study, key)) is not None and not path.exists():
            problems.add(f"{key}: {path} does not exist. Correct the path, or remove the key.")
    problems.raise_any()
    assert layout is not None
    reads: dict[str, Read] = {}
    prints = cache(_checked_fingerprint)
    variables: list[Variable] = []
    doses = range(study.outcome.lag + 1 if study.treatment.rules else 1)
    for key, series in layout.series.items():
        lags = doses if key == "treatment" else range(series.spec.lag, series.spec.lag + 1)
        with problems.under(key):
            slabs = _slabs(series, layout.samples[key], lags, layout, prints)
            numbers = [(reads.setdefault(read.key, read).key, at) for read, at in slabs]
            variables.append(_variable(key, layout, lags, numbers, list(reads), variables))
    problems.raise_any()
    specs = [series.spec for series in layout.series.values()]
    filled: dict[str, Any] = {
        "lattice": layout.lattice.spec(),
        "period": layout.steps.spec(study.period),
    }
    filled |= {"treatment": specs[0], "outcome": specs[1], "covariates": tuple(specs[2:])}
    members = dict.fromkeys(part.member for read in reads.values() for part in read.parts)
    notes = [*alignment.clock_notes(layout.series, layout.steps, study.period)]
    for variable in variables:
        series, sample = layout.series[variable.key], layout.samples[variable.key]
        notes += [*series.notes, *alignment.gap_notes(series, layout.steps, variable.lags)]
        notes += alignment.meaning_notes(series, sample, layout.steps, layout.lattice)
    return Plan(
        study=study.model_copy(update=filled),
        lattice=layout.lattice,
        steps=layout.steps,
        variables=tuple(variables),
        reads=tuple(reads.values()),
        inputs=[_provenance(member, *prints(member)) for member in members],
        notes=tuple(dict.fromkeys(notes)),
    )


def lay_out(
    inputs: dict[str, Input], lattice_spec: LatticeSpec, period: Period, problems: Problems
) -> Layout | None:
    """Settle the lattice and the steps, going as far as the inputs that can be read allow."""
    series: dict[str, Series] = {}
    for key, spec in inputs.items():
        with problems.under(key):
            notes: list[str] = []
            components = survey(spec, rough_span(period, abs(spec.lag)), notes)
            series[key] = build_series(spec, components, period, notes)
    steps = lattice = None
    if series:
        with problems.under("period"):
            series = one_calendar(series, period)
            steps = resolve_steps(series, period)
    samples: dict[str, Field] = {}
    for key, one in series.items():
        with problems.under(key):
            samples[key] = one.sample(steps.timeline.starts(one.spec.lag)[0] if steps else -np.inf)
            _check_units(one.spec, samples[key])
    if samples and ("treatment" in samples or lattice_spec.step):
        with problems.under("lattice"):
            lattice = resolve_lattice(lattice_spec, next(iter(samples.values())).grid)
    if lattice is None or (steps and not _fits(lattice, steps, inputs, problems)):
        return None
    for key, sample in samples.items():
        grids = [h.field.grid for s in series[key].stretches for h in s.holdings if h.field]
        with problems.under("lattice"):
            weights = (regridder(grid, lattice) for grid in dict.fromkeys([sample.grid, *grids]))
            if not any(one.enough(one.coverage).any() for one in weights):
                raise InputError(
                    f"no cell of it ({lattice}) is {lattice.min_coverage:.0%} inside the data of "
                    f"{key}, which span {sample.grid.extent()}."
                )
    return Layout(lattice, steps, series, samples) if steps else None


def _fits(lattice: Lattice, steps: Steps, inputs: dict[str, Input], problems: Problems) -> bool:
    variables = len(inputs) + 1 + (inputs["outcome"].lag if "outcome" in inputs else 0)
    size = lattice.cells * steps.count * variables
    if size > MAX_PANEL_VALUES:
        problems.add(
            f"lattice: {lattice.cells:,} cells, {steps.count:,} steps and {variables} variables "
            f"make {size:,} values, and the limit is {MAX_PANEL_VALUES:,}. Use a coarser lattice "
            "or a shorter period."
        )
    return size <= MAX_PANEL_VALUES


def _panel_units(spec: Input, sample: Field) -> tuple[str, str]:
    own = spec.file_units or sample.units
    return own, spec.units or (sample.usual_units if own else "") or own


def _check_units(spec: Input, sample: Field) -> None:
    own, wanted = _panel_units(spec, sample)
    if own:
        quantities.conversion(own, wanted, sample.amount_seconds)
    if isinstance(spec, Treatment) and isinstance(limit := spec.above or spec.below, str):
        with damage_named(f"{spec.rules[0]} is {limit}"):
            quantities.threshold_in(limit, wanted, sample.amount_seconds)


def _checked_fingerprint(member: Member) -> tuple[str, int]:
    check_member(member)
    return fingerprint(member)


def _window(sample: Field, lattice: Lattice) -> int:
    weights = regridder(sample.grid, lattice)
    return max(weights.rows.size * weights.columns.size, 1)


def _slabs(
    series: Series,
    sample: Field,
    lags: range,
    layout: Layout,
    prints: Callable[[Member], tuple[str, int]],
) -> list[tuple[Read, np.ndarray]]:
    """The reads that reach the period. They are cut by position, so they outlast a change of it."""
    start, stop = layout.steps.timeline.starts([lags[0], layout.steps.count + lags[-1]])
    window = _window(sample, layout.lattice)
    length = max(min(_SLAB_CELLS // layout.lattice.cells, _SLAB_WINDOW // window), 1)
    slabs = []
    for stretch in series.stretches:
        slab = stretch.positions[0] // length
        for number in np.unique(slab[(stretch.instants >= start) & (stretch.instants < stop)]):
            kept = slab == number
            parts = tuple(
                Part(
                    holding.member,
                    prints(holding.member)[0],
                    holding.source,
                    holding.variable,
                    positions[kept],
                    holding.times.instants if holding.field is None and holding.times else None,
                )
                for holding, positions in zip(stretch.holdings, stretch.positions, strict=True)
            )
            slabs.append((Read(parts, series.spec, layout.lattice), stretch.instants[kept]))
    return slabs


def _variable(
    key: str,
    layout: Layout,
    lags: range,
    slabs: list[tuple[str, np.ndarray]],
    read_keys: list[str],
    earlier: list[Variable],
) -> Variable:
    series, sample = layout.series[key], layout.samples[key]
    spec, position = series.spec, {read_key: n for n, read_key in enumerate(read_keys)}
    reads = tuple(position[read_key] for read_key, _ in slabs)
    name = key
    if key.startswith("covariates"):
        name = f"covariate_{plain_name(spec.name or '_'.join(spec.variable) or series.label)}"
        if not spec.name and name in [other.name for other in earlier]:
            name += f"_lag{spec.lag}"
    for other in earlier:
        if other.key != "treatment" and (other.reads, other.lags) == (reads, lags):
            raise InputError(f"it is the same as {other.key}. Remove it, or give it another lag.")
        if other.name.lower() == name.lower():
            raise InputError(f"it has the same name as {other.key}. Give it its own, as `name`.")
    file_units, panel_units = _panel_units(spec, sample)
    files = {holding.member for stretch in series.stretches for holding in stretch.holdings}
    return Variable(
        key=key,
        spec=spec,
        name=name,
        label=series.label,
        long_name=series.label if spec.name or spec.variable[1:] else sample.long_name,
        source=series.stretches[0].holdings[0].source,
        file_units=file_units,
        units=panel_units,
        amount_seconds=sample.amount_seconds,
        window=_window(sample, layout.lattice),
        step=series.step,
        extent=f"{series.extent()} in {counted(len(files), 'file')}",
        lags=lags,
        reads=reads,
        instants=tuple(instants for _, instants in slabs),
    )


def _provenance(member: Member, print_: str, size: int) -> dict[str, Any]:
    entry = {"entry": member.entry} if member.entry else {}
    return {"path": str(member.path), **entry, "size": size, "fingerprint": print_}
