"""What holds for every method."""

import pickle
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import sid_core
from sid_core.data.preparation import prepare
from sid_core.edges.detection import detect_methods
from sid_core.edges.diagnostics import LABELS
from sid_core.methods import REGISTRY
from sid_core.settings import METHODS, Settings
from sid_core.simulation.weather import weather_design
from tests.sid_core.samples import codes, noise_panel, pairs, plant

every_method = pytest.mark.parametrize("method", METHODS)


def planted_panel():
    outcome, treatment, covariates = noise_panel()
    plant(outcome, treatment, 3, 16, -2.5)
    return outcome, treatment, covariates


def test_the_registry_loads_no_numerical_library():
    script = "import sys, sid_core.methods; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_manuals_new_detector_gets_effects_and_a_placebo(monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    module = ModuleType("strict")
    exec(re.search(r"## Add a detector.*?```python\n(.*?)```", manual, re.S)[1], vars(module))
    monkeypatch.setitem(sys.modules, "strict", module)
    monkeypatch.setitem(REGISTRY, "strict", module.entry)
    outcome, treatment, covariates = planted_panel()
    assert pairs(sid_core.detect(outcome, treatment, covariates, method="strict")) == {(3, 16)}
    assert len(sid_core.placebo(outcome, treatment, methods="strict", shifts=2).runs) == 2


def test_warnings_about_the_papers_fit_go_only_to_the_methods_that_use_it():
    arrays = planted_panel()
    model = replace(sid_core.fit(*arrays), caveats=(sid_core.Caveat("not_converged", "", True),))
    found = detect_methods(prepare(*arrays), METHODS, Settings(draws=99), model=model)
    assert [name for name in found if "not_converged" in codes(found[name])] == ["birs", "stepdown"]


@every_method
def test_a_planted_edge_is_found_from_source_to_target(method, capsys):
    found = sid_core.detect(*planted_panel(), method=method)
    edge = found.edges.set_index(["source", "target"]).loc[3, 16]
    assert found.p_value == 1 / 1001
    assert edge["effect"] == pytest.approx(-2.5, abs=4 * 2 / 200**0.5)
    assert edge["effect"] == 2 * edge["coefficient"]
    assert edge["std_error"] == pytest.approx(2 / 200**0.5, rel=0.3)
    assert (16, 3) not in pairs(found)
    assert capsys.readouterr() == ("", "")


@every_method
def test_threads_blocks_and_a_remote_runner_change_nothing(method):
    sample = weather_design(np.random.default_rng(0), 5, 6, 200, ["time"], edges=8, effect=1.5)
    arrays = (sample.outcome, sample.treatment, sample.covariates, sample.time, sample.dose)

    def remote(function, shared, blocks):
        function, shared = pickle.loads(pickle.dumps((function, shared)))
        return [pickle.loads(pickle.dumps(function(shared, block))) for block in blocks]

    first, *others = (
        sid_core.detect(*arrays, method=method, execution=sid_core.Execution(**options))
        for options in (
            {"threads": 1},
            {"threads": 3, "block_size": 4},
            {"map_blocks": remote, "block_size": 11},
        )
    )
    assert len(first.edges) >= 4
    for other in others:
        pd.testing.assert_frame_equal(first.edges, other.edges, rtol=1e-6)
        assert other.null_maxima == pytest.approx(first.null_maxima)


@every_method
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_measure_change_no_edge(method, unit):
    outcome, treatment, covariates = planted_panel()
    plain = sid_core.detect(outcome, treatment, covariates, method=method)
    scaled = sid_core.detect(unit * (outcome + 1e4), treatment, covariates / unit, method=method)
    assert pairs(scaled) == pairs(plain)
    assert scaled.ate == pytest.approx(unit * plain.ate)


