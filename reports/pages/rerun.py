"""What is needed to get the same result again: settings, inputs and versions."""

import json
from collections import defaultdict
from pathlib import PurePath
from typing import Any

import yaml

from reports.figures.coasts import CREDIT
from reports.figures.material import Material
from reports.findings import Findings
from reports.gis import shapes
from reports.text import labels
from reports.typeset import blocks
from reports.typeset.blocks import Block
from sid_core.space import Lattice, Places
from sid_core.space.crs import crs_of

_MOST_FILES_OF_A_FOLDER = 8
_MOST_LISTED = 12
_HOW = "Save summary.json's “study”, shown here, as study.yaml, and run “sid run study.yaml”."
_ORIGIN = (
    "The model, Stepdown and BiRS are those of Zhang, Yang and Yao, “Spatial Interference "
    "Detection in Treatment Effect Model”. The robust method, the reach and the checks are this "
    "program's own; their error rates are measured, not proved."
)


def page(material: Material) -> list[Block]:
    findings, coasts = material.findings, material.underlays.coasts
    versions = ", ".join(f"{name}\xa0{version}" for name, version in findings.versions.items())
    return [
        *blocks.heading("To run it again"),
        *blocks.kept(blocks.paragraph(_HOW)),
        *blocks.table(["", ""], _settings(findings.study), "ll"),
        *blocks.note(_data(findings)),
        *_inputs(findings.inputs),
        *blocks.subheading("Software and method"),
        *blocks.kept(blocks.paragraph(_ORIGIN + f" {CREDIT}" * any(vars(coasts).values()), 9)),
        *blocks.note(f"Made at {findings.created} with {versions or 'sid'}."),
    ]


def _settings(study: dict[str, Any]) -> list[list[str]]:
    plain = json.loads(json.dumps(study, default=str))
    return [
        [f"{key}:", _flow(value)] for key, value in _brief(plain).items() if key != "format_version"
    ]


def _brief(value: Any) -> Any:
    """Without empty settings, and without the middle of a list of many files."""
    if isinstance(value, dict):
        return {key: _brief(item) for key, item in value.items() if item not in (None, [], {})}
    if isinstance(value, list):
        if len(value) == 1 and isinstance(value[0], str):
            return value[0]
        if len(value) > _MOST_LISTED and all(isinstance(item, str) for item in value):
            return [value[0], f"… {len(value) - 2:,} more …", value[-1]]
        return [_brief(item) for item in value]
    return value


def _flow(value: Any) -> str:
    text = yaml.safe_dump(
        value, default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**9
    )
    return text.removesuffix("...\n").strip().replace("}, {", "},\n{")


def _data(findings: Findings) -> str:
    outcome = {labels.outcome_name(findings): labels.outcome_units(findings)}
    outcomes, covariates = (
        ", ".join(f"{name} ({units or 'no units'})" for name, units in variables.items())
        for variables in (outcome, labels.covariates(findings))
    )
    return (
        f"The treatment is {labels.treatment_rule(findings)}, and the outcome "
        f"{'the logarithm of ' * findings.is_log}{outcomes}, on {_layout(findings.places)}. "
        f"Covariates: {covariates or 'none'}."
    )


def _layout(places: Places) -> str:
    system = crs_of(places.crs)
    crs = "a rotated pole" if shapes.is_rotated(places) else system.name
    if crs in ("unknown", "undefined") and system.coordinate_operation:
        crs = system.coordinate_operation.method_name
    if not isinstance(places, Lattice):
        points = int(shapes.is_point(places).sum())
        counts = (places.size - points, "polygon"), (points, "point")
        kinds = " and ".join(labels.count(*kind) for kind in counts if kind[0])
        return f"{kinds}, in {crs}"
    unit = "°" if system.is_geographic else f" {system.axis_info[0].unit_name}"
    unit = {" metre": " m", " kilometre": " km"}.get(unit, unit)
    sides = " × ".join(f"{step:,.6g}{unit}" for step in places.step)
    return f"{places.rows} × {places.columns} cells of {sides}, in {crs}"


def _inputs(inputs: list[dict[str, Any]]) -> list[Block]:
    if not inputs:
        return []
    folders = defaultdict(list)
    for entry in inputs:
        folders[PurePath(str(entry["path"])).parent].append(entry)
    rows = []
    for folder, entries in folders.items():
        if len(entries) <= _MOST_FILES_OF_A_FOLDER:
            rows += [
                [str(entry["path"]), _size(entry["size"]), str(entry["fingerprint"])[:16]]
                for entry in entries
            ]
            continue
        names = sorted(PurePath(str(entry["path"])).name for entry in entries)
        files = f"{len(entries):,} files in {folder}\n{names[0]} to {names[-1]}"
        rows.append([files, _size(sum(entry["size"] for entry in entries)), labels.MISSING])
    note = "summary.json and the GeoPackage list every file with its whole fingerprint."
    table = blocks.table(["File", "Size", "Fingerprint begins"], rows, "lrr", note)
    return blocks.subheading(f"Inputs: {labels.count(len(inputs), 'file')}") + table


def _size(size: int) -> str:
    power = min((len(str(int(size))) - 1) // 3, 4)
    return f"{labels.short_number(size / 1000**power)} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"
