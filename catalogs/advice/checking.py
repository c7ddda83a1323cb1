"""Describe a study, and what running it will take, without reading much of its data."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from catalogs.advice.costs import estimate
from catalogs.advice.describing import detection_rows, space_rows, treatment_row, wind_rows
from catalogs.advice.freedom import freedom_notes
from catalogs.advice.understanding import input_rows, input_values
from catalogs.api import load_study
from catalogs.common.problems import Problems, StudyError, counted
from catalogs.panel.assembly import assemble_panel
from catalogs.panel.averaging import Averager
from catalogs.panel.treatment import treat
from catalogs.plan.planning import Plan, plan_ingest
from catalogs.plan.reads import read_pieces
from catalogs.plan.tabled import TableVariable
from catalogs.plan.variables import Variable
from catalogs.sources import SOURCES
from catalogs.space.sites import Sites
from catalogs.study.loading import read_study
from catalogs.study.overrides import Overrides
from catalogs.study.schema import Input, Outcome
from sid_core.data.preparation import SPARE_STEPS
from sid_core.errors import InputError

_READ_ALL_SECONDS = 7.0  # below this estimate, every value is read
# Otherwise so much of the treatment is read, and an eighth of it for each other input.
_SAMPLE_STEPS, _SAMPLE_VALUES, _SAMPLE_BYTES = 40, 4e7, 1.2e8


def describe_study(path: str | os.PathLike[str], overrides: Overrides = None) -> str:
    """The text of `sid check`. A study that cannot run raises an `InputError`."""
    problems = Problems()
    try:
        plan = plan_ingest(load_study(path, overrides))
    except StudyError as error:
        problems.messages += error.messages
        _check_threshold_alone(path, overrides, problems)
        problems.raise_any(error.subject)
        raise
    cost = estimate(plan)
    _check_size(plan, problems)
    _check_reach(plan, problems)
    panel, noun = None, plan.space.noun
    with problems.under():
        if cost.ingest_seconds <= _READ_ALL_SECONDS:
            panel = assemble_panel(plan, read_pieces(plan.reads))
            signs, rule = panel["treatment"].values, panel.attrs["treatment_rule"]
            values = input_values(plan, panel)
            notes, basis = json.loads(panel.attrs["warnings"]), "every value was read"
            if plan.steps.count > 1 and not _varies_somewhere(signs):
                problems.add(
                    f"treatment: {rule} never changes in any {noun}, so none can be a source."
                    if plan.study.treatment.continuous
                    else f"treatment: under '{rule}' each {noun} is always treated or never, so "
                    f"none can be a source. Choose a threshold that {noun}s cross over time."
                )
        else:
            signs, rule, notes, basis, values = _sampled(plan)
    problems.raise_any()
    timeline, offset = plan.steps.timeline, plan.study.period.utc_offset
    inputs = {variable.key: variable for variable in plan.variables}.values()
    stale = plan.study.stale_after
    rows = [
        ("Study", plan.study.name),
        *(
            row
            for variable in inputs
            for row in input_rows(plan, variable, values.get(variable.key))
        ),
        *wind_rows(plan, panel),
        *space_rows(plan, panel),
        (
            "Period",
            f"{timeline.label(0)} to {timeline.label(plan.steps.count - 1)}, "
            f"{counted(plan.steps.count, 'step')} of {timeline.step}"
            + (f", at UTC{offset}" if offset else "")
            + (f"; data older than {stale} are stale" if stale else ""),
        ),
        ("Gaps", "; ".join(dict.fromkeys(_gaps(plan))) or "no input misses a step"),
        treatment_row(plan, signs, rule, basis),
        *detection_rows(plan),
        (
            "Expected",
            f"time about {_duration(cost.total_seconds)} on two cores, memory about "
            f"{cost.peak_bytes / 2**30:,.1f} GiB (rough estimates)",
        ),
        *(("Warning", note) for note in (*freedom_notes(plan, panel), *notes)),
    ]
    return "\n".join(f"{title:<11}{text}" for title, text in rows)


def _check_threshold_alone(
    path: str | os.PathLike[str], overrides: Overrides, problems: Problems
) -> None:
    """A fault elsewhere in the study need not hide a threshold that treats nobody."""
    study = read_study(Path(path).expanduser().absolute(), Problems(), SOURCES, overrides)
    if not (treatment := study.treatment) or not treatment.rules:
        return
    stand_in = Outcome(**treatment.model_dump(include=set(Input.model_fields)))
    try:
        plan = plan_ingest(
            study.model_copy(update={"outcome": stand_in, "covariates": (), "wind": None})
        )
        means, steps, _ = _sample(plan, plan.variables[0])
    except InputError:  # those faults are among the problems already
        return
    with problems.under():
        treat(means, plan.variables[0], plan.space, must_vary=steps.size == plan.steps.count)


def _check_size(plan: Plan, problems: Problems) -> None:
    needed = len(plan.study.covariates) + 2 + SPARE_STEPS
    if plan.steps.count < needed:
        problems.add(
            f"period: {counted(plan.steps.count, 'step')} of {plan.steps.timeline.step} is too few "
            f"to say anything; at least {needed} are needed, and a hundred or more are advised. "
            f"Use a longer period or a shorter step ({plan.variables[0].series.extent()})."
        )
    if plan.space.size < 2:
        remedy = "Select more." if isinstance(plan.space, Sites) else "Widen it."
        problems.add(
            f"{plan.space.section}: it has one {plan.space.noun}, and interference needs at least "
            f"two. {remedy}"
        )


def _varies_somewhere(values: np.ndarray) -> bool:
    return bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())


def _check_reach(plan: Plan, problems: Problems) -> None:
    places, reach = plan.space.places, plan.study.detect.max_distance_km
    if reach is None or places.size < 2:
        return
    nearest = places.geodesics(np.arange(places.size), places.nearest(1)[:, 0])[0].min()
    if nearest > reach:
        problems.add(
            f"detect.max_distance_km: it is {reach:g}, but the nearest {places.noun}s are "
            f"{nearest:.4g} km apart, so none can be a source. Raise it"
            + ("." if isinstance(plan.space, Sites) else ", or use a finer lattice.")
        )


def _gaps(plan: Plan) -> Iterator[str]:
    for variable in plan.variables:
        covered = plan.steps.covered(variable.series.instants, variable.series.step)
        if missing := np.setdiff1d(np.arange(plan.steps.count) + variable.spec.lag, covered).size:
            yield f"{variable.label} misses {counted(missing, 'step')}"


def _sampled(plan: Plan) -> tuple[np.ndarray, str, list[str], str, dict[str, np.ndarray]]:
    samples = [_sample(plan, variable) for variable in plan.variables]
    (means, steps, notes), *others = samples
    values = {
        v.key: one[0] for v, one in zip(plan.variables, samples, strict=True) if not v.component
    }
    notes = [*plan.notes, *notes, *(note for other in others for note in other[2])]
    whole = steps.size == plan.steps.count
    signs, rule = treat(means, plan.variables[0], plan.space, must_vary=whole)
    if not plan.study.treatment.continuous and np.unique(signs[~np.isnan(signs)]).size == 1:
        whom = "everybody" if (signs > 0).any() else "nobody"
        notes.append(f"The threshold '{rule}' treats {whom} at the steps that were sampled.")
    basis = f"from {steps.size:,} of {plan.steps.count:,} steps; a run checks every value"
    return signs, rule, list(dict.fromkeys(notes)), basis, values


def _sample(
    plan: Plan, variable: Variable | TableVariable
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """A variable at steps spread over the period, and at a few of those that it repeats."""
    if isinstance(variable, TableVariable):
        return np.array(variable.values)[: plan.steps.count], np.arange(plan.steps.count), []
    share = 1 if variable.key == "treatment" else 1 / 8
    indices = [plan.steps.timeline.index(r.instants) - variable.spec.lag for r in variable.reads]
    usable = np.arange(len(indices))
    member, step = variable.reads[0].holdings[0].member, variable.series.step
    a_file_a_step = step == plan.steps.timeline.step and indices[0].size == 1
    # A packed file is unpacked whole, and much of a compressed map must be.
    if member.name.endswith((".gz", ".bz2", ".xz")) or member.entry or a_file_a_step:
        usable = _spread(usable, max(int(_SAMPLE_BYTES * share / max(member.size, 1)), 1))
    steps = np.unique(np.concatenate([indices[n] for n in usable]))
    steps = steps[(steps >= 0) & (steps < plan.steps.count)]
    values = variable.window(plan.space) * plan.steps.timeline.step.length / step.length
    if values * steps.size > _SAMPLE_VALUES * share / 4 or usable.size > _SAMPLE_STEPS:
        steps = _spread(steps, int(np.clip(_SAMPLE_VALUES / values, 8, _SAMPLE_STEPS) * share))
    instants, counts = np.unique(variable.instants, return_counts=True)
    repeated = np.unique(plan.steps.timeline.index(instants[counts > 1]) - variable.spec.lag)
    repeated = repeated[(repeated >= 0) & (repeated < plan.steps.count)]
    steps = np.union1d(steps, _spread(repeated, min(repeated.size, 3)))
    chosen = [(n, kept) for n, at in enumerate(indices) if (kept := np.isin(at, steps)).any()]
    reads = tuple(variable.reads[n].only(kept) for n, kept in chosen)
    averager = Averager(plan, replace(variable, reads=reads))
    for read, piece in zip(reads, read_pieces(reads), strict=True):
        averager.add(read, piece)
    means = averager.means()
    return means[steps], steps, list(averager.notes(means))


def _spread(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.unique(np.linspace(0, values.size - 1, most).round().astype(int))]


def _duration(seconds: float) -> str:
    size, name = next(
        unit
        for unit in ((3600, "hours"), (60, "minutes"), (1, "seconds"))
        if seconds >= 2 * unit[0]
    )
    return f"{float(f'{seconds / size:.2g}'):,.0f} {name}"
