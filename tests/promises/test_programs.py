"""The first promise: a program written against a release keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import catalogs
from tests.flows import studies
from tests.promises import surface, weather

RELEASED = json.loads((Path(__file__).parent / "release_1" / "record.json").read_bytes())


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_call_keeps_its_arguments_their_order_and_their_defaults(name):
    before, now = RELEASED["calls"][name], surface.calls()[name]
    positional = [parameter for parameter in before if parameter[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    defaults, added = {p[0]: p[2] for p in before}, {p[0]: p[2] for p in now}
    assert {key: added.pop(key, "gone") for key in defaults} == defaults
    assert None not in added.values(), "a new argument needs a default"


@pytest.mark.parametrize("part", ["attributes", "flags"])
def test_results_keep_their_attributes_and_commands_their_flags(part):
    now = surface.describe()[part]
    for owner, names in RELEASED[part].items():
        assert set(names) <= set(now[owner]), owner


def test_every_study_key_is_still_known():
    assert set(RELEASED["study_keys"]) <= set(surface.describe()["study_keys"])


@pytest.mark.parametrize("number", range(len(RELEASED["python"])))
def test_the_released_manuals_programs_run(number, tmp_path, monkeypatch):
    studies.write_inputs(tmp_path)
    studies.write_study(tmp_path, covariates=[{"path": "wind.nc", "name": "before", "lag": -1}])
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(RELEASED["python"][number], names)
    if "result" in names:
        assert len(names["result"].edges) >= 1
    else:
        assert names["panel"]["outcome"].dims == ("time", "y", "x")


@pytest.mark.parametrize("number", range(len(RELEASED["yaml"])))
def test_the_released_manuals_studies_load(number, tmp_path):
    text = RELEASED["yaml"][number]
    keys = yaml.safe_load(text)
    text += "".join(f"{key}: {{path: a.nc}}\n" for key in {"treatment", "outcome"} - keys.keys())
    for key in {"boundaries", "backdrop"} & keys.keys():
        (tmp_path / keys[key]).touch()
    (tmp_path / "study.yaml").write_text(text, "utf-8")
    study = catalogs.load_study(tmp_path / "study.yaml")
    assert study.outcome.lag == keys.get("outcome", {}).get("lag", 0)
    assert study.keep == keys.get("keep")


@pytest.mark.parametrize("method", RELEASED["answers"])
def test_the_same_arrays_and_seed_give_the_released_answer(method):
    before, now = RELEASED["answers"][method], weather.answer(method)
    assert before["edges"]
    for key, value in before.items():
        np.testing.assert_allclose(now[key], value, rtol=1e-4, err_msg=key)
