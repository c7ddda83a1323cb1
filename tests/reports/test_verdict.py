"""One answer, wherever the user looks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
from pypdf import PdfReader

import sid_core
from reports.document import write_report
from reports.figures.material import Material
from reports.pages import maps, tiles
from reports.text import wording
from sid_core.credibility.results import Checks, Future, Skill
from sid_core.results import Caveat, FalseShare
from tasks.outputs import artifacts
from tasks.outputs.summary import read_summary, write_summary
from tests.reports import made_up
from tests.reports.test_layers import written

EDGES = [(0, 7, 9.0), (1, 8, 2.0), (3, 14, 4.0)]


@pytest.fixture(scope="module")
def spread():
    """Each cell's outcome rises by 1 with the treatment of the cell to its west."""
    rng = np.random.default_rng(0)
    treated = rng.random((300, 4, 5)) < 0.5
    outcome = rng.normal(size=treated.shape)
    outcome[..., 1:] += treated[..., :-1]
    data = made_up.north_china(4, 5)
    return sid_core.reach(outcome, treated, centres=np.meshgrid(data["x"], data["y"]), draws=199)


def checked(reach, edges=0.02, footprints=0.01, future=0.6):
    skill = Skill(edges, (edges / 2, 1), footprints, (footprints / 2, 1), 1, 5, 19)
    kinds = ["own", "pattern", "scattered", "pair"]
    tests = pd.DataFrame({"lead": 1, "test": kinds, "p_value": future, "p_adjusted": future})
    again = pd.DataFrame({"found_again": np.ones(len(EDGES))})
    checks = Checks(skill, Future(future, tests, 19), None, None, again)
    return made_up.findings(made_up.north_china(4, 5), EDGES, [], reach=reach, checks=checks)


def pages(findings, folder):
    write_report(findings, folder / "report.pdf", folder / "figures")
    return [" ".join(p.extract_text().split()) for p in PdfReader(folder / "report.pdf").pages]


def summarised(findings, folder):
    write_summary(findings, wording.headline(findings), None, folder)
    return read_summary(folder)


def test_a_failed_check_is_named_in_the_terminal_on_page_one_in_the_ui_and_in_the_layers(
    tmp_path, spread
):
    findings = checked(spread, future=0.004)
    summary, text = summarised(findings, tmp_path), pages(findings, tmp_path)
    package = written(tmp_path, findings)
    shown = [" ".join(summary["headline"]), text[0], artifacts._markdown(tmp_path, summary, False)]
    shown += [
        pyogrio.read_info(package, layer=layer)["layer_metadata"]["DESCRIPTION"]
        for layer in ("edges", "units", "source_sets")
    ]
    for said in shown:
        assert "Interference in doubt: 3 edges" in said.replace("\\", "")
        assert said.count("fails the check of the future") == 1
    assert summary["serious_warnings"] == [findings.verdict.failed[0].message]
    assert "since the result is in doubt" in " ".join(text)
    assert "Right source" not in " ".join(text)
    for name in ("map", "sources", "influence"):
        alone = PdfReader(tmp_path / "figures" / f"{name}.pdf").pages[0].extract_text()
        assert "Result in doubt" in alone


def test_the_pattern_leads_when_it_predicts_better_and_no_source_is_singled_out(tmp_path, spread):
    text = pages(checked(spread, edges=0.01, footprints=0.05), tmp_path)
    assert "Interference found: a broad pattern" in text[0]
    assert "km to the east of a source" in text[0] and "samples of this broad pattern" in text[0]
    assert "footprints predict 5% and the edges 1%" in text[0]
    assert "a broad pattern singles out no source" in " ".join(text)
    assert "The strongest sources" not in " ".join(text)


def test_the_edges_lead_when_they_predict_better(spread):
    lines = wording.headline(checked(spread))
    assert lines[0].startswith("Interference found: 3 edges") and "from both tests" in lines[0]
    assert "is followed 1 day later by a change of +9.00 µg/m³" in lines[2]
    assert "at most 5% should arise by chance" in lines[3]


def test_two_tests_give_one_answer_at_one_level(spread):
    findings = checked(replace(spread, p_value=0.5))
    weak = replace(findings.detection, p_value=0.04)
    lines = wording.headline(replace(findings, detections={"robust": weak}))
    assert lines[0].startswith("Interference in doubt: 3 edges")
    assert "(p = 0.080 from both tests, at level 0.05" in lines[0]
    assert "no more than a hint" in lines[1]


def test_what_troubles_only_the_papers_methods_stays_off_the_robust_answer(tmp_path):
    findings = made_up.findings(edges=EDGES, main={"caveats": (Caveat("residual_skew", "Skew."),)})
    birs = replace(findings.detections["birs"], caveats=(Caveat("residual_skew", "Skew!", True),))
    placebo = replace(findings.placebo, caveats=(Caveat("placebo_birs", "Alarms."),))
    findings = replace(findings, detections=findings.detections | {"birs": birs}, placebo=placebo)
    summary = summarised(findings, tmp_path)
    assert (summary["verdict"], summary["warnings"]) == ("found", [])
    assert summary["methods"]["birs"]["warnings"] == ["Skew!", "Alarms."]
    assert replace(findings, method="birs").warnings == ["Skew!", "Alarms."]


@pytest.mark.parametrize("unlike", [0, 1])
def test_one_direct_effect_that_all_cells_share_is_not_ranked(unlike):
    rng = np.random.default_rng(0)
    treated = rng.random((200, 3, 4)) < 0.5
    outcome = rng.normal(size=treated.shape) + 2 * treated
    outcome[:, 1, 1] += unlike * treated[:, 1, 1]
    found = sid_core.detect(outcome, treated, draws=99)
    findings = made_up.findings(made_up.north_china(3, 4), detections={"robust": found})
    assert found.units["stands_out"].all()
    assert maps._budget(Material(findings, None, []))[0][:1] == [5] * unlike


def test_the_false_share_is_never_shown_without_its_interval():
    controls = FalseShare(0.57, (0.03, 1.0), 3, 900, 2, 0, pd.DataFrame())
    findings = made_up.findings(edges=EDGES, main={"controls": controls})
    assert tiles.key_figures(findings)[1] == ("Edges", "3", "3% to 100% false, by the controls")


def test_a_layer_says_when_its_edges_are_not_the_answer(tmp_path, spread):
    findings = checked(spread, edges=0.01, footprints=0.05)
    birs = made_up.detection((4, 5), EDGES, "birs")
    package = written(tmp_path, replace(findings, detections=findings.detections | {"birs": birs}))
    for layer, said in ("edges", "samples of a broad"), ("edges_birs", "for comparison only"):
        assert said in pyogrio.read_info(package, layer=layer)["layer_metadata"]["DESCRIPTION"]


def test_an_average_that_is_zero_by_construction_is_not_quoted():
    findings = made_up.findings(main={"caveats": (Caveat("no_power", "Weak.", True),)})
    assert "Treating every cell" in " ".join(wording.headline(findings))
    findings.detection.units["direct_effect"] = np.nan
    said = " ".join(wording.headline(findings))
    assert "Treating every cell" not in said and "could hardly have shown any" in said


@pytest.mark.parametrize(("p_value", "is_hint"), [(0.5, True), (0.005, False)])
def test_a_total_that_the_pooled_test_does_not_back_is_only_a_hint(spread, p_value, is_hint):
    reach = replace(spread, p_value=p_value, total=2.0, total_interval=(0.1, 3.9))
    findings = made_up.findings(made_up.north_china(4, 5), reach=reach)
    assert ("does not confirm it" in " ".join(wording.headline(findings))) == is_hint
