"""Describe what is public. Run with a release on the path, it prints that release's record."""

import argparse
import dataclasses
import inspect
import json
import typing

from pydantic import BaseModel

import catalogs
import sid_core
from flows import cli
from flows.simulation import simulation_flow
from flows.study import study_flow


def calls():
    """Each public callable's parameters, as [name, kind, default]."""
    public = {f"{m.__name__}.{n}": getattr(m, n) for m in (sid_core, catalogs) for n in m.__all__}
    public |= {f"flow {flow.name}": flow.fn for flow in (study_flow, simulation_flow)}
    del public["sid_core.InputError"]
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]
        for name, value in public.items()
    }


def attributes():
    classes = [getattr(sid_core, name) for name in sid_core.__all__]
    return {
        kind.__name__: sorted(
            {field.name for field in dataclasses.fields(kind)}
            | {name for name in dir(kind) if isinstance(getattr(kind, name), property)}
        )
        for kind in filter(dataclasses.is_dataclass, classes)
    }


def flags():
    commands = next(a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: sorted(flag for a in parser._actions for flag in a.option_strings or [a.dest])
        for name, parser in commands.choices.items()
    }


def study_keys(section, prefix=""):
    for name, field in section.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from study_keys(kind, f"{prefix}{name}.")


def describe():
    study = typing.get_type_hints(catalogs.load_study)["return"]
    return {
        "calls": calls(),
        "attributes": attributes(),
        "flags": flags(),
        "study_keys": sorted(study_keys(study)),
    }


if __name__ == "__main__":
    print(json.dumps(describe()))
