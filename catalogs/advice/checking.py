"""Describe a study, and what running it will take, without reading much of its data."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pyproj import Geod

from catalogs.advice.costs import estimate
from catalogs.common.problems import Problems, StudyError, counted, listed
from catalogs.panel.assembly import assemble_panel
from catalogs.panel.averaging import Averager
from catalogs.panel.treatment import treat, varying_cells
from catalogs.plan.planning import Plan, Variable, plan_ingest
from catalogs.plan.reads import read_pieces
from catalogs.space.grids import crs_of
from catalogs.study.loading import load_study, usable_parts
from catalogs.study.schema import Input, Outcome, Study, Treatment
from sid_core.data.preparation import SPARE_STEPS
from sid_core.errors import InputError

_READ_ALL_SECONDS = 7.0  # below this estimate, every value is read
# Otherwise so much of the treatment is read, and an eighth of it for each other input.
_SAMPLE_STEPS, _SAMPLE_VALUES, _SAMPLE_BYTES = 40, 4e7, 1.2e8


def describe_study(path: str | os.PathLike[str]) -> str:
    """The text of `sid check`. A study that cannot run raises an `InputError`."""
    problems = Problems()
    try:
        plan = plan_ingest(load_study(path))
    except StudyError as error:
        problems.messages += error.messages
        _check_threshold_alone(path, problems)
        problems.raise_any(error.subject)
        raise
    cost = estimate(plan)
    _check_size(plan, problems)
    _check_reach(plan, problems)
    with problems.under():
        if cost.ingest_seconds <= _READ_ALL_SECONDS:
            panel = assemble_panel(plan, read_pieces(plan.reads))
            signs, rule = panel["treatment"].values, panel.attrs["treatment_rule"]
            notes, basis = json.loads(panel.attrs["warnings"]), "every value was read"
            if plan.steps.count > 1 and not varying_cells(signs > 0, ~np.isnan(signs)):
                problems.add(
                    f"treatment: under '{rule}' each cell is always treated or never, so none can "
                    "be a source. Choose a threshold that cells cross over time."
                )
        else:
            signs, rule, notes, basis = _sampled(plan)
    problems.raise_any()
    lattice, timeline = plan.lattice, plan.steps.timeline
    known = ~np.isnan(signs)
    share = f"{(signs > 0).sum() / known.sum():.1%} of cell-steps" if known.any() else "unknown"
    offset = plan.study.period.utc_offset
    rows = [
        ("Study", plan.study.name),
        *(row for variable in plan.variables for row in _input_rows(plan, variable)),
        (
            "Lattice",
            f"{lattice.shape[0]} x {lattice.shape[1]} = {lattice.cells:,} cells, step "
            f"{lattice.step_x:g} x {lattice.step_y:g} in {crs_of(lattice.crs).name}, "
            f"{lattice.resampling} resampling",
        ),
        ("", str(lattice)),
        (
            "Period",
            f"{timeline.label(0)} to {timeline.label(plan.steps.count - 1)}, "
            f"{counted(plan.steps.count, 'step')} of {timeline.step}"
            + (f", at UTC{offset}" if offset else ""),
        ),
        ("Gaps", "; ".join(_gaps(plan)) or "no input misses a step"),
        ("Treated", f"{share} have {rule} ({basis})"),
        ("Detection", _detection(plan)),
        (
            "Expected",
            f"time about {_duration(cost.total_seconds)} on two cores, memory about "
            f"{cost.peak_bytes / 2**30:,.1f} GiB (rough estimates)",
        ),
        *(("Warning", note) for note in notes),
    ]
    return "\n".join(f"{title:<11}{text}" for title, text in rows)


def _check_threshold_alone(path: str | os.PathLike[str], problems: Problems) -> None:
    """A fault elsewhere in the study need not hide a threshold that treats nobody."""
    inputs, lattice, period = usable_parts(path)
    treatment = inputs.get("treatment")
    if not isinstance(treatment, Treatment) or not treatment.rules:
        return
    stand_in = Outcome(**treatment.model_dump(include=set(Input.model_fields)))
    try:
        study = Study(lattice=lattice, period=period, treatment=treatment, outcome=stand_in)
        plan = plan_ingest(study)
        means, steps, _ = _sample(plan, plan.variables[0])
    except InputError:  # those faults are among the problems already
        return
    with problems.under():
        treat(means, plan.variables[0], must_vary=steps.size == plan.steps.count)


def _check_size(plan: Plan, problems: Problems) -> None:
    needed = len(plan.study.covariates) + 2 + SPARE_STEPS
    if plan.steps.count < needed:
        problems.add(
            f"period: {counted(plan.steps.count, 'step')} of {plan.steps.timeline.step} is too few "
            f"to say anything; at least {needed} are needed, and a hundred or more are advised. "
            f"Use a longer period or a shorter step ({plan.variables[0].extent})."
        )
    if plan.lattice.cells < 2:
        problems.add("lattice: it has one cell, and interference needs at least two. Widen it.")


def _detection(plan: Plan) -> str:
    detect = plan.study.detect
    options = {"robust": f" (error: {detect.error})", "birs": f" (leaves: {detect.leaves})"}
    main, *others = (name + options.get(name, "") for name in (detect.method, *detect.compare))
    return (
        f"{main}, alpha {detect.alpha:g}, {detect.draws:,} draws"
        + (f", sources within {detect.max_distance_km:g} km" if detect.max_distance_km else "")
        + (f", beside {' and '.join(others)}" if others else "")
    )


def _check_reach(plan: Plan, problems: Problems) -> None:
    lattice, reach = plan.lattice, plan.study.detect.max_distance_km
    if reach is None or lattice.cells < 2:
        return
    places = np.array(lattice.centres())
    neighbours = ((places[:, 1:], places[:, :-1]), (places[..., 1:], places[..., :-1]))
    metres = [Geod(ellps="WGS84").inv(*one, *other)[2].ravel() for one, other in neighbours]
    nearest = np.nanmin(np.concatenate(metres)) / 1000
    if nearest > reach:
        problems.add(
            f"detect.max_distance_km: it is {reach:g}, but the nearest cells are {nearest:.4g} km "
            "apart, so none can be a source. Raise it, or use a finer lattice."
        )


def _input_rows(plan: Plan, variable: Variable) -> Iterator[tuple[str, str]]:
    names = dict.fromkeys(part.member.name for n in variable.reads for part in plan.reads[n].parts)
    units = variable.units or "no stated units"
    if variable.file_units not in ("", variable.units):
        units += f" (from {variable.file_units})"
    lag = f", lag {variable.spec.lag}" if variable.spec.lag else ""
    title = variable.key.capitalize().partition("s[")[0]
    yield (
        title,
        f"{variable.label} in {units}, every {variable.step}{lag}, read as {variable.source}",
    )
    yield "", f"{variable.extent}; the period uses {listed(list(names), 2)}"


def _gaps(plan: Plan) -> Iterator[str]:
    for variable in plan.variables:
        instants = np.unique(np.concatenate(variable.instants))
        held, counts = np.unique(plan.steps.timeline.index(instants), return_counts=True)
        covered = held[counts >= plan.steps.needed(held, variable.step)]
        if missing := np.setdiff1d(np.arange(plan.steps.count) + variable.spec.lag, covered).size:
            yield f"{variable.label} misses {counted(missing, 'step')}"


def _sampled(plan: Plan) -> tuple[np.ndarray, str, list[str], str]:
    (means, steps, notes), *others = (_sample(plan, variable) for variable in plan.variables)
    notes = [*plan.notes, *notes, *(note for other in others for note in other[2])]
    whole = steps.size == plan.steps.count
    signs, rule = treat(means, plan.variables[0], must_vary=whole)
    if np.unique(signs[~np.isnan(signs)]).size == 1:
        whom = "everybody" if (signs > 0).any() else "nobody"
        notes.append(f"The threshold '{rule}' treats {whom} at the steps that were sampled.")
    basis = f"from {steps.size:,} of {plan.steps.count:,} steps; a run checks every value"
    return signs, rule, list(dict.fromkeys(notes)), basis


def _sample(plan: Plan, variable: Variable) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """A variable at steps spread over the period, and at a few of those that it repeats."""
    share = 1 if variable.key == "treatment" else 1 / 8
    indices = [plan.steps.timeline.index(at) - variable.spec.lag for at in variable.instants]
    usable = np.arange(len(indices))
    members = [plan.reads[n].parts[0].member for n in variable.reads]
    # A packed file is unpacked whole, and much of a compressed map must be.
    if members[0].name.endswith(".gz") or members[0].entry or _a_file_a_step(plan, variable):
        usable = _spread(usable, max(int(_SAMPLE_BYTES * share / max(members[0].size, 1)), 1))
    steps = np.unique(np.concatenate([indices[n] for n in usable]))
    steps = steps[(steps >= 0) & (steps < plan.steps.count)]
    values = variable.window * plan.steps.timeline.step.length / variable.step.length
    if values * steps.size > _SAMPLE_VALUES * share / 4 or usable.size > _SAMPLE_STEPS:
        steps = _spread(steps, int(np.clip(_SAMPLE_VALUES / values, 8, _SAMPLE_STEPS) * share))
    instants, counts = np.unique(np.concatenate(variable.instants), return_counts=True)
    repeated = np.unique(plan.steps.timeline.index(instants[counts > 1]) - variable.spec.lag)
    repeated = repeated[(repeated >= 0) & (repeated < plan.steps.count)]
    steps = np.union1d(steps, _spread(repeated, min(repeated.size, 3)))
    chosen = [(n, kept) for n, at in enumerate(indices) if (kept := np.isin(at, steps)).any()]
    reads = [plan.reads[variable.reads[n]].only(kept) for n, kept in chosen]
    sampled = replace(variable, instants=tuple(variable.instants[n][kept] for n, kept in chosen))
    averager = Averager(plan, sampled)
    for read, at, piece in zip(reads, sampled.instants, read_pieces(reads), strict=True):
        averager.add(read, at, piece)
    means = averager.means()
    return means[steps], steps, list(averager.notes(means))


def _a_file_a_step(plan: Plan, variable: Variable) -> bool:
    return variable.step == plan.steps.timeline.step and variable.instants[0].size == 1


def _spread(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.unique(np.linspace(0, values.size - 1, most).round().astype(int))]


def _duration(seconds: float) -> str:
    size, name = next(
        unit
        for unit in ((3600, "hours"), (60, "minutes"), (1, "seconds"))
        if seconds >= 2 * unit[0]
    )
    return f"{float(f'{seconds / size:.2g}'):,.0f} {name}"