@every_method
def test_degenerate_cells_get_no_estimates_and_do_no_harm(method):
    outcome, treatment, covariates = planted_panel()
    outcome[:, 0, 3] = np.nan
    treatment[:, 1, 1] = -1
    treatment[:, 0, 4] = treatment[:, 0, 3]
    covariates[:, 3, 1, 0] = 7.1
    covariates[:, 2, 2, 0] = treatment[:, 2, 2]
    found = sid_core.detect(outcome, treatment, covariates, method=method)
    assert found.edges.set_index(["source", "target"]).loc[3, 16]["source_set"] == (3, 4)
    assert np.flatnonzero(found.units["direct_effect"].isna()).tolist() == [3, 6, 12]
    assert found.units["influence"][3] == found.units["sent_effect"][3] < 0
    assert 6 not in set(found.edges["source"])
    assert np.isfinite([found.ate, *found.ate_interval, found.ate_mean_field]).all()
    assert "duplicate_treatments" in codes(found)


@every_method
def test_candidates_limit_the_sources_and_the_multiplicity(method):
    outcome, treatment, covariates = planted_panel()
    plant(outcome, treatment, 7, 8, 2.5)
    near = sid_core.within_distance(*np.meshgrid(np.arange(5), -np.arange(4)), km=120)
    found = sid_core.detect(outcome, treatment, covariates, method=method, candidates=near)
    assert (7, 8) in pairs(found)
    assert all(near[target, source] for source, target in pairs(found))
    assert found.n_pairs == 2 * (4 * 4 + 3 * 5)


@every_method
def test_too_few_steps_are_said_to_be_too_few(method):
    found = sid_core.detect(*noise_panel(steps=14), method=method)
    assert any(c.serious and "too few" in c.message.lower() for c in found.caveats)
    assert list(found.edges.dtypes) == list(sid_core.detect(*planted_panel()).edges.dtypes)


@every_method
def test_the_detectable_effect_is_found_about_four_times_in_five(method):
    hits = 0
    for seed in range(60):
        outcome, treatment, covariates = noise_panel(seed, share=0.3)
        options = {"method": method, "draws": 199}
        empty = sid_core.detect(outcome, treatment, covariates, **options)
        plant(outcome, treatment, 3, 16, empty.detectable_effect)
        hits += (3, 16) in pairs(sid_core.detect(outcome, treatment, covariates, **options))
    assert hits / 60 == pytest.approx(0.8, abs=3.3 * (0.8 * 0.2 / 60) ** 0.5)


def test_progress_counts_up_to_the_total():
    seen = []
    sid_core.detect(*noise_panel(), execution=sid_core.Execution(seen.append, block_size=5))
    flips = [step for step in seen if step.stage == seen[0].stage]
    assert [(step.done, step.total) for step in flips] == [(5, 20), (10, 20), (15, 20), (20, 20)]
    assert flips[0].seconds_left > flips[-1].seconds_left == 0


def test_clean_data_get_no_warning():
    found = sid_core.detect(*noise_panel(steps=400))
    assert found.diagnostics.keys() == LABELS.keys()
    assert [code for code in codes(found) if code in LABELS] == []


@pytest.mark.parametrize(
    ("departure", "expected"),
    [("time", {"residual_autocorrelation"}), ("skew", {"residual_skew", "rare_treatments"})],
)
def test_departures_are_serious_only_for_the_papers_methods(departure, expected):
    sample = weather_design(np.random.default_rng(0), 4, 5, departures=[departure])
    robust, birs = (
        sid_core.detect(sample.outcome, sample.treatment, sample.covariates, method=method)
        for method in ("robust", "birs")
    )
    assert expected <= codes(robust) & codes(birs)
    for found, serious in ((robust, False), (birs, True)):
        assert [c.serious for c in found.caveats if c.code.startswith("residual")] == [serious]


def test_entangled_treatments_and_multiplying_effects_are_named():
    outcome, treatment, covariates = noise_panel()
    treatment[3:] = treatment[3:, :1, :1]
    covariates[..., 1] += 3 * treatment
    outcome = np.exp(0.7 * covariates[..., 0] + 0.5 * (outcome - outcome.mean()) / outcome.std())
    assert codes(sid_core.detect(outcome, treatment, covariates)) >= {
        "near_duplicate_treatments",
        "treatment_correlation",
        "covariate_overlap",
        "spread_growth",
    }
